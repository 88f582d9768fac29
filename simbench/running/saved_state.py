"""Each trial starts from the strategy as it was made, and the user's instance is left as it was.

The strategy is not copied, since a copy cuts a view from its array, and a closure from its object. Whatever a trial
has changed is put back in place instead.
"""

import copy
import pickle
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from simbench.resuming.instances import Walk, attributes_of
from simbench.running.reachable import RANDOM_STATES, class_values, is_dense_tensor, is_opaque, reachable, slots_of
from simbench.strategy import Strategy

Substitutes = dict[int, Any]  # by id(): the copy that takes the place of an opaque object which has changed
PutBack = Callable[[Substitutes], bool]  # says whether the object had changed


class FreshStrategy:
    """`strategy` serves a trial, and `reset` follows each. `remake` makes a new instance, if the recipe is known."""

    def __init__(self, strategy: Strategy, remake: Callable[[], Strategy] | None = None) -> None:
        self.strategy = strategy
        self._remake = remake
        self._saved = _SavedState(strategy)
        self._shared: dict[str, Any] = {}  # by attribute: an object that passed from one trial to the next
        self._containers_before = _class_containers(strategy)

    def reset(self, cache: dict[Hashable, Any], is_needed_again: bool) -> None:
        changed, stuck = self._saved.restore()
        if changed and any(id(each) in changed for each in reachable(cache.values(), {})):
            cache.clear()  # it held a part of the strategy, whose work has just been undone
        if stuck and self._remake and (changed or any(isinstance(each, Iterator) for each in stuck.values())):
            if is_needed_again:
                self.strategy = self._remake()
                self._saved = _SavedState(self.strategy)
        else:
            self._shared |= stuck

    def notes(self, name: str) -> list[str]:
        """Warnings of any state that the trials have shared."""
        notes = [
            f"Warning: the attribute {attribute} of {name} holds a {type(value).__name__}, whose state cannot be put "
            "back, so all trials share it. If a design depends on that state, make the object in design()."
            for attribute, value in sorted(self._shared.items())
        ]
        return notes + [
            f"Warning: {name} changed {attribute}, which stands in its class body, so all trials share it. If a design "
            "depends on it, set it in __init__ or __post_init__."
            for attribute, digest in _class_containers(self.strategy).items()
            if digest != self._containers_before.get(attribute)
        ]


def held_by(strategy: Strategy) -> Iterator[tuple[str, Any]]:
    """Each object that the strategy holds and that can change, with the attribute that leads to it."""
    shared = [each for each in class_values(strategy).values() if isinstance(each, list | dict | set)]
    seen = {id(each): each for each in (strategy, *shared)}
    for attribute, root in (class_values(strategy) | attributes_of(strategy)).items():
        yield from ((attribute, value) for value in reachable([root], seen))


class _SavedState:
    def __init__(self, strategy: Strategy) -> None:
        self._strategy = strategy
        self._save()

    def _save(self) -> None:
        held = [("", self._strategy), ("", vars(self._strategy)), *held_by(self._strategy)]
        in_place = {id(value): value for _, value in held if not is_opaque(value)}
        self._put_backs = [(key, put_back) for key, value in in_place.items() for put_back in _put_backs(value)]
        self._copies: list[tuple[Any, str, Any]] = []  # each opaque object, with its hash and a copy
        self._stuck: dict[str, Any] = {}
        for attribute, value in (each for each in held if id(each[1]) not in in_place):
            try:
                if (twin := copy.deepcopy(value, in_place)) is not value:
                    self._copies.append((value, Walk().digest(value), twin))
            except Exception:  # a lock, an open file or a solver; objects refuse in their own ways
                self._stuck[attribute] = value

    def restore(self) -> tuple[set[int], dict[str, Any]]:
        """Returns the id() of each object that had changed, and by attribute those that cannot be put back."""
        substitutes = {id(value): twin for value, digest, twin in self._copies if _digest(value) != digest}
        changed = {key for key, put_back in self._put_backs if put_back(substitutes)} | set(substitutes)
        if not substitutes:
            return changed, self._stuck
        left = {attribute: value for attribute, value in held_by(self._strategy) if id(value) in substitutes}
        self._save()
        return changed, self._stuck | left  # one in a tuple, or in the class body, cannot be swapped


