"""Short, readable names for runs."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from simbench import paths
from simbench.channels.rician import OPTION_KEYS
from simbench.config.layers import FAMILIES, Settings, flatten
from simbench.config.scenario import KEYS, Scenario
from simbench.config.values import plain, show
from simbench.config.yaml_text import read_yaml
from simbench.plugins import registry

TESTBED = "testbed"
DECLARED_KEYS = KEYS | OPTION_KEYS  # those that have labels


@cache
def _default_settings() -> Settings:
    return Scenario.from_settings({}).settings()


def changed_settings(settings: Mapping[str, Any]) -> Settings:
    """The settings that differ from the defaults, apart from the strategy's name."""
    usual = _default_settings() | {"tx.shape": settings["array"], "rx.shape": settings["array"]}
    for family in map(registry.as_last_seen, FAMILIES):
        for entry in family.entries.get(settings[family.base.key], [])[:1]:
            for name, field in entry.plugin.option_fields().items():
                if field.default is not dataclasses.MISSING:
                    usual[f"{family.base.key}.{name}"] = plain(field.default)
    return {key: value for key, value in settings.items() if key != "strategy" and usual.get(key, ...) != value}


@cache
def _testbed_settings() -> Settings:
    return Scenario.from_settings(flatten(read_yaml(paths.CONF / "experiment" / f"{TESTBED}.yaml"))).settings()


def brief_settings(settings: Mapping[str, Any], always: Sequence[str] = ()) -> Settings:
    """The keys `always`, and what differs from the defaults or, if that is shorter, from the testbed."""
    kept = {key: settings[key] for key in always if key in settings}
    changed = changed_settings(settings)
    testbed = _testbed_settings() | dict.fromkeys(("tx.shape", "rx.shape"), settings["array"])
    departures = {
        key: value for key, value in settings.items() if (testbed[key] != value if key in testbed else key in changed)
    }
    if len(departures) + 1 < len(changed):
        return {"experiment": TESTBED} | kept | departures
    return {"ris": settings["ris"]} | kept | changed


def shortest_form(key: str, value: Any) -> Any:
    """A range whose ends are equal is one number, as it was typed."""
    is_point = key in KEYS and isinstance(value, list) and len(value) == 2 and value[0] == value[1]
    return value[0] if is_point else value


def value_text(key: str, value: Any) -> str:
    is_off = key in DECLARED_KEYS and "off" in DECLARED_KEYS[key].kind.words and value in ("inf", "-inf")
    return "off" if is_off else show(shortest_form(key, value))


def as_overrides(settings: Mapping[str, Any]) -> str:
    return " ".join(f"{key}={show(shortest_form(key, value))}" for key, value in settings.items())


def run_name(settings: Mapping[str, Any], swept: Sequence[str] = ()) -> str:
    """Such as `simrp ris=16x16 adc.enob=8`. The `swept` keys come first, since MLflow cuts a long name short."""
    first = {key: settings[key] for key in swept if key in settings and key != "strategy"}
    rest = brief_settings({key: value for key, value in settings.items() if key != "experiment"})
    return f"{settings['strategy']} {as_overrides(first | rest | first)}"
