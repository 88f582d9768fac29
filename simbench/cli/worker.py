"""Running one job of a sweep, in this process or another. A worker writes folders, and never touches MLflow."""

import json
import os
import threading
import time
import traceback
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from simbench.config.layers import Settings
from simbench.errors import SimbenchError
from simbench.job import Job
from simbench.results import atomic
from simbench.results.store import Store
from simbench.trials import run_job


@dataclass(frozen=True)
class Worker:
    """The jobs of one launch. They are handed over as files, and each answers with a file, as soon as it ends."""

    mailbox: Path
    runs_dir: Path
    sweep: str
    tracking_experiment: str
    parent_pid: int | None = None  # set for local workers, which must not outlive their command

    def post(self, fingerprint: str, settings: Settings) -> None:
        self.mailbox.mkdir(parents=True, exist_ok=True)
        (self.mailbox / f"{fingerprint}.job").write_text(json.dumps(settings), encoding="ascii")

    def has_started(self, fingerprint: str) -> bool:
        return (self.mailbox / f"{fingerprint}.started").exists()

    def answered(self) -> set[str]:
        return {path.stem for path in self.mailbox.glob("*.outcome")}

    def outcome(self, fingerprint: str) -> dict[str, str]:
        return atomic.read_record(self.mailbox / f"{fingerprint}.outcome")

    def compute(self, settings: Settings) -> dict[str, str]:
        """Run a job and store it. The outcome holds the result's `folder`, or the `cause` of its failure."""
        try:
            result = run_job(Job.from_settings(settings))
            result.experiment = settings.get("experiment")
            result.sweep, result.tracking_experiment = self.sweep, self.tracking_experiment
            Store(self.runs_dir).save(result)
        except (SimbenchError, OSError) as error:
            return {"cause": str(error)}
        except Exception:
            return {"cause": traceback.format_exc().rstrip()}
        assert result.folder
        return {"folder": result.folder.name}

    def __call__(self, config: Any) -> None:
        """Hydra's task function."""
        if self.parent_pid and self.parent_pid != os.getpid():
            _end_with_parent(self.parent_pid)
        fingerprint = config.job.removeprefix("job-")
        (self.mailbox / f"{fingerprint}.started").touch()
        settings = json.loads((self.mailbox / f"{fingerprint}.job").read_bytes())
        atomic.write_record(self.mailbox / f"{fingerprint}.outcome", self.compute(settings))


@cache
def _end_with_parent(parent_pid: int) -> None:
    if os.name != "posix":  # elsewhere a process keeps its parent's id after the parent has ended
        return

    def watch() -> None:
        while os.getppid() == parent_pid:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
