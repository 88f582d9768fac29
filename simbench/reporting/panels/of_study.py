"""A study's figures, from its record and its runs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from simbench.config.layers import Settings
from simbench.reporting.compared.attempts import Attempts
from simbench.reporting.compared.chosen_metric import SUM_RATE
from simbench.reporting.compared.grouping import group_by, swept_keys
from simbench.reporting.panels.panel import Plot
from simbench.reporting.panels.setup import Line, Setup
from simbench.reporting.panels.steps import changes_of
from simbench.reporting.words import labels
from simbench.reporting.words.wording import FORMAL
from simbench.results.result import Result
from simbench.results.statistics import paired_ratio
from simbench.results.sweep_record import CDF, ITERATION, VARIATION, Panel, SweepRecord


def relabelled(results: Sequence[Result], study: SweepRecord | None) -> list[Result]:
    """With a study's own labels for its strategies and its curves."""
    if not study:
        return list(results)
    panels = [panel for figure in study.figures.values() for panel in figure]
    curves = {job: label for panel in panels[::-1] for label, jobs in panel.curves.items() for job in jobs}
    return [
        replace(run, label=study.labels.get(run.strategy, run.label), curve=curves.get(run.fingerprint, ""))
        for run in results
    ]


def planned_plots(
    results: Sequence[Result], planned: Mapping[str, Sequence[Panel]], metric: str, sweep: SweepRecord | None = None
) -> Iterator[tuple[str, list[Plot]]]:
    """Each figure by its name, with `metric` in the place of the sum rate. A panel may be without runs."""
    by_fingerprint = {result.fingerprint: result for result in results}
    setup = setup_of(results, planned)
    for name, panels in planned.items():
        changing = [panel for panel in panels if _can_show(panel, metric)]
        if changing:
            name = name.replace(SUM_RATE, metric) if SUM_RATE in name else f"{name}_{metric}"
        plots = []
        for panel in panels:
            plot = _plot(panel, by_fingerprint)
            plot.setup = setup
            plot.attempts = Attempts(results, sweep, panel.job_labels) if sweep else None
            if changing:  # the author's caption was for the sum rate
                plot.options = {key: value for key, value in plot.options.items() if key != "caption"}
            if panel in changing:
                beside = [run for other in panels for run in _runs(other, other.fingerprints, by_fingerprint)]
                plot = _with_other_metric(plot, metric, beside)
            if panel.baselines:
                plot = _with_gains(plot, panel.baselines)
            plots += _by_quantity(plot) if panel.x == ITERATION else [plot]
        yield name, plots


def setup_of(results: Sequence[Result], planned: Mapping[str, Sequence[Panel]]) -> Setup:
    """The table of parameters, of the runs that the figures draw, or else of all."""
    by_fingerprint = {result.fingerprint: result for result in results}
    lines = []
    steps: dict[str, Settings] = {}
    for panel in (panel for panels in planned.values() for panel in panels):
        plot = _plot(panel, by_fingerprint)
        steps |= changes_of(plot.steps, are_cumulative=panel.x != VARIATION)
        if panel.baselines:
            plot = _with_gains(plot, panel.baselines)
        lines += plot.described_lines() + Plot(plot.x, plot.y, plot.baselines).described_lines()
    if not lines:
        return Setup([Line(name, runs) for name, runs in group_by(results, FORMAL.run).items()])
    return Setup(lines, results, steps)


def _can_show(panel: Panel, metric: str) -> bool:
    """In the place of its sum rate. A gain in percent of a level in dB would mean nothing."""
    is_gain_of_level = panel.baselines and metric.endswith(("_db", "_dbm"))
    return metric != panel.y == SUM_RATE and not (panel.x in (CDF, ITERATION) or panel.more_y or is_gain_of_level)


def _plot(panel: Panel, by_fingerprint: Mapping[str, Result]) -> Plot:
    runs = _runs(panel, panel.fingerprints, by_fingerprint)
    steps = {step: _runs(panel, jobs, by_fingerprint) for step, jobs in panel.steps.items()}
    return Plot(panel.x, panel.y, runs, panel.title, panel.along, steps, panel.reference, panel.options, panel.more_y)


def _runs(panel: Panel, jobs: Sequence[str], by_fingerprint: Mapping[str, Result]) -> list[Result]:
    """A run is there once for each of the panel's own curves that it lies on."""
    return [
        replace(by_fingerprint[job], curve=curve)
        for job in jobs
        if job in by_fingerprint
        for curve in [label for label, members in panel.curves.items() if job in members] or [""]
    ]


def _with_other_metric(plot: Plot, metric: str, figures_runs: Sequence[Result]) -> Plot:
    """Its title and its y axis were written for the sum rate. The new title says what sets the panel apart."""
    options = {key: value for key, value in plot.options.items() if not key.startswith("y")}
    own = [key for key in swept_keys(figures_runs) if key not in swept_keys(plot.results)] if plot.title else []
    title = FORMAL.setting({key: run.settings[key] for run in plot.results[:1] for key in own if key in run.settings})
    return replace(plot, y=metric, title=title, options=options)


def _with_gains(plot: Plot, pairs: Mapping[str, str]) -> Plot:
    """Each run gets its gains in percent as further metrics, and the plot shows those."""
    baselines = {run.fingerprint: run for run in plot.results if run.fingerprint not in pairs}
    paired = {job: baselines[baseline] for job, baseline in pairs.items() if baseline in baselines}
    plot = replace(plot, baselines=list(baselines.values()), pairs=paired, gains_of=plot.metrics)
    names = {metric: labels.gain_label(metric, plot.baseline_name) for metric in plot.metrics}
    runs = []
    for run in (run for run in plot.results if run.fingerprint in pairs):
        baseline = paired.get(run.fingerprint)
        gains = {}
        for metric, name in names.items():
            if baseline and baseline.metrics.get(metric, 0) > 0 and metric in run.metrics:
                gains[name] = 100 * (run.metrics[metric] / baseline.metrics[metric] - 1)
                if metric in run.trial_means and metric in baseline.trial_means:
                    ratio = paired_ratio(run.trial_means[metric], baseline.trial_means[metric])
                    gains |= {f"{name}_ci95": 100 * ratio.half_width} if np.isfinite(ratio.half_width) else {}
        runs.append(replace(run, metrics=run.metrics | gains, added_metrics=tuple(names.values())))
    y, *more_y = names.values()
    return replace(plot, y=y, more_y=more_y, results=runs)


def _by_quantity(plot: Plot) -> list[Plot]:
    """A panel for each quantity that the traces measure. The first keeps the author's y axis."""
    traced = group_by((run for run in plot.results if run.trace), lambda run: run.trace_label)
    if not traced:
        return [plot]
    left_out = [f"{plot.label(run)} (it has no trace)" for run in plot.results if not run.trace]
    options = {key: value for key, value in plot.options.items() if not key.startswith("y")}
    first, *others = traced.values()
    return [
        replace(plot, results=first, left_out=left_out),
        *(replace(plot, results=runs, options=options) for runs in others),
    ]
