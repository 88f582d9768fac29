"""The keys that stored runs of an earlier release lack, with the values that those runs were computed with."""

import re
from collections.abc import Mapping
from typing import Any

from simbench.config.layers import FAMILIES, Settings
from simbench.config.scenario import KEYS
from simbench.config.values import show

# Never read these from the defaults, which may change.
_IN_EVERY_RUN = {name: declared.before for name, declared in KEYS.items() if declared.before is not None}
_FILE_FORMS = ("parameter", "reference_ohm", "frequencies", "frequency_unit", "frequency_axis", "drop_axis")
_WITH_PLUGIN: dict[tuple[str, str], Settings] = {
    ("channel", "file"): {"channel.coupling": False} | {f"channel.{name}": None for name in _FILE_FORMS},
    ("channel", "dipoles"): {
        "channel.arrival": "independent",
        "channel.unused_ris": "absorbing",
        "channel.wires": "horizontal",
    },
    ("channel", "rician"): {"channel.spread_ns": "flat"},
    ("strategy", "hybrid"): {"strategy.phases": "tuned", "strategy.search": "legacy", "strategy.antennas": "all"},
    ("strategy", "taps"): {"strategy.antennas": "by_count"},
    ("strategy", "raibfd"): {"strategy.step": "rcg", "strategy.published": False, "strategy.switch_off": False},
    ("strategy", "tdd"): {"strategy.precoder": "zf"},
    ("strategy", "fdd"): {"strategy.precoder": "zf"},
    ("strategy", "wmmse"): {"strategy.partial_nulls": False},
    ("strategy", "psn_null"): {"strategy.switch_off": False},
    ("strategy", "joint"): {"strategy.switch_off": False},
    ("strategy", "joint_no_ris"): {"strategy.switch_off": False},
    ("strategy", "file"): {"strategy.drop_axis": None},
}
_HEADING = "# The settings of a simbench run of {}. Keep this line, so that later versions repeat that run.\n"


def config_heading(settings: Mapping[str, Any]) -> str:
    """The first line of a stored config.yaml. It is a comment, so that any program still reads only settings."""
    return _HEADING.format(" ".join(f"{family}={settings[family]}" for family in FAMILIES))


def read_as_stored(text: str, settings: Mapping[str, Any]) -> Settings:
    """With the added keys, if the text is that of a stored config.yaml. A plugin chosen since keeps its defaults."""
    before, after = map(re.escape, _HEADING.rstrip().split("{}"))
    heading = re.search(f"{before}(.*){after}", text)
    if not heading:
        return dict(settings)
    chosen_since = [family for family in FAMILIES if f"{family}={settings.get(family)}" not in heading[1].split()]
    return with_added_keys({key: value for key, value in settings.items() if key not in chosen_since}) | dict(settings)


def with_added_keys(stored: Mapping[str, Any]) -> Settings:
    added = dict(_IN_EVERY_RUN)
    for (family, name), options in _WITH_PLUGIN.items():
        if stored.get(family) == name:
            added |= options
    return dict(stored) | {key: value for key, value in added.items() if key not in stored}


def is_added_option(family: str, name: str, option: str, value: Any) -> bool:
    """Whether `with_added_keys` would have given it."""
    added = _WITH_PLUGIN.get((family, name), {})
    return f"{family}.{option}" in added and show(added[f"{family}.{option}"]) == show(value)
