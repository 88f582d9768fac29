"""The Monte Carlo loop: for each trial, ask the strategy for a design, check it, and score it on the truth."""

import copy
import sys
import time
from collections.abc import Hashable
from functools import lru_cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from simbench.access_log import SCORED_USERS, with_log
from simbench.arrays import read_only
from simbench.channels import Users
from simbench.channels.factory import Purpose
from simbench.config.options import working_folder
from simbench.design import Design
from simbench.environment import working_in
from simbench.errors import NotApplicable, blaming, broken_rule
from simbench.evaluation.checks import checked
from simbench.evaluation.evaluator import Transmission
from simbench.evaluation.probe import Prober
from simbench.hardware import Hardware
from simbench.results.result import Result
from simbench.resuming.first_trial import has_same_rates
from simbench.resuming.sources import is_built_in
from simbench.running.job import Job
from simbench.running.saved_state import FreshStrategy
from simbench.running.sharing import SharedDesigns as SharedDesigns
from simbench.running.sharing import is_same_design as is_same_design
from simbench.running.tally import MAX_KEPT_DESIGN_BYTES as MAX_KEPT_DESIGN_BYTES
from simbench.running.tally import Progress, Tally
from simbench.strategy import Problem, uses_ris


def run_job(
    job: Job, progress: Progress | None = None, shared: SharedDesigns | None = None, stored: Result | None = None
) -> Result:
    """Score the job's strategy in every trial.

    With `shared`, the designs are taken from there, or else left there. If the first trial gives the rates of the
    `stored` result, that very result is returned, and the other trials are not computed.
    """
    import scipy.linalg  # noqa: F401  # its own BLAS must be loaded for the limit below to reach it

    channels = job.scored_channels
    # The tests check the `ignores` of the built-in strategies. A plugin's is checked here, as it runs.
    is_verified = shared is not None and not is_built_in(type(job.strategy))
    is_verified = is_verified and bool(job.strategy.ignored_keys(job.channels.scenario))
    # The matrices are small, so more threads gain nothing, and their number would change the last digits.
    with _thread_pools(len(sys.modules)).limit(limits=1):
        offered = shared if shared and shared.chunk_drops == channels.chunk_drops else None
        differing = offered.differing_inputs(channels) if offered and is_verified else []
        taken = None if differing else offered
        trials = _Trials(job, progress, taken, is_verified)
        trials.run_next()
        if stored and trials.has_first_rates_of(stored):
            if shared and not offered:
                trials.share(shared)
            return stored
        if offered and not offered.is_whole:  # the later trials need the cache that designing the first one fills
            trials = _Trials(job, progress, None, is_verified) if taken else trials
            offered = None
        while not trials.made.is_whole:
            trials.run_next()
    result = trials.result()
    if offered and differing and not trials.made.has_designs_of(offered):
        result.notes.append(
            f"Warning: the `ignores` of {result.strategy} is wrong: its design changes with "
            f"problem.{' or problem.'.join(differing)}. Its designs were made anew, so the scores are right."
        )
    if shared and (differing or not offered):
        trials.share(shared)
    return result


@lru_cache(maxsize=1)
def _thread_pools(_modules_loaded: int) -> ThreadpoolController:
    """Finding them takes longer than a small job, and only an import can add one."""
    return ThreadpoolController()


