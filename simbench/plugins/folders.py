"""A user's ./strategies or ./channels as a package, in this process and in those that a plugin starts."""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import EXTENSION_SUFFIXES, SOURCE_SUFFIXES, ExtensionFileLoader, FileFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

_PREFIX = "simbench_local_"  # a private name, so that the folder shadows nothing
# A process that `spawn` or joblib starts inherits sys.path, but no module. Here it finds the packages by their names.
_FOR_CHILDREN = str(Path(__file__).with_name("for_children"))


class _FromSource(SourceFileLoader):
    """Bytecode is stamped to the second, so after a quick edit it would be stale code under the new hash."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


def _new_package(folder: Path) -> str:
    package = _PREFIX + folder.name
    for name in [name for name in sys.modules if name.partition(".")[0] == package]:
        del sys.modules[name]
    sys.modules[package] = ModuleType(package)
    sys.modules[package].__path__ = [str(folder)]
    importlib.invalidate_caches()
    loaders = (ExtensionFileLoader, EXTENSION_SUFFIXES), (_FromSource, SOURCE_SUFFIXES)
    sys.path_importer_cache[str(folder)] = FileFinder(str(folder), *loaders)  # it also serves imports made later
    return package


@contextmanager
def on_path(folder: Path) -> Iterator[None]:
    """While a plugin is imported, it can import the files beside it, and those in the current folder."""
    saved = sys.path[:], sys.dont_write_bytecode
    sys.path += [str(folder), str(folder.parent)]
    sys.dont_write_bytecode = True
    try:
        yield
    finally:
        sys.path[:], sys.dont_write_bytecode = saved


@contextmanager
def importable(folder: Path) -> Iterator[str]:
    """Make the folder a package whose modules are all read afresh. Yields its name."""
    if _FOR_CHILDREN not in sys.path:
        sys.path.append(_FOR_CHILDREN)
    package = _new_package(folder)
    with on_path(folder):
        yield package


def open_in_child(package: str) -> None:
    """In a process that a plugin has started: make the folder a package, so that its functions can be unpickled."""
    folder = Path.cwd() / package.removeprefix(_PREFIX)
    sys.path += [str(folder), str(folder.parent)]
    _new_package(folder)
