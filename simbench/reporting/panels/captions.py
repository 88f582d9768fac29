"""The caption of a figure, from the accounts of its panels."""

from collections.abc import Sequence
from typing import NamedTuple

from simbench.reporting.panels.account import Account, setting_sentence
from simbench.reporting.panels.panel import Plot
from simbench.reporting.panels.points import trace_quantity, trials_traces
from simbench.reporting.words import labels
from simbench.reporting.words.labels import in_sentence, listed
from simbench.results.sweep_record import CDF, ITERATION, USER_RATES


class Caption(NamedTuple):
    text: str
    caveats: list[str]  # all that it says beyond its subject
    faults: list[str]  # those of them that name what the figure lacks


def caption_of(plots: Sequence[Plot], always: Sequence[str] = (), subject: str = "") -> Caption:
    """`always` is as for `Account`. `subject` takes the place of the usual opening."""
    accounts = [Account.of(plot, always) for plot in plots]
    setting = [phrase for phrase in accounts[0].setting if all(phrase in account.setting for account in accounts)]
    general: list[str] = []
    by_panel = []
    for number, account in enumerate(accounts, 1):
        own = [phrase for phrase in account.setting if phrase not in setting]
        sentences = [f"{', '.join(own)}."] if own else []
        for sentence in [*account.differences, *account.marked.values()]:
            is_general = all(sentence in other.caveats for other in accounts)
            (general if is_general else sentences).append(sentence)
        by_panel += [f"Panel {number}: {' '.join(sentences)}"] if sentences else []
    faults = list(dict.fromkeys(sentence for account in accounts for sentence in account.faults))
    general += [sentence for account in accounts for sentence in account.reservations]
    caveats = [*dict.fromkeys(general), *faults, *by_panel]
    opening = (subject or _subject(plots)) + (f" ({', '.join(setting)})" if setting else "")
    if not subject and (banded := [plot for plot in plots if _has_intervals(plot)]):
        opening += f", with {'paired ' if all(plot.baselines for plot in banded) else ''}95% intervals"
    marks = dict.fromkeys(_on_ends(plot) for plot in plots if plot.along)
    return Caption(" ".join([f"{opening}.", *marks, *caveats]), [*setting_sentence(setting), *caveats], faults)


def _subject(plots: Sequence[Plot]) -> str:
    kinds: dict[str, list[Plot]] = {}
    for plot in plots:
        kinds.setdefault(plot.x if plot.x in (CDF, ITERATION) else "", []).append(plot)
    return labels.capitalised(", and ".join(map(_subject_of_kind, kinds.values())))


def _subject_of_kind(plots: Sequence[Plot]) -> str:
    first = plots[0]
    shown = listed(in_sentence(label) for plot in plots for label in _quantities(plot))
    if first.x == ITERATION:
        kinds = ("averaged over trials" if plot.options.get("average") else "in the first trial" for plot in plots)
        return f"{shown} at each iteration, {' or '.join(dict.fromkeys(kinds))}"
    if first.x == CDF:
        is_of_drops = any(y not in USER_RATES for plot in plots for y in plot.metrics)
        return f"distribution of {shown}{' over the drops' if is_of_drops else ''}"
    if first.steps:
        return f"{shown} as each effect is added to those above it"
    return f"{shown} against {listed(in_sentence(plot.own_label('xlabel') or plot.x_label) for plot in plots)}"


def _quantities(plot: Plot) -> list[str]:
    """What it measures, in the author's words where there are any."""
    if own := plot.own_label("xlabel" if plot.x == CDF or plot.steps else "ylabel"):
        return [own]
    if plot.x == ITERATION:
        return [trace_quantity(plot.results) or "objective"]
    names = [labels.metric_label(metric) for metric in plot.metrics]
    return [f"the {in_sentence(name)}" for name in names] if plot.x == CDF else names


def _has_intervals(plot: Plot) -> bool:
    if not plot.has_bands or plot.along:
        return False
    if plot.x == ITERATION:
        return bool(plot.options.get("average")) and any(len(trials_traces(run)) > 1 for run in plot.results)
    return any(f"{plot.y}_ci95" in run.metrics for run in plot.results)


def _on_ends(plot: Plot) -> str:
    """How far each line follows its key. Its last point has a large mark."""
    names: dict[str, list[str]] = {}
    for label, runs in plot.named_lines():
        values = sorted((run.settings[plot.along] for run in runs if plot.along in run.settings), key=labels.sort_key)
        if ends := dict.fromkeys(labels.legend_text(plot.along, value) for value in values[:1] + values[-1:]):
            names.setdefault(" to ".join(ends), []).append(label)
    spans = [f"{span} for {listed(owners)}" if len(names) > 1 else span for span, owners in names.items()]
    return f"The points are for {'; '.join(spans)}. The last has a large mark."
