"""Short, readable names for runs."""

import dataclasses
from collections.abc import Mapping
from functools import cache
from typing import Any

from simbench.config.layers import FAMILIES, Settings
from simbench.config.scenario import Scenario
from simbench.config.values import plain, show
from simbench.plugins import registry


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


def as_overrides(settings: Mapping[str, Any]) -> str:
    return " ".join(f"{key}={show(value)}" for key, value in settings.items())


def run_name(settings: Mapping[str, Any]) -> str:
    """Such as `simrp ris=16x16 adc.enob=8`."""
    return f"{settings['strategy']} {as_overrides({'ris': settings['ris']} | changed_settings(settings))}"
