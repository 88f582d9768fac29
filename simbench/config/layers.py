"""Settings as flat mappings of dotted keys, and how one layer of them goes over another."""

from collections.abc import Mapping
from typing import Any

from simbench.errors import BadSetting

Settings = dict[str, Any]

# `ris=8x8` and `ris.bits=4` cannot share a tree, so in a tree the plain value has a leaf of its own.
LEAVES = {"ris": "ris.shape", "strategy": "strategy.name", "channel": "channel.name"}
PLAIN_KEYS = {leaf: key for key, leaf in LEAVES.items()}
FAMILIES = ("strategy", "channel")
_OUTPUT_KEYS = ("runs_dir", "hydra.run.dir", "hydra.sweep.dir")


def flatten(tree: Mapping[Any, Any], prefix: str = "") -> Settings:
    flat: Settings = {}
    for name, value in tree.items():
        key = f"{prefix}{str(name).strip()}"
        flat |= flatten(value, f"{key}.") if isinstance(value, Mapping) else {PLAIN_KEYS.get(key, key): value}
    return flat


def nest(settings: Mapping[str, Any]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for key, value in settings.items():
        *parents, leaf = LEAVES.get(key, key).split(".")
        node = tree
        for parent in parents:
            node = node.setdefault(parent, {})
            if not isinstance(node, dict):
                raise BadSetting(f"{key}={value}: unknown key; {parent} has no keys under it.")
        node[leaf] = value
    return tree


def options_of(family: str, settings: Mapping[str, Any]) -> Settings:
    """The `strategy.*` or `channel.*` settings, without their prefix."""
    return {key.partition(".")[2]: value for key, value in settings.items() if key.startswith(f"{family}.")}


def without(family: str, settings: Mapping[str, Any]) -> Settings:
    """The settings other than `family` and those under it."""
    return {key: value for key, value in settings.items() if key.partition(".")[0] != family}


def overlay(base: Mapping[str, Any], top: Mapping[str, Any]) -> Settings:
    """`top` over `base`. A new plugin drops the old one's options, `array` resets both arrays, and `~key` a key."""
    merged = dict(base)
    for family in FAMILIES:
        if family in top and family in base and not _is_same_plugin(top[family], base[family]):
            merged = without(family, merged)
    gone = {key[1:] for key in top if key.startswith("~")} | ({"tx.shape", "rx.shape"} if "array" in top else set())
    return {key: value for key, value in merged.items() if not gone & {key, key.partition(".")[0]}} | dict(top)


def _is_same_plugin(first: object, second: object) -> bool:
    return first.lower() == second.lower() if isinstance(first, str) and isinstance(second, str) else first is second


def with_runs_dir(settings: Mapping[str, Any]) -> Settings:
    """Hydra's two output folders are other names for runs_dir."""
    given = {key: value for key, value in settings.items() if key.lstrip("+") in _OUTPUT_KEYS}
    if len(set(map(str, given.values()))) > 1 or any("${" in str(given[key]) for key in given.keys() - {"runs_dir"}):
        listed = " ".join(f"{key}={value}" for key, value in given.items())
        raise BadSetting(
            f"{listed}: all output goes to one fixed folder, so that sweeps resume. Set it with runs_dir=."
        )
    return {"runs_dir" if key in given else key: value for key, value in settings.items()}
