"""Choosing the figures for a set of runs, and saving them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

from simbench.reporting.axes import axes_of
from simbench.reporting.chosen_metric import SUM_RATE
from simbench.reporting.curves import ITERATION, Plot, curve_chart
from simbench.reporting.grouping import (
    CODE_KEYS,
    best_first,
    group_by,
    latest_of_each,
    main_scenario,
    swept_keys,
    values_of,
)
from simbench.reporting.labels import method_notes
from simbench.reporting.plots import planned_plots
from simbench.reporting.radio_charts import band_chart, budget_chart, probes_chart
from simbench.reporting.scenario_charts import (
    cdf_chart,
    geometry_chart,
    metric_chart,
    phases_chart,
    split_chart,
    user_rates_chart,
)
from simbench.reporting.sensitivity_chart import sensitivity_chart
from simbench.reporting.style import DASHES, Chart, styled
from simbench.reporting.summary import shared_setting
from simbench.reporting.tables import as_csv, latex_figure
from simbench.reporting.user_style import Style, as_settings
from simbench.results import atomic
from simbench.results.result import Result
from simbench.results.store import slug
from simbench.results.sweep_record import VARIATION, Panel

PRINT_DPI = 300
MAX_LINES = 14
MAX_FIGURES_PER_KEY = 4
MAX_NAMED_KEYS = 8


def make_charts(
    results: Sequence[Result],
    planned: Mapping[str, Sequence[Panel]],
    *,
    brief: bool = False,
    metric: str = SUM_RATE,
    style: Style | None = None,
) -> tuple[list[Chart], list[str]]:
    """A study's `planned` figures, or else one for each swept key, and those of one scenario. Also what was left out.

    `brief` keeps to the main figures. `metric` takes the place of the sum rate in those.
    """
    results = latest_of_each(results)
    notes: list[str] = []
    with styled(as_settings(style or [])):
        charts = list(_planned(results, planned, metric) if planned else _for_swept_keys(results, metric, notes))
        shown = best_first(main := main_scenario(results))[:MAX_LINES]
        always = [key for key in swept_keys(results) if not key.startswith("strategy.")][:MAX_NAMED_KEYS]
        if metric != SUM_RATE and not charts and (chart := metric_chart(shown, metric, always)):
            charts.append(chart)
        if brief and charts:
            return charts, notes
        if len(shown) < len(results):
            setting = shared_setting(main, (), always)
            notes.append(f"Figures of one scenario show {len(shown)} of the {len(main)} runs at {setting}.")
        charts += _of_one_scenario(shown, always, brief)
    first_of_each = {chart.name: chart for chart in reversed(charts)}
    return [chart for chart in charts if first_of_each[chart.name] is chart], notes


def _of_one_scenario(results: Sequence[Result], always: Sequence[str], brief: bool) -> Iterator[Chart]:
    kinds = [split_chart, budget_chart, band_chart, probes_chart]
    for draw in kinds + ([] if brief else [cdf_chart, user_rates_chart, geometry_chart, phases_chart]):
        if chart := draw(results, always):
            chart.caption = " ".join([chart.caption, *method_notes(() if draw is geometry_chart else results)])
            yield chart
    traced = group_by((result for result in results if len(result.trace) > 1), lambda result: result.trace_label)
    if traced and not brief:
        yield curve_chart("convergence", [Plot(ITERATION, "", group) for group in traced.values()], always)


def _planned(results: Sequence[Result], planned: Mapping[str, Sequence[Panel]], metric: str) -> Iterator[Chart]:
    for name, plots in planned_plots(results, planned, metric):
        for plot in (plot for plot in plots if plot.x == VARIATION):
            if chart := sensitivity_chart(name if len(plots) == 1 else f"{name}_{plot.y}", plot.steps, plot.y):
                yield chart
        if curves := [plot for plot in plots if plot.x != VARIATION]:
            yield curve_chart(name, curves)


def _for_swept_keys(results: Sequence[Result], metric: str, notes: list[str]) -> Iterator[Chart]:
    if lacking := dict.fromkeys(result.strategy for result in results if metric not in result.metrics):
        notes.append(f"Runs of {', '.join(lacking)} do not have {metric}, and are not in its figures.")
    results = [result for result in results if metric in result.metrics]
    keys = swept_keys(results)
    for axis in axes_of(results):
        key = axis.key
        if key.endswith(".sha256") or not (lines := _lines_to_draw(Plot(key, metric, results))):
            continue
        on_lines = [result for line in lines for result in line]
        variants = group_by((line[0] for line in lines), lambda result: result.strategy).values()
        groups = [on_lines]
        if len(lines) > MAX_LINES or max(map(len, variants)) > len(DASHES):
            others = [other for other in keys if other not in axis.keys]
            groups = sorted(group_by(on_lines, partial(values_of, keys=others)).values(), key=len, reverse=True)
            groups = [group for group in groups if any(key in result.settings for result in group)]
        if len(groups) > MAX_FIGURES_PER_KEY:
            notes.append(f"{MAX_FIGURES_PER_KEY} of {len(groups)} figures against {key} are drawn; filter for others.")
        for number, group in enumerate(groups[:MAX_FIGURES_PER_KEY], 1):
            name = f"{metric}_vs_{key.replace('.', '_')}" + (f"_{number}" if len(groups) > 1 else "")
            yield curve_chart(name, [Plot(key, metric, group)])


def _lines_to_draw(plot: Plot) -> list[list[Result]]:
    """Those with several points, and the single runs that belong beside them.

    Such a run lacks the swept option in a scenario that the lines have, or is a point that an edit cut from its line.
    """
    lines = plot.lines()
    curves = [line for line in lines if len(line) > 1]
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
        or (
            values_of(line[0], scenario_keys) in scenarios
            and (plot.x not in line[0].settings or line[0].strategy in edited)
        )
    ]


def save_chart(chart: Chart, folder: Path) -> Path:
    """Write the figure as PDF and PNG, its data as CSV, and its LaTeX. Returns the PNG's path."""
    name = slug(chart.name)
    atomic.write_text(folder / f"fig_{name}.tex", latex_figure(name, chart.caption, chart.is_wide))
    atomic.write_text(folder / f"{name}.csv", as_csv(chart.data))
    for suffix in ("pdf", "png"):
        with atomic.replacing(folder / f"{name}.{suffix}") as scratch:
            chart.figure.savefig(scratch, format=suffix, dpi=PRINT_DPI)
        chart.figure.set_layout_engine("none")  # the layout is found once, and is the slow part
    return folder / f"{name}.png"
