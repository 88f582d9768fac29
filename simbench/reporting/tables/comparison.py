"""A sweep along one axis as one table: each strategy's sum rate, or another metric, against the swept key."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from simbench.metrics import RATES
from simbench.reporting.compared.attempts import Attempts
from simbench.reporting.compared.axes import Axis, axes_of, axis_along, keys_swept_by_user
from simbench.reporting.compared.chosen_metric import SUM_RATE, is_diagnostic, metric_texts
from simbench.reporting.compared.grouping import (
    CODE_KEYS,
    described,
    group_by,
    latest_of_each,
    line_key,
    naming_keys,
    swept_keys,
    values_of,
)
from simbench.reporting.file_names import file_names
from simbench.reporting.panels.hardware_notes import hardware_notes
from simbench.reporting.panels.of_study import planned_plots
from simbench.reporting.tables.summary import fairness_marks, mark_notes
from simbench.reporting.tables.table import Table
from simbench.reporting.words import labels
from simbench.reporting.words.wording import FORMAL, TYPED, Wording, shared_setting
from simbench.results.result import Result
from simbench.results.store import slug
from simbench.results.sweep_record import SweepRecord

_MAX_VALUE_COLUMNS = 7  # as many as a page holds; with more values than that and than strategies, they become the rows


@dataclass(frozen=True)
class Comparison:
    axis: Axis
    values: list[Any]  # of the axis's key, in their order
    options: list[str]  # the other swept keys, which tell a strategy's rows apart
    rows: list[list[Result | None]]  # a run for each value; the best mean sum rate comes first

    @classmethod
    def of(cls, results: Sequence[Result], key: str = "") -> "Comparison | None":
        """Along `key`. Without one, the runs must sweep just one axis, apart from the strategies' options."""
        results = latest_of_each(results)
        axes = [axis for axis in axes_of(results) if axis.key not in CODE_KEYS.values()]
        found = [axis for axis in axes if not axis.key.startswith("strategy.")]
        found = found or [axis for axis in axes if not axis.key.endswith(".sha256")]
        found = [axis_along(key, results)] if key else found
        if len(found) != 1 or found[0].key.endswith(".sha256"):
            return None
        (axis,) = found
        options = [key for key in swept_keys([run for run in results if not run.curve]) if key not in axis.keys]
        entries = group_by(results, lambda result: line_key(result, options)).values()
        if not key and len(axis.keys) > 1 and max(map(len, entries)) == 1:  # runs that merely differ, and no sweep
            return None
        key = axis.key
        ordered = sorted((each.settings[key] for each in results if key in each.settings), key=labels.sort_key)
        values = {labels.value_text(key, value): value for value in ordered}
        rows = []
        for runs in sorted(entries, key=_place_of_row):
            by_value = {values_of(run, [key])[0]: run for run in runs}
            rows.append([by_value.get(text, by_value.get("")) for text in values])  # without the option, one run serves
        return cls(axis, list(values.values()), options, rows)

    def name_of(self, row: Sequence[Result | None], wording: Wording = TYPED) -> str:
        """A mark that all of a row's runs have follows its name."""
        runs = [run for run in row if run]
        if runs[0].curve:
            return FORMAL.run(runs[0])
        name = wording.run(runs[0], self.options).removesuffix(runs[0].suffix)
        settings = described(runs[0])
        others = {key: settings[key] for key in self.options if key in settings and not naming_keys([key])}
        name = f"{name}, {wording.setting(others)}" if others else name
        return name + runs[0].suffix * _is_marked_alike(row)


def _place_of_row(runs: Sequence[Result]) -> tuple[bool, float]:
    return runs[0].is_earlier_code, -sum(run.sum_rate for run in runs) / len(runs)


def _is_marked_alike(row: Sequence[Result | None]) -> bool:
    """If not, each cell has its own mark. So it has beside the author's own label."""
    return len({run.mark for run in row if run}) == 1 and not any(run and run.curve for run in row)


def compared_key(results: Sequence[Result]) -> str | None:
    comparison = Comparison.of(results)
    return comparison.axis.key if comparison else None


