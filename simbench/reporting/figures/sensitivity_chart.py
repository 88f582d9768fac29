"""A study's figure of the paired differences between strategies, over its variations."""

from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simbench.reporting.panels.captions import caption_of
from simbench.reporting.panels.panel import Plot
from simbench.reporting.styling.house_style import PAGE_INCHES, Chart, legend_below, new_figure, wrapped
from simbench.reporting.tables.sensitivity import Lead, Variations, leads
from simbench.reporting.words import labels
from simbench.reporting.words.wording import FORMAL
from simbench.results.sweep_record import VARIATION

_MAX_PAIRS = 6
_VERDICTS = {"Ahead": ("#0072B2", "o"), "Cannot be told apart": ("#E69F00", "s"), "Behind": ("#CC3311", "X")}


def sensitivity_chart(name: str, variations: Variations, metric: str, plot: Plot | None = None) -> Chart | None:
    """`plot` is the study's panel of these variations."""
    if not (pairs := leads(variations, metric, FORMAL)):
        return None
    rows = list(dict.fromkeys(row for lead in pairs for row in lead.differences))
    figure = new_figure(1.3 + 0.125 * len(rows), PAGE_INCHES)
    closest = sorted(pairs, key=lambda lead: next(iter(lead.differences.values())))[:_MAX_PAIRS]
    panels = figure.subplots(1, len(closest), sharex=True, sharey=True, squeeze=False)[0]
    labels_inches = 0.052 * max(map(len, rows))
    for axes, lead in zip(panels, [lead for lead in pairs if lead in closest], strict=True):
        _draw(axes, lead, rows, (PAGE_INCHES - labels_inches) / len(panels) - 0.1)
    panels[0].set_yticks(range(len(rows)), rows)
    panels[0].set_ylim(len(rows) - 0.5, -0.5)
    quantity = labels.metric_label(metric)
    panels[len(panels) // 2].set_xlabel(f"Difference in {quantity[0].lower()}{quantity[1:]}")
    legend_below(figure)
    steps = {step: list(runs) for step, runs in variations.items()}
    plot = plot or Plot(VARIATION, metric, next(filter(None, steps.values())), steps=steps)
    subject = "Paired differences with their 95% intervals, as one thing at a time is changed from the first row"
    caption = caption_of([plot], subject=subject)
    key = "A shaded panel holds throughout."
    if len(closest) < len(pairs):
        key += f" Of the {len(pairs)} pairs, these are the {len(closest)} that are closest in the first row."
    data = [
        {"variation": row, "leader": lead.leader, "rival": lead.rival, "metric": metric}
        | {"mean": each.mean, "low": each.low, "high": each.high}
        for lead in pairs
        for row, each in lead.differences.items()
    ]
    own_caption = plot.options.get("caption", "")
    return Chart(name, f"{caption.text} {key}", figure, data, own_caption, caption.faults, caption.caveats)


def _draw(axes: Axes, lead: Lead, rows: list[str], width_inches: float) -> None:
    places = np.array([rows.index(row) for row in lead.differences])
    means, half_widths = np.array(list(lead.differences.values())).T
    is_tied = np.array([not each.differs_from_zero for each in lead.differences.values()])
    chosen = ~is_tied & (means > 0), is_tied, ~is_tied & (means < 0)
    axes.axvline(0, color="0.15", linewidth=0.8)
    axes.axvline(means[0], color="0.55", linewidth=0.6, linestyle=":")
    for (label, (colour, marker)), those in zip(_VERDICTS.items(), chosen, strict=True):
        if those.any():
            style: dict[str, Any] = {"color": colour, "marker": marker, "s": 14, "linewidth": 0, "zorder": 3}
            axes.errorbar(means[those], places[those], xerr=half_widths[those], fmt="none", color=colour, linewidth=0.8)
            sns.scatterplot(x=means[those], y=places[those], ax=axes, label=label, legend=False, **style)
    axes.set_title(wrapped(f"{lead.leader}\nover\n{lead.rival}\n{lead.verdict}", width_inches, 6), fontsize=6)
    axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    axes.tick_params(labelsize=6.5)
    if not lead.exceptions:
        axes.set_facecolor("#EAF3F9")
