"""Why a point of a curve or a cell of a table has no run: its job failed, was declined, or was never made."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from simbench.config.values import plain
from simbench.errors import BadSetting
from simbench.reporting.compared.axes import Axis
from simbench.results.naming import DECLARED_KEYS
from simbench.results.result import Result
from simbench.results.selection import canonical
from simbench.results.store import stores_of
from simbench.results.sweep_record import SweepRecord, overrides_in


class Absent(NamedTuple):
    """A job without a result."""

    label: str
    settings: Mapping[str, Any]
    has_failed: bool  # or else its strategy declined it

    def value(self, key: str) -> Any:
        """As a run would hold it. The keys of a job that was refused are stored as text."""
        value = self.settings[key]
        with suppress(BadSetting, ValueError, TypeError):
            return plain(DECLARED_KEYS[key].kind.parse(key, value) if key in DECLARED_KEYS else float(value[:]))
        return value


class Attempts:
    """The jobs without a result, in one sweep or else in all sweeps beside these runs. `only` has the jobs' labels."""

    def __init__(
        self, results: Sequence[Result], sweep: SweepRecord | None, only: Collection[str] | None = None
    ) -> None:
        sweeps = [sweep] if sweep else [record for store in stores_of(results) for record in store.sweeps()]
        self._jobs = [
            (record, job) for record in reversed(sweeps) for job in _absent(record) if only is None or job.label in only
        ]
        self.asked_for = [job for _, job in self._jobs] if sweep else []

    def beside(self, neighbour: Result, axis: Axis) -> list[Absent]:
        """Those that differ from this run in the axis alone, the latest first."""
        followers = {*axis.keys, *(("tx.shape", "rx.shape") if axis.key == "array" else ())}
        wanted = {key: value for key, value in neighbour.settings.items() if key not in followers}
        return [
            job
            for record, job in self._jobs
            if neighbour.id in record.results or (job.label in record.without_result and not neighbour.is_earlier_code)
            if axis.key in job.settings and _agree(job.settings, wanted)
        ]

    def word(self, neighbour: Result, axis: Axis, value: Any) -> str:
        """For a table's cell in the row of this run."""
        for job in self.beside(neighbour, axis):
            if _agree(job.settings, {axis.key: value}):
                return "failed" if job.has_failed else "n/a"
        return "not run"


def _absent(record: SweepRecord) -> list[Absent]:
    # Before version 0.6.0, a sweep stored only the label of a failed job, which names its swept keys.
    jobs = {label: dict(overrides_in(label)) for label in record.failures} | record.without_result
    return [Absent(label, settings, label in record.failures) for label, settings in jobs.items() if settings]


def _agree(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    with suppress(BadSetting):
        return all(canonical(key, first[key]) == canonical(key, second[key]) for key in first.keys() & second.keys())
    return False
