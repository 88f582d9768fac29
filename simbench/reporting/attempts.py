"""Why a cell of a table has no run: its job failed, its strategy declined it, or it was never made."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from simbench.errors import BadSetting
from simbench.reporting.axes import Axis
from simbench.results.result import Result
from simbench.results.selection import canonical
from simbench.results.store import stores_of
from simbench.results.sweep_record import SweepRecord, overrides_in


class Attempts:
    """The jobs without a result, in one sweep or else in all sweeps beside these runs."""

    def __init__(self, results: Sequence[Result], sweep: SweepRecord | None) -> None:
        self._sweeps = [sweep] if sweep else [record for store in stores_of(results) for record in store.sweeps()]

    def word(self, neighbour: Result, axis: Axis, value: Any) -> str:
        """For the job that differs from this run of its row in the axis alone."""
        followers = {*axis.keys, *(("tx.shape", "rx.shape") if axis.key == "array" else ())}
        wanted = {key: each for key, each in neighbour.settings.items() if key not in followers} | {axis.key: value}
        for record in reversed(self._sweeps):
            is_member = neighbour.id in record.results
            # Before version 0.6.0, a sweep stored only the label of a failed job, which names its swept keys.
            jobs = {label: dict(overrides_in(label)) for label in record.failures if is_member} | record.without_result
            for label, settings in jobs.items() if is_member or not neighbour.is_earlier_code else ():
                if axis.key in settings and _agree(settings, wanted):
                    return "failed" if label in record.failures else "n/a"
        return "not run"


def _agree(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    with suppress(BadSetting):
        return all(canonical(key, first[key]) == canonical(key, second[key]) for key in first.keys() & second.keys())
    return False