def comparison_tables(
    results: Sequence[Result],
    wording: Wording = TYPED,
    metric: str = SUM_RATE,
    sweep: SweepRecord | None = None,
    key: str = "",
) -> list[Table]:
    """One table along `key`, or else along what was swept. There is none if the runs are no sweep."""
    results = latest_of_each(results)
    comparison = Comparison.of(results, key)
    if (
        not comparison
        and sweep
        and not sweep.figures
        and (keys := [key for key in keys_swept_by_user(results, sweep) if key in swept_keys(results)])
    ):
        comparison = Comparison.of(results, keys[0])
    if not comparison:
        return []
    axis = comparison.axis
    texts = metric_texts(metric, results)

    has_gaps = not all(map(all, comparison.rows))
    attempts = Attempts(results, sweep) if has_gaps else None

    def cell(run: Result | None, row: Sequence[Result | None], value: Any) -> str:
        if not run:
            assert attempts
            return attempts.word(next(filter(None, row)), axis, value)
        return texts[run.id] + fairness_marks(run) + ("" if _is_marked_alike(row) else run.suffix)

    values = [wording.value(axis.key, value) for value in comparison.values]
    header = [wording.heading("strategy"), *values]
    rows = [
        [
            comparison.name_of(row, wording),
            *(cell(run, row, value) for run, value in zip(row, comparison.values, strict=True)),
        ]
        for row in comparison.rows
    ]
    if len(values) > max(_MAX_VALUE_COLUMNS, len(rows)):
        header, *rows = map(list, zip([wording.heading(axis.key), *values], *rows, strict=True))
    quantity = labels.metric_label(metric)
    quantity = quantity.partition(" (")[0] if metric in RATES else quantity
    along = labels.joint_axis_label(axis.keys, axis.are_equal) if wording.is_formal else axis.typed
    title = f"{quantity} against {along}"
    setting = shared_setting(results, swept_keys(results), wording=wording)
    notes = [*_notes(comparison, results, metric, wording), *mark_notes(results, wording)]
    label = slug(f"{metric}_vs_{axis.key.replace('.', '_')}")
    return [Table(wording.titled(title, setting) if setting else title, header, rows, notes, label=label)]


def panel_tables(results: Sequence[Result], sweep: SweepRecord, wording: Wording, metric: str) -> list[Table]:
    """One for each metric of a study's panels over one key. It is labelled with its figure's name."""
    tables = {}
    figures = list(planned_plots(results, sweep.figures, metric))
    stems = file_names({name: slug(name) for name, _ in figures})
    for name, plots in figures:
        for number, plot in enumerate(plots, 1):
            for y in plot.metrics if plot.is_over_a_key and plot.x_values and plot.x != "strategy" else ():
                suffix = (f"_{number}" if len(plots) > 1 else "") + (f"_{slug(y)}" if plot.more_y else "")
                for table in comparison_tables(plot.results, wording, y, sweep, plot.x):
                    notes = table.notes + (hardware_notes(plot) if plot.baselines else [])
                    tables[f"{name}/{suffix}"] = replace(table, label=stems[name] + suffix, notes=notes)
    names = file_names({key: table.label for key, table in tables.items()})
    return [replace(table, label=names[key]) for key, table in tables.items()]


def gain_tables(tables: Sequence[Table]) -> list[Table]:
    """Those of a study's panels that the terminal shows too, since no other table has their numbers."""
    return [table for table in tables if table.title.startswith("Gain ")]


def _notes(comparison: Comparison, results: Sequence[Result], metric: str, wording: Wording) -> list[str]:
    notes = []
    if metric in RATES:
        notes.append("Rates are in bit/s/Hz, ± the 95% interval over trials.")
    elif any(f"{metric}_ci95" in result.metrics for result in results):
        notes.append("Each value is given ± its 95% interval over trials.")
    if is_diagnostic(metric, results):
        notes.append("Each strategy reported this quantity of itself. simbench has not measured it.")
    if any(metric not in result.metrics for result in results):
        notes.append("A run with a dash does not have this quantity.")
    if level := dict.fromkeys(wording.run(each) for each in results if comparison.axis.key not in each.settings):
        notes.append(f"The swept option does not apply to {', '.join(level)}, so one run stands for all of its values.")
    return notes
