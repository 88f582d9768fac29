"""Running a sweep or study: skip what is finished, compute the rest, and record it."""

import secrets
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from filelock import Timeout

from simbench import paths
from simbench.errors import InputError
from simbench.plugins import registry
from simbench.process.interrupts import finishing
from simbench.results.code_versions import mark_code_versions
from simbench.results.folder import read_result
from simbench.results.pages import is_up_to_date
from simbench.results.result import Result, now
from simbench.results.selection import changed_code_notes
from simbench.results.session import Session
from simbench.results.store import slug
from simbench.results.sweep_record import Status, SweepRecord
from simbench.resuming.first_trial import changed_message
from simbench.resuming.hashes import text_hash
from simbench.sweeping.launchers import launcher_config
from simbench.sweeping.launching import launch
from simbench.sweeping.outcome import Ending, Outcome
from simbench.sweeping.sweep_index import SweepIndex
from simbench.sweeping.sweep_plan import Plan, PlannedJob
from simbench.sweeping.worker import Worker

Report = Callable[[Sequence[Result], SweepRecord, Path, Path], object]  # also the page to write, and a scratch folder
Progress = Callable[[int, int, str], None]  # jobs ended, jobs to run, and a line on the last

# The parts of a record that its report shows.
_SHOWN = ("title", "figures", "claims", "failures", "labels", "style", "looks", "curve_looks")


