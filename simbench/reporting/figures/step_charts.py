"""A study's figure of a metric along named steps."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simbench.reporting.compared.grouping import naming_keys, swept_keys
from simbench.reporting.styling.curve_looks import Curve, looks_for
from simbench.reporting.styling.house_style import draw_line, ring_one_sided
from simbench.reporting.words import labels
from simbench.reporting.words.wording import FORMAL
from simbench.results.result import Result

Steps = dict[str, list[Result]]


def _lines(steps: Steps) -> dict[str, tuple[Curve, dict[str, Result]]]:
    """By its label: each line, and its run at each step."""
    results = [result for results in steps.values() for result in results]
    options = naming_keys(swept_keys(results)) if swept_keys(next(iter(steps.values()), [])) else []
    lines: dict[str, tuple[Curve, dict[str, Result]]] = {}
    for step, runs in steps.items():
        for run in runs:
            lines.setdefault(FORMAL.run(run, options), (Curve.of(run, options), {}))[1].setdefault(step, run)
    return lines


def step_curves(steps: Steps) -> list[Curve]:
    return [curve for curve, _ in _lines(steps).values()]


def step_omissions(steps: Steps, metric: str) -> list[str]:
    phrases = []
    for label, (_, runs) in _lines(steps).items():
        if lacking := [step for step, run in runs.items() if metric not in run.metrics]:
            where = "" if len(lacking) == len(runs) else f" at {labels.listed(lacking)}"
            phrases.append(f"{label}{where} (it has no value)")
    if any(len(runs) > len({FORMAL.run(run, swept_keys(runs)) for run in runs}) for runs in steps.values()):
        phrases.append("all but the first of the runs that differ only in their scenario at one step")
    return phrases


def draw_steps(
    axes: Axes, steps: Steps, metric: str, reference: str, bands: bool = True, rings: bool = True
) -> list[dict[str, Any]]:
    """The steps run down the page, so that their names can be read."""
    data = []
    looks = looks_for(step_curves(steps))
    y = np.arange(len(steps))
    for label, (curve, runs) in _lines(steps).items():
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
