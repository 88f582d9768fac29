"""Times a design. simbench's own code, which a design may call, can add to what the time means."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

SEARCH_NOTE = "The time of one design includes simbench's search for Md. Set tx.effective_antennas to leave it out."


@dataclass
class Stopwatch:
    seconds: float = 0.0
    has_search: bool = False  # for Md, by `choose_effective_antennas`


_running: ContextVar[Stopwatch] = ContextVar("stopwatch")


@contextmanager
def timed() -> Iterator[Stopwatch]:
    stopwatch = Stopwatch()
    token = _running.set(stopwatch)
    started = time.perf_counter()
    try:
        yield stopwatch
    finally:
        stopwatch.seconds += time.perf_counter() - started
        _running.reset(token)


def leave_out(seconds: float) -> None:
    """For work that is not the method's, such as passing its problem to another program."""
    _running.get(Stopwatch()).seconds -= seconds


def note_search() -> None:
    _running.get(Stopwatch()).has_search = True
