"""A Problem that notes what a strategy looks at."""

from dataclasses import fields
from typing import Any

from simbench.hardware import Hardware
from simbench.strategy import Problem


class _Noting:
    """Notes which of its attributes are read, and else passes for its dataclass."""

    def __getattribute__(self, name: str) -> Any:
        plain = type(self).__bases__[-1]
        if name == "__class__":
            return plain
        looked_at = object.__getattribute__(self, "_looked_at")
        is_wholesale = name in ("__dict__", "__reduce_ex__")
        looked_at.update([each.name for each in fields(plain)] if is_wholesale else [name])
        return object.__getattribute__(self, name)

    def __reduce_ex__(self, _protocol: Any) -> Any:
        return self.__class__, tuple(vars(self).values())


class _NotingHardware(_Noting, Hardware):
    __slots__ = ("_looked_at",)


class _NotingProblem(_Noting, Problem):
    __slots__ = ("_looked_at",)


def noting(problem: Problem, looked_at: set[str]) -> Problem:
    """The same problem, which adds to `looked_at` the name of each attribute that is read."""

    def copied(kind: type, attributes: dict[str, Any]) -> Any:
        twin: Any = object.__new__(kind)
        object.__getattribute__(twin, "__dict__").update(attributes)
        object.__setattr__(twin, "_looked_at", looked_at)
        return twin

    return copied(_NotingProblem, vars(problem) | {"hardware": copied(_NotingHardware, vars(problem.hardware))})


def unnoted(problem: Problem) -> Problem:
    """For one who passes the problem on to code that is known not to look at the users."""
    if type(problem) is not _NotingProblem:
        return problem
    return Problem(**object.__getattribute__(problem, "__dict__"))
