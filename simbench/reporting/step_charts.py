"""A study's figure of a metric along named steps."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simbench.reporting import labels
from simbench.reporting.grouping import group_by, swept_keys
from simbench.reporting.looks import Looks
from simbench.reporting.style import draw_line, ring_one_sided
from simbench.reporting.wording import FORMAL
from simbench.results.result import Result


def draw_steps(
    axes: Axes, steps: dict[str, list[Result]], metric: str, reference: str, bands: bool = True, rings: bool = True
) -> list[dict[str, Any]]:
    """The steps run down the page, so that their names can be read."""
    rows = {result.id: row for row, results in enumerate(steps.values()) for result in results}
    results = [result for results in steps.values() for result in results if metric in result.metrics]
    options = swept_keys(results) if swept_keys(next(iter(steps.values()), [])) else []
    data = []
    looks = Looks(result.strategy for result in results)
    for label, line in group_by(results, lambda result: FORMAL.run(result, options)).items():
        y = np.array([rows[result.id] for result in line])
        strategy = line[0].strategy
        mean, half_width = np.array([result.estimate(metric) for result in line]).T
        colour, marker, dashes = looks.of(strategy, label)
        size = 7.5 if marker == "*" or isinstance(marker, tuple) else 5
        draw_line(axes, mean, y, label, color=colour, marker=marker, markersize=size, linestyle=dashes)
        if bands:
            axes.fill_betweenx(y, mean - half_width, mean + half_width, color=colour, alpha=0.18, linewidth=0)
        if metric == "sum_rate" and rings:
            ring_one_sided(axes, mean, y, [result.is_one_sided for result in line])
        if strategy == reference:
            edges = np.concatenate([[-0.5], y, [len(steps) - 0.5]])
            behind: dict[str, Any] = {"color": colour, "alpha": 0.1, "linewidth": 0, "label": f"Behind {label}"}
            axes.fill_betweenx(edges, 0, np.pad(mean, 1, mode="edge"), **behind)
        data += [
            {"step": list(steps)[row], "series": label, "strategy": strategy, "metric": metric}
            | {"mean": value, "low": value - half, "high": value + half}
            for row, value, half in zip(y, mean.tolist(), half_width.tolist(), strict=True)
        ]
    axes.set_yticks(range(len(steps)), [f"{'+ ' * bool(row)}{name}" for row, name in enumerate(steps)])
    axes.set(xlabel=labels.metric_label(metric), ylim=(len(steps) - 0.5, -0.5), xlim=(0 if reference else None, None))
    return data
