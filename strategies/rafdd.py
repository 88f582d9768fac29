from dataclasses import dataclass

from numpy.random import Generator

from simbench import UNSEEN, Design, Problem, Strategy, option
from simbench.arrays import converted, phasor
from simbench.solvers import FDD_BAND_SHARE, RATE_LABEL, in_fdd_bands, maximise_sum_rate

_IN_FULL_DUPLEX_ONLY = ("adc.*cancellation_db", "psn.*", "canceller.*", "*.power_control", "users.interference")


@dataclass
class Rafdd(Strategy, name="rafdd", ignores=(*UNSEEN, *_IN_FULL_DUPLEX_ONLY, "tx.precoder", "rx.receiver")):
    """Frequency-division duplex, with the RIS tuned to each drop's users: no self-interference, but half the band."""

    iterations: int = option(200, "most ascent steps", low=1)
    tolerance: float = option(1e-3, "least gain of a step, in bit/s/Hz", low=0)

    def design(self, problem: Problem, rng: Generator) -> Design:
        users, hardware = in_fdd_bands(problem.users, problem.hardware)
        best = maximise_sum_rate(problem.site, users, hardware, self.iterations, self.tolerance)
        trace = converted(best.trace, lambda rate: FDD_BAND_SHARE * rate)
        return Design(ris=phasor(best.points), fdd=True, trace=trace, trace_label=RATE_LABEL)
