"""The copies of one strategy for the trials of a job, and notes on what those trials share."""

import io
import sys
import threading
import types
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from typing import Any, Generic, TypeVar

from simbench.config.options import Plugin
from simbench.copying import holdings
from simbench.copying.holdings import Objects, held_apart_from, held_by, state_of
from simbench.copying.snapshot import Snapshot, is_resource
from simbench.resuming.instances import Walk, is_library

P = TypeVar("P", bound=Plugin)

_CONTAINERS = (list, dict, set, tuple, types.SimpleNamespace, types.CellType, types.FunctionType, Plugin)
IF_COLLECTING = "That is right for collecting values."
_OUTPUT_LIBRARIES = (*sys.stdlib_module_names, "h5py", "matplotlib", "tqdm")  # of files, locks, pools and displays
EXACT_WAY = (
    "give each trial a new instance: pass the class or a function that makes it, or write remake=True in the class "
    "line and give its name"
)


class PluginCopies(Generic[P]):
    """`remake` makes a new instance, if the recipe is known. It serves where a generator would run out."""

    def __init__(self, given: P, remake: Callable[[], P] | None = None) -> None:
        self._given = given
        self._callers = holdings.the_callers(given)
        in_class = holdings.class_values(given)
        self._shared = self._callers | {id(each): each for each in in_class.values() if holdings.is_collection(each)}
        self._uncopyable: dict[str, Any] = {}  # by attribute
        self._next: P | None = self._first_copy()
        self._remake = remake if any(map(_runs_out, self._uncopyable.values())) else None
        self._callers_before = self._callback_digests()
        self._kept: list[P] = []

    def for_trial(self) -> P:
        twin = self._next or (self._remake or self._snapshot.new_copy)()
        self._next = None
        if hasattr(twin, "__del__"):  # it might close what the later trials share
            self._kept.append(twin)
        return twin

    def is_tied_to(self, twin: P, cache: dict[Hashable, Any]) -> bool:
        return holds_a_part_of(twin, cache, self._shared)

    def notes(self, name: str) -> dict[str, str]:
        """By attribute."""
        shared = f"The trials of {name} share"
        notes = {
            attribute: f"Warning: {shared} what lies behind the attribute {attribute}, since your program also holds "
            f"it. {IF_COLLECTING} If a design depends on it, make it with the strategy, and {EXACT_WAY}."
            for attribute, digest in self._callback_digests().items()
            if digest is None or digest != self._callers_before.get(attribute)
        }
        notes |= {
            attribute: f"{'Warning: ' if _can_change_a_score(value) else ''}{shared} the attribute {attribute}, since "
            f"its {type(value).__name__} cannot be copied. If a design depends on its state, make it in design(), or "
            f"{EXACT_WAY}."
            for attribute, value in self._uncopyable.items()
            if not (self._remake or holdings.feeds_no_design(state_of(self._given)[attribute]))
        }
        return notes

    def _first_copy(self) -> P:
        given = self._given
        with suppress(Exception):  # objects refuse in their own ways
            self._snapshot = Snapshot(given, self._shared)
            return self._snapshot.new_copy()
        outside = set(holdings.held_outside(given, lambda value: not is_library(type(value).__module__)))
        for attribute, root in state_of(given).items():
            for value in self._uncopyable_in(root, outside, self._shared | {id(given): given}):
                self._uncopyable.setdefault(attribute, value)
                self._shared |= held_apart_from([value], {id(given): given})
        self._snapshot = Snapshot(given, self._shared)
        return self._snapshot.new_copy()

    def _uncopyable_in(self, value: Any, outside: set[int], passed: Objects) -> list[Any]:
        """The objects to share whole. Containers are opened, and so are the user's helpers that nobody else holds."""
        with suppress(Exception):
            Snapshot(value, passed).new_copy()
            return []
        is_helper = not (is_library(type(value).__module__) or id(value) in outside or is_resource(value))
        if not (is_helper or isinstance(value, (*_CONTAINERS, types.MethodType))):
            return [value]
        inner = passed | {id(value): value}
        found = [each for part in holdings.parts_of(value) for each in self._uncopyable_in(part, outside, inner)]
        with suppress(Exception):
            Snapshot(value, passed | {id(each): each for each in found}).new_copy()
            return found
        return [value]

    def _callback_digests(self) -> dict[str, str | None]:
        """By attribute, of the caller's objects that can pass a value to a design."""
        digests = {}
        passed = {id(self._given): self._given}
        for attribute, root in state_of(self._given).items() if self._callers else ():
            reached = held_by([root], lambda value: id(value) not in passed and _may_lead_to_the_callers(value))
            behind = [value for key, value in reached.items() if key in self._callers and not _is_link(value)]
            digests[attribute] = _digest(behind)
        return digests


def holds_a_part_of(instance: Plugin, cache: dict[Hashable, Any], shared: Objects) -> bool:
    """Whether the cache holds a part of this trial's instance, which the next one would not be tied to."""
    own = held_apart_from([instance], shared)
    in_both = (own[key] for key in own.keys() & held_by(cache.values()).keys())
    return any(not isinstance(value, tuple | frozenset | types.FunctionType) for value in in_both)


def _can_change_a_score(value: object) -> bool:
    return _runs_out(value) or type(value).__module__.partition(".")[0] not in _OUTPUT_LIBRARIES


def _may_lead_to_the_callers(value: object) -> bool:
    """What a library's own function holds is the library's."""
    is_function = isinstance(value, types.FunctionType | types.BuiltinFunctionType) and "<" not in value.__qualname__
    is_librarys = is_function and is_library(value.__module__ or "")
    return not (is_librarys or isinstance(value, threading.local) or holdings.feeds_no_design(value))


def _is_link(value: object) -> bool:
    links = (types.FunctionType, types.BuiltinFunctionType, types.CellType, tuple)
    return isinstance(value, links) or holdings.feeds_no_design(value)


def _runs_out(value: object) -> bool:
    return isinstance(value, Iterator) and not isinstance(value, io.IOBase)


def _digest(value: object) -> str | None:
    with suppress(Exception):  # whatever an object raises when it is asked for its state
        return Walk().digest(value)
    return None
