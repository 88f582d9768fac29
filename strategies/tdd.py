from dataclasses import dataclass

from numpy.random import Generator

from simbench import Design, Problem, Strategy


@dataclass
class Tdd(Strategy, name="tdd", uses_ris=False):
    """Time-division duplex without a RIS: each direction has half of the time, on the one carrier."""

    def design(self, problem: Problem, rng: Generator) -> Design:
        return Design(tdd=True)
