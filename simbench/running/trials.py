"""The Monte Carlo loop: for each trial, ask the strategy for a design, check it, and score it on the truth."""

import copy
import time
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from simbench.arrays import read_only
from simbench.channels import Users
from simbench.channels.factory import Purpose
from simbench.design import Design
from simbench.errors import DesignError, NotApplicable, blaming
from simbench.evaluation.checks import checked
from simbench.evaluation.evaluator import Transmission
from simbench.evaluation.probe import ProbeLog, Prober
from simbench.hardware import Hardware
from simbench.results.result import Result
from simbench.running.job import Job
from simbench.running.tally import MAX_KEPT_DESIGN_BYTES as MAX_KEPT_DESIGN_BYTES
from simbench.running.tally import Progress, Tally
from simbench.strategy import Problem


@dataclass
class SharedDesigns:
    """All that one job's strategy did, for the jobs with the same `design_key`. Empty until such a job has ended."""

    chunk_drops: int = 0
    designs: dict[int, tuple[Design, float]] = field(default_factory=dict)  # by first drop, with the seconds taken
    probes: list[ProbeLog] = field(default_factory=list)


def run_job(job: Job, progress: Progress | None = None, shared: SharedDesigns | None = None) -> Result:
    """With `shared`, the designs are taken from there, or else left there."""
    import scipy.linalg  # noqa: F401  # its own BLAS must be loaded for the limit below to reach it

    channels, tally, hardware = job.channels, Tally(job, progress), Hardware.of(job.channels.scenario)
    trials_differ = hardware.csi_error or hardware.csi_nmse or hardware.probes
    made, common_cache = SharedDesigns(channels.chunk_drops), dict[Hashable, Any]()
    # The matrices are small, so more threads gain nothing, and their number would change the last digits.
    with threadpool_limits(1):
        given = shared if shared and _can_serve(shared, job, hardware) else None
        for trial in range(channels.scenario.trials):
            designer = _Designer(job, trial, hardware, {} if trials_differ else common_cache)
            truth, design = channels.truth(trial), None
            for drops, users in channels.chunks(trial):
                if design is None or design.per_drop:
                    design, seconds = given.designs[drops.start] if given else designer.design(drops, users)
                    tally.add_design(
                        design, drops if design.per_drop else range(drops.start, designer.drops.stop), seconds
                    )
                    if tally.design_bytes <= MAX_KEPT_DESIGN_BYTES:
                        made.designs[drops.start] = design, seconds
                tally.add_transmission(Transmission(design, truth, users, hardware), trial, drops)
            made.probes.append(given.probes[trial] if given else designer.prober.log)
            tally.add_probes(made.probes[-1])
    if shared and tally.design_bytes <= MAX_KEPT_DESIGN_BYTES:
        vars(shared).update(vars(made))
    return tally.result()


def _can_serve(shared: SharedDesigns, job: Job, hardware: Hardware) -> bool:
    """A plugin may have been copied with a claim that no longer holds, so its first design is made again."""
    if shared.chunk_drops != job.channels.chunk_drops:
        return False
    if type(job.strategy).__module__.startswith("simbench.strategies."):
        return True
    return is_same_design(
        shared.designs[0][0], _Designer(job, 0, hardware, {}).design(*next(job.channels.chunks(0)))[0]
    )


def is_same_design(first: Design, second: Design) -> bool:
    """Whether two checked designs agree to the last digit, in what they log too."""
    one, other = (
        vars(design) | {"diagnostics": str(design.diagnostics), "trace": str(design.trace)}
        for design in (first, second)
    )
    return all(np.array_equal(one[name], other[name]) for name in one)


class _Designer:
    """One trial's dealings with the strategy."""

    def __init__(self, job: Job, trial: int, hardware: Hardware, cache: dict[Hashable, Any]) -> None:
        self.channels = channels = job.channels
        self.trial, self.hardware, self.cache, self.drops = trial, hardware, cache, channels.trial_drops(trial)
        self.name, self.strategy = job.settings["strategy"], copy.copy(job.strategy)  # no trial inherits a state
        self.rng, errors = channels.stream(trial, Purpose.STRATEGY), channels.stream(trial, Purpose.PROBES)
        self.prober = Prober(channels.probed_band(trial), channels.ris_error(trial), hardware, errors, self.name)
        self.site, self.band = channels.estimate(trial), channels.estimated_band(trial)
        self.earlier: Design | None = None

    def design(self, drops: range, users: Users) -> tuple[Design, float]:
        """A checked design for these drops, and the seconds that it took."""
        problem = Problem(
            site=self.site.map(read_only),
            users=users.map(read_only),
            hardware=copy.copy(self.hardware),
            sample_users=lambda count, rng: self.channels.draw_users(count, rng),
            cache=self.cache,
            drops=drops,
            trial_drops=self.drops,
            total_drops=self.channels.total_drops,
            band=self.band,
            probe=self.prober.probe,
        )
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
        if self.earlier and not np.array_equal(self.earlier.arrays.get("taps", ()), design.arrays.get("taps", ())):
            raise DesignError(f"strategy {self.name} broke a rule: taps are set once per trial, but it changed them.")
        self.earlier = design
        return design, seconds
