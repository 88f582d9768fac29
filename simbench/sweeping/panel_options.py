"""The options with which a study finishes a panel. Most are handed on to Matplotlib."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from simbench.config.values import BOOLEAN, TEXT, Kind, choice, items, number, show
from simbench.errors import BadSetting

_LOCATIONS = (
    "best",
    *(f"{row} {column}" for row in ("upper", "center", "lower") for column in ("left", "right")),
    *("upper center", "lower center", "center", "right"),
)
_SCALE = choice("linear", "log", "symlog", "logit")
_END = number().or_words(none=None, auto=None)


def _limits(raw: Any) -> list[float | None]:
    first, last = map(_END.convert, items(raw))
    if first == last is not None or not all(math.isfinite(end or 0) for end in (first, last)):
        raise ValueError
    return [first, last]


_LIMITS = Kind("two different numbers such as [0, 90], of which each may be auto", _limits)
KINDS = {
    "xlabel": TEXT,
    "ylabel": TEXT,
    "xscale": _SCALE,
    "yscale": _SCALE,
    "xlim": _LIMITS,
    "ylim": _LIMITS,
    "legend": choice("below", *_LOCATIONS).or_words(off="off"),
    "bands": BOOLEAN,
    "rings": BOOLEAN,
    "over": TEXT,
    "average": BOOLEAN,
    "caption": TEXT,
}


def read_options(given: Mapping[str, Any], x_values: Sequence[Any]) -> dict[str, Any]:
    """`x_values` are those of the config key along the x axis, if it shows one."""
    options = {
        name: "" if given[name] == "" and kind is TEXT else kind.parse(name, given[name])
        for name, kind in KINDS.items()
        if name in given
    }
    if "xlim" in options or "xscale" in options:
        for value in x_values:
            if not re.fullmatch(r"-?[\d.]+(e[-+]?\d+)?|\d+x\d+|none|\[([\d.]+),\2\]", show(value)):
                raise BadSetting(f"xlim and xscale need numbers along x, but the sweep has {show(value)}.")
    sizes = [0 if value == "none" else value for value in x_values]
    for axis, shown in (("x", sizes), ("y", [])):
        numbers = [value for value in (*shown, *options.get(f"{axis}lim", ())) if isinstance(value, int | float)]
        if options.get(f"{axis}scale") in ("log", "logit") and min(numbers, default=1) <= 0:
            raise BadSetting(f"{axis}scale={options[f'{axis}scale']} cannot show {min(numbers):g}. Use symlog.")
    return options
