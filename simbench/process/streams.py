"""A closed output, as after `| head -1` or in a closed terminal, must not stop a run."""

import errno
import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO


class _FaultTolerant:
    def __init__(self, stream: TextIO, faults: list[OSError]) -> None:
        self._stream, self._faults = stream, faults

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
            if error.errno not in (errno.EPIPE, errno.EIO, errno.EINVAL):  # a reader that has left is no fault
                self._faults.append(error)


@contextmanager
def undying_output() -> Iterator[list[OSError]]:
    """Printing never raises here, not even in a plugin. Yields the write errors other than a closed pipe."""
    usual, faults = (sys.stdout, sys.stderr), list[OSError]()
    sys.stdout, sys.stderr = (_FaultTolerant(stream or io.StringIO(), faults) for stream in usual)
    try:
        yield faults
    finally:
        sys.stdout.flush()
        sys.stdout, sys.stderr = usual
