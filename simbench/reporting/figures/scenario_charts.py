"""Figures of one scenario: the split between the links, the spread over drops, the site, and the RIS phases."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes

from simbench.arrays import Array
from simbench.channels.geometry import layout
from simbench.config.layers import without
from simbench.config.scenario import KINDS, Scenario
from simbench.metrics import RATE_UNIT, RATES
from simbench.reporting.compared.chosen_metric import is_diagnostic
from simbench.reporting.compared.grouping import best_first, naming_keys, swept_keys
from simbench.reporting.styling.curve_looks import Curve, looks_for
from simbench.reporting.styling.house_style import (
    COLUMN_INCHES,
    PAGE_INCHES,
    Chart,
    entry,
    legend_below,
    new_figure,
    with_marks_within,
    wrapped,
)
from simbench.reporting.words.labels import METRICS, in_sentence, metric_label, printed_value
from simbench.reporting.words.wording import FORMAL, shared_setting
from simbench.results.result import Result
from simbench.results.statistics import quantiles


def named_runs(results: Sequence[Result], scenario: str | None = None) -> tuple[dict[str, Result], str]:
    """The runs by name, best first, and their scenario as the end of a sentence. `scenario` has the words for it."""
    options = swept_keys(results)
    named: dict[str, Result] = {}
    for result in best_first(results):
        name = FORMAL.run(result, options)
        named[f"{name} ({result.strategy})" if name in named else name] = result
    if scenario is None:
        scenario = shared_setting(results, options, wording=FORMAL)
    return named, f" ({scenario})" if scenario else ""


def scenario_curves(results: Sequence[Result]) -> list[Curve]:
    options = naming_keys(swept_keys(results))
    return [Curve.of(result, options) for result in results]


def named_looks(named: dict[str, Result]) -> dict[str, dict[str, Any]]:
    curves = scenario_curves(list(named.values()))
    looks = looks_for(curves)
    return {name: looks.line(curve) for name, curve in zip(named, curves, strict=True)}


def split_chart(results: Sequence[Result], scenario: str | None = None) -> Chart:
    named, setting = named_runs(results, scenario)
    figure = new_figure(0.7 + 0.24 * len(named))
    axes = figure.add_subplot(xlabel="Rate (bit/s/Hz)")
    rows = np.arange(len(named))
    up, down, total = (np.array([result.estimate(rate) for result in named.values()]) for rate in RATES)
    colours = [look["color"] for look in named_looks(named).values()]
    style = {"palette": colours, "saturation": 1, "width": 0.7, "linewidth": 0, "errorbar": None, "legend": False}
    for rates, alpha in ((total, 0.4), (down, 1.0)):
        sns.barplot(x=rates[:, 0], y=rows, hue=rows, orient="y", ax=axes, alpha=alpha, **style)
    axes.errorbar(total[:, 0], rows, xerr=total[:, 1], fmt="none", color="black", capsize=1.5, linewidth=0.7)
    data = [
        {"series": name, "dl_rate": down[row, 0], "ul_rate": up[row, 0], "sum_rate_ci95": total[row, 1]}
        for row, name in enumerate(named)
    ]
    for label, alpha in (("Downlink", 1.0), ("Uplink", 0.4)):
        axes.fill([], [], color="0.3", alpha=alpha, linewidth=0, label=label)
    axes.set_yticks(range(len(named)), list(named))
    axes.set_ylim(len(named) - 0.5, -0.5)
    axes.grid(visible=False, axis="y")
    legend_below(figure)
    return Chart(
        "split", f"Downlink and uplink rate{setting}. Whiskers are the 95% interval of their sum.", figure, data
    )


def metric_chart(results: Sequence[Result], metric: str, scenario: str | None = None) -> Chart | None:
    """A bar for each run, where no key is swept."""
    if not (results := [result for result in results if metric in result.metrics]):
        return None
    named, setting = named_runs(results, scenario)
    figure = new_figure(0.7 + 0.24 * len(named))
    axes = figure.add_subplot(xlabel=metric_label(metric) + ", as reported" * is_diagnostic(metric, results))
    means, half_widths = np.array([result.estimate(metric) for result in named.values()]).T
    colours = [look["color"] for look in named_looks(named).values()]
    axes.barh(range(len(named)), means, 0.7, color=colours, xerr=half_widths, error_kw={"capsize": 1.5, "lw": 0.7})
    axes.set_yticks(range(len(named)), list(named))
    axes.set_ylim(len(named) - 0.5, -0.5)
    axes.grid(visible=False, axis="y")
    data = [
        {"series": name, "metric": metric, "mean": mean, "ci95": half_width}
        for name, mean, half_width in zip(named, means.tolist(), half_widths.tolist(), strict=True)
    ]
    whiskers = " Whiskers are 95% intervals." if np.isfinite(half_widths).any() else ""
    return Chart(metric, f"The {in_sentence(metric_label(metric))}{setting}.{whiskers}", figure, data)


def cdf_chart(results: Sequence[Result], scenario: str | None = None) -> Chart:
    named, setting = named_runs(results, scenario)
    figure = new_figure(2.3)
    axes = figure.add_subplot()
    data = _draw_distributions(axes, named, "sum_rate", lambda result: result.drops["sum_rate"])
    axes.set(xlabel=METRICS["sum_rate"], ylabel="Share of drops at or below")
    legend_below(figure)
    return Chart("cdf", f"The distribution of the sum rate over drops{setting}.", figure, data)


def user_rates_chart(results: Sequence[Result], scenario: str | None = None) -> Chart | None:
    if not (results := [result for result in results if result.user_rates]):
        return None
    named, setting = named_runs(results, scenario)
    figure = new_figure(2.3, PAGE_INCHES)
    data = []
    for axes, link in zip(figure.subplots(1, 2, sharey=True), ("uplink", "downlink"), strict=True):
        rows = _draw_distributions(axes, named, "user_rate", partial(_rates_in, link))
        data += [{"link": link} | row for row in rows]
        axes.set(xlabel=f"Rate of one {link} user ({RATE_UNIT})", ylabel="Share of users at or below")
        axes.label_outer()
    legend_below(figure)
    return Chart("user_rates", f"The distribution of the single users' rates in each link{setting}.", figure, data)


def _rates_in(link: str, result: Result) -> Array:
    return result.user_rates[link].ravel()


def _draw_distributions(
    axes: Axes, named: dict[str, Result], quantity: str, rates_of: Callable[[Result], Array]
) -> list[dict[str, Any]]:
    data = []
    for name, look in named_looks(named).items():
        rates, shares = quantiles(rates_of(named[name]))
        quartiles = (np.searchsorted(shares, [0.25, 0.5, 0.75]) + 1).tolist()
        look = with_marks_within({"markevery": quartiles} | look, len(rates) + 1)
        sns.ecdfplot(x=rates, weights=np.diff(shares, prepend=0), ax=axes, label=entry(name), legend=False, **look)
        data += [
            {"series": name, quantity: x, "share": y} for x, y in zip(rates.tolist(), shares.tolist(), strict=True)
        ]
    return data


def geometry_chart(results: Sequence[Result], scenario: str | None = None) -> Chart | None:
    settings = results[0].settings
    if settings["channel"] not in ("near_field", "dipoles", "rician"):
        return None
    site = Scenario.from_settings(without("strategy", settings))
    rx, tx, ris = layout(site)
    parts = (("RIS", ris, "0.7", "s"), ("Rx antennas", rx, "#332288", "o"), ("Tx antennas", tx, "#CC6677", "^"))
    figure = new_figure(2.7)
    axes = figure.add_subplot(xlabel="x (wavelengths)", ylabel="y (wavelengths)")
    size = min(22, 1400 / max(*site.ris.shape, *site.rx.shape, *site.tx.shape) ** 1.8)
    for name, points, colour, marker in parts:
        style = {"s": size, "color": colour, "marker": marker, "linewidth": 0}
        sns.scatterplot(x=points[:, 0], y=points[:, 1], ax=axes, label=name, legend=False, **style)
    axes.set_aspect("equal", adjustable="datalim")
    legend_below(figure)
    data = [{"part": name, "x": x, "y": y, "z": z} for name, points, _, _ in parts for x, y, z in points.tolist()]
    behind = f"The {printed_value('ris', settings['ris'])} RIS stands {site.ris.distance:g} wavelengths behind."
    caption = f"The site from the front{named_runs(results, scenario)[1]}. {behind if len(ris) else 'It has no RIS.'}"
    return Chart("geometry", caption, figure, data)


def phases_chart(results: Sequence[Result], scenario: str | None = None) -> Chart | None:
    named, setting = named_runs(results, scenario)
    shape = KINDS["ris"].parse("ris", results[0].settings["ris"])
    maps = {
        name: np.degrees(np.angle(np.atleast_2d(ris)[0])).reshape(shape.columns, shape.rows).T
        for name, result in named.items()
        if (ris := result.designs[0][1].ris) is not None
    }
    if not maps:
        return None
    columns = min(len(maps), 2 if len(maps) < 5 else 4)
    rows = -(-len(maps) // columns)
    figure = new_figure(0.4 + (2.3 if columns == 1 else 1.4) * rows, PAGE_INCHES if columns > 2 else COLUMN_INCHES)
    for number, (name, phases) in enumerate(maps.items(), 1):
        axes = figure.add_subplot(
            rows, columns, number, title=wrapped(name, (figure.get_figwidth() - 1) / columns - 0.3)
        )
        image = axes.imshow(phases, cmap="twilight", vmin=-180, vmax=180, origin="lower", aspect="auto")
        axes.locator_params(integer=True, nbins=4, min_n_ticks=1)
        axes.grid(visible=False)
    figure.supxlabel("Element along x", fontsize=8)
    figure.supylabel("Element along y", fontsize=8)
    figure.colorbar(image, ax=figure.axes, label="Phase (degrees)", ticks=range(-180, 181, 90), aspect=20 * rows)
    data = [
        {"series": name, "row": row, "column": column, "phase_deg": float(phase)}
        for name, phases in maps.items()
        for (row, column), phase in np.ndenumerate(phases)
    ]
    return Chart("ris_phases", f"The RIS phases for the first drop{setting}.", figure, data)