class _Trials:
    """A job's trials, one after the other. With `given`, its designs stand in for the strategy."""

    def __init__(self, job: Job, progress: Progress | None, given: SharedDesigns | None, records_inputs: bool) -> None:
        self.job = job
        self.given = given
        self.records_inputs = records_inputs  # all that the strategy reads of its problem, and not only the users
        self.channels = job.scored_channels
        self.hardware = Hardware.of(self.channels.scenario)
        self.tally = Tally(job, progress)
        self.fresh = FreshStrategy(job.strategy, job.remake)
        self.made = SharedDesigns(self.channels.chunk_drops, channels=self.channels)
        self.made.accessed |= given.accessed if given else set()
        self._common_cache: dict[Hashable, Any] = {}

    def run_next(self) -> None:
        trial = len(self.made.probes)
        try:
            self._run(trial, _Designer(self, trial))
        finally:
            self.fresh.reset(self._common_cache, is_needed_again=trial + 1 < self.channels.scenario.trials)

    def _run(self, trial: int, designer: "_Designer") -> None:
        given, made, tally = self.given, self.made, self.tally
        truth = self.channels.truth(trial)
        design = None
        for drops, users, estimate in self.channels.estimated_chunks(trial):
            if design is None or design.per_drop:
                design, seconds = given.designs[drops.start] if given else designer.design(drops, estimate)
                tally.add_design(design, drops if design.per_drop else range(drops.start, designer.drops.stop), seconds)
                if tally.design_bytes <= MAX_KEPT_DESIGN_BYTES:
                    made.designs[drops.start] = design, seconds
            tally.add_transmission(Transmission(design, truth, users, self.hardware, estimate), trial, drops)
        made.probes.append(given.probes[trial] if given else designer.prober.log)
        tally.add_probes(made.probes[-1])

    def cache_for_trial(self) -> dict[Hashable, Any]:
        """Trials share `problem.cache` only if they see the same site."""
        return self._common_cache if self.hardware.trials_share_cache else {}

    def has_first_rates_of(self, stored: Result) -> bool:
        drops = slice(len(self.channels.trial_drops(0)))
        return has_same_rates(stored.drops, self.tally.scores.ul_rate[drops], self.tally.scores.dl_rate[drops])

    def share(self, shared: SharedDesigns) -> None:
        if self.tally.design_bytes <= MAX_KEPT_DESIGN_BYTES:
            vars(shared).update(vars(self.made))

    def result(self) -> Result:
        result = self.tally.result()
        result.saw_users = None if self.job.strategy.is_outside else SCORED_USERS in self.made.accessed
        self.made.notes = self.given.notes if self.given else self.fresh.notes(result.strategy)
        result.notes += self.made.notes
        return result


class _Designer:
    """Asks the strategy for one trial's designs, and checks them."""

    def __init__(self, trials: _Trials, trial: int) -> None:
        channels = trials.channels
        self.trials = trials
        self.cache = trials.cache_for_trial()
        self.drops = channels.trial_drops(trial)
        self.name = trials.job.settings["strategy"]
        self.rng = channels.stream(trial, Purpose.STRATEGY)
        errors = channels.stream(trial, Purpose.PROBES)
        self.prober = Prober(channels.probed_band(trial), channels.ris_error(trial), trials.hardware, errors, self.name)
        self.site = channels.estimate(trial)
        self.band = channels.estimated_band(trial)
        self.earlier: Design | None = None

    def design(self, drops: range, users: Users) -> tuple[Design, float]:
        """A checked design for these drops, and the seconds that it took."""
        strategy = self.trials.fresh.strategy
        problem = self._problem(drops, users)
        started = time.perf_counter()
        try:
            with blaming(f"strategy {self.name}"), working_in(working_folder(strategy)):
                proposal = strategy.design(problem, self.rng)
        except NotApplicable as reason:
            raise NotApplicable(f"strategy={self.name} does not apply here: {reason}") from None
        seconds = time.perf_counter() - started
        if self.prober.broken_rule:
            raise self.prober.broken_rule
        design = checked(proposal, self.trials.hardware, users.drops, self.name)
        if design.ris is not None and not uses_ris(strategy):
            raise broken_rule(self.name, "it says that it uses no RIS, but its design sets one")
        if self.earlier and not np.array_equal(self.earlier.arrays.get("taps", ()), design.arrays.get("taps", ())):
            raise broken_rule(self.name, "taps are set once per trial, but it changed them")
        self.earlier = design
        return design, seconds

    def _problem(self, drops: range, users: Users) -> Problem:
        trials = self.trials
        channels = trials.channels
        accessed = trials.made.accessed
        problem = Problem(
            site=self.site.map(read_only),
            users=with_log(users.map(read_only), accessed),
            hardware=with_log(trials.hardware, accessed) if trials.records_inputs else copy.copy(trials.hardware),
            sample_users=lambda count, rng: channels.draw_users(count, rng),
            cache=self.cache,
            drops=drops,
            trial_drops=self.drops,
            total_drops=channels.total_drops,
            band=self.band,
            probe=self.prober.probe,
        )
        return with_log(problem, accessed) if trials.records_inputs else problem
