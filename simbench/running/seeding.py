"""Noticing a plugin that seeds a global random generator, which makes its trials alike."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager

from simbench.running.generators import current_states, restore, with_mark


class SeedWatch:
    """A generator was seeded if two trials that used it left it in the same state."""

    def __init__(self) -> None:
        self._arrivals: set[int] = set()
        self._seeded: dict[str, None] = {}

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Encloses the first design of a trial. The mark tells a seed that leads back to the start from no use."""
        before = current_states()
        marked = {name: with_mark(name, state) for name, state in before.items()}
        restore(marked)
        try:
            yield
        finally:
            for name, state in current_states().items():
                arrival = _digest(state)
                if name in marked and arrival == _digest(marked[name]):
                    restore({name: before[name]})
                elif arrival in self._arrivals:
                    self._seeded[name] = None
                else:
                    self._arrivals.add(arrival)

    def notes(self, strategy: str) -> list[str]:
        return [
            f"Warning: {strategy} seeds the global random generator of {name} alike in its trials. They then share "
            "their random draws, and the interval is too narrow. Draw from `rng`, or take the seed from it."
            for name in self._seeded
        ]


def _digest(state: object) -> int:
    return hash(pickle.dumps(state))
