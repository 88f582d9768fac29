"""The values that a sweep gives each key, and their combinations."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from simbench.config.command import steers_command
from simbench.config.layers import Settings
from simbench.config.values import without_rounding_error
from simbench.config.yaml_text import group_files
from simbench.errors import BadSetting
from simbench.plugins import registry
from simbench.running.making import makers_of

MAX_SWEEP_JOBS = 100_000

Axes = dict[str, list[Any]]


class Matched(str):
    """A name that glob() chose. The user did not name this strategy, so it may decline without failing the sweep."""


def unquote(text: str) -> str:
    quoted = re.fullmatch(r"'([^']*)'|\"([^\"]*)\"", text)
    return quoted[0][1:-1] if quoted else text


def split_values(text: str) -> list[str]:
    """Split at the commas outside brackets and quotes."""
    entries = re.findall(r"""(?:^|,)\s*('[^']*'|"[^"]*"|(?:\[[^\]]*\]|\([^)]*\)|\{[^}]*\}|[^,])*)""", text)
    return [unquote(entry.strip()) for entry in entries]


def is_sweep(text: str) -> bool:
    return _is_function(text) or len(split_values(text)) > 1


def _is_function(text: str) -> bool:
    return bool(re.fullmatch(r"(range|choice|glob|sort|shuffle|int|float|interval)\(.*\)", text))


def sweep_values(key: str, text: str, config_dir: str | None = None) -> list[Any]:
    """The values that an override sweeps: `a,b,c`, or Hydra's range(), choice(), glob() and the like."""
    if steers_command(key):
        return [text]
    if not _is_function(text):
        return split_values(text)
    from hydra.core.override_parser.overrides_parser import OverridesParser  # slow to import
    from hydra.core.override_parser.types import Glob
    from hydra.errors import HydraException

    parser = OverridesParser.create()
    try:
        spelled = re.sub(
            r"\brange\([^()]*\)", lambda call: _as_choice(parser.parse_override(f"x={call[0]}").value()), text
        )
        override = parser.parse_override(f"value={spelled}")
        if isinstance(pattern := override.value(), Glob):
            return [Matched(name) for name in pattern.filter(_names(key, config_dir))]
        return [getattr(value, "text", value) for value in override.sweep_iterator()]
    except (HydraException, ValueError) as error:
        raise BadSetting(f"{key}={text}: not a list of values to sweep: {str(error).splitlines()[0]}") from None


def _as_choice(steps: Any) -> str:
    """A range in decimal arithmetic. Hydra's own gives 0.6000000000000001, and other values when it is sorted."""
    start, stop, step = (Decimal(repr(number)) for number in (steps.start, steps.stop, steps.step))
    if not (step and stop.is_finite() and 0 < (stop - start) / step <= MAX_SWEEP_JOBS):
        raise ValueError(f"a range must hold from 1 to {MAX_SWEEP_JOBS:,} values.")
    return f"choice({','.join(f'{start + k * step:f}' for k in range(math.ceil((stop - start) / step)))})"


def _names(key: str, config_dir: str | None) -> list[str]:
    if key == "strategy":
        return registry.runnable_strategies()
    if key == "channel":
        return registry.channel_models().runnable()
    return sorted(group_files(key, [Path(config_dir)] if config_dir else []))


def axes_of(given: Mapping[str, Any]) -> Axes:
    """Text is read as on the command line, any other collection as the values to sweep, and all else as one value."""
    axes = {}
    for key, values in given.items():
        if isinstance(values, str):
            values = sweep_values(key, values, given.get("--config-dir"))
        is_several = hasattr(values, "__iter__") and getattr(values, "ndim", 1) > 0 and not callable(values)
        values = list(values) if is_several else [values]
        if key == "strategy" and values == ["all"]:
            values = sweep_values(key, "glob(*)")
        if key == "strategy":
            values = makers_of(values)
        axes[key] = without_rounding_error(values)
    return axes


def combinations(axes: Mapping[str, Sequence[Any]]) -> list[Settings]:
    """Every combination of the values, with the last key changing fastest."""
    for key, values in axes.items():
        if not values:
            raise BadSetting(f"{key}: there are no values to sweep.")
    if math.prod(map(len, axes.values())) > MAX_SWEEP_JOBS:
        raise BadSetting(f"The sweep has more jobs than the limit of {MAX_SWEEP_JOBS:,}.")
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
