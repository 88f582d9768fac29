"""The data that a plugin reads by itself. A result keeps their hashes, and is reused only while they hold.

Python's audit events tell of each file that is opened. A plugin may read once and keep what it got, so a read is
remembered for every source file that was on the stack, and counts for each later job of that code.
"""

import os
import sys
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import source_from_cache
from itertools import pairwise
from pathlib import Path
from traceback import walk_stack
from typing import Any

from simbench import paths
from simbench.errors import InputError
from simbench.plugins.imports import is_installed
from simbench.plugins.provenance import Code, file_hash, text_hash, visible

Reads = dict[str, str]  # a hash for each path

ABSENT = "absent"
UNKNOWN = "unknown"  # equals no hash, so the result is never reused
_WRITTEN = "written"  # the plugin's own output, which is no input
_APPENDED = "appended"  # nor is this, unless it is read back
_OUTSIDE = {
    "subprocess.Popen": "<another program>",
    "os.system": "<another program>",
    "os.posix_spawn": "<another program>",
    "socket.connect": "<the network>",
}
_EVENTS = {"open", "os.listdir", "os.scandir", "sqlite3.connect", "ctypes.dlopen", *_OUTSIDE}
_SYSTEM = ("/proc/", "/sys/", "/dev/")

_watches: dict[object, Reads] = {}
_by_source: dict[tuple[Path, str], Reads] = defaultdict(dict)  # by the current folder, and the source file
_thread = threading.local()


def state_of(name: str) -> str:
    """A file's hash, or that of the names in a folder."""
    path = Path(name)
    try:
        if path.is_dir():
            return text_hash(visible(entry.name for entry in path.iterdir()))
        if path.is_file():
            return file_hash(path)
        return UNKNOWN if path.exists() else ABSENT
    except (InputError, PermissionError):
        return UNKNOWN
    except OSError:  # too long for a path
        return ABSENT


def outdated(reads: Mapping[str, str]) -> list[str]:
    """Those that are not known to be as they were."""
    with unwatched():
        return [name for name, digest in reads.items() if digest == UNKNOWN or state_of(name) != digest]


def outdated_under(folder: Path) -> frozenset[tuple[str, str]]:
    """The files that have changed since the code in this folder read them, with their new hashes."""
    here = Path.cwd()
    known = [
        reads for (cwd, source), reads in list(_by_source.items()) if cwd == here and folder in Path(source).parents
    ]
    return frozenset((name, state_of(name)) for reads in known for name in outdated(_inputs(reads)))


@contextmanager
def watching(codes: Iterable[Code] = ()) -> Iterator[Reads]:
    """Once it ends, what it yielded holds all that was read meanwhile, and what this code read before or names."""
    _install_hook()
    codes = list(codes)
    here = Path.cwd()
    with unwatched():  # compiled code opens files unseen, and so does a test of whether one exists
        reads = {name: state_of(path) for code in codes for path in code.named_files for name in _names(path)}
    token = object()
    seen = _watches[token] = {}
    try:
        yield reads
    finally:
        del _watches[token]
    earlier = [_by_source.get((here, source), {}) for code in codes for source in sorted(code.sources)]
    for each in (*earlier, seen):
        reads |= each
    for name in reads.keys() - _inputs(reads).keys():
        del reads[name]


def note(files: Sequence[Path]) -> None:
    """Count these among the reads of the plugin at work."""
    for seen in list(_watches.values()):
        with unwatched():
            seen |= {str(path): state_of(str(path)) for path in files if str(path) not in seen}


@contextmanager
def unwatched() -> Iterator[None]:
    """For simbench's own work on this thread."""
    was_unwatched = getattr(_thread, "is_unwatched", False)
    _thread.is_unwatched = True
    try:
        yield
    finally:
        _thread.is_unwatched = was_unwatched


def _inputs(reads: Reads) -> Reads:
    return {name: digest for name, digest in reads.items() if digest not in (_WRITTEN, _APPENDED)}


@cache
def _install_hook() -> None:
    """Python cannot remove it again, so it returns at once unless a plugin is at work."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if _watches and event in _EVENTS and not getattr(_thread, "is_unwatched", False):
            with unwatched(), suppress(OSError, ValueError, TypeError):  # the call itself reports a bad path
                _record(event, arguments)

    sys.addaudithook(hook)


def _record(event: str, arguments: tuple[Any, ...]) -> None:
    stack = [frame.f_code for frame, _ in walk_stack(sys._getframe(2))]
    if event in _OUTSIDE:
        found = {_OUTSIDE[event]: UNKNOWN}
    elif event.startswith("os.") and any("importlib" in code.co_filename for code in stack[:8]):
        return  # Python is looking for a module
    else:
        found = _opened(event, arguments)
    if not found or _is_library_starting(stack):
        return
    for seen in list(_watches.values()):
        for name, digest in list(found.items()):
            first = seen.setdefault(name, digest)
            if first != _WRITTEN and digest not in (first, _WRITTEN, _APPENDED):
                seen[name] = UNKNOWN  # it has changed under the plugin's hands
            found[name] = seen[name]
    for source in {code.co_filename for code in stack}:
        if not Path(source).is_relative_to(paths.PACKAGE):
            _by_source[Path.cwd(), source if source.startswith("<") else os.path.realpath(source)].update(found)


def _opened(event: str, arguments: tuple[Any, ...]) -> Reads:
    if isinstance(arguments[0], int) or (arguments[0] is None and not event.startswith("os.")):
        return {}
    name = os.fsdecode(arguments[0] or ".")
    if name.endswith(".pyc") or ".pyc." in name:
        name = source_from_cache(name)
    if name.startswith(_SYSTEM) or is_installed(Path(name).absolute()):
        return {}
    flags = arguments[2] if event == "open" else 0
    if flags & (os.O_TRUNC | os.O_EXCL):
        return dict.fromkeys(_names(name), _WRITTEN)
    return dict.fromkeys(_names(name), _APPENDED if flags & os.O_WRONLY else state_of(name))


def _names(name: str) -> set[str]:
    """An absolute path here gets its relative name too: in a copy of this folder, it would be the copy's file."""
    path = Path(name)
    return {str(path), str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)}


def _is_library_starting(stack: list[Any]) -> bool:
    """A library that is being imported looks round the machine, which tells a plugin nothing."""
    for code, caller in pairwise(stack):
        if code.co_name == "<module>" and "importlib" in caller.co_filename:
            return is_installed(Path(code.co_filename))
    return False
