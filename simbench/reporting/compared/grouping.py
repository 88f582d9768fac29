"""Finding what differs between runs, and which of them may be compared."""

from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from simbench.config.layers import FAMILIES, Settings, without
from simbench.config.values import show, sort_key
from simbench.errors import InputError
from simbench.results.naming import changed_settings, value_text
from simbench.results.result import Result
from simbench.resuming.hashes import paths_hash

K = TypeVar("K", bound=Hashable)

CODE_KEYS = {family: f"{family}.code.sha256" for family in FAMILIES}
_EARLIER = {"strategy": "earlier code", "channel": "earlier channel code"}


def described(result: Result) -> Settings:
    """The settings, with hashes that tell apart different files under one path, and versions of a plugin's code."""
    return _with_inputs(result) | {CODE_KEYS[family]: version.digest for family, version in result.code.items()}


def _with_inputs(result: Result) -> Settings:
    return result.settings | {f"{key}.sha256": digest[:8] for key, digest in result.inputs.items()}


def displayed(result: Result, keys: Collection[str]) -> Settings:
    """`described`, where each hash among `keys` says whether its file is still the same, or was retrained since."""
    settings = described(result)
    for key, digest in result.inputs.items():
        with suppress(InputError, OSError):
            if f"{key}.sha256" in keys and (present := paths_hash(result.settings.get(key))):
                settings[f"{key}.sha256"] += " (current)" if present == digest else " (earlier)"
    for family, version in result.code.items():
        settings[CODE_KEYS[family]] += " (current)" if version.is_current else " (earlier)"
    return settings


def earlier_code_mark(result: Result, shown_keys: Collection[str]) -> str:
    """To follow a run's name, unless the keys that are shown with it say so already."""
    families = [family for family, version in result.code.items() if not version.is_current]
    return "".join(f" ({_EARLIER[family]})" for family in families if CODE_KEYS[family] not in shown_keys)


def naming_keys(keys: Iterable[str]) -> list[str]:
    """Those of the keys that can be a part of a run's name."""
    return [key for key in keys if key.startswith("strategy.") or key in CODE_KEYS.values()]


def group_by(results: Iterable[Result], key: Callable[[Result], K]) -> dict[K, list[Result]]:
    groups: dict[K, list[Result]] = {}
    for result in results:
        groups.setdefault(key(result), []).append(result)
    return groups


def values_of(result: Result, keys: Iterable[str]) -> tuple[str, ...]:
    settings = described(result)
    return tuple(value_text(key, settings[key]) if key in settings else "" for key in keys)


def line_key(result: Result, variants: Iterable[str]) -> Hashable:
    """The same for the runs of one line, or of one row of a table."""
    if result.curve:
        return result.curve, values_of(result, CODE_KEYS.values())
    return result.strategy, values_of(result, variants), ""


def swept_keys(results: Sequence[Result]) -> list[str]:
    """The keys, other than `strategy`, that take more than one value. An option counts within its own strategy."""
    seen: dict[tuple[str, Any], dict[str, Any]] = {}
    for result in results:
        for key, value in described(result).items():
            owner = result.settings[key.partition(".")[0]] if key.startswith(("strategy.", "channel.")) else None
            seen.setdefault((key, owner), {})[repr(value)] = value  # most repeat, and `show` is slow
    varied = (key for (key, _), values in seen.items() if len(set(map(show, values.values()))) > 1)
    keys = [key for key in dict.fromkeys(varied) if key != "strategy"]
    redundant = {"array"}
    if all(result.settings["tx.shape"] == result.settings["rx.shape"] for result in results):
        redundant = {"tx.shape", "rx.shape"}
    for key in keys:
        if key.endswith(".sha256"):  # it adds nothing if the path already tells the files apart
            files = {values_of(result, (key.removesuffix(".sha256"), key)) for result in results}
            if len(files) == len({path for path, _ in files}):
                redundant.add(key)
    return [key for key in keys if key not in redundant]


def by_scenario(results: Iterable[Result]) -> list[list[Result]]:
    """Groups of runs that differ in their strategy alone, and so met the same channels and hardware."""
    return list(group_by(results, lambda result: _identity(without("strategy", described(result)))).values())


def main_scenario(results: Iterable[Result]) -> list[Result]:
    """The runs of the scenario to show first: one that has a ranking, on the default RIS, and else the plainest."""

    def merit(group: list[Result]) -> tuple[bool, bool, int, int]:
        settings = without("strategy", changed_settings(group[0].settings))
        return len(group) > 1, "ris" not in settings, len(group), -len(settings)

    return max(by_scenario(results), key=merit)


def best_first(results: Iterable[Result]) -> list[Result]:
    return sorted(results, key=lambda result: -result.sum_rate)


def by_strategy(results: Sequence[Result], keys: Sequence[str]) -> list[Result]:
    """Each strategy's runs together, in the order of these keys' values. Hashes keep the order of their runs."""
    places = {name: place for place, name in enumerate(dict.fromkeys(result.strategy for result in results))}
    sorting = sorted((key for key in keys if not key.endswith(".sha256")), key=lambda key: "strategy." not in key)
    return sorted(
        results, key=lambda each: (places[each.strategy], [sort_key(each.settings.get(key)) for key in sorting])
    )


def latest_of_each(results: Sequence[Result]) -> list[Result]:
    """One run for each configuration and version of the code: the newest, as a repeat adds no evidence."""
    wanted = [result for result in results if not result.is_superseded] or results
    groups = group_by(wanted, lambda result: (_identity(described(result)), result.curve))
    return [max(group, key=lambda result: result.created) for group in groups.values()]


def _identity(settings: Settings) -> tuple[tuple[str, str], ...]:
    return tuple(sorted((key, show(value)) for key, value in settings.items()))


def entry_name(result: Result, keys: Iterable[str] = (), beside: Collection[str] = ()) -> str:
    """The strategy with its marks, and its options that are among `keys`. The keys `beside` are shown elsewhere."""
    keys = naming_keys(keys)
    settings = displayed(result, keys)
    options = [f"{key.removeprefix('strategy.')}={show(settings[key])}" for key in keys if key in settings]
    return " ".join([result.strategy, *options]) + earlier_code_mark(result, [*keys, *beside]) + result.suffix
