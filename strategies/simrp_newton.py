from dataclasses import dataclass

from numpy.random import Generator

from simbench import LINK_BUDGET, UNSEEN, Design, Problem, Strategy, option
from simbench.solvers import joint_null


@dataclass
class SimrpNewton(Strategy, name="simrp_newton", ignores=(*LINK_BUDGET, *UNSEEN, "canceller.*")):
    """SIMRP's null by Gauss-Newton on the RIS and PSN together, with few-bit phases designed for. Our own."""

    target_db: float = option(280.0, "stop at this isolation", low=0, high=300)
    starts: int = option(8, "most random starts", low=1)

    def design(self, problem: Problem, rng: Generator) -> Design:
        null = joint_null(problem.site, problem.hardware, rng, target_db=self.target_db, starts=self.starts)
        return Design(ris=null.ris, combiner=null.combiner, trace=null.trace)
