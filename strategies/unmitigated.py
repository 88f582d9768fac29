from dataclasses import dataclass

from numpy.random import Generator

from simbench import Design, Problem, Strategy


@dataclass
class Unmitigated(Strategy, name="unmitigated", uses_ris=False):
    """Full duplex with nothing done before the ADCs: no RIS, no PSN, no Tx beamforming."""

    def design(self, problem: Problem, rng: Generator) -> Design:
        return Design()
