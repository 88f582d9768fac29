"""Choosing the figures for a set of runs, and saving them."""

import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from simbench.reporting.compared.attempts import Attempts
from simbench.reporting.compared.axes import axes_of
from simbench.reporting.compared.chosen_metric import SUM_RATE
from simbench.reporting.compared.grouping import (
    CODE_KEYS,
    best_first,
    group_by,
    latest_of_each,
    main_scenario,
    swept_keys,
    values_of,
)
from simbench.reporting.figures.line_chart import ITERATION, Plot, curve_chart, curves_in
from simbench.reporting.figures.radio_charts import band_chart, budget_chart, probes_chart
from simbench.reporting.figures.scenario_charts import (
    cdf_chart,
    geometry_chart,
    metric_chart,
    phases_chart,
    scenario_curves,
    split_chart,
    user_rates_chart,
)
from simbench.reporting.figures.sensitivity_chart import sensitivity_chart
from simbench.reporting.panels.of_study import planned_plots, setup_of
from simbench.reporting.styling.authors_style import Style, stored_settings
from simbench.reporting.styling.curve_looks import PageLooks, on_one_page
from simbench.reporting.styling.house_style import DASHES, Chart, styled
from simbench.reporting.tables.table import as_csv, latex_figure
from simbench.reporting.words.labels import listed
from simbench.reporting.words.versions_of_methods import method_notes
from simbench.reporting.words.wording import FORMAL, Formal, shared_setting
from simbench.results import atomic
from simbench.results.result import Result
from simbench.results.store import slug
from simbench.results.sweep_record import VARIATION, Panel, SweepRecord

PRINT_DPI = 300
MAX_LINES = 14
MAX_FIGURES_PER_KEY = 4
MAX_NAMED_KEYS = 8
_ON_LIBRARIES = (DeprecationWarning, PendingDeprecationWarning, FutureWarning)


Figures = list[tuple[str, list[Plot]]]  # each by its name


def make_charts(
    results: Sequence[Result],
    planned: Mapping[str, Sequence[Panel]],
    *,
    brief: bool = False,
    metric: str = SUM_RATE,
    style: Style | None = None,
    sweep: SweepRecord | None = None,
) -> tuple[list[Chart], list[str]]:
    """A study's `planned` figures, or else one for each swept key, and those of one scenario. Also what was left out.

    `brief` keeps to the main figures. `metric` takes the place of the sum rate in those.
    """
    results = latest_of_each(results)
    notes: list[str] = []
    has_scenario = not (brief and planned)
    setup = setup_of(results, planned) if has_scenario and (planned or (sweep and sweep.is_study)) else None
    if planned:
        figures = _with_runs(planned_plots(results, planned, metric, sweep), notes)
    else:
        found = _for_swept_keys(results, metric, Attempts(results, sweep), notes)
        figures = [(name, [replace(plot, setup=setup)]) for name, plot in found]
    shown = best_first(main := main_scenario(results))[:MAX_LINES]
    always = [key for key in swept_keys(results) if not key.startswith("strategy.")][:MAX_NAMED_KEYS]
    traced = group_by((result for result in shown if len(result.trace) > 1), lambda result: result.trace_label)
    convergence = [Plot(ITERATION, "", group, setup=setup) for group in traced.values()]
    setting = shared_setting(shown, swept_keys(shown), always, Formal(setup.departures) if setup else FORMAL)
    if has_scenario and len(shown) < len(results):
        typed = shared_setting(main, (), always)
        notes.append(f"Figures of one scenario show {len(shown)} of the {len(main)} runs at {typed}.")

    curves = [*(curves_in(plots) for _, plots in figures), scenario_curves(shown) + curves_in(convergence)]
    own_looks = (sweep.looks, sweep.curve_looks) if sweep else ()
    with styled(stored_settings(style or [], notes)), on_one_page(PageLooks(curves, *own_looks)):
        charts = [chart for name, plots in figures for chart in _drawn(name, plots, notes)]
        if metric != SUM_RATE and not charts and (chart := metric_chart(shown, metric, setting)):
            charts.append(chart)
        if has_scenario:
            charts += _of_one_scenario(shown, setting, brief, is_all=not charts)
        if convergence and not brief:
            charts.append(curve_chart("convergence", convergence, always))
    for number, chart in enumerate(charts):
        while any(chart.name == earlier.name for earlier in charts[:number]):
            chart.name += "_2"
    return charts, notes


def warnings_of(charts: Sequence[Chart], notes: Sequence[str]) -> list[str]:
    """For the terminal: what the figures lack, and the caveats that an author's own caption leaves out."""
    lines = [note for note in notes if note.startswith("Warning")]
    for chart in charts:
        lines += [f"Warning: figure {chart.name}: {warning}" for warning in chart.warnings]
        if chart.own_caption and (caveats := [text for text in chart.caveats if text not in chart.warnings]):
            lines.append(f"Figure {chart.name} has your own caption. simbench's would add: {' '.join(caveats)}")
    return lines


