"""A metric against a swept key, with a line for each strategy and variant. No line ever averages over runs."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator

from simbench.arrays import Array
from simbench.reporting import labels
from simbench.reporting.captions import caption_of
from simbench.reporting.grouping import displayed, swept_keys
from simbench.reporting.looks import Looks
from simbench.reporting.plots import Plot as Plot
from simbench.reporting.step_charts import draw_steps
from simbench.reporting.style import (
    COLUMN_INCHES,
    PAGE_INCHES,
    UNROUNDED_LABEL,
    Chart,
    draw_line,
    legend_below,
    legend_inside,
    new_figure,
    ring_one_sided,
    wrapped,
)
from simbench.reporting.ticks import place_values
from simbench.reporting.wording import FORMAL
from simbench.results.naming import changed_settings, shortest_form
from simbench.results.result import Result
from simbench.results.statistics import quantiles
from simbench.results.sweep_record import CDF, USER_RATES
from simbench.results.sweep_record import ITERATION as ITERATION

_MARGIN_INCHES = 0.6  # beside a panel, for its axis
_HANDED_ON = ("xlabel", "ylabel", "yscale", "xlim", "ylim")  # in this order, since a new scale resets the limits
_UNROUNDED: dict[str, Any] = {"linewidth": 0.6, "alpha": 0.5}


def curve_chart(name: str, plots: Sequence[Plot], always: Sequence[str] = ()) -> Chart:
    columns = 1 if len(plots) < 4 else 2 if len(plots) == 4 else 3
    rows = -(-len(plots) // columns)
    width, height = mpl.rcParams["figure.figsize"]
    height *= 1 if len(plots) == 1 else 0.82 * rows
    width = width if columns == 1 else PAGE_INCHES
    if steps := max(len(plot.steps) for plot in plots):
        height = (0.7 + 0.2 * steps) * rows
        width = PAGE_INCHES
    figure = new_figure(height, width)
    data = []
    looks = Looks(result.strategy for plot in plots for result in plot.results)
    sharing: dict[str, list[Axes]] = {}  # by the quantity that they show
    below = []
    for number, plot in enumerate(plots, 1):
        axes = figure.add_subplot(rows, columns, number, title=wrapped(plot.title, width / columns - _MARGIN_INCHES))
        if plot.steps:
            data += draw_steps(axes, plot.steps, plot.y, plot.reference, plot.has_bands, plot.has_rings)
        else:
            data += _draw(axes, plot, looks)
        if not (plot.steps or plot.options.keys() & {"ylim", "yscale"}):
            sharing.setdefault(axes.get_ylabel(), []).append(axes)
        _finish(axes, plot)
        if (location := plot.options.get("legend", "below")) == "below":
            below.append(axes)
        elif location != "off":
            legend_inside(axes, location)
    for alike in sharing.values():
        _share_y(alike)
    legend_below(figure, panels=below)
    return Chart(name, caption_of(plots, always), figure, data)


def _finish(axes: Axes, plot: Plot) -> None:
    if "xscale" in plot.options and not plot.is_over_a_key:  # along a key, it was set with the ticks
        axes.set_xscale(plot.options["xscale"])
    for name in (name for name in _HANDED_ON if name in plot.options):
        axes.set(**{name: plot.options[name]})


def _share_y(panels: Sequence[Axes]) -> None:
    lows, highs = zip(*(axes.get_ylim() for axes in panels), strict=True)
    for axes in panels[1:]:
        axes.sharey(panels[0])
    if len(panels) > 1:
        panels[0].set_ylim(min(lows), max(highs))


def _draw(axes: Axes, plot: Plot, looks: Looks) -> list[dict[str, Any]]:
    data = []
    place = _set_up(axes, plot)
    for line in plot.lines():
        first = line[0]
        if not (points := _points(plot, line)):
            continue
        label = _label(plot, first)
        colour, marker, dashes = looks.of(first.strategy, label)
        x, y = _coordinates(plot, points, place)
        style = {"color": colour, "linestyle": dashes, "drawstyle": "steps-post" if plot.x == CDF else "default"}
        marks = {"marker": marker, "markersize": 6.5 if marker == "*" or isinstance(marker, tuple) else 4.2}
        if _is_level(plot, line):
            marks = {}  # no run stands behind its single points
        start = min(first.unrounded_steps or 0, len(x) - 1) if plot.x == ITERATION else 0
        if start:
            axes.plot(x[: start + 1], y[: start + 1], color=colour, **_UNROUNDED)
            axes.plot([], [], color="0.2", label=UNROUNDED_LABEL, **_UNROUNDED)
        every = 0.15 if len(x) - start > 20 else None
        draw_line(axes, x[start:], y[start:], label, markevery=every, **style, **marks)
        if plot.along:
            axes.plot(x[-1], y[-1], color=colour, marker=marker, markersize=8)
        elif plot.is_over_a_key and plot.has_bands:
            low, high = ([point[end] for point in points] for end in ("low", "high"))
            axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
        if plot.y == "sum_rate" and plot.has_rings:
            ring_one_sided(axes, x, y, [point.get("one_sided", False) for point in points])
        data += [{"panel": plot.title, "series": label, "strategy": first.strategy} | point for point in points]
    return data


def _label(plot: Plot, run: Result) -> str:
    variants = plot.variants
    settings = displayed(run, variants)
    telling = swept_keys([result for result in plot.results if result.strategy == run.strategy])
    telling += changed_settings(run.settings)
    named = [key for key in variants if key in settings and key in telling]
    return ", ".join([FORMAL.run(run, beside=named), *labels.legend_texts(run, settings, named)])


def _coordinates(plot: Plot, points: Sequence[dict[str, Any]], place: dict[str, float]) -> tuple[Array, Array]:
    if plot.x == CDF:
        return np.array([point[plot.y] for point in points]), np.array([point["share"] for point in points])
    x = [place.get(labels.printed_value(plot.x, point[plot.x]), point[plot.x]) for point in points]
    return np.array(x), np.array([point["mean"] for point in points])


def _is_level(plot: Plot, line: Sequence[Result]) -> bool:
    """A strategy that lacks the swept option has one run, which holds for every value."""
    return plot.is_over_a_key and plot.x not in line[0].settings


def _points(plot: Plot, line: Sequence[Result]) -> list[dict[str, Any]]:
    if plot.x == ITERATION:
        return [
            {ITERATION: step, "metric": line[0].trace_label, "mean": value, "low": math.nan, "high": math.nan}
            | {"continuous_phases": step <= (line[0].unrounded_steps or 0)}
            for step, value in enumerate(line[0].trace, 1)
        ]
    if plot.x == CDF:
        rates, shares = quantiles(_rates(line[0], plot.y))
        return [{plot.y: rate, "share": share} for rate, share in zip(rates.tolist(), shares.tolist(), strict=True)]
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


def _rates(result: Result, quantity: str) -> Array:
    if quantity not in USER_RATES:
        return result.drops[quantity]
    return np.concatenate([result.user_rates.get(link, np.zeros(0)).ravel() for link in USER_RATES[quantity]])


def _set_up(axes: Axes, plot: Plot) -> dict[str, float]:
    """Label the axes, and say where each value of a swept key goes."""
    axes.set(xlabel=labels.axis_label(plot.x), ylabel=labels.metric_label(plot.y))
    if plot.x == CDF:
        axes.set(xlabel=labels.metric_label(plot.y), ylabel="Cumulative distribution")
    elif plot.x == ITERATION:
        units = dict.fromkeys(result.trace_label for result in plot.results if result.trace)
        axes.set(xlabel="Iteration", ylabel=" or ".join(units), xscale="log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_minor_locator(NullLocator())
    elif not plot.along:
        axes.set_xlabel(wrapped(plot.x_label, COLUMN_INCHES - _MARGIN_INCHES))
        scale = plot.options.get("xscale", "auto" if "xlim" in plot.options else "")
        return place_values(axes, plot.x, plot.x_values, scale)
    return {}
