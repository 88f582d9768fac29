"""A metric against a swept key, with a line for each strategy and variant. No line ever averages over runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from simbench.reporting import labels
from simbench.reporting.grouping import described, entry_name, group_by, swept_keys, values_of
from simbench.reporting.style import COLUMN_INCHES, DASHES, PAGE_INCHES, Chart, legend_below, look, new_figure
from simbench.reporting.summary import shared_setting
from simbench.results.naming import changed_settings
from simbench.results.result import Result

ITERATION = "iteration"  # as `x`, draws the convergence traces
_LOG_SPAN = 50


@dataclass
class Plot:
    x: str
    y: str
    results: Sequence[Result]
    title: str = ""

    @property
    def variants(self) -> list[str]:
        """The other keys that differ between its runs."""
        return [key for key in swept_keys(self.results) if key != self.x]

    def lines(self) -> list[list[Result]]:
        variants = self.variants
        return list(group_by(self.results, lambda result: (result.strategy, values_of(result, variants))).values())


def curve_chart(name: str, plots: Sequence[Plot]) -> Chart:
    columns = 1 if len(plots) < 4 else 2 if len(plots) == 4 else 3
    rows = -(-len(plots) // columns)
    figure = new_figure(2.5 if len(plots) == 1 else 2.05 * rows, COLUMN_INCHES if columns == 1 else PAGE_INCHES)
    dashes: dict[str, list[str]] = {}  # each strategy's variants, in the order of their line styles
    data = []
    for number, plot in enumerate(plots, 1):
        axes = figure.add_subplot(rows, columns, number, title=plot.title)
        data += _draw(axes, plot, dashes)
    legend_below(figure)
    results = [result for plot in plots for result in plot.results]
    against = ", ".join(dict.fromkeys(plot.x for plot in plots))
    shown = "The first trial's design" if against == ITERATION else ", ".join(dict.fromkeys(plot.y for plot in plots))
    setting = shared_setting(results, swept_keys(results))
    bands = "" if against == ITERATION else " Bands are 95% intervals over trials."
    return Chart(name, f"{shown} against {against}{f', at {setting}' if setting else ''}.{bands}", figure, data)


def _draw(axes: Axes, plot: Plot, dashes: dict[str, list[str]]) -> list[dict[str, Any]]:
    variants, data = plot.variants, []
    place = _trace_axes(axes, plot) if plot.x == ITERATION else _swept_axes(axes, plot)
    for line in plot.lines():
        first, settings = line[0], described(line[0])
        telling = swept_keys([result for result in plot.results if result.strategy == first.strategy])
        telling += changed_settings(first.settings)
        words = [labels.legend_text(key, settings[key]) for key in variants if key in settings and key in telling]
        label = ", ".join([entry_name(first), *words])
        points = _points(plot, line)
        if not points:
            continue
        known = dashes.setdefault(first.strategy, [])
        known += [label] * (label not in known)
        colour, marker = look(first.strategy)
        mean, low, high = (np.array([point[key] for point in points]) for key in ("mean", "low", "high"))
        x = np.array([place.get(labels.value_text(plot.x, point[plot.x]), point[plot.x]) for point in points])
        style = {"color": colour, "linestyle": DASHES[known.index(label) % len(DASHES)], "label": label}
        marks = {"marker": marker, "markersize": 6.5 if marker == "*" else 4.2, "markeredgewidth": 0.3}
        every = 0.15 if len(x) > 20 else None
        sns.lineplot(x=x, y=mean, ax=axes, estimator=None, legend=False, markevery=every, **style, **marks)
        axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
        data += [{"panel": plot.title, "series": label, "strategy": first.strategy} | point for point in points]
    return data


def _points(plot: Plot, line: Sequence[Result]) -> list[dict[str, Any]]:
    if plot.x == ITERATION:
        return [
            {ITERATION: step, "metric": line[0].trace_label, "mean": value, "low": math.nan, "high": math.nan}
            for step, value in enumerate(line[0].trace, 1)
        ]
    usable = [result for result in line if plot.y in result.metrics and plot.x in result.settings]
    return [
        {plot.x: result.settings[plot.x], "metric": plot.y, "mean": value.mean, "low": value.low, "high": value.high}
        for result in sorted(usable, key=lambda result: labels.sort_key(result.settings[plot.x]))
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
    axes.set(xlabel=labels.axis_label(plot.x), ylabel=labels.METRICS.get(plot.y, plot.y))
    given = sorted((r.settings[plot.x] for r in plot.results if plot.x in r.settings), key=labels.sort_key)
    values = {labels.value_text(plot.x, value): value for value in given}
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
