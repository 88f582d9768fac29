"""The contract of a channel model."""

from abc import ABC
from typing import Literal

from numpy.random import Generator

from simbench.channels.matrices import Site, Users
from simbench.channels.saleh_valenzuela import draw_users
from simbench.config.options import Plugin, methods_of
from simbench.config.scenario import Scenario
from simbench.errors import InputError

UnusedRis = Literal["removed", "absorbing", "invisible"]


class ChannelModel(Plugin, ABC):
    """A source of channels: a dataclass whose fields are its `channel.*` options. It needs `site` or `trial_site`."""

    key = "channel"

    def site(self, scenario: Scenario, frequency_ghz: float) -> Site:
        """The self-interference channels at one frequency, in the scenario's sizes."""
        raise InputError(f"channel={scenario.channel}: a channel model must define site() or trial_site().")

    def trial_site(self, scenario: Scenario, frequency_ghz: float, rng: Generator) -> Site:
        """Define it to draw a new site in each trial. It then takes the place of `site`.

        `rng` starts from the same state at each frequency of a trial, so the same draws hold across the band.
        """
        return methods_of(self).site(scenario, frequency_ghz)

    def users(self, scenario: Scenario, drops: int, rng: Generator) -> Users:
        """Fresh drops of the users; by default from the Saleh-Valenzuela model."""
        return draw_users(scenario, drops, rng)

    def adapt(self, scenario: Scenario) -> Scenario:
        """Called first: return the scenario with any sizes that the model dictates, or raise InputError."""
        return scenario

    def stored_users(self) -> Users | None:
        """A fixed set of drops to score on, each exactly once, in place of fresh ones."""
        return None

    def fate_of_unused_ris(self) -> UnusedRis:
        """What becomes of the RIS for a strategy that uses none.

        `removed`: the strategy runs on this model with `ris=none`. The model must then draw the same users.
        `absorbing`: the elements stay and absorb, and the run says so.
        `invisible`: they stay, but an element that absorbs changes no channel, so there is nothing to remove.
        """
        return "absorbing"

    def notes(self) -> list[str]:
        """What the user should know about these channels; shown with the result and stored in it."""
        return []
