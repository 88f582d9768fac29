"""The strategy contract: a Problem goes in, a Design comes out."""

import fnmatch
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from simbench.arrays import Array
from simbench.channels import Band, Site, Users
from simbench.config.options import Plugin, methods_of
from simbench.config.scenario import KINDS, Scenario
from simbench.design import Design
from simbench.errors import DesignError
from simbench.hardware import Hardware

# The others give a design its shape, its random draws or its time.
_NEVER_IGNORED = ("array", "ris", "tx.shape", "rx.shape", "trials", "drops", "seed", "timing")
IGNORABLE = [key for key in KINDS if key not in _NEVER_IGNORED]

# For `ignores`: what a design on the site alone does not depend on; and one made at the carrier, without probes.
LINK_BUDGET = (
    "adc.*",
    "noise.*",
    "tx.power_*",
    "tx.precoder",
    "tx.evm_db",
    "users.*",
    "csi.users_nmse_db",
    "rx.receiver",
)
UNSEEN = ("bandwidth_mhz", "ris.phase_error_deg", "echoes.*", "csi.probes", "*.drift_db")


def _no_probe(_design: Design) -> Array:
    raise DesignError("This problem has no hardware to probe.")


@dataclass(frozen=True)
class Problem:
    """What a base station could know. The arrays are read-only copies, and the channels are estimates.

    Attributes:
        site: the estimated self-interference channels.
        users: the drops to design for, as estimated: the whole trial, or a chunk of a large one.
        hardware: sizes, resolutions, powers and error levels.
        sample_users: `sample_users(count, rng)` draws other users from the model, to plan with.
        cache: a place for costly work on the site, shared by all calls that see the same estimate. Work that
            is kept there must not draw from `rng`; see `simbench.planning.rng_for_cache`.
        drops: the numbers of these drops within the run.
        trial_drops: the numbers of all of this trial's drops.
        total_drops: how many drops the run has.
        band: the estimated site at the middles of 8 equal parts of the band, none of which is scored.
            Without a bandwidth it holds the carrier alone.
        probe: `probe(design)` measures F·G with its taps on the true hardware, at the frequencies of `band`:
            (frequencies, N, Mt). A trial has `hardware.probes` of them.
    """

    site: Site
    users: Users
    hardware: Hardware
    sample_users: Callable[[int, Generator], Users]
    cache: dict[Hashable, Any]
    drops: range
    trial_drops: range
    total_drops: int
    band: Band = None  # type: ignore[assignment]  # filled in below
    probe: Callable[[Design], Array] = _no_probe

    def __post_init__(self) -> None:
        if self.band is None:
            object.__setattr__(self, "band", Band(np.nan, np.zeros(1), lambda: [self.site]))

    def without_ris(self) -> "Problem":
        """The problem with the RIS left out of its site, its users and its hardware. Its designs must set no RIS."""
        return replace(
            self,
            site=self.site.without_ris(),
            users=self.users.without_ris(),
            hardware=replace(self.hardware, ris_elements=0),
            sample_users=lambda count, rng: self.sample_users(count, rng).without_ris(),
            band=self.band.map(Site.without_ris),
        )

    def uncoupled(self, strategy: str) -> "tuple[Problem, list[str]]":
        """The problem on the paper's model of the RIS, and the note for `Design.notes` if that is not the site's."""
        if self.site.is_linear:
            return self, []
        note = f"{strategy} designs on the uncoupled, lossless model of the RIS, and is scored on the true one."
        return replace(self, site=self.site.uncoupled(), band=self.band.map(Site.uncoupled)), [note]


class Strategy(Plugin, ABC):
    """A mitigation method: a dataclass whose fields are its `strategy.*` options, with one method.

    Name it in the class line: `class Mine(Strategy, name="mine")`. There, `label=` names it in figures, and
    `ignores=` lists the config keys that its designs do not depend on, so that the jobs of a sweep can share them.
    `uses_ris=False` says that it needs no RIS, so that it is scored on the site without one.
    `remake=True` gives each trial a new instance in place of a copy. A subclass inherits that, as it does the state.
    """

    key = "strategy"
    is_outside: ClassVar[bool] = False  # its designs were made elsewhere, and may have seen the true channels
    _ignores: ClassVar[tuple[str, ...]]
    _uses_ris: bool
    _is_remade: ClassVar[bool] = False

    def __init_subclass__(
        cls, ignores: Iterable[str] = (), uses_ris: bool = True, remake: bool | None = None, **kwargs: Any
    ) -> None:
        super().__init_subclass__(**kwargs)
        patterns = [ignores] if isinstance(ignores, str) else list(ignores)
        for pattern in patterns:
            if not fnmatch.filter(IGNORABLE, pattern):
                raise ValueError(f"ignores={pattern!r}: must match one of {', '.join(IGNORABLE)}")
        if not isinstance(uses_ris, bool):
            raise ValueError(f"uses_ris={uses_ris!r}: must be True or False")
        if remake is not None:
            if not isinstance(remake, bool):
                raise ValueError(f"remake={remake!r}: must be True or False")
            cls._is_remade = remake
        if "_ignores" not in vars(cls):  # never inherited, since a subclass may read more, or add a RIS
            cls._uses_ris = uses_ris
            cls._ignores = tuple(key for pattern in patterns for key in fnmatch.filter(IGNORABLE, pattern))

    def ignored_keys(self, scenario: Scenario) -> tuple[str, ...]:
        """Override it where the claim holds for some scenarios only."""
        return self._ignores

    @abstractmethod
    def design(self, problem: Problem, rng: Generator) -> Design:
        """Design for one trial, drawing randomness from `rng` alone. Raise NotApplicable to decline a scenario.

        A large trial comes in chunks. A design with a drop axis is asked for again for each chunk;
        one without serves the rest of the trial.
        """


def uses_ris(strategy: Strategy) -> bool:
    """What its class line says. This is no method, since a plugin may have an option of the same name."""
    return strategy._uses_ris


def asks_to_be_remade(strategy: Strategy) -> bool:
    return type(strategy)._is_remade


def is_outside(strategy: Strategy) -> bool:
    return type(strategy).is_outside is True


def ignored_keys(strategy: Strategy, scenario: Scenario) -> tuple[str, ...]:
    return methods_of(strategy).ignored_keys(scenario)
