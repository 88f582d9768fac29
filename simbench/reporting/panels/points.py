"""The points of a panel's lines. Whatever was asked for and cannot be drawn is found here, and named."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simbench.arrays import Array
from simbench.config.layers import without
from simbench.config.scenario import Scenario
from simbench.metrics import LOGGED, RATE_UNIT
from simbench.reporting.compared.attempts import Absent
from simbench.reporting.panels.panel import Plot
from simbench.reporting.panels.steps import step_omissions
from simbench.reporting.words import labels
from simbench.results.naming import shortest_form
from simbench.results.result import Result
from simbench.results.statistics import half_width, quantiles
from simbench.results.sweep_record import CDF, ITERATION, USER_RATES
from simbench.solvers import RATE_LABEL

_BELIEVED_RATE = f"Sum rate on the estimates ({RATE_UNIT})"
_MAX_NAMED = 6
_RANGES = {"log": (0, math.inf), "logit": (0, 1)}


@dataclass
class Point:
    x: Any  # a number, or a value of the key along x
    y: float
    low: float = math.nan
    high: float = math.nan
    row: dict[str, Any] = field(default_factory=dict)  # for the figure's CSV file; empty if it has no value
    place: str = ""  # where it is, in words
    fault: str = ""  # why it is not drawn


@dataclass
class Series:
    """One line: one metric of some runs."""

    run: Result  # the first
    label: str
    metric: str
    points: list[Point]
    is_level: bool = False  # its strategy lacks the swept option, so one run holds for every value


def series_of(plot: Plot) -> list[Series]:
    found = []
    for line in plot.lines():
        is_level = plot.is_over_a_key and plot.x not in line[0].settings
        for metric in plot.metrics:
            if plot.x == ITERATION:
                points = _mean_trace(line[0]) if plot.options.get("average") else _first_trace(line[0])
            else:
                points = _distribution(line[0], metric) if plot.x == CDF else _along_key(plot, line, metric, is_level)
            for point in points:
                point.fault = point.fault or _off_scale(plot, point)
            found.append(Series(line[0], plot.label(line[0]), metric, points, is_level))
    return found


def _along_key(plot: Plot, line: Sequence[Result], metric: str, is_level: bool) -> list[Point]:
    key = plot.along or plot.x
    sources: list[tuple[Any, Result | Absent]] = [(run.settings[key], run) for run in line if key in run.settings]
    sources += [(job.value(key), job) for job in plot.gaps(line)]
    if is_level:
        sources = [(x, line[0]) for x in {labels.value_text(key, x): x for x in plot.x_values}.values()]
    points = []
    for value, source in sorted(sources, key=lambda pair: labels.sort_key(pair[0])):
        point = Point(math.nan if plot.along else value, math.nan, place=labels.legend_text(key, value))
        if isinstance(source, Absent):
            point.fault = _why(source)
        elif metric not in source.metrics or (plot.along and plot.x not in source.metrics):
            point.fault = "its baseline has no value" if "over" in plot.options else "it has no value"
        else:
            estimate = source.estimate(metric)
            point.x = source.metrics[plot.x] if plot.along else value
            point.y, point.low, point.high = estimate.mean, estimate.low, estimate.high
            point.row = {key: shortest_form(key, value)} | ({plot.x: point.x} if plot.along else {})
            point.row |= {"metric": metric, "mean": point.y, "low": point.low, "high": point.high}
            point.row["one_sided"] = any(run.is_one_sided for run in plot.behind(source))
        points.append(point)
    return points


def _first_trace(run: Result) -> list[Point]:
    points = _of_traces([run.trace], run.trace_label)
    for point in points:
        point.row["continuous_phases"] = point.x <= (run.unrounded_steps or 0)
    return points


def is_on_estimates(run: Result) -> bool:
    return Scenario.from_settings(without("strategy", run.settings)).hides_truth


def trace_quantity(runs: Sequence[Result]) -> str:
    """What these runs' traces measure, for an axis."""
    is_believed = any(run.trace_label == RATE_LABEL and is_on_estimates(run) for run in runs)
    quantities = " or ".join(dict.fromkeys(run.trace_label for run in runs if run.trace))
    return quantities.replace(RATE_LABEL, _BELIEVED_RATE) if is_believed else quantities


