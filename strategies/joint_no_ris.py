from dataclasses import dataclass, replace

from numpy.random import Generator
from simbench.strategies.joint import Joint  # type: ignore[import-not-found]

from simbench import Design, Problem


@dataclass
class JointNoRis(Joint, name="joint_no_ris", uses_ris=False, ignores="canceller.*"):  # type: ignore[misc, call-arg]
    """`joint` without a RIS: the PSN and the precoder are tuned to each drop's users. Our own."""

    def design(self, problem: Problem, rng: Generator) -> Design:
        return replace(super().design(problem.without_ris(), rng), ris=None)
