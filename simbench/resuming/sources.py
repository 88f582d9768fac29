"""Hashes of the code behind a result: simbench's, a plugin's, and that of the helpers which the plugin imports."""

import inspect
import platform
import secrets
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.metadata import version
from pathlib import Path
from types import ModuleType

from simbench import paths
from simbench.config.options import Plugin
from simbench.errors import InputError
from simbench.resuming import imports
from simbench.resuming.hashes import source_hash, text_hash
from simbench.resuming.imports import is_simbench
from simbench.version import __version__

_NUMERICAL_LIBRARIES = ("numpy", "scipy", "cvxpy", "scs")
_PRESENTATION = ("cli", "reporting", "conf", "strategies")  # edits there change no score of another plugin
_NEVER_RELOADED = ("simbench.", "simbench_local_", "__main__")  # the registry imports the local plugins anew itself
_first_seen: dict[Path, tuple[ModuleSpec | None, str]] = {}  # by source file: its import, and its hash then


@dataclass(frozen=True)
class Code:
    """What a plugin's behaviour depends on, apart from its options and its data."""

    digest: str
    libraries: Mapping[str, str] = field(default_factory=dict)  # their versions
    files: tuple[Path, ...] = ()  # its sources


@cache
def versions() -> dict[str, str]:
    """The versions of simbench, Python and the numerical libraries, and a hash of simbench's numerical code."""
    everything = (*paths.PACKAGE.rglob("*.py"), *paths.PACKAGE.glob("plugins/matlab/runtime/**/*.m"))
    sources = (path for path in everything if path.relative_to(paths.PACKAGE).parts[0] not in _PRESENTATION)
    return {
        "simbench": __version__,
        "simbench_source": text_hash(sorted(map(source_hash, sources)))[:16],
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
    return code_in(source_files(plugin))


def code_in(sources: Iterable[Path]) -> Code:
    files = imports.dependencies_first(sources)
    libraries = imports.imported_libraries(files)
    return Code(
        digest=text_hash(sorted(_hash_as_loaded(path) for path in files if not is_simbench(path)))[:16],
        libraries={name: number for name, number in libraries.items() if name not in _NUMERICAL_LIBRARIES},
        files=tuple(files),
    )


def named_files_hash(files: Iterable[Path], digests: Iterable[str]) -> str:
    """For a language in which a file's name is its function's."""
    return text_hash(f"{path.name} {digest}" for path, digest in zip(files, digests, strict=True))[:16]


def _hash_as_loaded(path: Path) -> str:
    """Python runs a module as it first read it, so an edit counts only once the module is imported anew."""
    module = _loaded_module(path)
    spec = module.__spec__ if module else None
    earlier_spec, digest = _first_seen.get(path, (None, ""))
    is_same_import = spec is not None and (earlier_spec is None or earlier_spec is spec)
    if not (digest and is_same_import):
        digest = source_hash(path)
    _first_seen[path] = spec, digest
    return digest


def reload_edited(files: Iterable[Path]) -> bool:
    """Run again each loaded module among `files` that was edited, and each that imports one. Says if there were any.

    Like `importlib.reload`, it keeps the module objects, so the caller's own references stay valid.
    """
    reloaded: set[Path] = set()
    for path in imports.dependencies_first(path for path in files if path.is_file()):
        module = _loaded_module(path)
        if not module or module.__name__.startswith(_NEVER_RELOADED):
            continue
        with suppress(InputError, OSError):  # the plugin's import will report a file that cannot be read
            if _hash_as_loaded(path) != source_hash(path) or reloaded & imports.imported_by(path):
                reloaded.add(path)
                _first_seen[path] = module.__spec__, source_hash(path)
                _reload(module, path)
    return bool(reloaded)


def _reload(module: ModuleType, path: Path) -> None:
    if cached := getattr(module, "__cached__", None):
        with suppress(OSError):  # bytecode is stamped to the second, so a worker could take it for current
            Path(cached).unlink()
    try:
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit):  # the plugin then imports it anew, and is reported with this error
        sys.modules.pop(module.__name__, None)


def _loaded_module(path: Path) -> ModuleType | None:
    name = path.name
    for module in list(sys.modules.values()):
        # The exact type leaves lazy modules alone, which would load themselves if asked.
        spec: ModuleSpec | None = vars(module).get("__spec__") if type(module) is ModuleType else None
        if spec and spec.origin and spec.origin.endswith(name) and Path(spec.origin).resolve() == path.resolve():
            return module
    return None


def source_files(plugin: type) -> list[Path]:
    """Of the class and its bases. A library's base, such as PyTorch's Module, counts by that library's version."""
    found = ((base, source_file(base)) for base in plugin.__mro__)
    return [path for base, path in found if path and (issubclass(base, Plugin) or not imports.is_installed(path))]


def source_file(cls: type) -> Path | None:
    if cls.__module__.partition(".")[0] in sys.stdlib_module_names:
        return None
    try:
        path = Path(inspect.getfile(cls)).resolve()
    except (TypeError, OSError):  # defined in a notebook
        return None
    return path if path.suffix == ".py" and path.is_file() else None
