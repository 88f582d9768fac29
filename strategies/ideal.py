import math
from dataclasses import dataclass, replace

from numpy.random import Generator

from simbench import UNSEEN, Design, Problem, Strategy, option
from simbench.arrays import phasor
from simbench.solvers import RATE_LABEL, maximise_sum_rate


@dataclass
class Ideal(
    Strategy,
    name="ideal",
    ignores=(*UNSEEN, "adc.*", "psn.*", "canceller.*", "tx.power_control", "tx.precoder", "rx.receiver"),
):
    """A bound: full duplex without self-interference or quantisation, with the RIS tuned to each drop's users."""

    iterations: int = option(200, "most ascent steps", low=1)
    tolerance: float = option(1e-3, "least gain of a step, in bit/s/Hz", low=0)

    def design(self, problem: Problem, rng: Generator) -> Design:
        hardware = replace(problem.hardware, enob=math.inf)
        best = maximise_sum_rate(problem.site, problem.users, hardware, self.iterations, self.tolerance)
        return Design(
            ris=phasor(best.points), ideal_adc=True, self_interference=False, trace=best.trace, trace_label=RATE_LABEL
        )
