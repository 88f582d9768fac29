"""How a config key is declared. Checking, --help, the manual's table and the figures' labels all read it here."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from simbench.config.layers import PLAIN_KEYS
from simbench.config.values import Kind


@dataclass(frozen=True)
class Key:
    default: Any  # as a user would write it
    kind: Kind
    help: str
    axis: str = ""  # its name on an axis
    legend: str = ""  # how one of its values reads in a legend
    before: Any = None  # for a key added after the first release: the value that runs without it were computed with


def key(default: Any, kind: Kind, help: str, axis: str = "", legend: str = "", *, before: Any = None) -> Any:
    """A dataclass field that is a config key."""
    declared = Key(default, kind, help, axis, legend, before)
    return dataclasses.field(default=kind.convert(default), metadata={"key": declared})


def keys_of(owner: Any, prefix: str = "") -> dict[str, Key]:
    """The keys of a dataclass and of those inside it."""
    found: dict[str, Key] = {}
    for field in dataclasses.fields(owner):
        if dataclasses.is_dataclass(field.type):
            found |= keys_of(field.type, f"{field.name}.")
        elif "key" in field.metadata:
            found[PLAIN_KEYS.get(prefix + field.name, prefix + field.name)] = field.metadata["key"]
    return found


def parsed(owner: Any, settings: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """The arguments that `settings` give a dataclass, each checked on its own."""
    arguments = {}
    for field in dataclasses.fields(owner):
        name = PLAIN_KEYS.get(prefix + field.name, prefix + field.name)
        if isinstance(field.type, type) and dataclasses.is_dataclass(field.type):
            arguments[field.name] = field.type(**parsed(field.type, settings, f"{field.name}."))
        elif "key" in field.metadata and name in settings:
            arguments[field.name] = field.metadata["key"].kind.parse(name, settings[name])
    return arguments
