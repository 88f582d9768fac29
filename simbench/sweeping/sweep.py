"""Running a sweep or study: skip what is finished, compute the rest, and record it."""

import secrets
import shutil
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from filelock import Timeout

from simbench import paths
from simbench.errors import InputError
from simbench.plugins import registry
from simbench.process.interrupts import finishing
from simbench.results.code_versions import mark_code_versions
from simbench.results.folder import read_result
from simbench.results.local_mlflow import database_path
from simbench.results.result import Result, now
from simbench.results.selection import changed_code_notes
from simbench.results.session import Session
from simbench.results.store import slug
from simbench.results.sweep_record import Status, SweepRecord
from simbench.resuming.first_trial import changed_message
from simbench.resuming.hashes import text_hash
from simbench.sweeping.launchers import launcher_config
from simbench.sweeping.parcels import CannotTravel, pack
from simbench.sweeping.pool import run_here, run_in_pool
from simbench.sweeping.sweep_plan import Plan, PlannedJob
from simbench.sweeping.worker import Outcome, Outcomes, Worker

Report = Callable[[Sequence[Result], SweepRecord, Path, Path], object]  # also the page to write, and a scratch folder
Progress = Callable[[int, int, str], None]  # jobs ended, jobs to run, and a line on the last

_SHOWN = ("title", "figures", "claims", "failures", "labels", "style")  # the parts of a record that its report shows
_OTHER_CODE = (
    "a worker would import other code or data than their strategy holds here. If you have edited its module, reload "
    "it, and make the strategy again."
)


