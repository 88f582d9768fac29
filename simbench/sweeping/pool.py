"""A sweep's jobs on this machine: one after the other, or in joblib's processes."""

import gc
import multiprocessing
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from functools import cache
from multiprocessing import TimeoutError as PoolTimeout
from typing import Any

from simbench.environment import SAFE_PATH, temporarily, unset
from simbench.errors import BadSetting
from simbench.plugins.processes import end_idle_processes
from simbench.process.streams import undying_output
from simbench.sweeping.sweep_plan import PlannedJob
from simbench.sweeping.worker import Outcome, Outcomes, Worker

_USUAL_START_METHOD = multiprocessing.get_all_start_methods()[0]


def run_here(worker: Worker, pending: dict[str, PlannedJob]) -> Outcomes:
    for jobs in _sharing_designs(pending):
        for fingerprint, outcome in worker.run(jobs):
            del pending[fingerprint]
            yield fingerprint, outcome


def _sharing_designs(pending: Mapping[str, PlannedJob]) -> list[list[PlannedJob]]:
    groups: dict[str, list[PlannedJob]] = {}
    for job in pending.values():
        groups.setdefault(job.design_key, []).append(job)
    return list(groups.values())


def run_in_pool(
    worker: Worker, pending: dict[str, PlannedJob], options: Mapping[str, Any], meanwhile: Callable[[], None]
) -> Outcomes:
    """A job that crashes its process breaks the whole pool. The jobs that had started then run alone, to find it.

    `meanwhile` is called once the processes are at work.
    """
    if any(job.plugins for job in pending.values()):
        end_idle_processes()
    while pending:
        try:
            yield from _launch(worker, _sharing_designs(pending), pending, options, meanwhile)
            suspects = list(pending)
        except (BrokenExecutor, PoolTimeout, TimeoutError):
            suspects = [fingerprint for fingerprint in pending if fingerprint in worker.started()] or list(pending)
        yield from worker.collect(pending)
        for fingerprint in (each for each in suspects if each in pending):
            cause = "The job's outcome could not be written."
            try:
                yield from _launch(worker, [[pending[fingerprint]]], pending, options, meanwhile)
            except BrokenExecutor:
                cause = "The worker process died: a crash, or no memory left."
            except (PoolTimeout, TimeoutError):
                cause = f"The job timed out after hydra.launcher.timeout={options['timeout']:g} seconds."
            if pending.pop(fingerprint, None):
                yield fingerprint, Outcome.failure(cause)


def _launch(
    worker: Worker,
    tasks: Sequence[Sequence[PlannedJob]],
    pending: dict[str, PlannedJob],
    options: Mapping[str, Any],
    meanwhile: Callable[[], None],
) -> Outcomes:
    from joblib import Parallel, delayed  # slow to import

    options = {key: int(value) if str(value).isdecimal() else value for key, value in options.items()}
    with temporarily(unset(SAFE_PATH)):
        try:
            pool = Parallel(**options | {"backend": "loky", "return_as": "generator_unordered"})
            answers = pool(delayed(_answer)(worker, jobs, os.getpid()) for jobs in tasks)
        except (TypeError, ValueError) as error:
            raise BadSetting(f"The launcher's settings are wrong: {error}") from None
        try:
            meanwhile()
            for _ in answers:
                yield from worker.collect(pending)
        finally:
            with warnings.catch_warnings(action="ignore"):  # joblib remarks on the jobs that an interrupt cancels
                answers.close()


def _answer(worker: Worker, jobs: Sequence[PlannedJob], parent_pid: int) -> None:
    if parent_pid != os.getpid():
        worker.settle_in()
        _end_with_parent(parent_pid)
        # joblib makes its own start method the default, which a process that a plugin spawns would not know.
        multiprocessing.set_start_method(_USUAL_START_METHOD, force=True)
        gc.set_threshold(100_000)  # or it would spend a quarter of its imports looking for garbage
    with undying_output(), suppress(OSError):  # the command notices an outcome that is missing
        worker.answer(jobs)


@cache
def _end_with_parent(parent_pid: int) -> None:
    def watch() -> None:
        if sys.platform == "win32":  # there a process keeps its parent's id after the parent has ended
            import _winapi

            with suppress(OSError):  # it has ended already
                parent = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent_pid)
                _winapi.WaitForSingleObject(parent, _winapi.INFINITE)
        else:
            while os.getppid() == parent_pid:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
