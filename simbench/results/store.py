"""A runs_dir: its results and sweeps, and how several commands share it safely."""

import os
import re
import secrets
import shutil
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from filelock import FileLock, Timeout

from simbench.errors import BadSetting, InputError
from simbench.results import atomic
from simbench.results.folder import read_result, write_result
from simbench.results.result import Result
from simbench.results.sweep_record import SweepRecord

T = TypeVar("T")

_OTHER_HOST_GRACE_S = 3600  # some cluster file systems do not show one host another's locks


def slug(text: str) -> str:
    """Text as a harmless part of a file name."""
    return re.sub(r"[^A-Za-z0-9_.]+", "-", text).strip("-.")[:60] or "unnamed"


class Store:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.results_dir = root / "results"
        self.sweeps_dir = root / "sweeps"
        self._work_dir = root / ".work"
        self.damaged: list[str] = []  # why folders were passed over

    def require_writable(self) -> None:
        try:
            for folder in (self.results_dir, self._work_dir):
                folder.mkdir(parents=True, exist_ok=True)
                # On Windows, tempfile takes a refusal for a name in use, and tries two billion others (CPython 66305).
                probe = folder / f".writable-{secrets.token_hex(6)}"
                probe.touch(exist_ok=False)
                atomic.discard(probe)
        except OSError as error:
            raise BadSetting(f"runs_dir={self.root}: must be a folder that can be written: {error.strerror}.") from None

    def require_locks(self) -> None:
        """Commands keep out of each other's way by file locks, and so does SQLite."""
        if sys.platform == "win32":
            return
        import fcntl

        with tempfile.TemporaryFile(dir=self._work_dir) as probe:
            try:
                fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                raise BadSetting(
                    f"runs_dir={self.root}: its file system has no file locks. Choose a runs_dir on another, or have "
                    "it mounted with them: on Lustre with `flock`, on NFS with its lock service or `local_lock=all`."
                ) from None

    @contextmanager
    def workspace(self) -> Iterator[Path]:
        """A private scratch folder. One that outlives its lock shows that a command was killed."""
        folder = self._new_workspace_path()
        self._work_dir.mkdir(parents=True, exist_ok=True)
        lock = FileLock(f"{folder}.lock")
        with suppress(OSError, NotImplementedError):  # a node without locks must still save its result
            lock.acquire()
        try:
            folder.mkdir()
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            lock.release()
            atomic.discard(Path(lock.lock_file))

    def mark_untidy(self) -> None:
        """Have the next command tidy up, as if this one had been killed."""
        with suppress(OSError):
            self._new_workspace_path().mkdir()

    def _new_workspace_path(self) -> Path:
        return self._work_dir / f"{secrets.token_hex(6)}@{slug(socket.gethostname())}"

    def save(self, result: Result) -> None:
        """Write the result's folder aside, and move it into place in one step."""
        stamp = re.sub(r"\D", "", result.created)
        words = (f"{stamp[:8]}-{stamp[8:14]}", result.strategy, result.settings["ris"], result.id)
        folder = self.results_dir / "_".join(slug(word) for word in words)
        self.results_dir.mkdir(parents=True, exist_ok=True)
        with self.workspace() as scratch:
            write_result(result, scratch / "result")
            _move_into_place(scratch / "result", folder)
        result.folder = folder

    def results(self) -> list[Result]:
        """Every whole result, oldest first."""
        by_id = {result.id: result for result in self._read_all(self.results_dir, read_result)}
        return sorted(by_id.values(), key=lambda result: result.created)

    def sweeps(self) -> list[SweepRecord]:
        """Every sweep, the one that ran last at the end."""
        return sorted(self._read_all(self.sweeps_dir, SweepRecord.read), key=lambda record: record.updated)

    def sweep_lock(self, sweep_id: str) -> FileLock:
        self._work_dir.mkdir(parents=True, exist_ok=True)
        return FileLock(self._work_dir / f"{sweep_id}.lock")

    def tidy(self) -> bool:
        """Clear away what killed commands left, and mark their sweeps. Says whether there were any."""
        found = False
        for folder in _subfolders(self._work_dir):
            with suppress(Timeout, FileNotFoundError, PermissionError):
                is_local = folder.name.endswith(f"@{slug(socket.gethostname())}")
                if is_local or time.time() - folder.stat().st_mtime > _OTHER_HOST_GRACE_S:
                    with FileLock(f"{folder}.lock", timeout=0):
                        shutil.rmtree(folder)
                    atomic.discard(Path(f"{folder}.lock"))
                    found = True
        if found:
            self.mark_abandoned_sweeps()
        return found

    def mark_abandoned_sweeps(self) -> None:
        """Mark as KILLED each sweep that is RUNNING although no command holds it."""
        for listed in self.sweeps():
            folder = self.sweeps_dir / listed.id
            with suppress(Timeout), self.sweep_lock(listed.id).acquire(timeout=0):
                if (record := SweepRecord.read(folder)).status == "RUNNING":
                    record.status = "KILLED"
                    record.save(folder)
                    for partial in folder.rglob(".partial-*"):
                        if "launch" not in partial.relative_to(folder).parts:  # a node may be writing there
                            atomic.discard(partial)

    def _read_all(self, parent: Path, read: Callable[[Path], T]) -> Iterator[T]:
        for folder in _subfolders(parent):
            try:
                yield read(folder)
            except InputError as error:
                if str(error) not in self.damaged:
                    self.damaged.append(str(error))


def _move_into_place(draft: Path, folder: Path) -> None:
    try:
        atomic.patiently(lambda: draft.rename(folder))
    except PermissionError:
        # Another program holds one of its files, which can still be read. A folder counts once it has result.json.
        folder.mkdir()
        for path in sorted(draft.iterdir(), key=lambda path: path.name == "result.json"):
            atomic.flush(shutil.copyfile(path, folder / path.name))


def _subfolders(parent: Path) -> list[Path]:
    try:
        with os.scandir(parent) as entries:
            return sorted(Path(entry) for entry in entries if entry.is_dir() and not entry.name.startswith("."))
    except (FileNotFoundError, NotADirectoryError):
        return []


def members(record: SweepRecord, results: Iterable[Result]) -> list[Result]:
    """A sweep's results in the order of its jobs, with any that a cluster finished after the command had ended."""
    listed = set(record.results)
    candidates = [result for result in results if result.id in listed or result.sweep == record.id]
    own = {result.fingerprint: result for result in sorted(candidates, key=lambda result: result.id in listed)}
    planned = [own.pop(fingerprint) for fingerprint in record.fingerprints if fingerprint in own]
    edited_meanwhile = [result for result in own.values() if result.id in listed]
    return list(map(record.as_given, planned + edited_meanwhile))


def store_of(folder: Path | None) -> Store | None:
    """The store in which a result's or a sweep's folder lies. One that a co-author has sent lies in none."""
    parent = Path(os.path.abspath(folder)).parent if folder else Path()  # noqa: PTH100  # a link must not be followed
    return Store(parent.parent) if parent.name in ("results", "sweeps") else None


def stores_of(results: Iterable[Result]) -> list[Store]:
    stores = (store_of(result.folder) for result in results)
    return list({store.root: store for store in stores if store}.values())
