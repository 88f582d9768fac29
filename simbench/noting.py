"""Inputs that note what a strategy looks at. Otherwise each passes for its own dataclass."""

from dataclasses import fields
from typing import Any, TypeVar

from simbench.channels import Users
from simbench.hardware import Hardware
from simbench.strategy import Problem

T = TypeVar("T", Problem, Hardware, Users)

SCORED_USERS = "users' channels"  # noted for any of their matrices


class _Noting:
    def __getattribute__(self, name: str) -> Any:
        plain = type(self).__bases__[-1]
        if name == "__class__":
            return plain
        is_wholesale = name in ("__dict__", "__reduce_ex__")
        names = [each.name for each in fields(plain)] if is_wholesale else [name]
        if plain is Users:
            names = [SCORED_USERS for each in names if each.startswith("h_")]
        object.__getattribute__(self, "_looked_at").update(names)
        return object.__getattribute__(self, name)

    def __reduce_ex__(self, _protocol: Any) -> Any:
        return self.__class__, tuple(vars(self).values())


class _NotingProblem(_Noting, Problem):
    __slots__ = ("_looked_at",)


class _NotingHardware(_Noting, Hardware):
    __slots__ = ("_looked_at",)


class _NotingUsers(_Noting, Users):
    __slots__ = ("_looked_at",)

    @property
    def drops(self) -> int:
        return unnoted(self).drops


def noting(given: T, looked_at: set[str]) -> T:
    """A twin that adds to `looked_at` the name of each attribute that is read."""
    kinds: dict[type, type] = {Problem: _NotingProblem, Hardware: _NotingHardware, Users: _NotingUsers}
    twin: Any = object.__new__(kinds[type(given)])
    object.__getattribute__(twin, "__dict__").update(vars(given))
    object.__setattr__(twin, "_looked_at", looked_at)
    return twin


def unnoted(users: Users) -> Users:
    """For one who hands the users on to code that is known not to look at them."""
    return Users(**object.__getattribute__(users, "__dict__"))