def trials_traces(run: Result) -> list[list[float]]:
    """That of each trial's first design, if it measures what the first trial's does."""
    first_drops = set(np.flatnonzero(np.diff(run.drops["trial"], prepend=-1)).tolist())
    designs = (design for drops, design in run.designs if drops.start in first_drops)
    traces = (list(filter(math.isfinite, design.trace)) for design in designs if design.trace_label == run.trace_label)
    return [trace for trace in traces if trace]


def _mean_trace(run: Result) -> list[Point]:
    return _of_traces(trials_traces(run), run.trace_label)


def _of_traces(traces: Sequence[list[float]], quantity: str) -> list[Point]:
    """A trace that has ended stays at its last value."""
    longest = max(map(len, traces), default=0)
    padded = np.array([trace + trace[-1:] * (longest - len(trace)) for trace in traces])
    points = []
    for step, values in enumerate(padded.T, 1):
        mean, width = float(values.mean()), half_width(values)
        row = {ITERATION: step, "metric": quantity, "mean": mean, "low": mean - width, "high": mean + width}
        points.append(Point(step, mean, mean - width, mean + width, row))
    return points


def _distribution(run: Result, quantity: str) -> list[Point]:
    rates, shares = (values.tolist() for values in quantiles(_rates(run, quantity)))
    return [Point(rate, share, row={quantity: rate, "share": share}) for rate, share in zip(rates, shares, strict=True)]


def _rates(result: Result, quantity: str) -> Array:
    if quantity not in USER_RATES:
        return result.drops[quantity]
    return np.concatenate([result.user_rates.get(link, np.zeros(0)).ravel() for link in USER_RATES[quantity]])


def _off_scale(plot: Plot, point: Point) -> str:
    for option, value in (("yscale", point.y), ("xscale", None if plot.is_over_a_key else point.x)):
        if value is not None and (scale := plot.options.get(option)) in _RANGES:
            low, high = _RANGES[scale]
            if not low < value < high:
                return f"{'zero' if value == 0 else 'its value'} lies outside a {scale} axis"
    return ""


def _why(job: Absent) -> str:
    return "its job failed" if job.has_failed else "it does not apply"


def omissions(plot: Plot, drawn: Sequence[Series]) -> list[str]:
    """Each is a phrase such as `SIMRP at ENOB 8 (its job failed)`."""
    phrases = [*plot.left_out, *step_omissions(plot.steps, plot.y)]
    for series in drawn:
        name = (
            f"{series.label}, {labels.in_sentence(labels.metric_label(series.metric))}" if plot.more_y else series.label
        )
        if not series.points:
            phrases.append(f"{name} (it has no {'trace' if plot.x == ITERATION else 'value'})")
        for fault in dict.fromkeys(point.fault for point in series.points if point.fault):
            places = [point.place for point in series.points if point.fault == fault]
            if len(places) == len(series.points):
                phrases.append(f"{name} ({fault})")
            elif all(places) and len(places) <= _MAX_NAMED:
                phrases.append(f"{name} at {labels.listed(places)} ({fault})")
            else:
                phrases.append(f"{name} at {len(places)} of its {len(series.points)} points ({fault})")
    in_gaps = {job.label for line in plot.lines() for job in plot.gaps(line)} if drawn else set()
    return phrases + _absent_lines(plot, in_gaps)


def _absent_lines(plot: Plot, in_gaps: set[str]) -> list[str]:
    """The jobs that lie on no line. A strategy without any run is named once."""
    shown = {run.strategy for run in plot.all_runs}
    phrases: dict[str, None] = {}
    for job in plot.attempts.asked_for if plot.attempts else ():
        strategy = str(job.settings.get("strategy"))
        if job.label not in in_gaps:
            phrases[f"{job.label if strategy in shown else labels.name_label(strategy)} ({_why(job)})"] = None
    more = [f"{len(phrases) - _MAX_NAMED} more jobs without a result"] * (len(phrases) > _MAX_NAMED)
    return [*list(phrases)[:_MAX_NAMED], *more]


def unknown_metric_notes(plot: Plot) -> list[str]:
    known = dict.fromkeys(name for run in plot.results for name in run.metrics)
    diagnostics = ", ".join(name for name in known if name not in LOGGED) or "none"
    is_of_metrics = plot.x not in (CDF, ITERATION) and "over" not in plot.options
    unknown = [name for name in plot.metrics if is_of_metrics and name not in (*known, *LOGGED)]
    return [f"No run has the diagnostic {name}. They have: {diagnostics}." for name in unknown]