class Sweep:
    def __init__(self, plan: Plan, session: Session) -> None:
        plan.require_jobs()
        for broken in registry.strategies().broken:  # or a leaderboard would silently lack it
            session.remark(f"Not loaded: {broken.cause}")
        if not all(identity.is_known for identity in plan.identities.values()):
            session.say("A strategy holds or reaches something that cannot be hashed, so its results are never reused.")
        for experiment in dict.fromkeys(job.requested.get("experiment") for job in plan.jobs.values()):
            for note in changed_code_notes(experiment):
                session.remark(note)
        self.plan = plan
        self.session = session
        self.launcher = launcher_config(session.options, session.settings)
        self.on_cluster = self.launcher.name.startswith("submitit")
        # The same jobs make the same sweep, so that one which is resumed keeps its folder and its parent run.
        identity = (
            text_hash([*sorted(plan.jobs), session.experiment]) if session.options.resume else secrets.token_hex()
        )
        name = f"{slug(plan.name)}-{identity[:10]}"
        self.record = SweepRecord(name, plan.name, plan.title, list(plan.jobs), session.experiment)
        self.record.figures = plan.figures
        self.record.claims = plan.claims
        self.record.labels = plan.labels
        self.record.style = plan.style or []
        self.record.arguments = plan.arguments
        self.record.swept_keys = list(plan.swept_keys)
        self.record.failures = dict(plan.refused)
        self.folder = session.store.sweeps_dir / name
        self.page = self.folder / "report" / "report.html"
        self.done: dict[str, Result] = {}
        self.pending: dict[str, PlannedJob] = {}
        self.skipped = 0
        self._is_announced = False
        # The plugins whose stored results no longer held, by whether those came from another processor.
        self._changed: dict[bool, dict[str, None]] = {}

    @property
    def results(self) -> list[Result]:
        return [self.done[fingerprint] for fingerprint in self.plan.jobs if fingerprint in self.done]

    def run(self, report: Report | None, progress: Progress, prepare_report: Callable[[], None] | None = None) -> None:
        """`prepare_report` is called while worker processes compute, if there are any."""
        with self.session.opened(), self._alone():
            earlier = self._resume()
            # A cluster's jobs outlive the command, and so must their mailbox.
            mailbox = paths.absolute(self.folder if self.on_cluster else self.session.scratch) / "launch"
            root = paths.absolute(self.session.store.root)
            experiment = self.session.experiment
            worker = Worker(mailbox, root, self.record.id, experiment, self.launcher.environment)
            try:
                announce = partial(self._announce, prepare_report if report else None)
                # A repeated sweep that finds nothing new leaves its record, its report and MLflow as they are.
                may_be_repeat = earlier is not None and all(job.stored for job in self.pending.values())
                self._compute(worker, progress, announce, may_be_repeat)
                if earlier and not self._is_announced and self._is_published(earlier):
                    earlier.updated = now()
                    earlier.save(self.folder)
                    mark_code_versions(self.results)
                    self._mark_code_in_index(only_after_edits=True)  # an edit may have been undone
                    shutil.rmtree(mailbox, ignore_errors=True)
                    return
                announce()
                self._write_report(report)
            except KeyboardInterrupt:
                self._record_interrupt(worker)
                raise
            except Exception:
                with suppress(OSError):
                    self._close("FAILED")
                raise
            try:
                self._close("FAILED" if self.record.failures else "FINISHED")
            except OSError as error:
                self.record.failures["recording the sweep"] = str(error)
            if not self.record.failures:  # else it holds the logs
                shutil.rmtree(mailbox, ignore_errors=True)

    @contextmanager
    def _alone(self) -> Iterator[None]:
        lock = self.session.store.sweep_lock(self.record.id)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            self.session.remark("Another command is running this very sweep; waiting for it.")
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

    def _is_published(self, earlier: SweepRecord) -> bool:
        """Whether an earlier run of this sweep left nothing to draw or index."""
        record = self.record
        tracker = self.session.tracker
        is_indexed = earlier.indexed_in == tracker.location and (
            not tracker.is_own or database_path(self.session.store.root).exists()
        )
        return (
            earlier.status in ("FINISHED", "FAILED")
            and earlier.results == [result.id for result in self.results]
            and all(getattr(earlier, part) == getattr(record, part) for part in _SHOWN)
            and (is_indexed or not self.session.mlflow)
            and self.page.exists()
        )

    def _announce(self, prepare_report: Callable[[], None] | None) -> None:
        """Tell MLflow, once, that the sweep is running."""
        if self._is_announced:
            return
        self._is_announced = True
        self._save_running()
        self.session.index(lambda tracker: tracker.log_sweep(self.record))
        if finished := self.results:
            self.session.index(lambda tracker: tracker.sync(only=finished))
            self.session.index(lambda tracker: tracker.name_by(finished, self.record.swept_keys))
        if prepare_report and self.launcher.name == "joblib":
            prepare_report()

    def _save_running(self) -> None:
        self.record.results = [result.id for result in self.results]
        self.record.save(self.folder)

    def _compute(self, worker: Worker, progress: Progress, announce: Callable[[], None], may_be_repeat: bool) -> None:
        jobs = dict(self.pending)
        if may_be_repeat and not jobs:
            return
        if not may_be_repeat:
            self._save_running()
        worker.mailbox.mkdir(parents=True, exist_ok=True)
        progress(0, len(jobs), "")
        with closing(self._outcomes(worker, (lambda: None) if may_be_repeat else announce)) as outcomes:
            for count, (fingerprint, outcome) in enumerate(outcomes, 1):
                if "reused" not in outcome:
                    announce()
                verdict = self._take_in(jobs[fingerprint], outcome)
                progress(count, len(jobs), f"{jobs[fingerprint].label}: {verdict}")
        for is_other_processor, plugins in self._changed.items():
            self.session.say(changed_message(plugins, is_other_processor))

    def _outcomes(self, worker: Worker, meanwhile: Callable[[], None]) -> Outcomes:
        jobs = dict(self.pending)
        only_here = self._pack_instances() if self.launcher.name != "basic" else {}  # by fingerprint: the reason
        with closing(self._launch(worker, meanwhile)) as outcomes:
            for fingerprint, outcome in outcomes:
                if "other_code" in outcome:
                    only_here[fingerprint] = _OTHER_CODE
                else:
                    yield fingerprint, outcome
        for reason, count in Counter(only_here.values()).items():
            self.session.say(f"{count} jobs run in this process, since {reason}")
        self.pending |= {fingerprint: jobs[fingerprint] for fingerprint in only_here}
        yield from run_here(worker, self.pending)

    def _pack_instances(self) -> dict[str, str]:
        """Make the pending jobs ready for other processes. Those that cannot go are returned, with the reasons."""
        parcels: dict[int, bytes] = {}
        staying = {}
        for fingerprint, job in list(self.pending.items()):
            packed = {}
            try:
                for family, (plugin, identity) in job.instance.items():
                    parcels[id(plugin)] = parcels.get(id(plugin)) or pack(plugin)
                    packed[family] = parcels[id(plugin)], identity
                self.pending[fingerprint] = replace(job, instance={}, parcel=packed)
            except CannotTravel as cause:
                del self.pending[fingerprint]
                staying[fingerprint] = (
                    f"{job.resolved[family]} cannot be sent to a worker: {cause}. Make that object where it is used, "
                    f"or give the {family} by name."
                )
        return staying

    def _launch(self, worker: Worker, meanwhile: Callable[[], None]) -> Outcomes:
        if self.launcher.name == "joblib" and self.pending:
            return run_in_pool(worker, self.pending, self.launcher.options, meanwhile)  # MLflow takes seconds to start
        meanwhile()
        if self.on_cluster and self.pending:
            from simbench.sweeping.cluster import Cluster  # submitit is an extra

            return Cluster(self.launcher, worker, self.session.remark).run(self.pending)
        return run_here(worker, self.pending)

    def _write_report(self, report: Report | None) -> None:
        record = self.record
        jobs = self.plan.jobs.values()
        lacking = [job for job in jobs if job.label in record.failures or job.fingerprint in record.declined]
        record.without_result = self.plan.refused_settings | {job.label: job.resolved for job in lacking}
        record.updated = now()
        self._save_running()  # so that the report knows which code ran last
        mark_code_versions(self.results)
        try:
            if report and self.done:
                report(self.results, self.record, self.page, self.session.scratch)
        except OSError as error:
            self.record.failures["writing the report"] = str(error)

    def _take_in(self, job: PlannedJob, outcome: Outcome) -> str:
        fingerprint = job.fingerprint
        if "declined" in outcome:
            self.record.declined[fingerprint] = outcome["declined"]
            return "passed over"
        if "cause" in outcome:
            self.record.failures[job.label] = outcome["cause"]
            self._log_unfinished(fingerprint, "FAILED", outcome["cause"])
            return "failed"
        result = self.done[fingerprint] = read_result(self.session.store.results_dir / outcome["folder"])
        if self._is_announced:  # otherwise the result is a reused one, and `_announce` indexes it later
            self.session.index(lambda tracker: tracker.log_result(result))
        if "reused" in outcome:
            if self._is_announced:
                self.session.index(lambda tracker: tracker.name_by([result], self.record.swept_keys))
            self.skipped += 1
            return "unchanged"
        if job.stored:
            self._changed.setdefault("other_processor" in outcome, {}).update(dict.fromkeys(job.plugins))
        verdict = f"{result.estimate().text()} bit/s/Hz{result.suffix}"
        if result.fingerprint != fingerprint:
            verdict += "; its code or input files differ from those that the sweep began with"
        return verdict

    def _log_unfinished(self, fingerprint: str, status: Status, cause: str) -> None:
        settings = self.plan.jobs[fingerprint].resolved
        record = self.record
        self.session.index(lambda t: t.log_unfinished(settings, status, cause, record.tracking_experiment, record.id))

    def _record_interrupt(self, worker: Worker) -> None:
        for fingerprint in () if self.on_cluster else worker.started() & self.pending.keys():
            self._log_unfinished(fingerprint, "KILLED", "interrupted")
        self._close("KILLED")
        remark = self.session.remark
        remark(f"{len(self.done)} of {len(self.plan.jobs)} jobs are saved. Run the sweep again to go on from here.")
        if self.on_cluster:
            remark(f"Submitted jobs go on running; that, or `{self.session.command('sync')}`, takes in their results.")

    def _close(self, status: Status) -> None:
        record = self.record
        session = self.session
        record.status = status
        record.updated = now()
        record.results = [result.id for result in self.results]
        with finishing():
            if status != "KILLED":
                session.catch_up()
            session.index(lambda tracker: tracker.log_sweep(record))
            record.indexed_in = session.tracker.location if session.mlflow and not session.index_fault else None
            record.save(self.folder)
            self._mark_code_in_index()

    def _mark_code_in_index(self, only_after_edits: bool = False) -> None:
        if any(job.plugins for job in self.plan.jobs.values()):
            self.session.index(lambda tracker: tracker.mark_earlier_code(only_after_edits))
