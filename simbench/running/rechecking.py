"""A plugin's job that has a stored result: only its first trial is computed, unless that gives other rates."""

from simbench.results.result import Result
from simbench.resuming.first_trial import has_same_rates
from simbench.running.designers import Designer, SharedDesigns
from simbench.running.job import Job
from simbench.running.sharing import designer_for, share_designs
from simbench.running.tally import Tally
from simbench.running.trials import finished, run_job, run_trial


def recheck_job(job: Job, stored: Result, shared: SharedDesigns | None) -> Result:
    """`stored` itself if it still holds, and else a new result."""
    designer = designer_for(job, shared, first_trial_only=True)
    tally = Tally(job, None)
    run_trial(0, designer, tally)
    if _has_first_rates_of(stored, designer, tally):
        share_designs(designer, shared)
        return stored
    if designer.made is shared:  # the later trials may need the cache that designing the first one fills
        return run_job(job, shared=shared)
    for trial in range(1, job.channels.scenario.trials):
        run_trial(trial, designer, tally)
    return finished(designer, tally, shared)


def _has_first_rates_of(stored: Result, designer: Designer, tally: Tally) -> bool:
    drops = slice(len(designer.channels.trial_drops(0)))
    return has_same_rates(stored.drops, tally.scores.ul_rate[drops], tally.scores.dl_rate[drops])
