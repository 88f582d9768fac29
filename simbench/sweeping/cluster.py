"""A sweep's jobs through submitit. They outlive the command, and a later one takes them over."""

import io
import os
import re
import signal
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass, replace
from typing import Any

import submitit

from simbench.environment import SAFE_PATH, temporarily, unset
from simbench.errors import BadSetting, InputError, SimbenchError
from simbench.process.interrupts import finishing
from simbench.results import atomic
from simbench.sweeping import slurm, slurm_options
from simbench.sweeping.launchers import LauncherConfig
from simbench.sweeping.slurm_environment import for_submitting
from simbench.sweeping.slurm_options import OTHERS
from simbench.sweeping.sweep_plan import PlannedJob
from simbench.sweeping.worker import Outcome, Outcomes, Worker

MAX_ARRAY_TASKS = 1000  # Slurm's default limit is 1,001
_POLL_SECONDS = 0.2
# A node's files can show later than the end of its job, and by Slurm's next answer the job may be requeued.
_GRACE_SECONDS = slurm.POLL_SECONDS + 10
_COMMON = {
    "timeout_min",
    "cpus_per_task",
    "gpus_per_node",
    "tasks_per_node",
    "mem_gb",
    "nodes",
    "name",
    "stderr_to_stdout",
}
_TIMED_OUT = "The job timed out, or was pre-empted close to its limit of {} minutes. Raise {}."
_TIMEOUT_KEY = "hydra.launcher.timeout_min"
_UNLIMITED_MIN = 365 * 24 * 60
MAX_REQUEUES = 10  # a limit that we cannot see, such as a partition's, looks like a pre-emption each time


class _Signalled(BaseException):
    """Carries submitit's reason for ending a job. It is no Exception, so it is not reported as the strategy's error."""


@dataclass(frozen=True)
class _Task:
    worker: Worker
    timeout_min: int
    timeout_key: str = _TIMEOUT_KEY  # where the user has set it
    requeues: int = 0

    def __call__(self, job: PlannedJob) -> None:
        self.worker.settle_in()
        number = getattr(signal, f"SIG{submitit.JobEnvironment.USR_SIG}")
        requeue: Any = signal.getsignal(number)

        def on_signal(*arguments: Any) -> None:
            try:
                requeue(*arguments)
            except (Exception, SystemExit) as reason:
                raise _Signalled from reason

        signal.signal(number, on_signal)
        try:
            if not (self.worker.mailbox / f"{job.fingerprint}.outcome").exists():
                self.worker.answer([job])
        except _Signalled as signalled:
            if isinstance(reason := signalled.__cause__, SystemExit):  # it is requeued, and answers when it runs again
                raise reason from None
            self.worker.post(job.fingerprint, Outcome.failure(self._cause(str(reason))))

    def _cause(self, reason: str) -> str:
        if "timed-out" in reason:
            return _TIMED_OUT.format(self.timeout_min, self.timeout_key)
        if self.requeues >= MAX_REQUEUES:
            return (
                f"The job was stopped and requeued {self.requeues} times. Its partition may have a shorter time limit."
            )
        return f"Not requeued: {reason}"

    def checkpoint(self, job: PlannedJob) -> submitit.helpers.DelayedSubmission | None:
        if self.requeues >= MAX_REQUEUES:
            return None
        return submitit.helpers.DelayedSubmission(replace(self, requeues=self.requeues + 1), job)


