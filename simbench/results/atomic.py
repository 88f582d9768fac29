"""Writing files so that a crash or a full disk leaves the old version or the new one, never a part."""

import json
import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from simbench.errors import InputError

FORMAT_VERSION = 1
RETRY_SECONDS = (0.01, 0.03, 0.1, 0.3, 0.6, 1)


def patiently(action: Callable[[], object]) -> None:
    """Windows refuses to rename or delete a file that another program holds. A virus scanner soon lets go."""
    for seconds in RETRY_SECONDS:
        with suppress(PermissionError):
            action()
            return
        time.sleep(seconds)
    action()


def discard(path: Path) -> None:
    """Delete a file that nobody needs any more, unless another program holds it."""
    with suppress(OSError):
        path.unlink()


def flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path to write to, which then takes the place of `path`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{secrets.token_hex(4)}")
    try:
        yield scratch
        flush(scratch)
        patiently(lambda: scratch.replace(path))
    finally:
        discard(scratch)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace", newline="\n")


def write_record(path: Path, record: dict[str, Any]) -> None:
    write_text(path, json.dumps({"format_version": FORMAT_VERSION} | record, indent=1, allow_nan=False) + "\n")


def read_record(path: Path) -> dict[str, Any]:
    try:
        record: dict[str, Any] = json.loads(path.read_bytes())
        if record.pop("format_version") > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer simbench; upgrade to read it.")
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is missing or damaged.") from None
    return record
