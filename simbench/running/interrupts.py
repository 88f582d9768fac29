"""Ctrl-C, SIGTERM and SIGHUP: each unwinds the command, so that it can record that it was killed."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager


class Interrupted(KeyboardInterrupt):
    def __init__(self, signal_number: int) -> None:
        self.exit_status = 128 + signal_number


@contextmanager
def _handling(handler: Callable[[int], None]) -> Iterator[None]:
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        numbers.append(signal.SIGHUP)
    numbers = numbers if threading.current_thread() is threading.main_thread() else []
    previous = {number: signal.signal(number, lambda received, _frame: handler(received)) for number in numbers}
    try:
        yield
    finally:
        for number, old in previous.items():
            signal.signal(number, old)


def _interrupt(signal_number: int) -> None:
    raise Interrupted(signal_number)


def interruptible() -> AbstractContextManager[None]:
    return _handling(_interrupt)


@contextmanager
def finishing() -> Iterator[None]:
    """Hold back a first interrupt until this short step is done. A second one goes through at once."""
    received: list[int] = []

    def hold(signal_number: int) -> None:
        if received:
            _interrupt(signal_number)
        received.append(signal_number)

    with _handling(hold):
        yield
    if received:
        _interrupt(received[0])