class Cluster:
    def __init__(self, config: LauncherConfig, worker: Worker, remark: Callable[[str], None]) -> None:
        self.worker = worker
        self.remark = remark
        self.is_slurm = config.name == "submitit_slurm"
        self.options = {key: value for key, value in config.options.items() if value is not None}
        self._given = slurm_options.chosen_options(self.options, config.given, config.typed)
        slurm_options.require_one_task(self._given)
        self._others = slurm_options.others_of(self._given)
        self._timeout_key = _TIMEOUT_KEY
        if self.is_slurm:
            self.options = slurm_options.without_excluded(self.options, self._given)
            self._adopt_time_limit()
        self.logs = self.options.pop("submitit_folder") or str(worker.mailbox / "logs")
        self.jobs: dict[str, Any] = {}  # submitit's, by fingerprint
        self._own_ids: set[str] = set()  # of the jobs that this command submitted
        self._ledger = worker.mailbox / "submitted.json"
        self._states = slurm.JobStates(slurm.chosen_clusters(self._others))
        self._executor(1)

    def _adopt_time_limit(self) -> None:
        """submitit tells a time-out from a pre-emption by `timeout_min`, so that must be the limit which holds."""
        limits = {
            f"hydra.launcher.{OTHERS}.time": self._others.get("time"),
            _TIMEOUT_KEY: self._given.get("timeout_min"),
            "SBATCH_TIMELIMIT": os.environ.get("SBATCH_TIMELIMIT"),
        }
        if key := next((key for key, limit in limits.items() if limit), None):
            self._timeout_key = key
            self.options["timeout_min"] = slurm_options.minutes(limits[key]) or _UNLIMITED_MIN

    def run(self, pending: dict[str, PlannedJob]) -> Outcomes:
        self._take_over(pending)
        self._submit([job for fingerprint, job in pending.items() if fingerprint not in self.jobs])
        ended: dict[str, float] = {}
        while pending:
            yield from self.worker.collect(pending)
            now = time.monotonic()
            ended = {each: ended.get(each, now) for each in pending if self._has_ended(self.jobs[each])}
            for fingerprint in [each for each, at in ended.items() if now - at > _GRACE_SECONDS * self.is_slurm]:
                del pending[fingerprint]
                yield fingerprint, Outcome.failure(self._cause(self.jobs[fingerprint]))
            time.sleep(max(_POLL_SECONDS, len(pending) / 1000))

    def _executor(self, share: float) -> submitit.AutoExecutor:
        """`share` of the sweep's jobs gets that share of its parallelism."""
        kind = "slurm" if self.is_slurm else "local"
        options = dict(self.options)
        first = {f"{kind}_max_num_timeout": options.pop("max_num_timeout")} if "max_num_timeout" in options else {}
        if self.is_slurm:
            options["array_parallelism"] = max(1, int(share * options["array_parallelism"]))
            options[OTHERS] = slurm_options.with_bare_flags(self._others)
        try:
            executor = submitit.AutoExecutor(self.logs, kind, **first)
            executor.update_parameters(**{key if key in _COMMON else f"{kind}_{key}": v for key, v in options.items()})
        except RuntimeError:
            raise InputError(
                "cluster=slurm: Slurm's commands are not on the PATH. Try it with cluster=local."
            ) from None
        except (AssertionError, NameError, ValueError) as error:
            raise BadSetting(f"The launcher's settings are wrong: {str(error).splitlines()[0]}") from None
        return executor

    def _take_over(self, pending: dict[str, PlannedJob]) -> None:
        """Follow the jobs that an earlier command left queued or running. Those that failed get another try."""
        submitted = atomic.read_record(self._ledger) if self._ledger.exists() else {}
        kind = submitit.SlurmJob if self.is_slurm else submitit.LocalJob
        earlier = submitted["jobs"] if submitted.get("slurm") == self.is_slurm else {}
        known: dict[str, Any] = {each: kind(self.logs, earlier[each]) for each in pending if each in earlier}
        self._states.follow(job.job_id for job in known.values())
        self.jobs = {fingerprint: job for fingerprint, job in known.items() if not self._has_ended(job)}
        for fingerprint, outcome in self.worker.collect(dict(pending)):
            # A result has landed in this very moment. A plugin's could be stale by now, so its job runs again.
            if fingerprint in known and outcome.folder and not pending[fingerprint].plugins:
                self.jobs[fingerprint] = known[fingerprint]
            else:
                self.jobs.pop(fingerprint, None)
                (self.worker.mailbox / f"{fingerprint}.outcome").unlink()
        if self.jobs:
            self.remark(f"{len(self.jobs)} jobs are still queued or running; waiting for those.")

    def _submit(self, jobs: list[PlannedJob]) -> None:
        settings = slurm.ask("scontrol", "show", "config") if self.is_slurm else None
        limit = re.search(r"MaxArraySize\s*=\s*([1-9]\d*)", settings or "")
        size = min(int(limit[1]), MAX_ARRAY_TASKS) if limit else MAX_ARRAY_TASKS
        for batch in (jobs[first : first + size] for first in range(0, len(jobs), size)):
            # A job that is not in the ledger would be submitted again, so an interrupt has to wait.
            with finishing(), temporarily(unset(SAFE_PATH)), self._environment():
                try:
                    task = _Task(self.worker, self.options["timeout_min"], self._timeout_key)
                    with redirect_stderr(io.StringIO()), redirect_stdout(io.StringIO()):  # it prints what it raises
                        submitted = self._executor(len(batch) / len(jobs)).map_array(task, batch)
                except (RuntimeError, OSError) as refusal:
                    kept = f" {len(self.jobs)} jobs are queued; run the sweep again for the rest." if self.jobs else ""
                    reason = " ".join(str(refusal).split()).rstrip(".")
                    raise SimbenchError(f"The cluster refused the submission: {reason}.{kept}") from None
                self.jobs |= {job.fingerprint: each for job, each in zip(batch, submitted, strict=True)}
                self._own_ids |= {job.job_id for job in submitted}
                ids = {fingerprint: job.job_id for fingerprint, job in self.jobs.items()}
                atomic.write_record(self._ledger, {"slurm": self.is_slurm, "jobs": ids})
        self._states.follow(self._own_ids)

    def _environment(self) -> AbstractContextManager[None]:
        return for_submitting(self._given, self._others.get("cpus_per_task") or self.options.get("cpus_per_task"))

    def _has_ended(self, job: Any) -> bool:
        if not self.is_slurm:
            return job.done() if job.job_id in self._own_ids else not _is_alive(int(job.job_id))
        return self._states.has_ended(job.job_id)

    def _cause(self, job: Any) -> str:
        state = self._states.state(job.job_id) if self.is_slurm else job.state
        if state == "TIMEOUT":
            return _TIMED_OUT.format(self.options["timeout_min"], self._timeout_key)
        if self.is_slurm and state in ("CANCELLED", "UNKNOWN") and not job.paths.stderr.exists():
            ending = "was CANCELLED" if state == "CANCELLED" else "left the queue, most likely CANCELLED,"
            return f"Job {job.job_id} {ending} before it started."
        return f"Job {job.job_id} ended as {state}, without an answer. Its log is {job.paths.stderr}."


def _is_alive(pid: int) -> bool:
    with suppress(OSError):
        os.kill(pid, 0)
        return True
    return False
