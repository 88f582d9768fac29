"""What a plugin's source draws on: the user's own modules, and installed libraries."""

import ast
import re
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from simbench import paths


class Import(NamedTuple):
    level: int  # the dots before a relative one
    dotted: list[str]


@cache
def _library_folders() -> tuple[Path, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    return (paths.PACKAGE, *{Path(folder).resolve() for folder in folders})


@cache
def is_installed(path: Path) -> bool:
    """Whether a file belongs to Python, simbench or a library, and so changes only with a version."""
    path = path.resolve()
    return any(path.is_relative_to(folder) for folder in _library_folders()) or any(
        each.name in _installed_in(each.parent) for each in (path, *path.parents[:-1])
    )


@cache
def _installed_in(folder: Path) -> set[str]:
    """The modules and packages that an installer has put into a folder. An editable install records no source."""
    names = set()
    with suppress(OSError):
        for record in (*folder.glob("*.dist-info/RECORD"), *folder.glob("*.egg-info/installed-files.txt")):
            lines = record.read_text(encoding="utf-8", errors="replace").splitlines()
            prefix = "../" if record.suffix else ""
            names |= {re.split(r"[,/]", line.removeprefix(prefix))[0] for line in lines}
        names |= {marker.parent.name for marker in folder.glob("*.egg/EGG-INFO")}
    return names


def is_simbench(path: Path) -> bool:
    """simbench's own files have one hash together, so a new release does not count as an edit of every plugin."""
    return path.is_relative_to(paths.PACKAGE) and not path.is_relative_to(paths.STRATEGIES)


def _imports_in(path: Path) -> list[Import]:
    return [] if is_simbench(path) or path.suffix != ".py" else _parsed(path.read_bytes())


@cache
def _parsed(source: bytes) -> list[Import]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return []
    return [
        Import(getattr(node, "level", 0), f"{getattr(node, 'module', None) or ''}.{alias.name}".strip(".").split("."))
        for node in nodes
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    ]


def imported_by(path: Path) -> set[Path]:
    """The modules outside the installed libraries that this file imports itself."""
    return {file for each in _imports_in(path) for file in imported_files(each, path)}


def dependencies_first(sources: Iterable[Path]) -> list[Path]:
    """These files, and all modules outside the installed libraries that they lead to, each after those it imports."""
    seen: set[Path] = set()
    ordered = []
    pending = [(path, False) for path in sorted(sources)]  # each with whether its imports have been listed
    while pending:
        path, is_ready = pending.pop()
        if is_ready:
            ordered.append(path)
        elif path not in seen:
            seen.add(path)
            pending += [(path, True), *((each, False) for each in sorted(imported_by(path)))]
    return ordered


def imported_files(imported: Import, importer: Path | None = None) -> Iterator[Path]:
    """Each file that the import could mean: beside the importer, in its package, here, or on Python's path."""
    level, dotted = imported
    if dotted[:2] == ["simbench", "strategies"]:
        roots = [paths.STRATEGIES]
        dotted = dotted[2:]
    elif dotted[0] == "simbench":
        return
    elif level and importer:
        roots = list(importer.parents[level - 1 : level])
    else:
        roots = [Path.cwd(), *_roots_on_path(dotted[0]), *(importer.parents[:1] if importer else ())]
        roots = [root for root in roots if not any(is_installed(root / f"{dotted[0]}{end}") for end in ("", ".py"))]
        roots += [parent.parent for parent in importer.parents if parent.name == dotted[0]] if importer else []
    for root in roots:
        for depth in range(1, len(dotted) + 1):
            module = root.joinpath(*dotted[:depth])
            yield from (file for file in (module.with_suffix(".py"), module / "__init__.py") if file.is_file())


def _roots_on_path(name: str) -> list[Path]:
    """Where a module lies, as after `sys.path.append` or `pip install -e`."""
    spec = None
    with suppress(ImportError, ValueError):
        spec = None if name in sys.stdlib_module_names else find_spec(name)
    if not spec:
        return []
    places = spec.submodule_search_locations or ([spec.origin] if spec.origin and spec.has_location else [])
    return [Path(place).resolve().parent for place in places]


def imported_libraries(sources: Iterable[Path]) -> dict[str, str]:
    """The versions of the installed libraries that these files import."""
    imports = [(path, each) for path in sources for each in _imports_in(path) if not each.level]
    versions: dict[str, str] = {}
    for name, beside in {(each.dotted[0], path.parent / f"{each.dotted[0]}.py") for path, each in imports}:
        if not beside.exists() or is_installed(beside):
            versions |= library_versions(name)
    return versions


@cache
def library_versions(module: str) -> dict[str, str]:
    """Of the distributions that provide a top-level module. The first answer holds, as the first import does."""
    if module in sys.stdlib_module_names or module in ("simbench", "__main__") or not module:
        return {}
    with suppress(metadata.PackageNotFoundError):
        return {module: metadata.version(module)}
    return {name: metadata.version(name) for name in _distributions().get(module, ()) if name}


@cache
def _distributions() -> dict[str, list[str]]:
    return dict(metadata.packages_distributions())  # slow: it reads every library's list of files
