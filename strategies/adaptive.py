from dataclasses import dataclass

from numpy.random import Generator

from simbench import LINK_BUDGET, Design, Problem, Strategy, option
from simbench.solvers import band_null


@dataclass
class Adaptive(Strategy, name="adaptive", ignores=(*LINK_BUDGET, "canceller.*", "psn.loss_db")):
    """Nulls the SI across the band with the RIS and the PSN, and corrects the null by probes. Our own."""

    starts: int = option(4, "starts of the design on the estimates", low=1)

    def design(self, problem: Problem, rng: Generator) -> Design:
        null = band_null(problem.band, problem.hardware, problem.probe, rng, self.starts)
        return Design(ris=null.ris, combiner=null.combiner, trace=null.trace)
