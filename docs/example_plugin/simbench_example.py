"""A strategy and a channel model, registered by the entry points in pyproject.toml."""

from dataclasses import dataclass, replace

from numpy.random import Generator

from simbench import ChannelModel, Design, Problem, Scenario, Site, Strategy, option
from simbench.channels.near_field import NearField


@dataclass
class RandomPhase(Strategy, name="random_phase"):
    """Random RIS phases: what the surface gives without any design."""

    def design(self, problem: Problem, rng: Generator) -> Design:
        return Design(ris=problem.hardware.random_ris(rng))


@dataclass
class Shielded(ChannelModel, name="shielded"):
    """The near-field site with an absorber between the two arrays."""

    loss_db: float = option(20.0, "what the absorber takes from the direct path", low=0)

    def site(self, scenario: Scenario, frequency_ghz: float) -> Site:
        site = NearField().site(scenario, frequency_ghz)
        return replace(site, h_rx_tx=site.h_rx_tx * 10 ** (-self.loss_db / 20))
