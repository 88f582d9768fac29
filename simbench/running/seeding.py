"""Noticing a plugin that seeds a global random generator, which makes its trials alike."""

from collections.abc import Iterator
from contextlib import contextmanager

from simbench.plugins import generators


class SeedWatch:
    """A generator was seeded if two trials that used it left it in the same state."""

    def __init__(self) -> None:
        self._arrivals: set[int] = set()
        self._seeded: dict[str, None] = {}

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Encloses the first design of a trial."""
        with generators.noting_use() as used:
            yield
        for name, state in used.items():
            arrival = generators.digest(state)
            if arrival in self._arrivals:
                self._seeded[name] = None
            self._arrivals.add(arrival)

    def notes(self, strategy: str) -> list[str]:
        return [
            f"Warning: {strategy} seeds the global random generator of {name} alike in its trials. They then share "
            "their random draws, and the interval is too narrow. Draw from `rng`, or take the seed from it."
            for name in self._seeded
        ]
