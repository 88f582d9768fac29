"""The caption of a figure of curves."""

import re
from collections.abc import Sequence

from simbench.metrics import DESIGN_TIME, DESIGN_TIMES, LATER_DESIGN_TIME
from simbench.reporting.compared.grouping import group_by, swept_keys
from simbench.reporting.panels.hardware_notes import hardware_notes
from simbench.reporting.panels.panel import Plot
from simbench.reporting.panels.points import is_on_estimates, trials_traces
from simbench.reporting.words import labels
from simbench.reporting.words.labels import listed
from simbench.reporting.words.overtaking import overtaking_notes
from simbench.reporting.words.versions_of_methods import method_notes, searches_antennas
from simbench.reporting.words.wording import FORMAL, shared_setting
from simbench.results.result import Result
from simbench.results.sweep_record import CDF, ITERATION, USER_RATES
from simbench.solvers import RATE_LABEL
from simbench.stopwatch import SEARCH_NOTE

_TRACED_FROM_LATER = ("wmmse", "joint", "joint_no_ris", "adaptive", "hybrid")  # before version 1.0


def subject_of(plots: Sequence[Plot], always: Sequence[str] = ()) -> str:
    """The first sentence. `always` are keys to name even at their defaults."""
    results = [result for plot in plots for result in (*plot.results, *plot.baselines)]
    setting = shared_setting(results, swept_keys(results), always, FORMAL)
    first, *others = filter(None, (_subject(group) for group in _alike(plots)))
    subject = ", and ".join([f"The {first}", *(f"the {other}" for other in others)])
    return f"{subject} ({setting})." if setting else f"{subject}."


def caveats_of(plots: Sequence[Plot]) -> list[str]:
    """What a reader must know to read the figure rightly."""
    results = [result for plot in plots for result in (*plot.results, *plot.baselines)]
    traced = [result for plot in plots if plot.x == ITERATION for result in plot.results]
    sentences = _on_iterations(traced)
    for plot in plots:
        sentences += _remarks(plot) + _on_diagnostics(plot) + hardware_notes(plot)
    # The author's own label has no room for a mark.
    sentences += [
        f'{run.curve} is marked "{run.mark}", and is not ranked.' for run in results if run.curve and run.mark
    ]
    sentences += overtaking_notes(results, lambda run: FORMAL.run(run).removesuffix(run.suffix))
    return list(dict.fromkeys([*sentences, *method_notes(results)]))


def _alike(plots: Sequence[Plot]) -> list[list[Plot]]:
    kinds: dict[str, list[Plot]] = {}
    for plot in plots:
        kinds.setdefault(plot.x if plot.x in (CDF, ITERATION) else "", []).append(plot)
    return list(kinds.values())


def _subject(plots: Sequence[Plot]) -> str:
    first = plots[0]
    if first.x == ITERATION:
        kinds = ("as a mean over the trials" if plot.options.get("average") else "in the first trial" for plot in plots)
        return f"solver's objective at each iteration, {' or '.join(dict.fromkeys(kinds))}"
    shown = listed(labels.in_sentence(labels.metric_label(y)) for plot in plots for y in plot.metrics)
    if first.x == CDF:
        samples = ("users" if y in USER_RATES else "drops" for plot in plots for y in plot.metrics)
        return f"distribution of the {shown} over the {listed(samples)}"
    if first.steps:
        return f"{shown} as each effect is added to those above it"
    against = f"{shown} against the {listed(labels.in_sentence(plot.x_label) for plot in plots)}"
    return f"{against}, from {' to '.join(_ends(first))}" if first.along else against


def _ends(plot: Plot) -> list[str]:
    values = sorted(
        (run.settings[plot.along] for run in plot.results if plot.along in run.settings), key=labels.sort_key
    )
    return [labels.legend_text(plot.along, values[end]) for end in (0, -1)]


def _remarks(plot: Plot) -> list[str]:
    if plot.x == ITERATION:
        remarks = _on_mean_traces(plot) if plot.options.get("average") else _on_rounding(plot.results)
        return remarks + _on_believed_rates(plot)
    if plot.along:
        return [f"The large marks are at {_ends(plot)[1]}."]
    has_bands = plot.has_bands and any(f"{plot.y}_ci95" in result.metrics for result in plot.results)
    remarks = [f"Bands are {'paired ' * bool(plot.baselines)}95% intervals over trials."] * has_bands
    return remarks + (_on_timing(plot) if set(DESIGN_TIMES) & {*plot.metrics, *plot.gains_of} else [])


def _on_iterations(results: Sequence[Result]) -> list[str]:
    traced = [result for result in results if result.trace]
    remarks = ["An iteration is a different amount of work in each method."] * (
        len({run.strategy for run in traced}) > 1
    )
    if cut := [FORMAL.run(run) for run in traced if _is_before_1_0(run) and run.strategy in _TRACED_FROM_LATER]:
        remarks.append(f"An earlier version left out the first iterations of {listed(cut)}.")
    return remarks


