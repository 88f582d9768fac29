"""The table of runs that ends every command."""

from collections.abc import Sequence
from typing import Any

from simbench.config.layers import without
from simbench.reporting.grouping import described, entry_name, swept_keys, values_of
from simbench.reporting.tables import Table
from simbench.results.naming import as_overrides, changed_settings
from simbench.results.result import Result

MAX_KEY_COLUMNS = 3
_NOISE = {"antenna": "Noise enters at the antennas", "chain": "Noise enters at the chains, after any PSN"}


def shared_setting(results: Sequence[Result], swept: Sequence[str], always: Sequence[str] = ()) -> str:
    """What these runs have in common beyond the defaults, and in the keys `always`, as overrides."""
    first = results[0].settings
    common = {key: first[key] for key in ("ris", *always) if key in first} | changed_settings(first)
    if len({result.strategy for result in results}) > 1:
        common = without("strategy", common)
    shared = {key: value for key, value in common.items() if all(r.settings.get(key) == value for r in results)}
    return as_overrides({key: value for key, value in shared.items() if key not in swept})


def cost_cells(result: Result) -> list[str]:
    """What a strategy spends: its ADC chains, and how often it retunes."""
    return [f"{result.metrics['adc_chains']:.0f}", "per drop" if result.per_drop else "once"]


def _departures(result: Result, swept: Sequence[str]) -> str:
    settings = {key: value for key, value in changed_settings(described(result)).items() if key in swept}
    return as_overrides(settings) or "defaults"


def summary_table(results: Sequence[Result]) -> Table:
    swept = swept_keys(results)
    has_columns = len(swept) <= MAX_KEY_COLUMNS
    rows = [
        [
            entry_name(result),
            *(values_of(result, swept) if has_columns else [_departures(result, swept)]),
            *(result.estimate(metric).text() for metric in ("ul_rate", "dl_rate", "sum_rate")),
            f"{result.metrics['isolation_db']:.1f}" if "isolation_db" in result.metrics else "-",
            *cost_cells(result),
        ]
        for result in results
    ]
    header = [
        "strategy",
        *(swept if has_columns else ["setting"]),
        "uplink",
        "downlink",
        "sum rate",
        "isolation",
        "ADCs",
        "tuned",
    ]
    notes = ["Rates in bit/s/Hz, ± the 95% interval over trials. Isolation in dB."]
    if "noise.at" not in swept:
        convention = results[0].settings["noise.at"]
        notes.append(f"{_NOISE[convention]} (noise.at={convention}).")
    if any(result.is_bound and result.settings["noise.at"] == "chain" for result in results):
        notes.append("With noise at the chains a PSN has a gain that a bound without one lacks, and can exceed it.")
    if any(result.settings["trials"] == 1 for result in results):
        notes.append("A single trial gives no interval.")
    notes += dict.fromkeys(note for result in results for note in result.notes)
    return Table(shared_setting(results, swept) or "All runs", header, rows, notes, ("downlink", "uplink"))


def records(results: Sequence[Result]) -> list[dict[str, Any]]:
    """One flat record of settings and metrics for each run."""
    return [
        described(result)
        | {name: value for name, value in result.metrics.items() if name not in result.settings}
        | {"bound": result.is_bound, "per_drop": result.per_drop}
        | {"id": result.id, "created": result.created, "sweep": result.sweep}
        for result in results
    ]
