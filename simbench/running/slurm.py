"""What Slurm says of jobs. submitit takes a suspended job for ended, and waits for ever on a pre-empted one."""

import math
import subprocess
import time
from collections.abc import Iterable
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


def ask(*command: str) -> str | None:
    with suppress(OSError, subprocess.SubprocessError):
        return subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout
    return None


class JobStates:
    """The queue is the truth. Accounting may lag or be missing, but remembers the jobs that have left the queue."""

    def __init__(self) -> None:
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
            queue = ask("squeue", "--me", "--all", "--array", "--states=all", "--noheader", "--format=%i|%T")
            accounts = ask("sacct", "--allocations", "--parsable2", "--noheader", "--format=JobID,State", "-j", arrays)
            self._queued = None if queue is None else _states(queue)
            self._accounted = _states(accounts or "")
        return (self._queued or {}).get(job_id) or self._accounted.get(job_id, "UNKNOWN")

    def has_ended(self, job_id: str) -> bool:
        return self.state(job_id) in FINAL_STATES or (self._queued is not None and job_id not in self._queued)


def _states(listing: str) -> dict[str, str]:
    """From lines such as `7_2|CANCELLED by 1000`."""
    rows = (line.replace("|", " ").split() for line in listing.splitlines())
    return {row[0]: row[1].rstrip("+") for row in rows if len(row) > 1}
