"""A metric against a swept key, with a line for each strategy and variant. No line ever averages over runs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator

from simbench.reporting import labels
from simbench.reporting.axes import Axis, axis_along
from simbench.reporting.grouping import displayed, group_by, swept_keys, values_of
from simbench.reporting.looks import Looks
from simbench.reporting.step_charts import draw_steps
from simbench.reporting.style import (
    COLUMN_INCHES,
    PAGE_INCHES,
    Chart,
    draw_line,
    legend_below,
    new_figure,
    ring_one_sided,
    wrapped,
)
from simbench.reporting.summary import shared_setting
from simbench.reporting.ticks import place_values, size_label
from simbench.reporting.wording import FORMAL
from simbench.results.naming import changed_settings, shortest_form
from simbench.results.result import Result

ITERATION = "iteration"  # as `x`, draws the convergence traces
_MARGIN_INCHES = 0.6  # beside a panel, for its axis


@dataclass
class Plot:
    x: str
    y: str
    results: Sequence[Result]
    title: str = ""
    along: str = ""  # where `x` is a metric too: the key that a line follows
    steps: dict[str, list[Result]] = field(default_factory=dict)
    reference: str = ""

    @cached_property
    def axis(self) -> Axis:
        """What its lines run along."""
        return axis_along(self.along or self.x, self.results)

    @property
    def x_values(self) -> list[Any]:
        return [result.settings[self.x] for result in self.results if self.x in result.settings]

    @property
    def x_label(self) -> str:
        if self.along:
            return labels.axis_label(self.x)
        own = labels.axis_label(self.x)
        return self.axis.label.replace(own, size_label(self.x, self.x_values) or own, 1)

    @property
    def variants(self) -> list[str]:
        """The other keys that differ between its runs."""
        return [key for key in swept_keys(self.results) if key not in self.axis.keys]

    def lines(self) -> list[list[Result]]:
        variants = self.variants
        return list(group_by(self.results, lambda result: (result.strategy, values_of(result, variants))).values())


def curve_chart(name: str, plots: Sequence[Plot]) -> Chart:
    columns = 1 if len(plots) < 4 else 2 if len(plots) == 4 else 3
    rows = -(-len(plots) // columns)
    height = 2.5 if len(plots) == 1 else 2.05 * rows
    width = COLUMN_INCHES if columns == 1 else PAGE_INCHES
    if steps := max(len(plot.steps) for plot in plots):
        height = (0.7 + 0.2 * steps) * rows
        width = PAGE_INCHES
    figure = new_figure(height, width)
    data = []
    looks = Looks(result.strategy for plot in plots for result in plot.results)
    panels: dict[str, list[Axes]] = {}  # by the quantity that they show
    for number, plot in enumerate(plots, 1):
        axes = figure.add_subplot(rows, columns, number, title=wrapped(plot.title, width / columns - _MARGIN_INCHES))
        data += draw_steps(axes, plot.steps, plot.y, plot.reference) if plot.steps else _draw(axes, plot, looks)
        if not plot.steps:
            panels.setdefault(axes.get_ylabel(), []).append(axes)
    for alike in panels.values():
        _share_y(alike)
    legend_below(figure)
    return Chart(name, _caption(plots), figure, data)


def _share_y(panels: Sequence[Axes]) -> None:
    lows, highs = zip(*(axes.get_ylim() for axes in panels), strict=True)
    for axes in panels[1:]:
        axes.sharey(panels[0])
    if len(panels) > 1:
        panels[0].set_ylim(min(lows), max(highs))


def _caption(plots: Sequence[Plot]) -> str:
    def listed(names: Iterable[str]) -> str:
        *first, last = dict.fromkeys(labels.in_sentence(name) for name in names)
        return f"{', '.join(first)} and {last}" if first else last

    results = [result for plot in plots for result in plot.results]
    first = plots[0]
    setting = shared_setting(results, swept_keys(results), wording=FORMAL)
    setting = f" ({setting})" if setting else ""
    if first.x == ITERATION:
        return f"The first trial's design after each iteration{setting}."
    shown = f"The {listed(labels.metric_label(plot.y) for plot in plots)}"
    if first.steps:
        return f"{shown} as each effect is added to those above it{setting}. Bands are 95% intervals over trials."
    against = f"{shown} against the {listed(plot.x_label for plot in plots)}"
    if first.along:
        values = sorted({result.settings[first.along] for result in first.results}, key=labels.sort_key)
        least, most = (labels.legend_text(first.along, values[end]) for end in (0, -1))
        return f"{against}, from {least} to {most}{setting}. The large marks are at {most}."
    has_bands = any(f"{plot.y}_ci95" in result.metrics for plot in plots for result in plot.results)
    return f"{against}{setting}." + (" Bands are 95% intervals over trials." if has_bands else "")


def _draw(axes: Axes, plot: Plot, looks: Looks) -> list[dict[str, Any]]:
    variants = plot.variants
    data = []
    axes.set(xlabel=labels.axis_label(plot.x), ylabel=labels.metric_label(plot.y))
    place = _trace_axes(axes, plot) if plot.x == ITERATION else {} if plot.along else _swept_axes(axes, plot)
    for line in plot.lines():
        first = line[0]
        settings = displayed(first, variants)
        telling = swept_keys([result for result in plot.results if result.strategy == first.strategy])
        telling += changed_settings(first.settings)
        named = [key for key in variants if key in settings and key in telling]
        words = labels.legend_texts(first, settings, named)
        label = ", ".join([FORMAL.run(first, beside=named), *words])
        points = _points(plot, line)
        if not points:
            continue
        colour, marker, dashes = looks.of(first.strategy, label)
        mean, low, high = (np.array([point[key] for point in points]) for key in ("mean", "low", "high"))
        x = np.array([place.get(labels.printed_value(plot.x, point[plot.x]), point[plot.x]) for point in points])
        style = {"color": colour, "linestyle": dashes}
        marks = {"marker": marker, "markersize": 6.5 if marker == "*" else 4.2}
        if _is_level(plot, line):
            marks = {}  # no run stands behind its single points
        draw_line(axes, x, mean, label, markevery=0.15 if len(x) > 20 else None, **style, **marks)
        if plot.along:
            axes.plot(x[-1], mean[-1], color=colour, marker=marker, markersize=8)
        else:
            axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
        if plot.y == "sum_rate":
            ring_one_sided(axes, x, mean, [point.get("one_sided", False) for point in points])
        data += [{"panel": plot.title, "series": label, "strategy": first.strategy} | point for point in points]
    return data


def _is_level(plot: Plot, line: Sequence[Result]) -> bool:
    """A strategy that lacks the swept option has one run, which holds for every value."""
    return plot.x != ITERATION and not plot.along and plot.x not in line[0].settings


def _points(plot: Plot, line: Sequence[Result]) -> list[dict[str, Any]]:
    if plot.x == ITERATION:
        return [
            {ITERATION: step, "metric": line[0].trace_label, "mean": value, "low": math.nan, "high": math.nan}
            for step, value in enumerate(line[0].trace, 1)
        ]
    key = plot.along or plot.x
    runs = [(result.settings[key], result) for result in line if key in result.settings]
    if _is_level(plot, line):
        runs = [(x, line[0]) for x in {labels.value_text(key, x): x for x in plot.x_values}.values()]
    return [
        {key: shortest_form(key, x)}
        | ({plot.x: result.estimate(plot.x).mean} if plot.along else {})
        | {"metric": plot.y, "mean": value.mean, "low": value.low, "high": value.high}
        | {"one_sided": result.is_one_sided}
        for x, result in sorted(runs, key=lambda run: labels.sort_key(run[0]))
        if plot.y in result.metrics
        for value in [result.estimate(plot.y)]
    ]


def _trace_axes(axes: Axes, plot: Plot) -> dict[str, float]:
    units = dict.fromkeys(result.trace_label for result in plot.results if result.trace)
    axes.set(xlabel="Iteration", ylabel=" or ".join(units), xscale="log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.xaxis.set_minor_locator(NullLocator())
    return {}


def _swept_axes(axes: Axes, plot: Plot) -> dict[str, float]:
    """Label the x axis, and say where each value goes."""
    axes.set_xlabel(wrapped(plot.x_label, COLUMN_INCHES - _MARGIN_INCHES))
    return place_values(axes, plot.x, plot.x_values)