def _of_one_scenario(results: Sequence[Result], setting: str, brief: bool, is_all: bool) -> Iterator[Chart]:
    """`is_all` says that the page has no other figures."""
    kinds = [split_chart, budget_chart, band_chart, probes_chart] if is_all or not brief else []
    for draw in kinds + ([user_rates_chart] if brief else [cdf_chart, user_rates_chart, geometry_chart, phases_chart]):
        if chart := draw(results, setting):
            chart.caption = " ".join([chart.caption, *method_notes(() if draw is geometry_chart else results)])
            yield chart


def _with_runs(figures: Iterable[tuple[str, list[Plot]]], notes: list[str]) -> Figures:
    kept = []
    for name, plots in figures:
        if empty := [str(number) for number, plot in enumerate(plots, 1) if not plot.results]:
            which = "It" if len(empty) == len(plots) else f"Panel {listed(empty)}"
            notes.append(f"Warning: figure {name}: {which} is not drawn, since none of its runs is here.")
        kept.append((name, [plot for plot in plots if plot.results]))
    return kept


def _drawn(name: str, plots: Sequence[Plot], notes: list[str]) -> Iterator[Chart]:
    for plot in (plot for plot in plots if plot.x == VARIATION):
        if chart := sensitivity_chart(name if len(plots) == 1 else f"{name}_{plot.y}", plot.steps, plot.y, plot):
            yield chart
        else:
            notes.append(f"Warning: figure {name} is not drawn, since it needs two strategies with trials of {plot.y}.")
    if curves := [plot for plot in plots if plot.x != VARIATION]:
        yield curve_chart(name, curves)


def _for_swept_keys(
    results: Sequence[Result], metric: str, attempts: Attempts, notes: list[str]
) -> Iterator[tuple[str, Plot]]:
    keys = swept_keys(results)
    for axis in axes_of([result for result in results if metric in result.metrics]):
        key = axis.key
        if key.endswith(".sha256") or not (lines := _lines_to_draw(Plot(key, metric, results, attempts=attempts))):
            continue
        on_lines = [result for line in lines for result in line]
        variants = group_by((line[0] for line in lines), lambda result: result.strategy).values()
        groups = [on_lines]
        if len(lines) > MAX_LINES or max(map(len, variants)) > len(DASHES):
            others = [other for other in keys if other not in axis.keys]
            groups = sorted(group_by(on_lines, partial(values_of, keys=others)).values(), key=len, reverse=True)
        groups = [group for group in groups if any(key in run.settings and metric in run.metrics for run in group)]
        if len(groups) > MAX_FIGURES_PER_KEY:
            notes.append(
                f"Warning: {MAX_FIGURES_PER_KEY} of {len(groups)} figures against {key} are drawn. For the others, "
                "give `report` a filter."
            )
        for number, group in enumerate(groups[:MAX_FIGURES_PER_KEY], 1):
            name = f"{metric}_vs_{key.replace('.', '_')}" + (f"_{number}" if len(groups) > 1 else "")
            yield name, Plot(key, metric, group, attempts=attempts)


def _lines_to_draw(plot: Plot) -> list[list[Result]]:
    """Those with several points, and the single runs that belong beside them.

    Such a run lacks the swept option in a scenario that the lines have, or is a point that an edit cut from its line.
    """
    lines = plot.lines()
    curves = [line for line in lines if len(line) > 1 or plot.gaps(line)]
    has_edits = any(key in plot.variants for key in CODE_KEYS.values())
    if not curves and has_edits:
        return lines
    own_options = ("strategy.", f"{plot.x.partition('.')[0]}.", *CODE_KEYS.values())
    scenario_keys = [key for key in plot.variants if not key.startswith(own_options)]
    scenarios = {values_of(line[0], scenario_keys) for line in curves}
    edited = {line[0].strategy for line in curves} if has_edits else set()
    return [
        line
        for line in lines
        if len(line) > 1
        or plot.gaps(line)
        or (
            values_of(line[0], scenario_keys) in scenarios
            and (plot.x not in line[0].settings or line[0].strategy in edited)
        )
    ]


def save_chart(chart: Chart, folder: Path, name: str = "", formulas: Collection[str] = ()) -> Path:
    """Write the figure as PDF and PNG, its data as CSV, and its LaTeX. Returns the PNG's path."""
    name = name or slug(chart.name)
    latex = latex_figure(name, chart.caption, chart.is_wide, formulas, chart.own_caption)
    atomic.write_text(folder / f"fig_{name}.tex", latex)
    atomic.write_text(folder / f"{name}.csv", as_csv(chart.data))
    dpi = getattr(chart.figure, "own_settings", {}).get("savefig.dpi", PRINT_DPI)
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as complaints:
        for suffix in ("pdf", "png"):
            with atomic.replacing(folder / f"{name}.{suffix}") as scratch:
                chart.figure.savefig(scratch, format=suffix, dpi=dpi)
            chart.figure.set_layout_engine("none")  # the layout is found once, and is the slow part
    on_the_figure = (said for said in complaints or () if not issubclass(said.category, _ON_LIBRARIES))
    chart.warnings += dict.fromkeys(f"Matplotlib says: {said.message}" for said in on_the_figure)
    return folder / f"{name}.png"
