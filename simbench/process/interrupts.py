"""Ctrl-C, SIGTERM and SIGHUP: each unwinds the command, so that it can record that it was killed."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Interrupted(KeyboardInterrupt):
    def __init__(self, signal_number: int) -> None:
        self.exit_status = 128 + signal_number


@contextmanager
def _handling(numbers: Iterable[int], handler: Callable[[int, object], None]) -> Iterator[None]:
    is_main = threading.current_thread() is threading.main_thread()
    # A handler that was set in C reads as None, and could not be put back.
    ours = [number for number in numbers if is_main and signal.getsignal(number) is not None]
    previous = {number: signal.signal(number, handler) for number in ours}
    try:
        yield
    finally:
        for number, old in previous.items():
            signal.signal(number, old)


def _interrupt(signal_number: int, _frame: object = None) -> None:
    raise Interrupted(signal_number)


def interruptible() -> AbstractContextManager[None]:
    is_nohup = hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    return _handling(_SIGNALS[:2] if is_nohup else _SIGNALS, _interrupt)


@contextmanager
def finishing() -> Iterator[None]:
    """Hold back a first interrupt until this short step is done. A second one goes through at once.

    A signal that the caller's program handles in its own way is left to it.
    """
    received: list[int] = []

    def hold(signal_number: int, _frame: object) -> None:
        if received:
            _interrupt(signal_number)
        received.append(signal_number)

    unwinding = [number for number in _SIGNALS if signal.getsignal(number) in (_interrupt, signal.default_int_handler)]
    with _handling(unwinding, hold):
        yield
    if received:
        _interrupt(received[0])
