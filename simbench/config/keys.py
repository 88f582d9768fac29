"""How a config key is declared. Checking, --help, the manual's table and the figures' labels all read it here."""

import dataclasses
from dataclasses import dataclass
from enum import Enum
from typing import Any

from simbench.config.layers import PLAIN_KEYS
from simbench.config.values import Kind


class Unknown(Enum):
    """What a strategy is scored on, but not told."""

    SITE_ESTIMATE = "the error of the site's estimate, which is another in each trial"
    MEASURABLE = "an error that no estimate holds, but that a probe shows"
    UNMEASURABLE = "what no probe shows either: drift, and the band between the probed frequencies"
    USERS_ESTIMATE = "the error of the users' estimate, which is another in each drop"


@dataclass(frozen=True)
class Hides:
    """Declares that a key hides something from strategies, unless it is 0 or off."""

    unknown: Unknown
    rating: str  # the field of Hardware that tells its level
    needs: str = ""  # another key, without which it has no effect


@dataclass(frozen=True)
class Key:
    default: Any  # as a user would write it
    kind: Kind
    help: str
    axis: str = ""  # its name on an axis
    legend: str = ""  # how one of its values reads in a legend
    before: Any = None  # for a key added after the first release: the value that runs without it were computed with
    hides: Hides | None = None


def key(
    default: Any,
    kind: Kind,
    help: str,
    axis: str = "",
    legend: str = "",
    *,
    before: Any = None,
    hides: Hides | None = None,
) -> Any:
    """A dataclass field that is a config key."""
    declared = Key(default, kind, help, axis, legend, before, hides)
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