def _put_backs(value: Any) -> Iterator[PutBack]:
    if isinstance(value, dict | list | set | deque):
        yield _of_container(value)
    elif isinstance(value, np.ndarray) and value.flags.writeable:
        yield _of_array(value)
    elif is_dense_tensor(value):
        yield _of_tensor(value)
    elif isinstance(value, RANDOM_STATES):
        state = pickle.dumps(value.__getstate__())
        yield _when(
            lambda: pickle.dumps(value.__getstate__()) != state,
            lambda: value.__setstate__(pickle.loads(state)),  # type: ignore[union-attr]
        )
    elif hasattr(type(value), "cache_clear"):
        size = value.cache_info().currsize
        yield _when(lambda: value.cache_info().currsize not in (0, size), value.cache_clear)
    if slots_of(value) or getattr(value, "__slots__", None):
        yield _of_slots(value)


def _when(has_changed: Callable[[], bool], undo: Callable[[], object]) -> PutBack:
    def put_back(_substitutes: Substitutes) -> bool:
        if is_changed := has_changed():
            undo()
        return is_changed

    return put_back


def _of_container(container: Any) -> PutBack:
    def entries() -> list[Any]:
        return [each for pair in container.items() for each in pair] if isinstance(container, dict) else [*container]

    saved = entries()

    def put_back(substitutes: Substitutes) -> bool:
        wanted = [substitutes.get(id(each), each) for each in saved]
        if list(map(id, entries())) == list(map(id, wanted)):
            return False
        container.clear()
        if isinstance(container, dict):
            for key, entry in zip(wanted[::2], wanted[1::2], strict=True):
                container[key] = entry
        else:
            (container.update if isinstance(container, set) else container.extend)(wanted)
        return True

    return put_back


def _of_slots(holder: object) -> PutBack:
    saved = slots_of(holder)

    def put_back(substitutes: Substitutes) -> bool:
        wanted = {slot: substitutes.get(id(each), each) for slot, each in saved.items()}
        present = slots_of(holder)
        for slot in present.keys() - wanted.keys():
            slot.__delete__(holder)
        for slot, each in wanted.items():
            slot.__set__(holder, each)
        return list(map(id, present.values())) != list(map(id, wanted.values()))

    return put_back


def _of_array(array: Any) -> PutBack:
    memory = array.view(np.ndarray)  # a view of its own keeps its shape, whatever is done to the array's
    values = memory.copy()

    def has_changed() -> bool:
        is_equal = not memory.dtype.hasobject and np.array_equal(memory, values)
        return not is_equal and memory.tobytes() != values.tobytes()  # the bytes decide for NaN and for objects

    return _when(has_changed, lambda: np.copyto(memory, values))


def _of_tensor(tensor: Any) -> PutBack:
    memory = tensor.data
    values = memory.clone()
    gradient, is_tracked = tensor.grad if tensor.is_leaf else None, tensor.requires_grad

    def has_changed() -> bool:
        is_moved = tensor.data_ptr() != memory.data_ptr() or tensor.requires_grad != is_tracked
        return is_moved or (tensor.is_leaf and tensor.grad is not gradient) or not memory.equal(values)

    def undo() -> None:
        tensor.data = memory if memory.equal(values) else memory.copy_(values)
        if tensor.is_leaf:
            tensor.requires_grad_(is_tracked).grad = gradient

    return _when(has_changed, undo)


def _digest(value: object) -> str:
    with suppress(Exception):  # whatever an object raises when it is asked for its state
        return Walk().digest(value)
    return ""


def _class_containers(strategy: Strategy) -> dict[str, str]:
    """A hash of each list, dict and set in the class body. They stay shared, since scripts collect results in them."""
    return {name: _digest(each) for name, each in class_values(strategy).items() if isinstance(each, list | dict | set)}