class Sweep:
    def __init__(self, plan: Plan, session: Session) -> None:
        plan.require_jobs()
        _tell_of_doubts(plan, session)
        self.plan = plan
        self.session = session
        self.launcher = launcher_config(session.options, session.settings)
        self.on_cluster = self.launcher.name.startswith("submitit")
        self.record = _new_record(plan, session)
        self.folder = session.store.sweeps_dir / self.record.id
        self.page = self.folder / "report" / "report.html"
        self.done: dict[str, Result] = {}
        self.pending: dict[str, PlannedJob] = {}
        self.skipped = 0
        self._index = SweepIndex(session, self.record, any(job.plugins for job in plan.jobs.values()))
        # The plugins whose stored results no longer held, by whether those came from another processor.
        self._changed: dict[bool, dict[str, None]] = {}

    @property
    def results(self) -> list[Result]:
        return [self.done[fingerprint] for fingerprint in self.plan.jobs if fingerprint in self.done]

    def run(self, report: Report | None, progress: Progress, prepare_report: Callable[[], None] | None = None) -> None:
        """`prepare_report` is called while worker processes compute, if there are any."""
        with self.session.opened(), self._alone():
            earlier = self._resume()
            worker = self._new_worker()
            with self._closing_on_a_fault(worker):
                self._compute(worker, progress, earlier, prepare_report if report else None)
                if earlier and self._has_nothing_new(earlier):
                    self._keep(earlier, worker)
                    return
                self._begin()
                self._write_report(report)
            self._finish(worker)

    @contextmanager
    def _alone(self) -> Iterator[None]:
        lock = self.session.store.sweep_lock(self.record.id)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            self.session.warn("Another command is running this very sweep; waiting for it.")
            lock.acquire()
        try:
            yield
        finally:
            lock.release()

    def _resume(self) -> SweepRecord | None:
        """Find what is finished. Returns the record of this sweep's last run."""
        jobs = self._find_finished() if self.session.options.resume else self.plan.jobs
        earlier = None
        with suppress(InputError):
            earlier = SweepRecord.read(self.folder)
            self.record.created = earlier.created
            # A plugin is asked again, since it may have declined for want of a file or a program.
            lasting = {key for key, job in self.plan.jobs.items() if job.may_decline and not job.plugins}
            self.record.declined = {key: why for key, why in earlier.declined.items() if key in lasting}
        settled = {*self.done, *self.record.declined}
        self.pending = {fingerprint: job for fingerprint, job in jobs.items() if fingerprint not in settled}
        self.skipped = len(settled)
        return earlier

    def _find_finished(self) -> dict[str, PlannedJob]:
        """Take in each job's newest result. Returns the jobs, where a plugin's names the result that it must check."""
        jobs = dict(self.plan.jobs)
        newest = {result.fingerprint: result for result in self.session.store.results() if result.fingerprint in jobs}
        for fingerprint, result in newest.items():
            assert result.folder
            if jobs[fingerprint].plugins and self.session.options.recheck:
                jobs[fingerprint] = replace(jobs[fingerprint], stored=result.folder.name)
            else:
                self.done[fingerprint] = result
        return jobs

    @property
    def opening_line(self) -> str:
        """What is to become of each job. The counts add up to all jobs."""
        checked = sum(bool(job.stored) for job in self.pending.values())
        counts = {
            "to run": len(self.pending) - checked,
            "already finished": self.skipped,
            "to check against a plugin's stored result": checked,
        }
        total = len(self.plan.jobs)
        jobs = f"{total} jobs" if total > 1 else "1 job"
        if counts["to run"] == total:
            return f"Running {jobs} of {self.record.id}"
        return (
            f"{self.record.id} has {jobs}: {', '.join(f'{count} {what}' for what, count in counts.items() if count)}."
        )

    @property
    def skipped_line(self) -> str:
        return f"Skipping {self.skipped} of {len(self.plan.jobs)} jobs: already finished (resume=false recomputes)."

    def _new_worker(self) -> Worker:
        # A cluster's jobs outlive the command, and so must their mailbox.
        mailbox = paths.absolute(self.folder if self.on_cluster else self.session.scratch) / "launch"
        root = paths.absolute(self.session.store.root)
        return Worker(mailbox, root, self.record.id, self.session.experiment, self.launcher.environment)

    def _compute(
        self, worker: Worker, progress: Progress, earlier: SweepRecord | None, prepare: Callable[[], None] | None
    ) -> None:
        jobs = dict(self.pending)
        may_be_repeat = earlier is not None and all(job.stored for job in jobs.values())
        if may_be_repeat and not jobs:
            return

        def meanwhile() -> None:
            if not may_be_repeat:
                self._begin()
                if prepare and self.launcher.name == "joblib":
                    prepare()

        if not may_be_repeat:
            self._save()
        worker.mailbox.mkdir(parents=True, exist_ok=True)
        progress(0, len(jobs), "")
        with closing(launch(self.launcher, worker, self.pending, self.session, meanwhile)) as outcomes:
            for count, (fingerprint, outcome) in enumerate(outcomes, 1):
                verdict = self._take_in(jobs[fingerprint], outcome)
                progress(count, len(jobs), f"{jobs[fingerprint].label}: {verdict}")
        for is_other_processor, plugins in self._changed.items():
            self.session.inform(changed_message(plugins, is_other_processor))

    def _begin(self) -> None:
        """Record, once, that the sweep is running."""
        if not self._index.is_open:
            self._save()
            self._index.open(self.results)

    def _save(self) -> None:
        self.record.results = [result.id for result in self.results]
        self.record.save(self.folder)

    def _take_in(self, job: PlannedJob, outcome: Outcome) -> str:
        """Returns a few words on it."""
        if outcome.ending is not Ending.REUSED:
            self._begin()
        if outcome.ending is Ending.DECLINED:
            self.record.declined[job.fingerprint] = outcome.reason
            return "passed over"
        if outcome.ending is Ending.FAILED:
            self.record.failures[job.label] = outcome.reason
            self._index.add_unfinished(job.resolved, "FAILED", outcome.reason)
            return "failed"
        result = self.done[job.fingerprint] = read_result(self.session.store.results_dir / outcome.folder)
        self._index.add(result, is_reused=outcome.ending is Ending.REUSED)
        if outcome.ending is Ending.REUSED:
            self.skipped += 1
            return "unchanged"
        if job.stored:
            self._changed.setdefault(outcome.has_other_processor, {}).update(dict.fromkeys(job.plugins))
        verdict = f"{result.estimate().text()} bit/s/Hz{result.suffix}"
        if result.fingerprint != job.fingerprint:
            verdict += "; its code or input files differ from those that the sweep began with"
        return verdict

    def _has_nothing_new(self, earlier: SweepRecord) -> bool:
        """Whether an earlier run of this sweep has left nothing to draw or index."""
        return (
            not self._index.is_open
            and earlier.status in ("FINISHED", "FAILED")
            and earlier.results == [result.id for result in self.results]
            and all(getattr(earlier, part) == getattr(self.record, part) for part in _SHOWN)
            and self._index.holds(earlier)
            and is_up_to_date(self.page, self._marked_results())
        )

    def _marked_results(self) -> list[Result]:
        mark_code_versions(self.results)
        return self.results

    def _keep(self, earlier: SweepRecord, worker: Worker) -> None:
        earlier.updated = now()
        earlier.save(self.folder)
        self.record.warnings = earlier.warnings
        self._index.mark_earlier_code()
        shutil.rmtree(worker.mailbox, ignore_errors=True)

    def _write_report(self, report: Report | None) -> None:
        record = self.record
        jobs = self.plan.jobs.values()
        lacking = [job for job in jobs if job.label in record.failures or job.fingerprint in record.declined]
        record.without_result = self.plan.refused_settings | {job.label: job.resolved for job in lacking}
        record.updated = now()
        self._save()  # so that the report knows which code ran last
        results = self._marked_results()
        try:
            if report and results:
                report(results, record, self.page, self.session.scratch)
        except OSError as error:
            record.failures["writing the report"] = str(error)

    def _finish(self, worker: Worker) -> None:
        try:
            self._close("FAILED" if self.record.failures else "FINISHED")
        except OSError as error:
            self.record.failures["recording the sweep"] = str(error)
        if not self.record.failures:  # else it holds the logs
            shutil.rmtree(worker.mailbox, ignore_errors=True)

    @contextmanager
    def _closing_on_a_fault(self, worker: Worker) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            self._record_interrupt(worker)
            raise
        except Exception:
            with suppress(OSError):
                self._close("FAILED")
            raise

    def _record_interrupt(self, worker: Worker) -> None:
        started = set() if self.on_cluster else worker.started()
        unfinished = {key: job for key, job in self.plan.jobs.items() if key in started and not self._is_settled(job)}
        with finishing():
            for fingerprint, outcome in worker.collect(unfinished):  # a worker reports only after its last shared job
                if outcome.ending is not Ending.OTHER_CODE:
                    self._take_in(self.plan.jobs[fingerprint], outcome)
        for job in unfinished.values():
            self._index.add_unfinished(job.resolved, "KILLED", "interrupted")
        self._close("KILLED")
        warn = self.session.warn
        warn(f"{len(self.done)} of {len(self.plan.jobs)} jobs are saved. Run the sweep again to go on from here.")
        if self.on_cluster:
            warn(f"Submitted jobs go on running; that, or `{self.session.command('sync')}`, takes in their results.")

    def _is_settled(self, job: PlannedJob) -> bool:
        record = self.record
        return job.fingerprint in self.done or job.fingerprint in record.declined or job.label in record.failures

    def _close(self, status: Status) -> None:
        self.record.status = status
        self.record.updated = now()
        with finishing():
            self.record.indexed_in = self._index.close()
            self._save()
            self._index.mark_earlier_code()


