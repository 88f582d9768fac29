"""Getting a sweep's jobs to where they run: this process, a pool of workers, or a cluster."""

from collections import Counter
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

from simbench.results.session import Session
from simbench.sweeping.launchers import LauncherConfig
from simbench.sweeping.outcome import Ending, Outcomes
from simbench.sweeping.parcels import CannotTravel, pack
from simbench.sweeping.pool import run_here, run_in_pool
from simbench.sweeping.sweep_plan import PlannedJob
from simbench.sweeping.worker import Worker

_OTHER_CODE = (
    "a worker would import other code or data than their strategy holds here. If you have edited its module, reload "
    "it, and make the strategy again."
)


def launch(
    launcher: LauncherConfig,
    worker: Worker,
    pending: dict[str, PlannedJob],
    session: Session,
    meanwhile: Callable[[], None],
) -> Outcomes:
    """Each job leaves `pending` as it ends. `meanwhile` is called first, or while a pool's processes are at work."""
    jobs = dict(pending)
    only_here = _pack_instances(pending) if launcher.name != "basic" else {}  # by fingerprint: the reason
    if launcher.name == "joblib" and pending:
        outcomes = run_in_pool(worker, pending, launcher.options, meanwhile)
    elif launcher.name.startswith("submitit") and pending:
        from simbench.sweeping.cluster import Cluster  # submitit is an extra

        meanwhile()
        outcomes = Cluster(launcher, worker, session.warn).run(pending)
    else:
        meanwhile()
        outcomes = run_here(worker, pending)
    with closing(outcomes):
        for fingerprint, outcome in outcomes:
            if outcome.ending is Ending.OTHER_CODE:
                only_here[fingerprint] = _OTHER_CODE
            else:
                yield fingerprint, outcome
    for reason, count in Counter(only_here.values()).items():
        session.inform(f"{count} jobs run in this process, since {reason}")
    pending |= {fingerprint: jobs[fingerprint] for fingerprint in only_here}
    yield from run_here(worker, pending)


def _pack_instances(pending: dict[str, PlannedJob]) -> dict[str, str]:
    """Make the pending jobs ready for other processes. Those that cannot go are returned, with the reasons."""
    parcels: dict[int, bytes] = {}
    staying = {}
    for fingerprint, job in list(pending.items()):
        packed = {}
        try:
            for family, (plugin, identity) in job.instance.items():
                parcels[id(plugin)] = parcels.get(id(plugin)) or pack(plugin)
                packed[family] = parcels[id(plugin)], identity
            pending[fingerprint] = replace(job, instance={}, parcel=packed)
        except CannotTravel as cause:
            del pending[fingerprint]
            staying[fingerprint] = (
                f"{job.resolved[family]} cannot be sent to a worker: {cause}. Make that object where it is used, "
                f"or give the {family} by name."
            )
    return staying
