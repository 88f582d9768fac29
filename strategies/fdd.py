from dataclasses import KW_ONLY, dataclass
from typing import Literal

from numpy.random import Generator

from simbench import Design, Problem, Strategy, option
from simbench.solvers import half_duplex_design


@dataclass
class Fdd(Strategy, name="fdd", uses_ris=False):
    """Frequency-division duplex without a RIS: what an operator has today."""

    _: KW_ONLY
    precoder: Literal["optimised", "zf"] = option("optimised", "by weighted MMSE, or zero-forcing")

    def design(self, problem: Problem, rng: Generator) -> Design:
        wanted = str(self.precoder)  # a subclass may have a `precoder` of its own
        if wanted == problem.hardware.precoder or wanted not in ("optimised", "zf"):
            return Design(fdd=True)
        return half_duplex_design(problem.users, problem.hardware, fdd=True, zero_forcing=wanted == "zf")
