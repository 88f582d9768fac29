"""The global random generators of NumPy, Python and PyTorch, which plugins seed and draw from."""

import pickle
import random
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

States = dict[str, Any]  # by the library's name

_NUMPY: Any = np.random
_BIT_GENERATORS: dict[str, Any] = {}  # the classes that NumPy's generator has had here, by name
_TORCH_FIRST_WORD = 24  # the bytes before it hold the seed and the position
_LARGEST_TYPED_SEED = 2**40  # PyTorch's own choice of a seed has 53 bits or more


class _Generator(NamedTuple):
    get_state: Callable[[], Any]
    set_state: Callable[[Any], object]


def _generators() -> dict[str, _Generator]:
    found = {
        "NumPy": _Generator(_numpy_state, _set_numpy_state),
        "Python": _Generator(random.getstate, random.setstate),
    }
    torch: Any = sys.modules.get("torch")
    if hasattr(torch, "get_rng_state"):
        found["PyTorch"] = _Generator(
            lambda: torch.get_rng_state().numpy(),
            lambda state: torch.set_rng_state(torch.from_numpy(state.copy())),  # on the CPU, whatever the default is
        )
    return found


def _numpy_state() -> dict[str, Any]:
    kind = type(_NUMPY.get_bit_generator())
    _BIT_GENERATORS[kind.__name__] = kind
    return dict(_NUMPY.get_state(legacy=False))


def _set_numpy_state(state: dict[str, Any]) -> None:
    kind = state["bit_generator"]
    if type(_NUMPY.get_bit_generator()).__name__ != kind:  # a plugin has set another since
        _NUMPY.set_bit_generator((_BIT_GENERATORS.get(kind) or getattr(_NUMPY, kind))())
    _NUMPY.set_state(state)


def current_states() -> States:
    return {name: generator.get_state() for name, generator in _generators().items()}


def restore(states: Mapping[str, Any]) -> None:
    if "PyTorch" in states:
        __import__("torch")  # a worker may not have it yet
    generators = _generators()
    for name, state in states.items():
        generators[name].set_state(state)


def digest(state: object) -> int:
    return hash(pickle.dumps(state))


@contextmanager
def starting_from(states: Mapping[str, Any]) -> Iterator[None]:
    """Set these states for the block. A generator that had to be moved for that goes back to the caller's state."""
    callers = current_states()
    moved = {name: callers[name] for name in callers.keys() & states if digest(callers[name]) != digest(states[name])}
    restore(states)
    try:
        yield
    finally:
        restore(moved)


@contextmanager
def noting_use() -> Iterator[States]:
    """Afterwards, what it yields holds the state of each generator that the block has seeded or drawn from.

    The mark tells a seed that leads back to the start from no use.
    """
    before = current_states()
    marked = {name: with_mark(name, state) for name, state in before.items()}
    used: States = {}
    restore(marked)
    try:
        yield used
    finally:
        for name, state in current_states().items():
            if name in marked and digest(state) == digest(marked[name]):
                restore({name: before[name]})
            else:
                used[name] = state


def without_unseeded(states: States) -> States:
    """PyTorch's generator is new when the library is imported, and so looks used even if nobody has seeded it."""
    if "PyTorch" in states and sys.modules["torch"].initial_seed() > _LARGEST_TYPED_SEED:
        return {name: state for name, state in states.items() if name != "PyTorch"}
    return states


def states_at_import(known: Mapping[str, Any]) -> States:
    """For a library that was imported after the `known` states were read."""
    if "PyTorch" in known or "PyTorch" not in _generators():
        return {}
    torch = sys.modules["torch"]
    return {"PyTorch": torch.Generator("cpu").manual_seed(torch.initial_seed()).get_state().numpy()}


def with_mark(name: str, state: Any) -> Any:
    """The state with one bit flipped, which changes no draw. Seeding the generator wipes that mark out.

    A Mersenne Twister has 19,937 bits in 624 words, so the low 31 bits of its first word are never read again.
    """
    if name == "Python":
        version, (first, *others), spare_normal = state
        return version, (first ^ 1, *others), spare_normal
    if name == "PyTorch":
        return _flipped(state, _TORCH_FIRST_WORD)
    if state["bit_generator"] != "MT19937":  # the user has set another
        return state
    return state | {"state": state["state"] | {"key": _flipped(state["state"]["key"], 0)}}


def _flipped(words: Any, index: int) -> Any:
    words = words.copy()
    words[index] ^= 1
    return words
