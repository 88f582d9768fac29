"""A job: one strategy on one scenario, checked and ready to run."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from simbench import provenance, registry
from simbench.channels.factory import Channels
from simbench.config.layers import Settings, options_of, overlay
from simbench.config.scenario import Scenario
from simbench.config.yaml_files import defaults
from simbench.strategy import Strategy


def make_channels(scenario: Scenario) -> Channels:
    return Channels(scenario, registry.channel_models().create(scenario.channel, scenario.channel_options))


def make_strategy(settings: Mapping[str, Any]) -> Strategy:
    settings = overlay(defaults(), settings)
    return registry.strategies().create(str(settings["strategy"]), options_of("strategy", settings))


@dataclass(frozen=True)
class Job:
    strategy: Strategy
    channels: Channels

    def __post_init__(self) -> None:
        # Hashed after the run, a file edited meanwhile would pass the old result off as current.
        _ = self.fingerprint

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "Job":
        scenario = Scenario.from_settings(settings)
        return cls(make_strategy(settings), make_channels(scenario))

    @cached_property
    def settings(self) -> Settings:
        """Every key that bears on the numbers, resolved."""
        return self.strategy.settings() | self.channels.scenario.settings()

    @cached_property
    def inputs(self) -> dict[str, str]:
        """The SHA-256 of each file that an option names, by its key."""
        return {
            f"{plugin.key}.{name}": provenance.file_hash(Path(value))
            for plugin in (self.strategy, self.channels.model)
            for name, value in plugin.options().items()
            if isinstance(value, str | Path) and _is_file(value)
        }

    @cached_property
    def versions(self) -> dict[str, str]:
        plugins = (self.strategy, self.channels.model)
        return provenance.versions() | {f"{each.key}_source": provenance.plugin_hash(type(each)) for each in plugins}

    @cached_property
    def fingerprint(self) -> str:
        """The same for two jobs just when their settings, input files and code are."""
        return provenance.text_hash([json.dumps([self.settings, self.inputs, self.versions], sort_keys=True)])[:16]


def _is_file(value: str | Path) -> bool:
    try:
        return Path(value).is_file()
    except OSError:  # text that is too long for a path
        return False
