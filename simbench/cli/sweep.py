"""Running a sweep or study: skip what is finished, compute the rest, and end with one comparison."""

import secrets
import textwrap
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from filelock import Timeout

from simbench import registry
from simbench.cli.arguments import COMMAND_KEYS, Arguments, unquote
from simbench.cli.composition import combinations, compose_settings, sweep_values
from simbench.cli.execution import Execution
from simbench.cli.interrupts import finishing
from simbench.cli.launching import Launcher
from simbench.cli.plan import Plan
from simbench.cli.session import Session
from simbench.cli.terminal import progress_bar, remark, say, show_table
from simbench.errors import InputError
from simbench.provenance import text_hash
from simbench.reporting.claims import CLAIM_SETS
from simbench.reporting.grouping import by_scenario
from simbench.reporting.ranking import rankings
from simbench.reporting.summary import summary_table
from simbench.results.folder import read_result
from simbench.results.local_mlflow import database_path
from simbench.results.naming import as_overrides
from simbench.results.result import Result, now
from simbench.results.store import slug
from simbench.results.sweep_record import Status, SweepRecord


def axes_of(arguments: Arguments) -> dict[str, list[Any]]:
    """The values that each override takes."""
    return {
        key: [unquote(text)] if key in COMMAND_KEYS else sweep_values(key, text)
        for key, text in arguments.overrides.items()
    }


def run_multirun(arguments: Arguments) -> int:
    axes = axes_of(arguments)
    jobs = combinations(axes)
    title = as_overrides({key: text for key, text in arguments.overrides.items() if key not in COMMAND_KEYS})
    plan = Plan("sweep", title or "the defaults")
    plan.add(jobs)
    return run_plan(plan, compose_settings(jobs[0]), arguments)


def run_plan(plan: Plan, settings: Mapping[str, Any], arguments: Arguments) -> int:
    plan.require_jobs()
    for broken in registry.strategies().broken:  # or a leaderboard would silently lack it
        remark(f"Not loaded: {broken.cause}")
    session, launcher = Session(settings), None
    if "cfg" in arguments.flags:
        say("\n".join(job.label for job in plan.jobs.values()))
        return 0
    if session.workers > 1 or session.cluster or arguments.hydra_overrides:
        launcher = Launcher(session.workers, session.cluster, arguments.hydra_overrides)
    # The same jobs make the same sweep, so that one which is resumed keeps its folder and its parent run.
    identity = text_hash([*sorted(plan.jobs), session.experiment])[:10] if session.resume else secrets.token_hex(5)
    sweep_id = f"{slug(plan.name)}-{identity}"
    with session.opened():
        lock = session.store.sweep_lock(sweep_id)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            remark("Another command is running this very sweep; waiting for it.")
            lock.acquire()
        try:
            return _Sweep(plan, session, sweep_id).run(launcher)
        finally:
            lock.release()


