"""A study's figure of a metric along named steps."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simbench.reporting.panels.steps import Steps, step_lines, step_options
from simbench.reporting.styling.curve_looks import Curve, looks_for
from simbench.reporting.styling.house_style import draw_line, ring_one_sided
from simbench.reporting.words import labels


def step_curves(steps: Steps) -> list[Curve]:
    options = step_options(steps)
    return [Curve.of(next(iter(runs.values())), options) for runs in step_lines(steps).values()]


def draw_steps(
    axes: Axes, steps: Steps, metric: str, reference: str, bands: bool = True, rings: bool = True
) -> list[dict[str, Any]]:
    """The steps run down the page, so that their names can be read."""
    data = []
    curves = step_curves(steps)
    looks = looks_for(curves)
    y = np.arange(len(steps))
    for curve, (label, runs) in zip(curves, step_lines(steps).items(), strict=True):
        strategy = curve.strategy
        mean, half_width = np.array([runs[step].estimate(metric) if step in runs else [np.nan] * 2 for step in steps]).T
        if np.isnan(mean).all():
            continue
        look = looks.line(curve)
        colour = look["color"]
        draw_line(axes, mean, y, label, **look)
        if bands:
            axes.fill_betweenx(y, mean - half_width, mean + half_width, color=colour, alpha=0.18, linewidth=0)
        if metric == "sum_rate" and rings:
            ring_one_sided(axes, mean, y, [step in runs and runs[step].is_one_sided for step in steps])
        if strategy == reference:
            edges = np.concatenate([[-0.5], y, [len(steps) - 0.5]])
            behind: dict[str, Any] = {"color": colour, "alpha": 0.1, "linewidth": 0, "label": f"Behind {label}"}
            axes.fill_betweenx(edges, 0, np.pad(mean, 1, mode="edge"), **behind)
        data += [
            {"step": list(steps)[row], "series": label, "strategy": strategy, "metric": metric}
            | {"mean": value, "low": value - half, "high": value + half}
            for row, value, half in zip(y, mean.tolist(), half_width.tolist(), strict=True)
            if np.isfinite(value)
        ]
    axes.set_yticks(range(len(steps)), [f"{'+ ' * bool(row)}{name}" for row, name in enumerate(steps)])
    axes.set(xlabel=labels.metric_label(metric), ylim=(len(steps) - 0.5, -0.5), xlim=(0 if reference else None, None))
    return data
