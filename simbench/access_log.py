"""A Problem, Hardware or Users that logs which of its attributes a strategy reads. Otherwise it acts as the plain one.

The log shows whether a design has seen the scored users, and whether a plugin's `ignores` is true.
"""

from dataclasses import fields
from typing import Any, TypeVar

from simbench.channels import Users
from simbench.hardware import Hardware
from simbench.strategy import Problem

T = TypeVar("T", Problem, Hardware, Users)

SCORED_USERS = "users' channels"  # logged for any of their matrices


class _Logging:
    def __getattribute__(self, name: str) -> Any:
        plain = type(self).__bases__[-1]
        if name == "__class__":
            return plain
        is_wholesale = name in ("__dict__", "__reduce_ex__")
        names = [each.name for each in fields(plain)] if is_wholesale else [name]
        if plain is Users:
            names = [SCORED_USERS for each in names if each.startswith("h_")]
        object.__getattribute__(self, "_accessed").update(names)
        return object.__getattribute__(self, name)

    def __reduce_ex__(self, _protocol: Any) -> Any:
        return self.__class__, tuple(vars(self).values())


class _LoggingProblem(_Logging, Problem):
    __slots__ = ("_accessed",)


class _LoggingHardware(_Logging, Hardware):
    __slots__ = ("_accessed",)


class _LoggingUsers(_Logging, Users):
    __slots__ = ("_accessed",)

    @property
    def drops(self) -> int:
        return without_log(self).drops

    def without_ris(self) -> Users:
        """Leaving out the RIS is no look at the users."""
        return with_log(without_log(self).without_ris(), object.__getattribute__(self, "_accessed"))


def with_log(given: T, accessed: set[str]) -> T:
    """A copy that adds to `accessed` the name of each attribute that is read."""
    kinds: dict[type, type] = {Problem: _LoggingProblem, Hardware: _LoggingHardware, Users: _LoggingUsers}
    twin: Any = object.__new__(kinds[type(given)])
    object.__getattribute__(twin, "__dict__").update(vars(given))
    object.__setattr__(twin, "_accessed", accessed)
    return twin


def without_log(users: Users) -> Users:
    """The same users, for code whose reading of them must not count."""
    return Users(**object.__getattribute__(users, "__dict__"))


def noting(given: T, looked_at: set[str]) -> T:
    """`with_log` under its name in version 0.3.0."""
    return with_log(given, looked_at)


unnoted = without_log  # its name in version 0.3.0
