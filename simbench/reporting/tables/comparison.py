"""A sweep along one axis as one table: each strategy's sum rate, or another metric, against the swept key."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from simbench.metrics import RATES
from simbench.reporting.compared.attempts import Attempts
from simbench.reporting.compared.axes import Axis, axes_of, axis_along, keys_swept_by_user
from simbench.reporting.compared.chosen_metric import SUM_RATE, metric_texts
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
from simbench.reporting.panels.account import Account, setting_sentence
from simbench.reporting.panels.of_study import planned_plots, setup_of
from simbench.reporting.panels.panel import Plot
from simbench.reporting.tables.table import Table
from simbench.reporting.words import labels
from simbench.reporting.words.latex import compiles_anywhere
from simbench.reporting.words.marks import fairness_marks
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
    rows: list[list[Result | None]]  # a run for each value

    @classmethod
    def of(cls, results: Sequence[Result], key: str = "", keeps_order: bool = False) -> "Comparison | None":
        """Along `key`. Without one, the runs must sweep just one axis, apart from the strategies' options.

        The best mean sum rate comes first, unless it keeps the order of the runs.
        """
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
        for runs in entries if keeps_order else sorted(entries, key=_place_of_row):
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
    is_study = bool(sweep and sweep.is_study)
    if sweep and is_study:
        jobs = [job for panels in sweep.figures.values() for panel in panels for job in panel.fingerprints]
        places = {job: place for place, job in enumerate(dict.fromkeys([*jobs, *sweep.fingerprints]))}
        results.sort(key=lambda run: places.get(run.fingerprint, len(places)))
    comparison = Comparison.of(results, key, is_study)
    if (
        not comparison
        and sweep
        and not sweep.figures
        and (keys := [key for key in keys_swept_by_user(results, [sweep]) if key in swept_keys(results)])
    ):
        comparison = Comparison.of(results, keys[0], is_study)
    if not comparison:
        return []
    plot = Plot(comparison.axis.key, metric, results, attempts=Attempts(results, sweep))
    plot.setup = setup_of(results, sweep.figures) if sweep and is_study else None
    return [_table(comparison, plot, Account.of(plot), metric, wording)]


def panel_tables(results: Sequence[Result], sweep: SweepRecord, wording: Wording, metric: str) -> list[Table]:
    """One for each metric of a study's panels over one key. It is labelled with its figure's name."""
    tables = {}
    figures = list(planned_plots(results, sweep.figures, metric, sweep))
    stems = file_names({name: slug(name) for name, _ in figures})
    for name, plots in figures:
        legend = list(dict.fromkeys(label for plot in plots for label, _ in plot.named_lines()))
        for number, plot in enumerate(plots, 1):
            if not (plot.is_over_a_key and plot.x_values and plot.x != "strategy"):
                continue
            lines = sorted(plot.named_lines(), key=lambda line: legend.index(line[0]))
            if not (comparison := Comparison.of([run for _, runs in lines for run in runs], plot.x, keeps_order=True)):
                continue
            account = Account.of(plot)
            for y in plot.metrics:
                suffix = (f"_{number}" if len(plots) > 1 else "") + (f"_{slug(y)}" if plot.more_y else "")
                table = _table(comparison, plot, account, y, wording)
                tables[f"{name}/{suffix}"] = replace(table, label=stems[name] + suffix)
    names = file_names({key: table.label for key, table in tables.items()})
    return [replace(table, label=names[key]) for key, table in tables.items()]


def gain_tables(tables: Sequence[Table]) -> list[Table]:
    """Those of a study's panels that the terminal shows too, since no other table has their numbers."""
    return [table for table in tables if table.shows_gains]


def _table(comparison: Comparison, plot: Plot, account: Account, metric: str, wording: Wording) -> Table:
    axis = comparison.axis
    texts = metric_texts(metric, plot.results)
    attempts = plot.attempts or Attempts(plot.results, None)

    def cell(run: Result | None, row: Sequence[Result | None], value: Any) -> str:
        if not run:
            return attempts.word(next(filter(None, row)), axis, value)
        marks = fairness_marks(*plot.behind(run)) if account.marked else ""
        return texts[run.id] + marks + ("" if _is_marked_alike(row) else run.suffix)

    values = [wording.value(axis.key, value) for value in comparison.values]
    header = [wording.heading("strategy"), *values]
    rows = [
        [
            comparison.name_of(row, wording) + plot.baseline_mark,
            *(cell(run, row, value) for run, value in zip(row, comparison.values, strict=True)),
        ]
        for row in comparison.rows
    ]
    quantity = (not plot.more_y and plot.own_label("ylabel")) or labels.metric_label(metric)
    along = plot.own_label("xlabel") or labels.joint_axis_label(axis.keys, axis.are_equal)
    spanning = along
    if len(values) > max(_MAX_VALUE_COLUMNS, len(rows)):
        header, *rows = map(list, zip([along if wording.is_formal else axis.key, *values], *rows, strict=True))
        spanning = quantity
    name, unit = labels.name_and_unit(quantity)
    notes = [*_key(plot, metric, unit if wording.is_formal or metric in RATES else ""), *account.notes]
    label = slug(f"{metric}_vs_{axis.key.replace('.', '_')}")
    table = Table("", header, rows, notes, label=label, shows_gains=bool(plot.gains_of))
    if wording.is_formal:
        title = f"{name} against {labels.in_sentence(along)}"
        if plot.title.lower() not in title.lower() and compiles_anywhere(plot.title):
            title += f": {plot.title}"
        return replace(table, title=title, notes=[*setting_sentence(account.setting), *notes], spanning=spanning)
    title = f"{name if metric in RATES else quantity} against {axis.typed}"
    return replace(table, title=wording.titled(title, shared_setting(plot.all_runs, swept_keys(plot.results))))


def _key(plot: Plot, metric: str, unit: str) -> list[str]:
    """How to read the cells."""
    notes = []
    given = f"Values are in {unit}," if unit else "Values are shown"
    if any(f"{metric}_ci95" in run.metrics for run in plot.results):
        notes.append(f"{given} with their {'paired ' if plot.gains_of else ''}95% intervals.")
    elif unit:
        notes.append(f"Values are in {unit}.")
    if any(metric not in run.metrics for run in plot.results):
        notes.append("A run with a dash does not have this quantity.")
    return notes
