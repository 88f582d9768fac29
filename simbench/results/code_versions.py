"""Which runs come from a plugin's current code. Tables, figures and MLflow all follow what is decided here.

The current code is the one on disk. That also holds for a file which no longer loads. Where the plugin is absent,
it is the code of its last sweep or run.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from simbench.config.layers import FAMILIES, options_of
from simbench.errors import InputError
from simbench.plugins import registry
from simbench.plugins.registry import Registry
from simbench.results.result import CodeVersion, Result
from simbench.results.store import Store, store_of
from simbench.resuming.on_disk import hashes_on_disk

_Plugin = tuple[str, str, str]  # its family, its name, and the hash of an instance's state


def mark_code_versions(results: Iterable[Result]) -> None:
    """Fill in the `code` of each result. It is called where results come in: by `select`, a sweep and the API."""
    results = list(results)
    on_disk = cache(_on_disk)
    last_used = cache(lambda root: _last_used(Store(root) if root else None, results))
    for result in results:
        result.code = {}
        for plugin in _plugins_of(result):
            family, name, _ = plugin
            digest = result.versions.get(f"{family}_source", "")
            if hashes := on_disk(family, name):
                # An instance has a hash of its own, beside that of its files.
                is_current = result.versions.get(f"{family}_files", digest) in hashes
                digest = hashes[0] if digest in hashes else digest
            else:
                store = store_of(result.folder)
                is_current = digest == last_used(store.root if store else None).get(plugin, digest)
            result.code[family] = CodeVersion(digest[:8], is_current)
    _tell_functions_apart(results)


def _tell_functions_apart(results: Sequence[Result]) -> None:
    """Where several functions made the same strategy with the same options, each is a version of its code."""
    alike: dict[str, list[Result]] = defaultdict(list)
    for result in results:
        if "strategy_function" in result.versions:
            options = options_of("strategy", result.settings | result.inputs)
            alike[str([result.strategy, options, result.code.get("strategy")])].append(result)
    for runs in alike.values():
        if len({run.versions["strategy_function"] for run in runs}) > 1:
            for run in runs:
                run.code["strategy"] = CodeVersion(run.versions["strategy_function"][:8], _is_current(run))


def _is_current(result: Result) -> bool:
    return "strategy" not in result.code or result.code["strategy"].is_current


def load_warnings(results: Iterable[Result]) -> list[str]:
    """For each plugin of these runs that no longer loads."""
    plugins = dict.fromkeys((family, name) for result in results for family, name, _ in _plugins_of(result))
    return [
        f"Warning: {family}={name} does not load, so its runs cannot be repeated: {fault.cause}"
        for family, name in plugins
        if (fault := _registry_of(family).fault_of(name))
    ]


def _registry_of(family: str) -> Registry[Any]:
    return registry.strategies() if family == "strategy" else registry.channel_models()


def _plugins_of(result: Result) -> list[_Plugin]:
    names = {family: str(result.settings[family]) for family in FAMILIES}
    return [
        (family, name, result.inputs.get(f"{family}.state", ""))
        for family, name in names.items()
        if name != "design" and not registry.is_built_in_name(family, name)
    ]


def _on_disk(family: str, name: str) -> list[str]:
    found = _registry_of(family)
    with suppress(InputError, OSError):
        if (fault := found.fault_of(name)) and fault.file:
            return hashes_on_disk(found.base, fault.file)
        return hashes_on_disk(found.get(name))
    return []


def _last_used(store: Store | None, given: Sequence[Result]) -> dict[_Plugin, str]:
    """Each plugin's hash in its last sweep or run. A sweep that reuses an old result makes that code the last."""
    results = [*(store.results() if store else ()), *(result for result in given if not store_of(result.folder))]
    swept = {run: record.updated for record in (store.sweeps() if store else ()) for run in record.results}
    results.sort(key=lambda result: (max(swept.get(result.id, ""), result.created), result.created))
    return {
        plugin: result.versions.get(f"{plugin[0]}_source", "") for result in results for plugin in _plugins_of(result)
    }


def mark_superseded(results: Sequence[Result]) -> None:
    """Mark each version of earlier code whose every job was run again by later code. Any other version stays whole."""
    versions: dict[tuple[object, ...], list[Result]] = defaultdict(list)
    for result in sorted(results, key=lambda result: (not result.is_earlier_code, result.created), reverse=True):
        versions[result.strategy, result.settings["channel"], *result.code.values()].append(result)
    covered: set[str] = set()
    for runs in versions.values():
        jobs = {str(sorted((run.settings | run.inputs).items())) for run in runs}
        for run in runs:
            run.is_superseded = run.is_earlier_code and jobs <= covered
        covered |= jobs
