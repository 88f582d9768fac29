"""The Monte Carlo loop: for each trial, ask the strategy for a design, check it, and score it on the truth."""

import copy
import sys
import time
from collections.abc import Hashable
from functools import lru_cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from simbench.arrays import read_only
from simbench.channels import Users
from simbench.channels.factory import Purpose
from simbench.design import Design
from simbench.errors import NotApplicable, blaming, broken_rule
from simbench.evaluation.checks import checked
from simbench.evaluation.evaluator import Transmission
from simbench.evaluation.probe import Prober
from simbench.hardware import Hardware
from simbench.noting import SCORED_USERS, noting
from simbench.plugins.provenance import is_built_in
from simbench.results.result import Result
from simbench.running.job import Job
from simbench.running.sharing import SharedDesigns as SharedDesigns
from simbench.running.sharing import is_same_design as is_same_design
from simbench.running.tally import MAX_KEPT_DESIGN_BYTES as MAX_KEPT_DESIGN_BYTES
from simbench.running.tally import Progress, Tally
from simbench.strategy import Problem, uses_ris


def run_job(job: Job, progress: Progress | None = None, shared: SharedDesigns | None = None) -> Result:
    """With `shared`, the designs are taken from there, or else left there."""
    import scipy.linalg  # noqa: F401  # its own BLAS must be loaded for the limit below to reach it

    tally = Tally(job, progress)
    # The tests vouch for the claims of the built-in strategies.
    is_doubted = bool(
        shared and not is_built_in(type(job.strategy)) and job.strategy.ignored_keys(job.channels.scenario)
    )
    # The matrices are small, so more threads gain nothing, and their number would change the last digits.
    with _thread_pools(len(sys.modules)).limit(limits=1), job.watching() as reads:
        offered = shared if shared and shared.chunk_drops == job.scored_channels.chunk_drops else None
        differing = offered.differing_inputs(job.scored_channels) if offered and is_doubted else []
        made = _run_trials(job, tally, None if differing else offered, is_doubted)
    result = tally.result()
    result.reads = reads
    result.saw_users = None if job.strategy.is_outside else SCORED_USERS in made.looked_at
    if offered and differing and not made.has_designs_of(offered):
        result.notes.append(
            f"Warning: the `ignores` of {result.strategy} is wrong: its design changes with "
            f"problem.{' or problem.'.join(differing)}. Its designs were made anew, so the scores are right."
        )
    if shared and (differing or not offered) and tally.design_bytes <= MAX_KEPT_DESIGN_BYTES:
        vars(shared).update(vars(made))
    return result


@lru_cache(maxsize=1)
def _thread_pools(_modules_loaded: int) -> ThreadpoolController:
    """Finding them takes longer than a small job, and only an import can add one."""
    return ThreadpoolController()


def _run_trials(job: Job, tally: Tally, given: SharedDesigns | None, is_doubted: bool) -> SharedDesigns:
    channels = job.scored_channels
    hardware = Hardware.of(channels.scenario)
    made = SharedDesigns(channels.chunk_drops, channels=channels)
    made.looked_at |= given.looked_at if given else set()
    trials_differ = hardware.csi_error or hardware.csi_nmse or hardware.probes
    common_cache: dict[Hashable, Any] = {}
    for trial in range(channels.scenario.trials):
        cache = {} if trials_differ else common_cache
        designer = _Designer(job, trial, hardware, cache, made.looked_at, is_doubted)
        truth = channels.truth(trial)
        design = None
        for drops, users in channels.chunks(trial):
            if design is None or design.per_drop:
                design, seconds = given.designs[drops.start] if given else designer.design(drops, users)
                tally.add_design(design, drops if design.per_drop else range(drops.start, designer.drops.stop), seconds)
                if tally.design_bytes <= MAX_KEPT_DESIGN_BYTES:
                    made.designs[drops.start] = design, seconds
            tally.add_transmission(Transmission(design, truth, users, hardware), trial, drops)
        made.probes.append(given.probes[trial] if given else designer.prober.log)
        tally.add_probes(made.probes[-1])
    return made


class _Designer:
    """One trial's dealings with the strategy."""

    def __init__(
        self,
        job: Job,
        trial: int,
        hardware: Hardware,
        cache: dict[Hashable, Any],
        looked_at: set[str],
        is_doubted: bool,
    ) -> None:
        self.channels = channels = job.scored_channels
        self.hardware = hardware
        self.cache = cache
        self.looked_at = looked_at
        self.is_doubted = is_doubted  # then all that it looks at is noted, and not only the users
        self.drops = channels.trial_drops(trial)
        self.name = job.settings["strategy"]
        self.strategy = copy.copy(job.strategy)  # no trial inherits a state
        self.rng = channels.stream(trial, Purpose.STRATEGY)
        errors = channels.stream(trial, Purpose.PROBES)
        self.prober = Prober(channels.probed_band(trial), channels.ris_error(trial), hardware, errors, self.name)
        self.site = channels.estimate(trial)
        self.band = channels.estimated_band(trial)
        self.earlier: Design | None = None

    def design(self, drops: range, users: Users) -> tuple[Design, float]:
        """A checked design for these drops, and the seconds that it took."""
        problem = Problem(
            site=self.site.map(read_only),
            users=noting(users.map(read_only), self.looked_at),
            hardware=noting(self.hardware, self.looked_at) if self.is_doubted else copy.copy(self.hardware),
            sample_users=lambda count, rng: self.channels.draw_users(count, rng),
            cache=self.cache,
            drops=drops,
            trial_drops=self.drops,
            total_drops=self.channels.total_drops,
            band=self.band,
            probe=self.prober.probe,
        )
        if self.is_doubted:
            problem = noting(problem, self.looked_at)
        started = time.perf_counter()
        try:
            with blaming(f"strategy {self.name}"):
                proposal = self.strategy.design(problem, self.rng)
        except NotApplicable as reason:
            raise NotApplicable(f"strategy={self.name} does not apply here: {reason}") from None
        seconds = time.perf_counter() - started
        if self.prober.broken_rule:
            raise self.prober.broken_rule
        design = checked(proposal, self.hardware, users.drops, self.name)
        if design.ris is not None and not uses_ris(self.strategy):
            raise broken_rule(self.name, "it says that it uses no RIS, but its design sets one")
        if self.earlier and not np.array_equal(self.earlier.arrays.get("taps", ()), design.arrays.get("taps", ())):
            raise broken_rule(self.name, "taps are set once per trial, but it changed them")
        self.earlier = design
        return design, seconds
