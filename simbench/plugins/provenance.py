"""Hashes of the code and files behind a result, which tell whether it is still current."""

import hashlib
import inspect
import os
import platform
import secrets
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.metadata import version
from pathlib import Path
from types import ModuleType

from simbench import paths
from simbench.errors import InputError
from simbench.files.limits import file_version
from simbench.plugins import imports
from simbench.version import __version__

_NUMERICAL_LIBRARIES = ("numpy", "scipy", "cvxpy", "scs")
_PRESENTATION = ("cli", "reporting", "conf", "strategies")  # edits there change no score of another plugin
_CLOCK_STEP_SECONDS = 2  # a file this young may change again without a new time stamp
_MAX_READ_BYTES = 2**28  # of a folder; the files of a larger one are known by their sizes and times
_first_seen: dict[Path, tuple[ModuleSpec | None, str]] = {}  # by source file: its import, and its hash then


@dataclass(frozen=True)
class Code:
    """What a plugin's behaviour depends on, apart from its options and its data."""

    digest: str
    libraries: Mapping[str, str] = field(default_factory=dict)  # their versions
    sources: frozenset[str] = frozenset()  # its files, or a notebook's cells
    named_files: frozenset[str] = frozenset()  # where the file names in its source could lead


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


def files_under(folder: Path) -> Iterator[Path]:
    """In a fixed order, without hidden files, caches, virtual environments and stored runs."""
    seen = set()
    for parent, folders, files in os.walk(folder, followlinks=True):
        if "pyvenv.cfg" in files or ".work" in folders or os.path.realpath(parent) in seen:
            folders.clear()
            continue
        seen.add(os.path.realpath(parent))
        folders[:] = visible(folders)
        yield from (path for name in visible(files) if (path := Path(parent, name)).is_file())


def visible(names: Iterable[str]) -> list[str]:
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
    if is_folder and str(path) != path.anchor:  # a lone / is a separator, and no wish to read the whole disk
        return folder_hash(path)
    return file_hash(path) if is_file else None


def text_hash(parts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()


@cache
def versions() -> dict[str, str]:
    """The versions of simbench, Python and the numerical libraries, and a hash of simbench's numerical code."""
    everything = (*paths.PACKAGE.rglob("*.py"), *paths.PACKAGE.glob("plugins/matlab/runtime/*.m"))
    sources = (path for path in everything if path.relative_to(paths.PACKAGE).parts[0] not in _PRESENTATION)
    return {
        "simbench": __version__,
        "simbench_source": text_hash(sorted(map(file_hash, sources)))[:16],
        "python": platform.python_version(),
    } | {library: version(library) for library in _NUMERICAL_LIBRARIES}


def is_built_in(plugin: type) -> bool:
    return plugin.__module__.startswith(("simbench.strategies.", "simbench.channels.", "simbench.channel_files."))


def plugin_hash(plugin: type) -> str:
    """A hash of the files that define a plugin and its bases, and of the user's own modules that they import."""
    return plugin_code(plugin).digest


@cache
def plugin_code(plugin: type) -> Code:
    """The first call fixes it, so make that call as soon as the plugin is loaded."""
    if own := vars(plugin).get("own_code"):  # of one in another language
        return own
    if any(base.__module__ == "__main__" and not source_file(base) for base in plugin.__mro__):
        return Code(secrets.token_hex(8))  # a notebook's cell has no file to hash
    return code_in(path for base in plugin.__mro__ if (path := source_file(base)))


def code_in(sources: Iterable[Path]) -> Code:
    files = imports.with_imported(sources)
    libraries = imports.imported_libraries(files)
    named = [(path.parent, name) for path in files for name in imports.contents_of(path).file_names]
    return Code(
        digest=text_hash(sorted(map(_hash_as_loaded, files)))[:16],
        libraries={name: number for name, number in libraries.items() if name not in _NUMERICAL_LIBRARIES},
        sources=frozenset(map(str, files)),
        named_files=frozenset(place for folder, name in named for place in (name, str(folder / name))),
    )


def _hash_as_loaded(path: Path) -> str:
    """Python runs a module as it first read it, so an edit counts only once the module is imported anew."""
    spec = _loaded_spec(path)
    earlier_spec, digest = _first_seen.get(path, (None, ""))
    is_same_import = spec is not None and (earlier_spec is None or earlier_spec is spec)
    if not (digest and is_same_import):
        digest = file_hash(path)
    _first_seen[path] = spec, digest
    return digest


def _loaded_spec(path: Path) -> ModuleSpec | None:
    for module in list(sys.modules.values()):
        # The exact type leaves lazy modules alone, which would load themselves if asked.
        spec: ModuleSpec | None = vars(module).get("__spec__") if type(module) is ModuleType else None
        if spec and spec.origin and spec.origin.endswith(path.name) and Path(spec.origin).resolve() == path.resolve():
            return spec
    return None


def source_file(cls: type) -> Path | None:
    if cls.__module__.partition(".")[0] in sys.stdlib_module_names:
        return None
    try:
        path = Path(inspect.getfile(cls)).resolve()
    except (TypeError, OSError):  # defined in a notebook
        return None
    return path if path.suffix == ".py" and path.is_file() else None
