from dataclasses import KW_ONLY, dataclass
from typing import Literal

from numpy.random import Generator

from simbench import Design, Problem, Strategy, option
from simbench.solvers import half_duplex_design


@dataclass
class Tdd(Strategy, name="tdd", uses_ris=False):
    """Time-division duplex without a RIS: each direction has half of the time, on the one carrier."""

    _: KW_ONLY
    precoder: Literal["optimised", "zf"] = option("optimised", "by weighted MMSE, or zero-forcing")

    def design(self, problem: Problem, rng: Generator) -> Design:
        wanted = str(self.precoder)
        has_another_meaning = wanted not in ("optimised", "zf") and type(self) is not Tdd  # in a subclass
        if wanted == problem.hardware.precoder or has_another_meaning:
            return Design(tdd=True)
        return half_duplex_design(problem.users, problem.hardware, zero_forcing=wanted == "zf")
