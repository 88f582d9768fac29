"""A metric against a swept key, with a line for each strategy and variant. No line ever averages over runs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from simbench.reporting import labels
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
from simbench.reporting.wording import FORMAL
from simbench.results.naming import changed_settings
from simbench.results.result import Result

ITERATION = "iteration"  # as `x`, draws the convergence traces
_LOG_SPAN = 50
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

    @property
    def variants(self) -> list[str]:
        """The other keys that differ between its runs."""
        return [key for key in swept_keys(self.results) if key not in (self.x, self.along)]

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
    against = f"{shown} against the {listed(labels.axis_label(plot.x) for plot in plots)}"
    if first.along:
        values = sorted({result.settings[first.along] for result in first.results}, key=labels.sort_key)
        least, most = (labels.legend_text(first.along, values[end]) for end in (0, -1))
        return f"{against}, from {least} to {most}{setting}. The large marks are at {most}."
    return f"{against}{setting}. Bands are 95% intervals over trials."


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
        words = [labels.legend_text(key, settings[key]) for key in variants if key in settings and key in telling]
        label = ", ".join([FORMAL.run(first), *words])
        points = _points(plot, line)
        if not points:
            continue
        colour, marker, dashes = looks.of(first.strategy, label)
        mean, low, high = (np.array([point[key] for point in points]) for key in ("mean", "low", "high"))
        x = np.array([place.get(labels.printed_value(plot.x, point[plot.x]), point[plot.x]) for point in points])
        style = {"color": colour, "linestyle": dashes}
        marks = {"marker": marker, "markersize": 6.5 if marker == "*" else 4.2}
        draw_line(axes, x, mean, label, markevery=0.15 if len(x) > 20 else None, **style, **marks)
        if plot.along:
            axes.plot(x[-1], mean[-1], color=colour, marker=marker, markersize=8)
        else:
            axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
        if plot.y == "sum_rate":
            ring_one_sided(axes, x, mean, [point.get("one_sided", False) for point in points])
        data += [{"panel": plot.title, "series": label, "strategy": first.strategy} | point for point in points]
    return data


def _points(plot: Plot, line: Sequence[Result]) -> list[dict[str, Any]]:
    if plot.x == ITERATION:
        return [
            {ITERATION: step, "metric": line[0].trace_label, "mean": value, "low": math.nan, "high": math.nan}
            for step, value in enumerate(line[0].trace, 1)
        ]
    key = plot.along or plot.x
    usable = [result for result in line if plot.y in result.metrics and key in result.settings]
    return [
        {key: result.settings[key]}
        | ({plot.x: result.estimate(plot.x).mean} if plot.along else {})
        | {"metric": plot.y, "mean": value.mean, "low": value.low, "high": value.high}
        | {"one_sided": result.is_one_sided}
        for result in sorted(usable, key=lambda result: labels.sort_key(result.settings[key]))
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
    """Label the axes, and say where each value goes: to scale if all are numbers, else evenly spaced."""
    given = sorted((r.settings[plot.x] for r in plot.results if plot.x in r.settings), key=labels.sort_key)
    values = {labels.printed_value(plot.x, value): value for value in given}
    if given and all(type(value) in (int, float) for value in given):
        positive = [value for value in given if value > 0]
        is_wide = given[0] >= 0 and positive and positive[-1] >= _LOG_SPAN * positive[0]
        if is_wide and given[0] > 0:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
        elif all(type(value) is int for value in given):
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
        if not is_wide or given[0] > 0:
            return values
    stride = len(values) // 10 + 1
    slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, list(values)[::stride])) > 42 else {}
    axes.set_xticks(range(0, len(values), stride), [text[-24:] for text in values][::stride], **slanted)
    return {text: position for position, text in enumerate(values)}
