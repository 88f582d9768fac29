"""What a reader must know about the runs of a panel: their marks, and what a trace or a time is."""

import re
from collections.abc import Callable, Sequence

from simbench.metrics import DESIGN_TIME, DESIGN_TIMES, LATER_DESIGN_TIME
from simbench.reporting.compared.grouping import group_by
from simbench.reporting.panels.panel import Plot
from simbench.reporting.panels.points import is_on_estimates, trials_traces
from simbench.reporting.words import labels
from simbench.reporting.words.labels import listed
from simbench.reporting.words.marks import ONE_SIDED, UNDERSERVED, code_notes, unranked_notes
from simbench.reporting.words.overtaking import overtaking_notes
from simbench.reporting.words.versions_of_methods import method_notes, searches_antennas
from simbench.reporting.words.wording import FORMAL
from simbench.results.result import Result
from simbench.results.sweep_record import CDF, ITERATION
from simbench.solvers import RATE_LABEL
from simbench.stopwatch import SEARCH_NOTE

_TRACED_FROM_LATER = ("wmmse", "joint", "joint_no_ris", "adaptive", "hybrid")  # before version 1.0
_MAX_NAMED_CURVES = 2
_SOME_POINTS = "some points"


def unfair_points(plot: Plot) -> dict[str, str]:
    """By the mark that such a point has in a table. A trace or a time says nothing of the scored users."""
    if plot.x == ITERATION or {*plot.metrics, *plot.gains_of} & set(DESIGN_TIMES):
        return {}
    sentences = {}
    if one_sided := _where(plot, lambda run: run.is_one_sided):
        sentences[ONE_SIDED] = f"For {one_sided}, one link has under 10% of the rate."
    if where := _where(plot, lambda run: bool(run.underserved_links)):
        shares = [share for run in plot.all_runs for share in run.underserved_links.values()]
        links = {link for run in plot.all_runs for link in run.underserved_links}
        users = "a link's users" if len(links) > 1 else f"the {min(links)} users"
        amount = f"{'up to ' if len(shares) > 1 else ''}{max(shares):.0%}"
        opening = "There" if where == one_sided else f"For {where}"
        sentences[UNDERSERVED] = f"{opening}, {amount} of {users} are unserved."
    return sentences


def _where(plot: Plot, is_marked: Callable[[Result], bool]) -> str:
    """Such as `SoftNull at ENOB 7`, `the baseline` or `some points of 3 curves`."""
    kinds = (plot.named_lines(), [("the baseline", plot.baselines)])
    parts = [_where_on(lines, plot.axis.key, is_marked) for lines in kinds]
    if all(part.startswith(_SOME_POINTS) for part in parts):
        return _SOME_POINTS
    return ", and for ".join(filter(None, parts))


def _where_on(lines: Sequence[tuple[str, Sequence[Result]]], key: str, is_marked: Callable[[Result], bool]) -> str:
    found = [(label, runs) for label, runs in lines if any(map(is_marked, runs))]
    if not found:
        return ""
    labelled = [label for label, _ in found]
    if len(found) == len(lines) > 1:
        names = "both curves" if len(found) == 2 else "all curves"
    else:
        names = listed(labelled) if len(found) <= _MAX_NAMED_CURVES else f"{len(found)} curves"
    runs = [run for _, line in found for run in line]
    if all(map(is_marked, runs)):
        return names
    places = {labels.legend_text(key, run.settings[key]) for run in runs if is_marked(run) and key in run.settings}
    return f"{names} at {min(places)}" if len(places) == 1 else f"{_SOME_POINTS} of {names}"


def caveats_on_runs(plot: Plot) -> list[str]:
    runs = plot.all_runs
    sentences = _on_traces(plot) if plot.x == ITERATION else _on_timing(plot)
    if names := [labels.in_sentence(labels.metric_label(metric)) for metric in plot.diagnostics]:
        sentences.append(f"The {listed(names)} is what each strategy reported of itself. simbench has not measured it.")
    if plot.is_over_a_key and (level := [plot.label(run) for run in plot.results if plot.x not in run.settings]):
        sentences.append(f"The swept option does not apply to {listed(level)}, so one run stands for all its values.")
    for run in [*(run for run in plot.results if run.curve), *plot.baselines]:  # their labels have no mark
        if run.mark:
            sentences.append(f'{_plain_name(run)} is marked "{run.mark}", and is not ranked.')
    if fitted := [_plain_name(run) for run in runs if run.tuned == "fitted"]:
        sentences.append(f"The design of {listed(fitted)} was fitted to the users on which it is scored.")
    if unknown := [_plain_name(run) for run in runs if run.tuned == "once?"]:
        sentences.append(f"It is not known whether the design of {listed(unknown)} saw the scored users.")
    sentences += unranked_notes(runs, FORMAL) + overtaking_notes(runs, _plain_name)
    return list(dict.fromkeys([*sentences, *method_notes(runs), *code_notes(runs)]))


def _plain_name(run: Result) -> str:
    return FORMAL.run(run).removesuffix(run.suffix)


def _on_traces(plot: Plot) -> list[str]:
    traced = [run for run in plot.results if run.trace]
    remarks = []
    if len({run.strategy for run in traced}) > 1:
        remarks.append("The methods' iterations differ in cost.")
    if cut := [FORMAL.run(run) for run in traced if _is_before_1_0(run) and run.strategy in _TRACED_FROM_LATER]:
        remarks.append(f"An earlier version left out the first iterations of {listed(cut)}.")
    remarks += _on_mean_traces(plot) if plot.options.get("average") else _on_rounding(plot.results)
    return remarks + _on_believed_rates(plot)


def _on_mean_traces(plot: Plot) -> list[str]:
    remarks = ["A finished trial keeps its last value."]
    for run in (run for run in plot.results if run.trace):
        if (count := len(trials_traces(run))) < run.settings["trials"]:
            remarks.append(f"Only {count} of the {run.settings['trials']} trials of {plot.label(run)} have this trace.")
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
    shown = set() if plot.x == CDF else {*plot.metrics, *plot.gains_of}
    if DESIGN_TIME in shown:
        remarks.append("Each design starts from an empty cache.")
    if LATER_DESIGN_TIME in shown:
        remarks.append("A later design serves a second drop, with the cache and the training of the first.")
        if once := [plot.label(run) for run in plot.results if not run.per_drop]:
            remarks.append(f"There is no later design for {listed(once)}, where one design serves all drops.")
    if shown & set(DESIGN_TIMES) and any(run.settings["tx.precoder"] != "zf" for run in plot.results):
        remarks.append("A time leaves out the optimised precoder that the evaluator adds.")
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
    return remarks + [note for line in plot.lines() for note in _on_solvers(plot.x, line)]


def _on_solvers(key: str, line: Sequence[Result]) -> list[str]:
    runs = sorted((run for run in line if key in run.settings), key=lambda run: labels.sort_key(run.settings[key]))
    if len(by_solver := group_by(runs, _solver)) < 2:
        return []
    commonest = max(by_solver, key=lambda solver: len(by_solver[solver]))
    rest = commonest if len(by_solver[commonest]) > 1 and "" not in by_solver else ""
    uses = [
        f"{solver} for {listed(labels.legend_text(key, run.settings[key]) for run in group)}"
        for solver, group in by_solver.items()
        if solver not in ("", rest)
    ]
    return [f"The solver of {FORMAL.run(line[0])} is {'; '.join(uses)}{f', and otherwise {rest}' if rest else ''}."]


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
