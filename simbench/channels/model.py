"""The contract of a channel model."""

from abc import ABC, abstractmethod

from numpy.random import Generator

from simbench.channels.matrices import Site, Users
from simbench.channels.saleh_valenzuela import draw_users
from simbench.config.options import Plugin
from simbench.config.scenario import Scenario


class ChannelModel(Plugin, ABC):
    """A source of channels: a dataclass whose fields are its `channel.*` options. Only `site` is required."""

    key = "channel"

    @abstractmethod
    def site(self, scenario: Scenario, frequency_ghz: float) -> Site:
        """The self-interference channels at one frequency, in the scenario's sizes."""

    def users(self, scenario: Scenario, drops: int, rng: Generator) -> Users:
        """Fresh drops of the users; by default from the Saleh-Valenzuela model."""
        return draw_users(scenario, drops, rng)

    def adapt(self, scenario: Scenario) -> Scenario:
        """Called first: return the scenario with any sizes that the model dictates, or raise InputError."""
        return scenario

    def stored_users(self) -> Users | None:
        """A fixed set of drops to score on, each exactly once, in place of fresh ones."""
        return None

    def notes(self) -> list[str]:
        """What the user should know about these channels; shown with the result and stored in it."""
        return []
