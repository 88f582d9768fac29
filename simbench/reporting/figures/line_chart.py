"""A metric against a swept key, with a line for each strategy and variant. No line ever averages over runs."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator

from simbench.arrays import Array
from simbench.reporting.figures.step_charts import draw_steps, step_curves
from simbench.reporting.figures.ticks import place_values
from simbench.reporting.panels.captions import caption_of
from simbench.reporting.panels.panel import Plot as Plot
from simbench.reporting.panels.points import Series, series_of, trace_quantity
from simbench.reporting.styling.curve_looks import Curve, looks_for
from simbench.reporting.styling.house_style import (
    COLUMN_INCHES,
    PAGE_INCHES,
    UNROUNDED_LABEL,
    Chart,
    draw_line,
    key_entry,
    legend_below,
    legend_inside,
    new_figure,
    ring_one_sided,
    wrapped,
)
from simbench.reporting.styling.strategy_colours import DASHES
from simbench.reporting.words import labels
from simbench.results.sweep_record import CDF
from simbench.results.sweep_record import ITERATION as ITERATION

_STACKED_SHARE = 0.82  # of its height, for a panel that has others beside it
_MARGIN_INCHES = 0.6  # beside a panel, for its axis
_HANDED_ON = ("xlabel", "ylabel", "yscale", "xlim", "ylim")  # in this order, since a new scale resets the limits
_UNROUNDED_ALPHA = 0.4
_MAX_MARKERS = 20


def curves_in(plots: Sequence[Plot]) -> list[Curve]:
    along_steps = [curve for plot in plots for curve in step_curves(plot.steps)]
    lines = [(plot, line[0]) for plot in plots if not plot.steps for line in plot.lines()]
    return along_steps + [Curve.of(run, plot.naming_keys(run)) for plot, run in lines]


def curve_chart(name: str, plots: Sequence[Plot], always: Sequence[str] = ()) -> Chart:
    columns = 1 if len(plots) < 4 else 2 if len(plots) == 4 else 3
    rows = -(-len(plots) // columns)
    width, height = mpl.rcParams["figure.figsize"]
    height *= 1 if len(plots) == 1 else _STACKED_SHARE * rows
    width = width if columns == 1 else PAGE_INCHES
    if steps := max(len(plot.steps) for plot in plots):
        height = (0.7 + 0.2 * steps) * rows
        width = PAGE_INCHES
    figure = new_figure(height, width)
    data = []
    looks = looks_for(curves_in(plots))
    sharing: dict[str, list[Axes]] = {}  # by the quantity that they show
    below = []
    for number, plot in enumerate(plots, 1):
        axes = figure.add_subplot(rows, columns, number, title=wrapped(plot.title, width / columns - _MARGIN_INCHES))
        if plot.steps:
            data += draw_steps(axes, plot.steps, plot.y, plot.reference, plot.has_bands, plot.has_rings)
        else:
            lines = series_of(plot)
            place = _set_up(axes, plot, lines)
            for series in lines:
                data += _draw(axes, plot, series, place, looks.line(Curve.of(series.run, plot.naming_keys(series.run))))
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
    caption = caption_of(plots, always)
    return Chart(name, caption.text, figure, data, plots[0].options.get("caption", ""), caption.faults, caption.caveats)


def _finish(axes: Axes, plot: Plot) -> None:
    if "xscale" in plot.options and not plot.is_over_a_key:  # along a key, it was set with the ticks
        axes.set_xscale(plot.options["xscale"])
    is_empty = not any(np.isfinite(line.get_ydata()).any() for line in axes.lines)  # it then has no range for a scale
    for name in (name for name in _HANDED_ON if name in plot.options and not (is_empty and name == "yscale")):
        axes.set(**{name: plot.options[name]})
    if "ylabel" in plot.options and plot.baseline_mark:
        axes.set_ylabel(f"{plot.options['ylabel']}\n{plot.baseline_mark.strip()}")


def _share_y(panels: Sequence[Axes]) -> None:
    lows, highs = zip(*(axes.get_ylim() for axes in panels), strict=True)
    for axes in panels[1:]:
        axes.sharey(panels[0])
    if len(panels) > 1:
        panels[0].set_ylim(min(lows), max(highs))


def _draw(
    axes: Axes, plot: Plot, series: Series, place: dict[str, float], look: dict[str, Any]
) -> list[dict[str, Any]]:
    """Returns the rows of its data."""
    points = series.points
    if not all(point.fault for point in points):
        x = np.array([place[labels.printed_value(plot.x, point.x)] if place else point.x for point in points], float)
        y, low, high = np.array([[np.nan] * 3 if p.fault else [p.y, p.low, p.high] for p in points]).T
        number = plot.metrics.index(series.metric)
        style = {"drawstyle": "steps-post" if plot.x == CDF else "default"} | look
        style |= {"marker": "None"} if series.is_level else {}  # no run stands behind its single points
        if plot.more_y:
            style.pop("dashes", None)
            style["linestyle"] = DASHES[number % len(DASHES)]
        start = _draw_unrounded(axes, plot, series, x, y, style)
        usual = {"markevery": 0.15 if len(x) - start > _MAX_MARKERS else None, "gid": series.metric}
        draw_line(axes, x[start:], y[start:], series.label, **usual | style)
        if plot.is_over_a_key:  # so that a gap at either end shows
            axes.update_datalim(np.column_stack([x, x]), updatey=False)
        if plot.along:
            axes.plot(x[-1], y[-1], **dict[str, Any](look, markersize=8, markevery=None))
        elif plot.has_bands and np.isfinite(low).any():
            _draw_band(axes, x, low, high, look["color"])
        if (plot.gains_of or plot.metrics)[number] == "sum_rate" and plot.has_rings:
            ring_one_sided(axes, x, y, [point.row.get("one_sided", False) for point in points])
    names = {"panel": plot.title, "series": series.label, "strategy": series.run.strategy}
    return [names | point.row for point in points if point.row]


def _draw_band(axes: Axes, x: Array, low: Array, high: Array, colour: Any) -> None:
    axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
    is_drawn = np.pad(np.isfinite(low), 1)
    if (is_alone := is_drawn[1:-1] & ~is_drawn[:-2] & ~is_drawn[2:]).any():  # between two gaps, a band has no width
        axes.vlines(x[is_alone], low[is_alone], high[is_alone], color=colour, alpha=0.18, linewidth=5)


def _draw_unrounded(axes: Axes, plot: Plot, series: Series, x: Array, y: Array, style: dict[str, Any]) -> int:
    """The part of a trace at which some phases are still continuous. Returns the place where the rest starts."""
    is_one_trace = plot.x == ITERATION and not plot.options.get("average")
    start = min(series.run.unrounded_steps or 0, len(x) - 1) if is_one_trace else 0
    if start:
        axes.plot(x[: start + 1], y[: start + 1], color=style["color"], alpha=_UNROUNDED_ALPHA)
        key_entry(axes, UNROUNDED_LABEL, alpha=_UNROUNDED_ALPHA)
    return start


def _set_up(axes: Axes, plot: Plot, lines: Sequence[Series]) -> dict[str, float]:
    """Label the axes, and say where each value of a swept key goes."""
    quantity, names = labels.shared_label(plot.gains_of if plot.more_y and plot.gains_of else plot.metrics)
    height_inches = mpl.rcParams["figure.figsize"][1]
    if plot.more_y and plot.gains_of:
        quantity = labels.gain_label("sum_rate", plot.baseline_name)
    if plot.diagnostics:
        quantity += ", as reported"
    for number, name in enumerate(names):
        key_entry(axes, name, linestyle=DASHES[number % len(DASHES)])
    axes.set(xlabel=labels.axis_label(plot.x), ylabel=wrapped(quantity, height_inches))
    if plot.x == CDF:
        axes.set(xlabel=quantity, ylabel="Cumulative distribution")
    elif plot.x == ITERATION:
        traced = wrapped(trace_quantity(plot.results), _STACKED_SHARE * height_inches)
        axes.set(xlabel="Iteration", ylabel=traced, xscale="log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_minor_locator(NullLocator())
    elif not plot.along:
        axes.set_xlabel(wrapped(plot.x_label, COLUMN_INCHES - _MARGIN_INCHES))
        scale = plot.options.get("xscale", "auto" if "xlim" in plot.options else "")
        return place_values(axes, plot.x, [point.x for series in lines for point in series.points], scale)
    return {}
