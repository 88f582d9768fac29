"""Finding a plugin's code that seeds a global random generator, which makes its trials alike."""

import ast
import inspect
import os
import sys
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from simbench import paths
from simbench.resuming.sources import source_file
from simbench.strategy import Strategy

_SEEDING = {
    "numpy.random.seed",
    "np.random.seed",  # a class of a script or a notebook is read without its imports
    "random.seed",
    "torch.manual_seed",
    "torch.random.manual_seed",
    "torch.cuda.manual_seed",
    "torch.cuda.manual_seed_all",
    "tensorflow.random.set_seed",
}


def seeding_note(file: str, call: str, remedy: str) -> str:
    return (
        f"Warning: {file} seeds the random generator itself, with `{call}`. The trials then share their random draws, "
        f"and the interval is too narrow. {remedy}"
    )


def seeding_notes(strategy: type, files: Iterable[Path]) -> list[str]:
    """Of a script or a notebook only the class counts, since its other lines are no part of the plugin."""
    script = source_file(strategy) if strategy.__module__ == "__main__" else None
    sources: dict[str, str | bytes] = {}
    for file in sorted(set(files) - {script}):
        with suppress(OSError, ValueError):
            if not file.is_relative_to(paths.PACKAGE):
                sources[os.path.relpath(file)] = file.read_bytes()
    if strategy.__module__ == "__main__":
        with suppress(OSError, TypeError):
            methods = [each for each in vars(strategy).values() if inspect.isfunction(each)]
            written = [each for each in methods if not each.__code__.co_filename.startswith("<string")]
            sources[strategy.__name__] = "\n".join(textwrap.dedent(inspect.getsource(each)) for each in written)
    beside = getattr(sys.modules.get(strategy.__module__), "__dict__", {}).values()
    classes = (each for each in beside if isinstance(each, type) and issubclass(each, Strategy))
    others = frozenset(each.__name__ for each in classes if each not in strategy.__mro__)
    calls = {name: _seeding_call(source, others) for name, source in sources.items()}
    return [
        seeding_note(name, call, "Draw from `rng`, or take the seed from it.") for name, call in calls.items() if call
    ]


@lru_cache(maxsize=256)
def _seeding_call(source: str | bytes, other_strategies: frozenset[str]) -> str:
    """The first call that sets a seed which does not come from `rng`, or nothing."""
    try:
        nodes = list(_run_as_plugin(ast.parse(source), other_strategies))
    except (SyntaxError, ValueError):
        return ""
    full_names = {
        alias.asname or alias.name: f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
        for node in nodes
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    }
    from_rng = {"rng"}
    for node in nodes:
        if isinstance(node, ast.Assign) and _names(node.value) & from_rng:
            from_rng.update(*map(_names, node.targets))
        if isinstance(node, ast.Call) and (node.args or node.keywords) and not _names(node) & from_rng:
            first, dot, rest = ast.unparse(node.func).partition(".")
            if full_names.get(first, first) + dot + rest in _SEEDING:
                return ast.unparse(node)
    return ""


def _run_as_plugin(node: ast.AST, other_strategies: frozenset[str]) -> Iterator[ast.AST]:
    """The nodes in their order, but for those of other strategies, and those under `if __name__ == "__main__"`."""
    is_main = isinstance(node, ast.If) and "__name__" in _names(node.test)
    is_other = isinstance(node, ast.ClassDef) and node.name in other_strategies
    if not (is_main or is_other):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from _run_as_plugin(child, other_strategies)


def _names(node: ast.AST) -> set[str]:
    return {each.id for each in ast.walk(node) if isinstance(each, ast.Name)} - {"self"}
