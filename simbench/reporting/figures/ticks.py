"""Where the values of a swept key stand along a figure's x axis, and which of them get a tick."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from simbench.config.values import without_rounding_error
from simbench.reporting.words import labels
from simbench.results.naming import shortest_form

_LOG_SPAN = 50
_MAX_OWN_TICKS = 10
_GAP_PER_CHARACTER = 0.025  # of the axis's length


def place_values(axes: Axes, key: str, given: Sequence[Any], scale: str = "") -> dict[str, float]:
    """Where each value goes, by its printed form: to scale if all are numbers or sizes, and else evenly spaced.

    `scale` is Matplotlib's name of the scale, or `auto` for any that is true to the numbers.
    """
    values = {
        labels.printed_value(key, value): shortest_form(key, value) for value in sorted(given, key=labels.sort_key)
    }
    is_size = bool(labels.size_label(key, given, must_differ=not scale))
    if is_size:
        values = {text: int(max(labels.sort_key(value)[0], 0)) for text, value in values.items()}
    numbers = list(values.values())
    if (
        numbers
        and all(type(number) in (int, float) for number in numbers)
        and _set_scale(axes, numbers, is_size, scale)
    ):
        return values
    stride = len(values) // 10 + 1
    slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, list(values)[::stride])) > 42 else {}
    axes.set_xticks(range(0, len(values), stride), [text[-24:] for text in values][::stride], **slanted)
    return {text: position for position, text in enumerate(values)}


def _set_scale(axes: Axes, numbers: Sequence[float], is_size: bool, scale: str) -> bool:
    """Returns False for levels that run over decades from an exact zero, which means that an effect is off."""
    numbers = without_rounding_error(numbers)
    positive = [number for number in numbers if number > 0]
    is_wide = numbers[0] >= 0 and bool(positive) and positive[-1] >= _LOG_SPAN * positive[0]
    is_crowded = len(numbers) <= _MAX_OWN_TICKS and not _has_room(numbers, numbers)
    if scale not in ("", "auto"):
        axes.set_xscale(scale, **({"linthresh": positive[0]} if scale == "symlog" and positive else {}))
    elif numbers[0] > 0 and (is_wide or (is_crowded and _has_room(np.log(numbers).tolist(), numbers))):
        axes.set_xscale("log")
    elif is_size and (is_wide or is_crowded) and not numbers[0]:
        axes.set_xscale("symlog", linthresh=positive[0], linscale=0.5)
    elif is_wide and not scale:
        return False
    if axes.get_xscale() != "linear":
        axes.xaxis.set_major_formatter("{x:g}")
    elif all(type(number) is int for number in numbers):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    scaled = axes.xaxis.get_transform().transform(np.array(numbers, float))
    if len(numbers) <= _MAX_OWN_TICKS and _has_room(scaled.tolist(), numbers):
        axes.set_xticks(numbers, [f"{number:g}".replace("-", "−") for number in numbers])
        axes.xaxis.set_minor_locator(NullLocator())
    return True


def _has_room(places: Sequence[float], numbers: Sequence[float]) -> bool:
    """Whether the numbers' labels would stand clear of each other at these places."""
    widths = np.array([len(f"{number:g}") + 0.4 for number in numbers]) * _GAP_PER_CHARACTER
    span = places[-1] - places[0] or math.inf
    return bool((np.diff(places) / span >= (widths[1:] + widths[:-1]) / 2).all())
