"""Timing, and the rows of the table."""

import os
import re
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from simbench.results.local_mlflow import ENVIRONMENT
from simbench.running.job import Job

T = TypeVar("T")
_MEASURED_RUN = """
import sys
from benchmarks.measure import job, peak_bytes, timed
from simbench.running.trials import run_job
run_job(job("strategy=unmitigated trials=2"))
seconds, _ = timed(lambda: run_job(job(sys.argv[1])), 1)
print(seconds, peak_bytes())
"""


def job(overrides: str) -> Job:
    return Job.from_settings(dict(word.split("=") for word in overrides.split()))


def timed(work: Callable[[], T], repeats: int = 3) -> tuple[float, T]:
    """The least time in seconds, as other load can only add to it, and what the work returned."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        outcome = work()
        seconds.append(time.perf_counter() - started)
    return min(seconds), outcome


def timed_python(folder: str | Path, *arguments: str, repeats: int = 1) -> tuple[float, str]:
    """The seconds and the output of a whole process. It keeps its bytecode, as a user's would."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    options = {"cwd": folder, "env": environment | ENVIRONMENT, "check": True, "capture_output": True, "text": True}
    return timed(lambda: subprocess.run([sys.executable, *arguments], **options).stdout, repeats)


def command_seconds(folder: str | Path, command: str, repeats: int = 1) -> float:
    return timed_python(folder, "-m", "simbench", *command.split(), repeats=repeats)[0]


def peak_bytes() -> int:
    """The peak memory of this process. On Linux, `ru_maxrss` would be the parent's peak if that was higher."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    (peak_kib,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text(encoding="utf-8"))
    return 1024 * int(peak_kib)


def in_own_process(overrides: str) -> tuple[float, float]:
    """The seconds and the peak GB of a run."""
    done = subprocess.run([sys.executable, "-c", _MEASURED_RUN, overrides], capture_output=True, text=True, check=True)
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak / 1e9


def _row(work: str, baseline: str, figures: str, ratio: str, target: str, met: bool) -> str:
    return f"| {work} | {baseline} | {figures} | {ratio} | {target} | {'yes' if met else '**no**'} |"


def _both(ours_s: float, baseline_s: float, remark: str) -> str:
    return f"{ours_s:.3g} s against {baseline_s:.3g} s" + (f"; {remark}" if remark else "")


def faster(
    work: str, baseline: str, ours_s: float, baseline_s: float, target: float, remark: str = "", as_good: bool = True
) -> str:
    ratio = baseline_s / ours_s
    figures = _both(ours_s, baseline_s, remark)
    return _row(work, baseline, figures, f"{ratio:.1f}× as fast", f"at least {target:g}×", as_good and ratio >= target)


def at_most(work: str, baseline: str, ours: float, theirs: float, target: float, unit: str = "s") -> str:
    ratio, figures = ours / theirs, f"{ours:.3g} {unit} against {theirs:.3g} {unit}"
    return _row(work, baseline, figures, f"{ratio:.2f}×", f"at most {target:g}×", ratio <= target)


def within(work: str, value: float, limit: float, unit: str) -> str:
    return _row(work, "the limit", f"{value:.3g} {unit}", f"{value / limit:.2f}×", f"{limit:g} {unit}", value <= limit)


def at_least(work: str, count: int, total: int, least: int) -> str:
    return _row(work, f"{total} seeds", str(count), f"{count / total:.2f}", f"at least {least}", count >= least)
