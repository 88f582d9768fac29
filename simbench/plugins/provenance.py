"""Hashes of the code and files behind a result, which tell whether it is still current."""

import ast
import hashlib
import inspect
import platform
import secrets
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.metadata import version
from pathlib import Path
from types import ModuleType

from simbench import paths
from simbench.errors import InputError
from simbench.version import __version__

_NUMERICAL_LIBRARIES = ("numpy", "scipy", "cvxpy", "scs")
_PRESENTATION = ("cli", "reporting", "conf", "strategies")  # edits there change no score of another plugin
_first_seen: dict[Path, tuple[ModuleSpec | None, str]] = {}  # by source file: its import, and its hash then


def file_hash(path: Path) -> str:
    """The SHA-256 of a file."""
    try:
        status = path.stat()
        return _file_hash(path.resolve(), status.st_mtime_ns, status.st_size)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


@cache
def _file_hash(path: Path, _modified_ns: int, _size: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def text_hash(parts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()


@cache
def versions() -> dict[str, str]:
    """The versions of simbench, Python and the numerical libraries, and a hash of simbench's numerical code."""
    sources = (
        path for path in paths.PACKAGE.rglob("*.py") if path.relative_to(paths.PACKAGE).parts[0] not in _PRESENTATION
    )
    return {
        "simbench": __version__,
        "simbench_source": text_hash(sorted(map(file_hash, sources)))[:16],
        "python": platform.python_version(),
    } | {library: version(library) for library in _NUMERICAL_LIBRARIES}


@cache
def plugin_hash(plugin: type) -> str:
    """A hash of the files that define a plugin and its bases, and of the user's own modules that they import.

    The first call fixes it, so make that call as soon as the plugin is loaded.
    """
    if any(base.__module__ == "__main__" and not _source_file(base) for base in plugin.__mro__):
        return secrets.token_hex(8)  # a notebook's cell may have changed in any way, so only this very class resumes
    found: set[Path] = set()
    pending = [path for base in plugin.__mro__ if (path := _source_file(base))]
    while pending:
        path = pending.pop()
        if path not in found:
            found.add(path)
            pending.extend(_imported_files(path))
    return text_hash(sorted(map(_hash_as_loaded, found)))[:16]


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


def _source_file(cls: type) -> Path | None:
    if cls.__module__.partition(".")[0] in sys.stdlib_module_names:
        return None
    try:
        path = Path(inspect.getfile(cls)).resolve()
    except (TypeError, OSError):  # defined in a notebook
        return None
    return path if path.suffix == ".py" and path.is_file() else None


def _imported_files(path: Path) -> Iterator[Path]:
    """The modules that a file imports from beside it, from its own package, or from the current folder."""
    if path.is_relative_to(paths.PACKAGE) and not path.is_relative_to(paths.STRATEGIES):
        return
    for level, dotted in _imports(file_hash(path), path):
        if dotted[:2] == ["simbench", "strategies"]:
            roots, dotted = [paths.STRATEGIES], dotted[2:]
        elif dotted[:1] == ["simbench"]:
            continue
        elif level:
            roots = list(path.parents[level - 1 : level])
        else:
            in_package = [parent.parent for parent in path.parents if parent.name == dotted[0]]
            roots = [Path.cwd(), *in_package, *([] if path.parent.name == "site-packages" else [path.parent])]
        for root in roots:
            for depth in range(1, len(dotted) + 1):
                module = root.joinpath(*dotted[:depth])
                yield from (file for file in (module.with_suffix(".py"), module / "__init__.py") if file.is_file())


@cache
def _imports(_content_hash: str, path: Path) -> list[tuple[int, list[str]]]:
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except (SyntaxError, ValueError):
        return []
    return [
        (getattr(node, "level", 0), f"{getattr(node, 'module', None) or ''}.{alias.name}".strip(".").split("."))
        for node in nodes
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    ]
