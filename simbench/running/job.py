"""A job: one strategy on one scenario, checked and ready to run."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from simbench.channels.factory import Channels
from simbench.config.layers import Settings
from simbench.config.options import family_of, methods_of
from simbench.config.scenario import Scenario
from simbench.plugins.registry import make_channels
from simbench.plugins.registry import make_strategy as make_strategy
from simbench.resuming import sources
from simbench.resuming.hashes import paths_hash, text_hash
from simbench.resuming.instances import Identity, identify
from simbench.running.making import Maker, instance_of, maker_by_name
from simbench.strategy import Strategy, ignored_keys, uses_ris


@dataclass(frozen=True)
class Job:
    strategy: Strategy
    channels: Channels
    strategy_hash: str = ""  # of its code, if the class came from another process
    identity: Identity | None = None  # of an instance that a script gave
    maker: Maker | None = None  # of new instances, unless the strategy was given as one
    channel_identity: Identity | None = None  # of a channel model's instance; it is found if left out

    def __post_init__(self) -> None:
        if (model := self.channels.scenario.channel_model) and not self.channel_identity:
            object.__setattr__(self, "channel_identity", identify(model))
        # Hashed after the run, a file edited meanwhile would pass the old result off as current.
        _ = self.fingerprint

    @classmethod
    def of(
        cls,
        entrant: Strategy | Maker,
        channels: Channels,
        identity: Identity | None = None,
        channel_identity: Identity | None = None,
    ) -> "Job":
        maker = entrant if isinstance(entrant, Maker) else None
        return cls(instance_of(entrant), channels, "", identity, maker, channel_identity)

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "Job":
        scenario = Scenario.from_settings(settings)
        return cls.of(maker_by_name(settings), make_channels(scenario))

    @cached_property
    def settings(self) -> Settings:
        """Every key that bears on the numbers, resolved."""
        return methods_of(self.strategy).settings() | self.channels.scenario.settings()

    @cached_property
    def scored_channels(self) -> Channels:
        """What the strategy is given and scored on: `channels`, less a RIS that it does not use and that can go."""
        return self.channels.without_ris() if self._unused_ris == "removed" else self.channels

    @property
    def ris_notes(self) -> list[str]:
        """What became of a RIS that the strategy does not use."""
        name = self.settings["strategy"]
        notes = {
            "removed": f"{name} uses no RIS, and is scored on the site without one, with the same users.",
            "absorbing": f"{name} uses no RIS, but the elements stay on this site and absorb, which may cost it rate.",
        }
        return [notes[self._unused_ris]] if self._unused_ris in notes else []

    @property
    def _unused_ris(self) -> str:
        is_unused = self.channels.scenario.ris.shape.size and not uses_ris(self.strategy)
        return methods_of(self.channels.model).fate_of_unused_ris() if is_unused else ""

    @cached_property
    def inputs(self) -> dict[str, str]:
        """The SHA-256 of the files that each option names, by its key, and of an instance's state."""
        named = {
            f"{family_of(type(plugin))}.{name}": digest
            for plugin in (self.strategy, self.channels.model)
            for name, value in methods_of(plugin).options().items()
            if (digest := paths_hash(value))
        }
        return named | {f"{family}.state": each.state for family, each in self._identities.items() if each.state}

    @property
    def _identities(self) -> dict[str, Identity]:
        given = {"strategy": self.identity, "channel": self.channel_identity}
        return {family: identity for family, identity in given.items() if identity}

    @cached_property
    def versions(self) -> dict[str, str]:
        strategy, channel = (
            identity.code if identity else sources.plugin_code(type(plugin))
            for plugin, identity in ((self.strategy, self.identity), (self.channels.model, self.channel_identity))
        )
        digests = {"strategy_source": self.strategy_hash or strategy.digest, "channel_source": channel.digest}
        digests |= {
            f"{family}_files": each.files_digest for family, each in self._identities.items() if each.files_digest
        }
        if self.identity and self.identity.function:
            digests["strategy_function"] = self.identity.function[:16]
        return {**strategy.libraries, **channel.libraries} | sources.versions() | digests

    @property
    def plugins(self) -> list[str]:
        """Its strategy and its channel model, as far as they are not built in."""
        kinds = {"strategy": type(self.strategy), "channel": type(self.channels.model)}
        return [f"{family}={self.settings[family]}" for family, kind in kinds.items() if not sources.is_built_in(kind)]

    @cached_property
    def fingerprint(self) -> str:
        """The same for two jobs just when their settings, named files, code and libraries are."""
        return text_hash([json.dumps([self.settings, self.inputs, self.versions], sort_keys=True)])[:16]

    @cached_property
    def design_key(self) -> str:
        """The same for two jobs that differ only in keys which the strategy says that its designs ignore."""
        ignored = ignored_keys(self.strategy, self.channels.scenario)
        settings = {key: value for key, value in self.settings.items() if key not in ignored}
        return text_hash([json.dumps([settings, self.inputs, self.versions], sort_keys=True)])[:16]
