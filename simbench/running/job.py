"""A job: one strategy on one scenario, checked and ready to run."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from simbench.channels.factory import Channels
from simbench.config.layers import Settings
from simbench.config.scenario import Scenario
from simbench.plugins import provenance
from simbench.plugins.registry import make_channels, make_strategy
from simbench.strategy import Strategy


@dataclass(frozen=True)
class Job:
    strategy: Strategy
    channels: Channels
    strategy_hash: str = ""  # of its code, if the class came from another process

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
        return provenance.versions() | {
            "strategy_source": self.strategy_hash or provenance.plugin_hash(type(self.strategy)),
            "channel_source": provenance.plugin_hash(type(self.channels.model)),
        }

    @cached_property
    def fingerprint(self) -> str:
        """The same for two jobs just when their settings, input files and code are."""
        return provenance.text_hash([json.dumps([self.settings, self.inputs, self.versions], sort_keys=True)])[:16]

    @cached_property
    def design_key(self) -> str:
        """The same for two jobs that differ only in keys which the strategy says that its designs ignore."""
        ignored = self.strategy.ignored_keys(self.channels.scenario)
        settings = {key: value for key, value in self.settings.items() if key not in ignored}
        return provenance.text_hash([json.dumps([settings, self.inputs, self.versions], sort_keys=True)])[:16]


def _is_file(value: str | Path) -> bool:
    try:
        return Path(value).is_file()
    except OSError:  # text that is too long for a path
        return False
