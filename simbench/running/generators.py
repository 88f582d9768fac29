"""The global random generators of NumPy, Python and PyTorch. Each is a Mersenne Twister."""

import random
import sys
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

States = dict[str, Any]  # by the library's name

_TORCH_FIRST_WORD = 24  # the bytes before it hold the seed and the position


class _Generator(NamedTuple):
    get_state: Callable[[], Any]
    set_state: Callable[[Any], object]


def _generators() -> dict[str, _Generator]:
    found = {
        "NumPy": _Generator(lambda: np.random.get_state(legacy=False), np.random.set_state),
        "Python": _Generator(random.getstate, random.setstate),
    }
    torch: Any = sys.modules.get("torch")
    if hasattr(torch, "get_rng_state"):
        found["PyTorch"] = _Generator(
            lambda: torch.get_rng_state().numpy(), lambda state: torch.set_rng_state(torch.tensor(state))
        )
    return found


def current_states() -> States:
    return {name: generator.get_state() for name, generator in _generators().items()}


def restore(states: Mapping[str, Any]) -> None:
    if "PyTorch" in states:
        __import__("torch")  # a worker may not have it yet
    generators = _generators()
    for name, state in states.items():
        generators[name].set_state(state)


def states_at_import(known: Mapping[str, Any]) -> States:
    """For a library that was imported after the `known` states were read."""
    if "PyTorch" in known or "PyTorch" not in _generators():
        return {}
    torch = sys.modules["torch"]
    return {"PyTorch": torch.Generator().manual_seed(torch.initial_seed()).get_state().numpy()}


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
