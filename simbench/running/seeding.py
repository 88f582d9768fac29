"""Noticing a plugin that seeds a global random generator, which makes its trials alike."""

import pickle
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

_Generator = tuple[Callable[[], int], Callable[[], object]]  # a hash of its state, and one draw

# The states at which a plugin has left a generator twice in a row. It either seeded it again, or did not use it.
_doubtful: set[int] = set()


def _generators() -> dict[str, _Generator]:
    found: dict[str, _Generator] = {
        "NumPy": (lambda: hash(pickle.dumps(np.random.get_state(legacy=False))), np.random.random),
        "Python": (lambda: hash(random.getstate()), random.random),
    }
    torch: Any = sys.modules.get("torch")
    if hasattr(torch, "get_rng_state"):
        found["PyTorch"] = lambda: hash(torch.get_rng_state().numpy().tobytes()), lambda: torch.rand(1)
    return found


class SeedWatch:
    """A generator was seeded if two trials that used it left it in the same state."""

    def __init__(self) -> None:
        self._arrivals: set[int] = set()
        self._seeded: dict[str, None] = {}
        self._undecided: list[str] = []  # left in a doubtful state by the last trial, and not yet moved from it
        self._used: set[str] = set()

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Encloses the first design of a trial."""
        before = {}
        for name, (state, draw) in _generators().items():
            if state() in _doubtful and name not in self._seeded:
                draw()  # from here, only a new seed leads back
            before[name] = state()
        yield
        self._undecided = []
        for name, (state, _) in _generators().items():
            after = state()
            has_moved = after != before.get(name, after)
            if after in self._arrivals:
                _doubtful.add(after)
                if has_moved:
                    self._seeded[name] = None
                elif name in self._used:
                    self._undecided.append(name)
            if has_moved:
                self._used.add(name)
            if has_moved or name not in before:  # the design may have imported the library
                self._arrivals.add(after)

    def notes(self, strategy: str, has_shared_work: bool) -> list[str]:
        """Two trials cannot tell a seed from work that only the first did. So a strategy that caches is not blamed."""
        seeded = self._seeded | dict.fromkeys([] if has_shared_work else self._undecided)
        return [
            f"Warning: {strategy} seeds the global random generator of {name} alike in its trials. They then share "
            "their random draws, and the interval is too narrow. Draw from `rng`, or take the seed from it."
            for name in seeded
        ]
