"""The strategy contract: a Problem goes in, a Design comes out."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

from numpy.random import Generator

from simbench.channels import Site, Users
from simbench.config.options import Plugin
from simbench.design import Design
from simbench.hardware import Hardware


@dataclass(frozen=True)
class Problem:
    """What a base station could know. The arrays are read-only copies, and the site is an estimate.

    Attributes:
        site: the estimated self-interference channels.
        users: the drops to design for: the whole trial, or a chunk of a large one.
        hardware: sizes, resolutions, powers and error levels.
        sample_users: `sample_users(count, rng)` draws other users from the model, to plan with.
        cache: a place for costly work on the site, shared by all calls that see the same estimate.
        drops: the numbers of these drops within the run.
        trial_drops: the numbers of all of this trial's drops.
        total_drops: how many drops the run has.
    """

    site: Site
    users: Users
    hardware: Hardware
    sample_users: Callable[[int, Generator], Users]
    cache: dict[Hashable, Any]
    drops: range
    trial_drops: range
    total_drops: int

    def uncoupled(self, strategy: str) -> "tuple[Problem, list[str]]":
        """The problem on the paper's model of the RIS, and the note for `Design.notes` if that is not the site's."""
        if self.site.is_linear:
            return self, []
        note = f"{strategy} designs on the uncoupled, lossless model of the RIS, and is scored on the true one."
        return replace(self, site=self.site.uncoupled()), [note]


class Strategy(Plugin, ABC):
    """A mitigation method: a dataclass whose fields are its `strategy.*` options, with one method.

    Name it in the class line: `class Mine(Strategy, name="mine")`.
    """

    key = "strategy"

    @abstractmethod
    def design(self, problem: Problem, rng: Generator) -> Design:
        """Design for one trial, drawing randomness from `rng` alone. Raise NotApplicable to decline a scenario.

        A large trial comes in chunks. A design with a drop axis is asked for again for each chunk;
        one without serves the rest of the trial.
        """
