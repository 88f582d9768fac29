from dataclasses import dataclass

from numpy.random import Generator

from simbench import Design, Problem, Strategy


@dataclass
class Fdd(Strategy, name="fdd", uses_ris=False):
    """Frequency-division duplex without a RIS: what an operator has today."""

    def design(self, problem: Problem, rng: Generator) -> Design:
        return Design(fdd=True)