class _Sweep:
    def __init__(self, plan: Plan, session: Session, sweep_id: str) -> None:
        self.plan, self.session = plan, session
        self.folder = session.store.sweeps_dir / sweep_id
        self.page = self.folder / "report" / "report.html"
        self.record = SweepRecord(sweep_id, plan.name, plan.title, list(plan.jobs), session.experiment)
        self.record.figures, self.record.claims, self.record.failures = plan.figures, plan.claims, dict(plan.refused)
        stored = session.store.results() if session.resume else []
        self.done = {result.fingerprint: result for result in stored if result.fingerprint in plan.jobs}
        self.earlier = None
        with suppress(InputError):
            self.earlier = SweepRecord.read(self.folder)
            self.record.created = self.earlier.created

    @property
    def results(self) -> list[Result]:
        return [self.done[fingerprint] for fingerprint in self.plan.jobs if fingerprint in self.done]

    def run(self, launcher: Launcher | None) -> int:
        pending = {fingerprint: job for fingerprint, job in self.plan.jobs.items() if fingerprint not in self.done}
        if self.done:
            say(f"Skipping {len(self.done)} of {len(self.plan.jobs)} jobs: already finished (resume=false recomputes).")
        if pending or not self._is_published():
            execution = Execution(self.session, launcher, self.record.id, pending)
            try:
                self._compute(execution)
                self._write_report()
            except KeyboardInterrupt:
                self._record_interrupt(execution)
                raise
            try:
                self._close("FAILED" if self.record.failures else "FINISHED")
            except OSError as error:
                self.record.failures["recording the sweep"] = str(error)
        elif self.earlier:
            self.earlier.updated = now()
            self.earlier.save(self.folder)
        self._show()
        return 1 if self.record.failures else 0

    def _is_published(self) -> bool:
        """Whether an earlier run of this sweep left nothing to draw or index."""
        earlier, record, tracker = self.earlier, self.record, self.session.tracker
        return (
            earlier is not None
            and earlier.status in ("FINISHED", "FAILED")
            and earlier.results == [result.id for result in self.results]
            and all(
                getattr(earlier, part) == getattr(record, part) for part in ("title", "figures", "claims", "failures")
            )
            and earlier.indexed_in == tracker.location
            and self.page.exists()
            and (not tracker.is_own or database_path(self.session.store.root).exists())
        )

    def _compute(self, execution: Execution) -> None:
        total, skipped = len(execution.pending), self.results
        self.record.results = [result.id for result in skipped]
        self.record.save(self.folder)
        if total:
            remark(f"Running {total} job{'s' * (total > 1)} of {self.record.id}")
        self.session.index(lambda tracker: tracker.log_sweep(self.record))
        if skipped:
            self.session.index(lambda tracker: tracker.sync(only=skipped))

        with progress_bar(self.plan.name, total) as update:

            def on_outcome(fingerprint: str, outcome: dict[str, str]) -> None:
                count = total - len(execution.pending)
                verdict = self._take_in(fingerprint, outcome)
                remark(f"[{count}/{total}] {self.plan.jobs[fingerprint].label}: {verdict}")
                update(count, f"{count} of {total} jobs")

            execution.run(on_outcome)

    def _write_report(self) -> None:
        from simbench.reporting.report import write_report  # slow to import

        try:
            if self.done:
                write_report(self.results, self.record, self.page.parent, self.page, self.session.scratch, brief=True)
        except OSError as error:
            self.record.failures["writing the report"] = str(error)

    def _take_in(self, fingerprint: str, outcome: dict[str, str]) -> str:
        if "cause" in outcome:
            self.record.failures[self.plan.jobs[fingerprint].label] = outcome["cause"]
            self._log_unfinished(fingerprint, "FAILED", outcome["cause"])
            return "failed"
        result = self.done[fingerprint] = read_result(self.session.store.results_dir / outcome["folder"])
        self.session.index(lambda tracker: tracker.log_result(result))
        verdict = f"{result.estimate().text()} bit/s/Hz" + " (bound)" * result.is_bound
        if result.fingerprint != fingerprint:
            verdict += "; its code or input files differ from those that the sweep began with"
        return verdict

    def _log_unfinished(self, fingerprint: str, status: Status, cause: str) -> None:
        settings, record = self.plan.jobs[fingerprint].resolved, self.record
        self.session.index(lambda t: t.log_unfinished(settings, status, cause, record.tracking_experiment, record.id))

    def _record_interrupt(self, execution: Execution) -> None:
        for fingerprint in execution.running() if execution.is_local else []:
            self._log_unfinished(fingerprint, "KILLED", "interrupted")
        self._close("KILLED")
        remark(f"{len(self.done)} of {len(self.plan.jobs)} jobs are saved. Run the sweep again to go on from here.")
        if not execution.is_local:
            remark(f"Submitted jobs go on running; `{self.session.command('sync')}` takes in their results.")

    def _close(self, status: Status) -> None:
        record, session = self.record, self.session
        record.status, record.updated, record.results = status, now(), [result.id for result in self.results]
        with finishing():
            session.index(lambda tracker: tracker.log_sweep(record))
            record.indexed_in = None if session.index_is_down else session.tracker.location
            record.save(self.folder)

    def _show(self) -> None:
        results = self.results
        if results:
            show_table(summary_table(results))
            if self.plan.claims:
                show_table(CLAIM_SETS[self.plan.claims](results))
            elif self.plan.name != "sweep" and len(by_scenario(results)) <= 3:
                for ranking in rankings(results):
                    show_table(ranking)
            say(f"\nReport: {self.page}\nMLflow: {self.session.index_line}")
        if failures := self.record.failures:
            remark(f"\n{len(failures)} job{'s' * (len(failures) > 1)} failed:")
            for label, cause in failures.items():
                remark(f"  {label}\n{textwrap.indent(cause, '    ')}")
