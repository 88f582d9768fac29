"""Running the jobs of a sweep, in this process or another. A worker writes folders, and never touches MLflow."""

import os
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from simbench.config.options import Plugin
from simbench.environment import SAFE_PATH, temporarily, working_in
from simbench.errors import InputError, NotApplicable, SimbenchError
from simbench.results import atomic
from simbench.results.folder import read_result
from simbench.results.result import Result
from simbench.results.store import Store
from simbench.resuming.instances import Identity
from simbench.running.making import Maker, identity_of, instance_of
from simbench.running.rechecking import recheck_job
from simbench.running.trials import SharedDesigns, run_job
from simbench.sweeping.outcome import Ending
from simbench.sweeping.outcome import Outcome as Outcome
from simbench.sweeping.outcome import Outcomes as Outcomes
from simbench.sweeping.parcels import unpack
from simbench.sweeping.sweep_plan import PlannedJob

_verified_instances: set[str] = set()  # running one may fill its module's caches, and so change its hash


def _as_sent(jobs: Sequence[PlannedJob]) -> Iterator[PlannedJob]:
    """The jobs with their instances unpacked, less those whose code here is not that of the script which gave them.

    A class travels by name, and this process imports its file, which may have been edited since the script did.
    """
    for job in jobs:
        try:
            with working_in():
                instance = {family: (unpack(parcel), identity) for family, (parcel, identity) in job.parcel.items()}
            is_same = all(_is_same_code(*given) for given in instance.values())
        except Exception:  # its module cannot be imported here, or it cannot be made
            continue
        if is_same:
            yield replace(job, instance=job.instance | instance, parcel={})


def _is_same_code(given: Plugin | Maker, sent: Identity) -> bool:
    instance_of(given)  # a function that makes other options here is refused
    if sent.by_value and sent.by_value not in _verified_instances and identity_of(given).by_value != sent.by_value:
        return False
    _verified_instances.add(sent.by_value)
    return True


@dataclass(frozen=True)
class Worker:
    """Another process answers through files in `mailbox`, which outlast a pool that breaks or a command that ends."""

    mailbox: Path
    runs_dir: Path
    sweep: str
    tracking_experiment: str
    environment: Mapping[str, str] = field(default_factory=dict)
    folder: Path = field(default_factory=Path.cwd)

    def compute(self, job: PlannedJob, shared: SharedDesigns) -> Outcome:
        try:
            with temporarily(self.environment), job.built() as built:  # perhaps from code that has changed since
                is_as_planned = built.fingerprint == job.fingerprint
                stored = self._stored(job) if is_as_planned else None
                designs = shared if is_as_planned else None
                result = recheck_job(built, stored, designs) if stored else run_job(built, shared=designs)
            if result is stored:
                return Outcome(Ending.REUSED, job.stored)
            result.experiment = job.requested.get("experiment")
            result.sweep = self.sweep
            result.tracking_experiment = self.tracking_experiment
            Store(self.runs_dir).save(result)
        except (SimbenchError, OSError) as error:
            is_declined = job.may_decline and isinstance(error, NotApplicable)
            return Outcome(Ending.DECLINED if is_declined else Ending.FAILED, reason=str(error))
        except Exception:
            return Outcome.failure(traceback.format_exc().rstrip())
        assert result.folder
        has_other_processor = bool(stored and stored.processor != result.processor)
        return Outcome(Ending.COMPUTED, result.folder.name, has_other_processor=has_other_processor)

    def _stored(self, job: PlannedJob) -> Result | None:
        with suppress(InputError):  # a folder that was deleted or damaged meanwhile is computed again
            stored = read_result(Store(self.runs_dir).results_dir / job.stored) if job.stored else None
            return stored if stored and stored.drops else None
        return None

    def settle_in(self) -> None:
        """Undo SAFE_PATH, with which this process was started, so that plugins and their children import as usual."""
        for name, value in SAFE_PATH.items():
            if os.environ.get(name) == value:
                del os.environ[name]
        if str(self.folder) not in sys.path:
            sys.path.append(str(self.folder))

    def answer(self, jobs: Sequence[PlannedJob]) -> None:
        os.chdir(self.folder)  # a pool's process may have served another folder
        runnable = list(_as_sent(jobs))
        for fingerprint in {job.fingerprint for job in jobs} - {job.fingerprint for job in runnable}:
            self.post(fingerprint, Outcome(Ending.OTHER_CODE))
        for fingerprint, outcome in self.run(runnable):
            self.post(fingerprint, outcome)

    def run(self, jobs: Sequence[PlannedJob]) -> Outcomes:
        """Jobs that share their designs."""
        shared = SharedDesigns()
        for job in jobs:
            (self.mailbox / f"{job.fingerprint}.started").touch()
            yield job.fingerprint, self.compute(job, shared)

    def post(self, fingerprint: str, outcome: Outcome) -> None:
        atomic.write_record(self.mailbox / f"{fingerprint}.outcome", outcome.as_record())

    def started(self) -> set[str]:
        return {path.stem for path in self.mailbox.glob("*.started")}

    def collect(self, pending: dict[str, PlannedJob]) -> Outcomes:
        """The outcomes that have come in. Their jobs leave `pending`."""
        for path in sorted(self.mailbox.glob("*.outcome")):
            if path.stem in pending:
                with suppress(InputError):  # a network file system may show a file before its contents
                    outcome = Outcome.from_record(atomic.read_record(path))
                    del pending[path.stem]
                    yield path.stem, outcome
