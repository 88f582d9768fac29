"""SHA-256 hashes of text, files and folders."""

import hashlib
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path

from simbench.errors import InputError
from simbench.files.limits import file_version

_CLOCK_STEP_SECONDS = 2  # a file this young may change again without a new time stamp
_MAX_READ_BYTES = 2**28  # of a folder; the files of a larger one are known by their sizes and times


def file_hash(path: Path) -> str:
    """The SHA-256 of a file."""
    try:
        is_settled = time.time() - path.stat().st_mtime > _CLOCK_STEP_SECONDS
        return _kept_hash(path, file_version(path)) if is_settled else _sha256(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


@cache
def _kept_hash(path: Path, _version: object) -> str:
    return _sha256(path)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def source_hash(path: Path) -> str:
    """The SHA-256 of a source file, whatever its line ends. Git and editors change those."""
    try:
        return hashlib.sha256(with_unix_line_ends(path.read_bytes())).hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def with_unix_line_ends(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def files_under(folder: Path) -> Iterator[Path]:
    """In a fixed order, without hidden files, caches, virtual environments and stored runs."""
    seen = set()
    for parent, folders, files in os.walk(folder, followlinks=True):
        if "pyvenv.cfg" in files or ".work" in folders or os.path.realpath(parent) in seen:
            folders.clear()
            continue
        seen.add(os.path.realpath(parent))
        folders[:] = _visible(folders)
        yield from (path for name in _visible(files) if (path := Path(parent, name)).is_file())


def _visible(names: Iterable[str]) -> list[str]:
    return sorted(name for name in names if not name.startswith((".", "__pycache__")))


def folder_hash(folder: Path) -> str:
    files = list(files_under(folder))
    digest = file_hash if sum(path.stat().st_size for path in files) <= _MAX_READ_BYTES else file_version
    return text_hash(f"{path.relative_to(folder)} {digest(path)}" for path in files)


def paths_hash(value: object) -> str | None:
    """Of the file or folder that an option names, or of all those in its list or mapping. None if it names none."""
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, set | frozenset):
        value = sorted(value, key=str)
    if isinstance(value, list | tuple):
        digests = [paths_hash(entry) for entry in value]
        return text_hash(map(str, digests)) if any(digests) else None
    if not isinstance(value, str | os.PathLike) or value == "":
        return None
    path = Path(os.path.expanduser(value))  # noqa: PTH111  # unlike Path's, it leaves an unknown ~name alone
    try:
        is_file, is_folder = path.is_file(), path.is_dir()
    except OSError:  # text that is too long for a path
        return None
    if is_folder and str(path) != path.anchor:  # "/" alone is a path separator, not a folder to hash
        return folder_hash(path)
    return file_hash(path) if is_file else None


def text_hash(parts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()
