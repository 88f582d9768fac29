"""Figures for the radio engineer: the budget of the self-interference, and the isolation over frequency and probes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.ticker import MaxNLocator

from simbench.arrays import Array
from simbench.channels.factory import scored_offsets_mhz
from simbench.reporting.figures.scenario_charts import named_looks, named_runs
from simbench.reporting.styling.house_style import PAGE_INCHES, Chart, draw_line, legend_below, new_figure
from simbench.reporting.words.labels import METRICS
from simbench.results.result import Result

_STAGES = {
    "sent": ("Sent", "#DDE6EE"),
    "at_antennas": ("SI at the antennas", "#B3C7DA"),
    "at_adcs": ("SI at the ADCs", "#7FA3C4"),
    "after_digital": ("SI after digital cancellation", "#3F6F9C"),
}
_LEVELS = {
    "tx_noise": ("Tx noise", "#D55E00", "v"),
    "tx_noise_after_digital": ("Tx noise after digital cancellation", "#E69F00", "v"),
    "drift": ("SI from drift", "#332288", "D"),
    "quantisation": ("Quantisation noise", "#CC79A7", "s"),
    "thermal": ("Thermal floor, with losses", "#000000", "|"),
    "signal": ("Uplink signal", "#009E73", "o"),
}
_ROW_SHIFTS = {"tx_noise": -0.18, "tx_noise_after_digital": -0.18, "drift": 0.1, "quantisation": 0.18}
_DEPTH_DB = 25  # how far the axis reaches under the thermal floor


def budget_chart(results: Sequence[Result], scenario: str | None = None) -> Chart | None:
    if not (results := [result for result in results if result.budget_dbm]):
        return None
    named, setting = named_runs(results, scenario)
    budgets = {name: result.budget_dbm for name, result in named.items()}
    figure = new_figure(0.6 + 0.36 * len(budgets), PAGE_INCHES)
    axes = figure.add_subplot(xlabel="Power (dBm)")
    edge = min(budget["thermal"] for budget in budgets.values()) - _DEPTH_DB
    bars = [
        (max(budget.get(stage, edge) - edge, 0), row, label)
        for stage, (label, _) in _STAGES.items()
        for row, budget in enumerate(budgets.values())
    ]
    lengths, places, stages = zip(*bars, strict=True)
    style = {"palette": dict(_STAGES.values()), "saturation": 1, "linewidth": 0, "errorbar": None, "legend": False}
    sns.barplot(x=np.array(lengths), y=np.array(places), hue=np.array(stages), orient="y", left=edge, ax=axes, **style)
    for label, colour in _STAGES.values():
        axes.fill([], [], color=colour, linewidth=0, label=label)
    for level, (label, colour, marker) in _LEVELS.items():
        if not any(level in budget for budget in budgets.values()):
            continue
        levels = [max(budget.get(level, np.nan), edge) for budget in budgets.values()]
        rows = np.arange(len(budgets)) + _ROW_SHIFTS.get(level, 0)
        is_floor = marker == "|"
        marks: dict[str, Any] = {
            "markersize": 20 if is_floor else 6,
            "markeredgecolor": colour if is_floor else "white",
            "markerfacecolor": colour,  # a style's hollow markers would leave only the white edge
            "fillstyle": "full",
        }
        axes.plot(levels, rows, marker, color=colour, label=label, clip_on=False, **marks)
    axes.set_yticks(range(len(budgets)), list(budgets))
    axes.set(xlim=(edge, None), ylim=(len(budgets) - 0.5, -0.5))
    axes.grid(visible=False, axis="y")
    legend_below(figure, marker_scale=0.7)
    caption = (
        f"Mean power at one Rx antenna of the self-interference (SI), the noise and the uplink signal{setting}. A mark "
        "on the left edge lies lower still."
    )
    data = [
        {"series": name, "level": level, "dbm": dbm}
        for name, budget in budgets.items()
        for level, dbm in budget.items()
    ]
    return Chart("si_budget", caption, figure, data)


def band_chart(results: Sequence[Result], scenario: str | None = None) -> Chart | None:
    offsets_mhz = scored_offsets_mhz(results[0].settings["bandwidth_mhz"])
    axis = "offset_mhz", "Offset from the carrier (MHz)"
    caption = "Isolation across the band, as a mean over trials"
    return _isolation_chart(
        "isolation_vs_frequency", "band_isolation_db", results, lambda _: offsets_mhz, axis, caption, scenario
    )


def probes_chart(results: Sequence[Result], scenario: str | None = None) -> Chart | None:
    caption = "The best isolation among the settings probed so far, with the power spread evenly and no drift"
    name = "isolation_vs_probes"
    axis = "probes", "Probes"
    return _isolation_chart(
        name, "probed_isolation_db", results, lambda count: np.arange(1, count + 1), axis, caption, scenario
    )


def _isolation_chart(
    name: str,
    curve: str,
    results: Sequence[Result],
    places: Callable[[int], Array],
    axis: tuple[str, str],
    caption: str,
    scenario: str | None,
) -> Chart | None:
    if not any(curve in result.curves for result in results):
        return None
    named, setting = named_runs(results, scenario)
    figure = new_figure(2.4)
    axes = figure.add_subplot(xlabel=axis[1], ylabel=METRICS["isolation_db"])
    data = []
    looks = named_looks(named)
    for place, (label, result) in enumerate(named.items()):
        if values := result.curves.get(curve):
            x = places(len(values))
            every = max(len(x) // 5, 1)
            draw_line(axes, x, np.array(values), label, **{"markevery": (place % every, every)} | looks[label])
            data += [
                {"series": label, axis[0]: at, "isolation_db": y} for at, y in zip(x.tolist(), values, strict=True)
            ]
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    legend_below(figure)
    return Chart(name, f"{caption}{setting}.", figure, data)