def _on_diagnostics(plot: Plot) -> list[str]:
    names = [labels.in_sentence(labels.metric_label(metric)) for metric in plot.diagnostics]
    return (
        [f"The {listed(names)} is what each strategy reported of itself. simbench has not measured it."]
        if names
        else []
    )


def _on_mean_traces(plot: Plot) -> list[str]:
    remarks = ["A trial that has ended stays at its last value."]
    for run in (run for run in plot.results if run.trace):
        if (count := len(trials_traces(run))) < run.settings["trials"]:
            remarks.append(f"Only {count} of the {run.settings['trials']} trials of {plot.label(run)} have this trace.")
        if count > 1 and plot.has_bands:
            remarks.append("Bands are 95% intervals over trials.")
    return remarks + _may_be_unrounded([run for run in plot.results if run.unrounded_steps != 0])


def _may_be_unrounded(results: Sequence[Result]) -> list[str]:
    has_bits = (run for run in results if {run.settings["ris.bits"], run.settings["psn.bits"]} != {"inf"})
    names = [FORMAL.run(run) for run in has_bits if run.trace]
    return [f"Early iterations of {listed(names)} may have continuous phases."] if names else []


def _on_rounding(results: Sequence[Result]) -> list[str]:
    remarks = []
    if any(result.unrounded_steps for result in results):
        remarks.append("Where a line is pale, some phases are still continuous. The hardware reaches only the rest.")
    return remarks + _may_be_unrounded([run for run in results if run.unrounded_steps is None])


def _on_believed_rates(plot: Plot) -> list[str]:
    """A trace is what the solver expects, which may be far from what the evaluator finds."""
    is_mean = plot.options.get("average")
    scored = [
        f"{run.sum_rate if is_mean else run.trial_means['sum_rate'][0]:.1f} for {plot.label(run)}"
        for run in plot.results
        if run.trace_label == RATE_LABEL and (is_on_estimates(run) or run.settings["tx.precoder"] != "zf")
    ]
    return [f"A trace is the rate that its solver expects. The scored rate is {listed(scored)}."] if scored else []


def _on_timing(plot: Plot) -> list[str]:
    remarks = []
    shown = {*plot.metrics, *plot.gains_of}
    if DESIGN_TIME in shown:
        remarks.append("Each design is timed from an empty cache, without imports.")
    if LATER_DESIGN_TIME in shown:
        remarks.append("A later design serves a second drop, with the cache and the training of the first.")
        if once := [FORMAL.run(run) for run in plot.results if not run.per_drop]:
            remarks.append(f"There is no later design for {listed(once)}, where one design serves all drops.")
    if DESIGN_TIME not in shown:
        return remarks
    if per_drop := [FORMAL.run(result) for result in plot.results if result.per_drop]:
        remarks.append(f"For {listed(per_drop)}, one design serves one drop.")
    if fitted := [FORMAL.run(run) for run in plot.results if run.tuned == "fitted" and run.settings["drops"] > 1]:
        remarks.append(f"The design of {listed(fitted)} is fitted to all drops of a trial, but is timed on one.")
    if searching := [FORMAL.run(run) for run in plot.results if searches_antennas(run)]:
        remarks.append(f"Under Tx noise, the time of {listed(searching)} includes a search over sets of Tx antennas.")
    timed_in_batches = (run for run in plot.results if run.per_drop and run.settings["drops"] > 1)
    if earlier := [FORMAL.run(run) for run in timed_in_batches if _is_before_1_0(run)]:
        remarks.append(f"An earlier version timed {listed(earlier)} on many drops at once, so that time is too short.")
    if searching := [FORMAL.run(result) for result in plot.results if _has_search(result)]:
        remarks.append(f"The time of {listed(searching)} includes a search for the number of effective Tx antennas.")
    for line in plot.lines():
        runs = sorted(
            (run for run in line if plot.x in run.settings), key=lambda run: labels.sort_key(run.settings[plot.x])
        )
        if len(by_solver := group_by(runs, _solver)) > 1:
            uses = [
                f"{solver} for {listed(labels.legend_text(plot.x, run.settings[plot.x]) for run in group)}"
                for solver, group in by_solver.items()
                if solver
            ]
            remarks.append(f"The solver of {FORMAL.run(line[0])} is {'; '.join(uses)}.")
    return remarks


def _is_before_1_0(result: Result) -> bool:
    return result.versions.get("simbench", "0.").startswith("0.")


def _has_search(result: Result) -> bool:
    if _is_before_1_0(result):
        return result.strategy in ("softnull", "raibfd") and result.settings["tx.effective_antennas"] == "auto"
    return SEARCH_NOTE in result.notes


def _solver(result: Result) -> str:
    """From notes such as `The solver of raibfd: L-BFGS, for the relaxation.`"""
    found = (re.match(r"The solver of \w+: (.+?)(,|\.( |$)|$)", note) for note in result.notes)
    return " or ".join(sorted({match[1] for match in found if match}))
