"""What a sweep's figure or table runs along: a key, together with any that move with it."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from simbench.errors import InputError
from simbench.reporting.compared.grouping import swept_keys, values_of
from simbench.results.result import Result
from simbench.results.store import members, store_of
from simbench.results.sweep_record import SweepRecord


@dataclass(frozen=True)
class Axis:
    keys: tuple[str, ...]  # the axis shows the values of the first
    are_equal: bool = True  # whether the others have those very values

    @property
    def key(self) -> str:
        return self.keys[0]

    @property
    def typed(self) -> str:
        return (" = " if self.are_equal else " with ").join(self.keys)


def axis_along(key: str, results: Sequence[Result]) -> Axis:
    """The key, and the swept keys that have one value for each of its own. A hash is never among them."""
    return _axis_among(swept_keys(results), key, results)


def _axis_among(swept: Sequence[str], key: str, results: Sequence[Result]) -> Axis:
    keys = [key]
    are_equal = True
    for other in (other for other in swept if key in swept and other != key):
        if key.endswith(".sha256") or other.endswith(".sha256"):
            continue
        pairs = {values_of(each, (key, other)) for each in results if other in each.settings}
        if len(pairs) == len({own for own, _ in pairs if own}) == len({theirs for _, theirs in pairs}):
            keys.append(other)
            are_equal &= all(own == theirs for own, theirs in pairs)
    return Axis(tuple(keys), are_equal)


def axes_of(results: Sequence[Result]) -> list[Axis]:
    """One for each swept key that follows no other. Of keys that move together, the one that the user swept leads."""
    swept = swept_keys(results)
    axes = [_axis_among(swept, key, results) for key in swept]
    if any(len(axis.keys) > 1 for axis in axes):
        typed = _typed_keys(results)
        axes.sort(key=lambda axis: (axis.key not in typed, -len(axis.keys), axis.key.startswith("strategy.")))
    leading: list[Axis] = []
    for axis in axes:
        if not any(axis.key in each.keys for each in leading):
            leading.append(axis)
    return leading


def keys_swept_by_user(results: Sequence[Result], sweeps: Iterable[SweepRecord]) -> list[str]:
    """The keys that these sweeps vary among the runs, with `experiment` first, and then by their numbers of values."""
    counts: dict[str, int] = {}
    for sweep in sweeps:
        runs = members(sweep, results)
        for key in (key for key in sweep.typed_keys if key != "strategy"):
            values = {(run.experiment_name,) if key == "experiment" else values_of(run, [key]) for run in runs}
            counts[key] = max(counts.get(key, 0), len(values - {("",)}))
    return sorted((key for key in counts if counts[key] > 1), key=lambda key: (key != "experiment", -counts[key]))


def _typed_keys(results: Sequence[Result]) -> set[str]:
    typed = set()
    for folder in {store.sweeps_dir / run.sweep for run in results if run.sweep and (store := store_of(run.folder))}:
        with suppress(InputError):
            typed.update(SweepRecord.read(folder).swept_keys)
    return typed
