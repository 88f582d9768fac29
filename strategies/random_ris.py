from dataclasses import dataclass

from numpy.random import Generator

from simbench import Design, Problem, Strategy


@dataclass
class RandomRis(Strategy, name="random_ris"):
    """Random RIS phases and nothing else: the baseline that most papers on a RIS draw."""

    def design(self, problem: Problem, rng: Generator) -> Design:
        return Design(ris=problem.hardware.random_ris(rng))
