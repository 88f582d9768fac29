"""What Slurm says of jobs. submitit takes a suspended job for ended, and waits for ever on a pre-empted one."""

import math
import os
import re
import subprocess
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress

POLL_SECONDS = 30
# In every other state a job is waiting, running, paused, or on its way back into the queue.
FINAL_STATES = {
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "TIMEOUT",
}
_QUEUE_OPTIONS = ("--me", "--all", "--array", "--states=all", "--noheader", "--format=%i|%T")
_ACCOUNTING_OPTIONS = ("--allocations", "--parsable2", "--noheader", "--format=JobID,State")


def ask(*command: str) -> str | None:
    """What the command prints. The user's defaults for it are left out: SQUEUE_PARTITION and its kin hide jobs."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SACCT_"))}
    environment["SLURM_BITSTR_LEN"] = "0"  # or a long list of tasks is cut short
    with suppress(OSError, subprocess.SubprocessError):
        return subprocess.run(command, capture_output=True, text=True, check=True, timeout=60, env=environment).stdout
    return None


def chosen_clusters(sbatch_options: Mapping[str, object]) -> str:
    """The clusters that sbatch submits to, if that is not the local one."""
    given = [sbatch_options.get(name) for name in ("clusters", "cluster")]
    given += [os.environ.get(name) for name in ("SBATCH_CLUSTERS", "SLURM_CLUSTERS")]
    return next((str(each) for each in given if each), "")


class JobStates:
    """`squeue` decides. `sacct` may lag or be missing, and serves only for the jobs that have left the queue."""

    def __init__(self, clusters: str = "") -> None:
        self._where = [f"--clusters={clusters}"] if clusters else []
        self._ids: set[str] = set()
        self._asked_at = -math.inf
        self._queued: dict[str, str] | None = None
        self._accounted: dict[str, str] = {}

    def follow(self, job_ids: Iterable[str]) -> None:
        self._ids.update(job_ids)
        self._asked_at = -math.inf

    def state(self, job_id: str) -> str:
        if time.monotonic() - self._asked_at > POLL_SECONDS:
            self._asked_at = time.monotonic()
            arrays = ",".join(sorted({each.partition("_")[0] for each in self._ids}))
            queue = ask("squeue", *self._where, *_QUEUE_OPTIONS)
            accounts = ask("sacct", *self._where, *_ACCOUNTING_OPTIONS, "-j", arrays)
            self._queued = None if queue is None else _states(queue)
            self._accounted = _states(accounts or "")
        return (self._queued or {}).get(job_id) or self._accounted.get(job_id, "UNKNOWN")

    def has_ended(self, job_id: str) -> bool:
        return self.state(job_id) in FINAL_STATES or (self._queued is not None and job_id not in self._queued)


def _states(listing: str) -> dict[str, str]:
    """From lines such as `7_2|CANCELLED by 1000`."""
    rows = (line.replace("|", " ").split() for line in listing.splitlines())
    return {task: row[1].rstrip("+") for row in rows if len(row) > 1 for task in _tasks(row[0])}


def _tasks(listed: str) -> list[str]:
    """Tasks that never started stay together in one line, as `7_[2,4-6%3]`."""
    if not (array := re.fullmatch(r"(\d+)_\[([\d,:-]+)(%\d+)?\]", listed)):
        return [listed]
    spans = re.findall(r"(\d+)(?:-(\d+)(?::(\d+))?)?", array[2])
    numbers = (range(int(first), int(last or first) + 1, int(step or 1)) for first, last, step in spans)
    return [f"{array[1]}_{number}" for span in numbers for number in span]
