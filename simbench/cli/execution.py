"""Getting a sweep's pending jobs computed, so that no job's failure stops another."""

import os
import secrets
import shutil
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor

from simbench.cli.launching import Launcher
from simbench.cli.plan import PlannedJob
from simbench.cli.session import Session
from simbench.cli.worker import Worker

_POLL_SECONDS = 0.2

OnOutcome = Callable[[str, dict[str, str]], None]


class Execution:
    def __init__(self, session: Session, launcher: Launcher | None, sweep: str, jobs: dict[str, PlannedJob]) -> None:
        self.launcher, self.pending = launcher, dict(jobs)
        self.is_local = launcher is None or launcher.is_local
        # A cluster's jobs outlive the command, and so must their mailbox.
        parent = session.scratch if self.is_local else session.store.sweeps_dir / sweep
        self.worker = Worker(
            mailbox=parent.resolve() / f"launch-{secrets.token_hex(3)}",
            runs_dir=session.store.root.resolve(),
            sweep=sweep,
            tracking_experiment=session.experiment,
            parent_pid=os.getpid() if self.is_local else None,
        )
        self._clean = True

    def running(self) -> list[str]:
        """The jobs that have started and not ended."""
        if self.launcher is None:
            return list(self.pending)[:1]
        return [fingerprint for fingerprint in self.pending if self.worker.has_started(fingerprint)]

    def run(self, on_outcome: OnOutcome) -> None:
        """Call `on_outcome` for each job as it ends, never from two threads at once."""
        self._on_outcome = on_outcome
        if self.launcher is None:
            for fingerprint, job in list(self.pending.items()):
                self._settle(fingerprint, self.worker.compute(job.requested))
            return
        for fingerprint, job in self.pending.items():
            self.worker.post(fingerprint, job.requested)
        while self.pending:
            error = self._launch(list(self.pending))
            suspects = self.running() if self.is_local and isinstance(error, BrokenExecutor) else []
            if not suspects:
                logs = "" if self.is_local else f" The logs are in {self.worker.mailbox}."
                cause = f"The job gave no answer: {_first_line(error)}{logs}"
                for fingerprint in list(self.pending):
                    self._settle(fingerprint, {"cause": cause})
                    self._clean = False
            # A worker that dies takes the pool with it. Running its jobs one by one finds the culprit.
            for fingerprint in suspects:
                self._launch([fingerprint])
                if fingerprint in self.pending:
                    self._settle(fingerprint, {"cause": "The worker process died: a crash, or no memory left."})
        if self._clean:
            shutil.rmtree(self.worker.mailbox, ignore_errors=True)

    def _launch(self, fingerprints: list[str]) -> Exception | None:
        """The launcher answers only at the end, so a thread collects the outcomes meanwhile."""
        assert self.launcher
        ended = threading.Event()

        def watch() -> None:
            while not ended.wait(_POLL_SECONDS):
                self._collect()

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            self.launcher.launch(self.worker, fingerprints)
        except Exception as error:
            return error
        finally:
            ended.set()
            watcher.join()
            self._collect()
        return None

    def _collect(self) -> None:
        for fingerprint in sorted(self.worker.answered() & self.pending.keys()):
            self._settle(fingerprint, self.worker.outcome(fingerprint))

    def _settle(self, fingerprint: str, outcome: dict[str, str]) -> None:
        del self.pending[fingerprint]
        self._on_outcome(fingerprint, outcome)


def _first_line(error: Exception | None) -> str:
    return str(error).strip().partition("\n")[0] if error else "its outcome could not be written."
