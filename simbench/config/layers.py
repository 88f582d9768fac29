"""Settings as flat mappings of dotted keys, and how one layer of them goes over another."""

from collections.abc import Mapping
from typing import Any

from simbench.errors import BadSetting

Settings = dict[str, Any]

# `ris=8x8` and `ris.bits=4` cannot share a tree, so in a tree the plain value has a leaf of its own.
LEAVES = {"ris": "ris.shape", "strategy": "strategy.name", "channel": "channel.name"}
_PLAIN_KEYS = {leaf: key for key, leaf in LEAVES.items()}


def flatten(tree: Mapping[Any, Any], prefix: str = "") -> Settings:
    flat: Settings = {}
    for name, value in tree.items():
        key = f"{prefix}{str(name).strip()}"
        flat |= flatten(value, f"{key}.") if isinstance(value, Mapping) else {_PLAIN_KEYS.get(key, key): value}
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
    """`top` over `base`. A new plugin drops the options of the old one, and `array` resets both arrays."""
    merged = dict(base)
    for family in ("strategy", "channel"):
        if family in top and family in base and str(top[family]).lower() != str(base[family]).lower():
            merged = without(family, merged)
    if "array" in top:
        merged = {key: value for key, value in merged.items() if key not in ("tx.shape", "rx.shape")}
    return merged | dict(top)
