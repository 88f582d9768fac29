"""A copy of the strategy for each trial, so that no trial inherits a state, and the user's instance stays as it is."""

import copy
import os
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from simbench.arrays import Array
from simbench.resuming.instances import Walk, attributes_of
from simbench.strategy import Strategy

_LARGE_BYTES = 2**20  # a smaller state is copied again without asking whether it has changed
_CONSTANT = (type(None), bool, int, float, complex, str, bytes, os.PathLike, type, ModuleType)
_CONTAINERS = (list, dict, set)


class StrategyCopies:
    """Deep copies, made when they are first needed. A large one, such as a network, serves until a trial changes it."""

    def __init__(self, given: Strategy) -> None:
        self._given = given
        self._last: Strategy | None = None
        self.uncopied: set[str] = set()  # the attributes that all trials have to share
        self._containers_before = _class_containers(given)

    def for_trial(self) -> Strategy:
        if self._last is None or not self._is_large_and_unchanged(self._last):
            self._last = None  # free its memory first
            self._last = self._copy()
        return self._last

    def notes(self, name: str) -> list[str]:
        """Warnings of any state that the trials have shared."""
        notes = [
            f"Warning: the attribute {attribute} of {name} cannot be copied, so all trials share it. If the strategy "
            "changes it, each trial depends on those before."
            for attribute in sorted(self.uncopied)
        ]
        return notes + [
            f"Warning: {name} changed {attribute}, which stands in its class body, so all trials share it. If a design "
            "depends on it, set it in __init__ or __post_init__."
            for attribute, digest in _class_containers(self._given).items()
            if digest != self._containers_before.get(attribute)
        ]

    def _copy(self) -> Strategy:
        given = self._given
        copies: dict[int, Any] = {}
        try:
            twin = copy.deepcopy(given, copies)
            remaining = _class_state(given)
        except Exception:  # a lock, an open file or a session; objects refuse in their own ways
            twin = object.__new__(type(given))
            copies = {id(given): twin}
            remaining = _state(given)
        for name, value in remaining.items():
            attempt = dict(copies)  # a failure leaves half-made copies in it
            try:
                value = value if isinstance(value, _CONSTANT) else copy.deepcopy(value, attempt)
                copies = attempt
            except Exception:
                self.uncopied.add(name)
            object.__setattr__(twin, name, value)
        return twin

    @cached_property
    def _given_state(self) -> "_Snapshot":
        return _Snapshot(self._given)

    def _is_large_and_unchanged(self, twin: Strategy) -> bool:
        try:
            return self._given_state.size_bytes > _LARGE_BYTES and self._given_state.equals(_Snapshot(twin))
        except Exception:  # a state that cannot be read may have changed
            return False


def _class_state(strategy: Strategy) -> dict[str, Any]:
    """The values in the class body that each trial gets a copy of: `self.theta -= step` would change those too."""
    return {name: value for name, value in _class_values(strategy).items() if not isinstance(value, _CONTAINERS)}


def _class_containers(strategy: Strategy) -> dict[str, str]:
    """A hash of each list, dict and set in the class body. They stay shared, since scripts collect results in them."""
    digests = {}
    for name, value in _class_values(strategy).items():
        with suppress(Exception):  # whatever an entry raises when it is asked for its state
            if isinstance(value, _CONTAINERS):
                digests[name] = Walk().digest(value)
    return digests


def _class_values(strategy: Strategy) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for kind in reversed(type(strategy).__mro__):
        if not kind.__module__.startswith(("simbench.", "abc", "builtins", "typing")):
            found |= vars(kind)
    own = attributes_of(strategy)
    return {
        name: value
        for name, value in found.items()
        if not (name in own or name.startswith(("__", "_abc_")))
        and not (isinstance(value, _CONSTANT) or hasattr(type(value), "__get__"))
    }


def _state(strategy: Strategy) -> dict[str, Any]:
    return dict(sorted((_class_state(strategy) | attributes_of(strategy)).items()))


class _Snapshot(Walk):
    """A strategy's state as a hash of its structure, and its arrays. Comparing those is quicker than hashing them."""

    def __init__(self, strategy: Strategy) -> None:
        super().__init__()
        self.arrays: list[Array] = []
        self.tensors: list[Any] = []
        self.structure = self.digest(_state(strategy))

    def contents(self, array: Array) -> str:
        self.arrays.append(array)
        return ""

    def of_tensor(self, tensor: Any) -> Sequence[Any]:
        self.tensors.append(tensor)
        return [tensor.requires_grad, tensor.grad]

    @property
    def size_bytes(self) -> int:
        return sum(each.nbytes for each in (*self.arrays, *self.tensors))

    def equals(self, other: "_Snapshot") -> bool:
        return (
            self.structure == other.structure
            and all(map(np.array_equal, self.arrays, other.arrays))
            and all(ours.equal(theirs) for ours, theirs in zip(self.tensors, other.tensors, strict=True))
        )
