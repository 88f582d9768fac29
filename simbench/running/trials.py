"""The Monte Carlo loop: for each trial, ask the strategy for a design, check it, and score it on the truth."""

import sys
from contextlib import AbstractContextManager
from functools import lru_cache

from threadpoolctl import ThreadpoolController

from simbench.evaluation.evaluator import Transmission
from simbench.results.result import Result
from simbench.running.designers import Designer
from simbench.running.designers import SharedDesigns as SharedDesigns
from simbench.running.job import Job
from simbench.running.sharing import designer_for, share_designs
from simbench.running.sharing import is_same_design as is_same_design
from simbench.running.tally import MAX_KEPT_DESIGN_BYTES as MAX_KEPT_DESIGN_BYTES
from simbench.running.tally import Progress, Tally


def run_job(job: Job, progress: Progress | None = None, shared: SharedDesigns | None = None) -> Result:
    """Score the job's strategy in every trial. With `shared`, the designs are taken from there, or else left there."""
    designer = designer_for(job, shared)
    tally = Tally(job, progress)
    for trial in range(job.channels.scenario.trials):
        run_trial(trial, designer, tally)
    return finished(designer, tally, shared)


def run_trial(trial: int, designer: Designer, tally: Tally) -> None:
    """Design, check, score. A design without a drop axis serves all chunks of the trial."""
    channels = designer.channels
    with _one_blas_thread(), designer.in_trial(trial):
        truth = channels.truth(trial)
        trial_end = channels.trial_drops(trial).stop
        design = None
        for drops, users, estimate in channels.estimated_chunks(trial):
            if design is None or design.per_drop:
                proposal, seconds = designer.design(drops, estimate)
                design = designer.check(proposal, drops, seconds)
                tally.add_design(design, drops if design.per_drop else range(drops.start, trial_end), seconds)
            transmission = Transmission(design, truth, users, designer.hardware, estimate)
            tally.add_transmission(transmission, trial, drops)
    tally.add_probes(designer.made.probes[trial])


def finished(designer: Designer, tally: Tally, shared: SharedDesigns | None) -> Result:
    """The result of all trials, with what is known of how its designs were made."""
    result = tally.result(designer.made.seconds_per_design, designer.made.seconds_per_later_design)
    result.saw_users = designer.saw_users
    result.notes += designer.made.notes
    result.notes += share_designs(designer, shared)
    return result


def _one_blas_thread() -> AbstractContextManager[object]:
    """The matrices are small, so more threads gain nothing, and their number would change the last digits."""
    import scipy.linalg  # noqa: F401  # its own BLAS must be loaded for the limit to reach it

    return _thread_pools(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _thread_pools(_modules_loaded: int) -> ThreadpoolController:
    """Finding them takes longer than a small job, and only an import can add one."""
    return ThreadpoolController()