def _tell_of_doubts(plan: Plan, session: Session) -> None:
    for broken in registry.strategies().broken:  # or a leaderboard would silently lack it
        session.warn(f"Not loaded: {broken.cause}")
    if not all(identity.is_known for identity in plan.identities.values()):
        session.inform("A strategy holds or reaches something that cannot be hashed, so its results are never reused.")
    for experiment in dict.fromkeys(job.requested.get("experiment") for job in plan.jobs.values()):
        for note in changed_code_notes(experiment):
            session.warn(note)
    for warning in dict.fromkeys(plan.warnings):
        session.inform(warning)


def _new_record(plan: Plan, session: Session) -> SweepRecord:
    # The same jobs make the same sweep, so that one which is resumed keeps its folder and its parent run.
    identity = text_hash([*sorted(plan.jobs), session.experiment]) if session.options.resume else secrets.token_hex()
    experiments = {job.fingerprint: str(job.requested.get("experiment") or "none") for job in plan.jobs.values()}
    return SweepRecord(
        f"{slug(plan.name)}-{identity[:10]}",
        plan.name,
        plan.title,
        list(plan.jobs),
        session.experiment,
        plan.figures,
        plan.claims,
        failures=dict(plan.refused),
        swept_keys=list(plan.swept_keys),
        labels=plan.labels,
        style=plan.style or [],
        arguments=plan.arguments,
        looks=plan.looks,
        curve_looks=plan.curve_looks,
        experiments=experiments,
    )
