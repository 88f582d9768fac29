"""The table of runs that ends every command."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from simbench.metrics import METRICS
from simbench.reporting.compared.chosen_metric import SUM_RATE, metric_texts
from simbench.reporting.compared.grouping import by_strategy, described, displayed, group_by, swept_keys
from simbench.reporting.tables.table import Table
from simbench.reporting.words.marks import ONE_SIDED as ONE_SIDED
from simbench.reporting.words.marks import TUNING_NOTES, fairness_marks, mark_notes
from simbench.reporting.words.wording import TYPED, Wording, shared_setting
from simbench.results.naming import brief_settings, changed_settings
from simbench.results.result import Result

MAX_KEY_COLUMNS = 3
_NOISE = {"antenna": "Noise enters at the antennas", "chain": "Noise enters at the chains, after any PSN"}


def entry_cell(result: Result, wording: Wording, options: Sequence[str] = (), beside: Sequence[str] = ()) -> str:
    return wording.run(result, options, beside) + fairness_marks(result)


def cost_cells(result: Result) -> list[str]:
    """What every strategy spends: its ADC chains, and how often it retunes."""
    return [f"{result.metrics['adc_chains']:.0f}", result.tuned]


def cost_columns(results: Sequence[Result]) -> dict[str, list[str]]:
    """With the taps, probes and Tx power too, where any run used some or sent less than it may."""
    adcs, tuned = zip(*map(cost_cells, results), strict=True)
    columns = {"ADCs": list(adcs)}
    for metric, key in (("taps", "canceller.taps"), ("probes", "csi.probes")):
        if any(used := [result.metrics.get(metric, 0) if result.settings[key] else 0 for result in results]):
            columns[metric] = [f"{count:.0f}" for count in used]
    allowed = [result.settings["tx.power_dbm"] for result in results]
    sent = [
        r.budget_dbm.get("sent", -math.inf) if r.budget_dbm else most for r, most in zip(results, allowed, strict=True)
    ]
    if any(most - used > 0.05 for most, used in zip(allowed, sent, strict=True)):
        columns["Tx dBm"] = [f"{used:z.1f}" for used in sent]
    return columns | {"tuned": list(tuned)}


def from_columns(
    title: str, columns: Mapping[str, Sequence[str]], notes: list[str], expendable: Sequence[str], wording: Wording
) -> Table:
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Table(title, [wording.heading(name) for name in columns], rows, notes, expendable)


def _departures(result: Result, swept: Sequence[str], wording: Wording) -> str:
    settings = displayed(result, swept)
    brief = brief_settings(settings)
    if "experiment" not in brief:
        brief = changed_settings(settings)
    return wording.setting({key: value for key, value in brief.items() if key in (*swept, "experiment")}) or "defaults"


def summary_table(
    results: Sequence[Result],
    wording: Wording = TYPED,
    steps: Mapping[str, str] | None = None,
    *,
    step_heading: str = "step",
    metric: str = SUM_RATE,
) -> Table:
    """`steps` names each job's step by its fingerprint. `metric` gets a column, if it has none."""
    swept = swept_keys(results)
    results = results if steps else by_strategy(results, swept)
    settings = [displayed(result, swept) for result in results]
    columns = {"strategy": [entry_cell(result, wording, beside=() if steps else swept) for result in results]}
    keys = swept
    if steps:  # a step's name stands for the keys that it changes
        columns = {step_heading: [steps.get(result.fingerprint, "") for result in results]} | columns
        groups = group_by(results, lambda result: steps.get(result.fingerprint)).values()
        within_steps = {key for group in groups for key in swept_keys(group)}
        keys = [key for key in swept if key in within_steps]
    if steps or len(keys) <= MAX_KEY_COLUMNS:
        columns |= {key: [wording.value(key, each[key]) if key in each else "" for each in settings] for key in keys}
    else:
        columns["setting"] = [_departures(result, swept, wording) for result in results]
    headings = {name: declared.heading for name, declared in METRICS.items() if declared.heading}
    for name, heading in (headings | {metric: headings.get(metric, metric)}).items():
        columns[heading] = _cells(name, results)
    title = shared_setting(results, swept, wording=wording)
    title = wording.titled("Rates and isolation", title) if wording.is_formal else title or "All runs"
    costs = cost_columns(results)
    expendable = ("downlink", "tuned", "uplink") if len(costs) > 2 else ("downlink", "uplink")
    notes = _notes(results, swept, wording)
    return from_columns(title, columns | costs, notes, keeping_warnings(expendable, results), wording)


def _cells(metric: str, results: Sequence[Result]) -> list[str]:
    if metric == "isolation_db":  # its interval would only widen the table
        return [f"{run.metrics[metric]:.1f}" if metric in run.metrics else "-" for run in results]
    texts = metric_texts(metric, results)
    return [texts[run.id] for run in results]


def keeping_warnings(expendable: Sequence[str], results: Sequence[Result]) -> list[str]:
    """A narrow terminal must not hide that a design saw its users."""
    is_warning = any(result.tuned in TUNING_NOTES for result in results)
    return [column for column in expendable if not (is_warning and column == "tuned")]


def _notes(results: Sequence[Result], swept: Sequence[str], wording: Wording) -> list[str]:
    notes = ["Rates are in bit/s/Hz, ± the 95% interval over trials. Isolation is in dB."]
    if "noise.at" not in swept:
        convention = results[0].settings["noise.at"]
        notes.append(f"{_NOISE[convention]}{'' if wording.is_formal else f' (noise.at={convention})'}.")
    if any(result.is_bound and result.settings["noise.at"] == "chain" for result in results):
        notes.append("Noise at the chains favours a design with a PSN, which can then exceed the bound.")
    if any(result.settings["trials"] == 1 for result in results):
        notes.append("A single trial gives no interval.")
    notes += [note for result in results for note in wording.notes(result)]
    return list(dict.fromkeys([*notes, *mark_notes(results, wording)]))


def records(results: Sequence[Result]) -> list[dict[str, Any]]:
    """One flat record of settings and metrics for each run."""
    return [
        described(result)
        | {name: value for name, value in result.metrics.items() if name not in result.settings}
        | own_columns(result)
        for result in results
    ]


def own_columns(result: Result) -> dict[str, Any]:
    """Those of a record that are neither settings nor metrics."""
    return {
        "bound": result.is_bound,
        "per_drop": result.per_drop,
        "may_know_truth": result.may_know_truth,
        "tuned": result.tuned,
        "one_sided": result.is_one_sided,
        "earlier_code": result.is_earlier_code,
        "id": result.id,
        "created": result.created,
        "sweep": result.sweep,
    }
