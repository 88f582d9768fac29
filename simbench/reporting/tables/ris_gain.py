"""What a RIS adds: each strategy that has one, beside the best built-in strategy without one that spends no more."""

from collections.abc import Sequence
from dataclasses import replace

from simbench.design import Design
from simbench.plugins import registry
from simbench.reporting.compared.grouping import best_first, by_scenario, group_by, swept_keys
from simbench.reporting.tables.ranking import difference
from simbench.reporting.tables.table import Table
from simbench.reporting.words.wording import Wording, shared_setting
from simbench.results.result import Result
from simbench.results.sweep_record import SweepRecord

_TUNINGS = ("once", "once?", "fitted", "per drop")  # from the least often
_RULE = (
    "Each cell is the paired difference in bit/s/Hz to the rival that it names. That is the best built-in strategy "
    "without a RIS that has no more ADCs or taps, and that sets its PSN or its taps no more often. With noise at the "
    "chains, either both have a PSN or neither. It is the best of those that were run, and no bound."
)


def best_rival(result: Result, others: Sequence[Result]) -> Result | None:
    rivals = best_first(rival for rival in others if _is_built_in_without_ris(rival) and _spends_no_more(rival, result))
    return rivals[0] if rivals else None


def _is_built_in_without_ris(result: Result) -> bool:
    is_built_in = registry.is_built_in_name("strategy", result.strategy)
    return is_built_in and not registry.as_last_seen("strategy").get(result.strategy)._uses_ris


def _spends_no_more(rival: Result, result: Result) -> bool:
    has_psn = ["psn_orthogonality_error" in run.metrics for run in (rival, result)]
    return (
        all(rival.metrics.get(cost, 0) <= result.metrics.get(cost, 0) for cost in ("adc_chains", "taps"))
        and _analog_tuning(rival) <= _analog_tuning(result)
        and (result.settings["noise.at"] == "antenna" or has_psn[0] == has_psn[1])
    )


def _analog_tuning(result: Result) -> int:
    """How often its RIS, its PSN and its taps are set. Every strategy has a digital precoder for each drop."""
    analog = [Design(ris=design.ris, combiner=design.combiner, taps=design.taps) for _, design in result.designs]
    if any(design.per_drop for design in analog):
        return _TUNINGS.index("per drop")
    return _TUNINGS.index(replace(result, per_drop=False).tuned) if any(design.arrays for design in analog) else 0


def ris_gain_table(results: Sequence[Result], sweep: SweepRecord, wording: Wording) -> Table:
    """A column for each scenario, and a row for each ranked strategy whose designs set a RIS."""
    scenarios = by_scenario(results)
    options = [key for key in swept_keys(results) if key.startswith("strategy.")]
    cells = {}
    for group in scenarios:
        for result in group:
            has_ris = not result.mark and any(design.ris is not None for _, design in result.designs)
            if has_ris and (rival := best_rival(result, group)):
                cells[result.id] = f"{difference(result, rival).text('+.1f')} over {wording.run(rival)}"
    entries = group_by((run for run in best_first(results) if run.id in cells), lambda run: wording.run(run, options))
    rows = [
        [name, *(next((cells[run.id] for run in runs if any(run is own for own in group)), "") for group in scenarios)]
        for name, runs in entries.items()
    ]
    names = [
        sweep.step_names.get(group[0].fingerprint) or shared_setting(group, options, (), wording) for group in scenarios
    ]
    return Table("What a RIS adds", [wording.heading("strategy"), *names], rows, [_RULE], label="ris_gain")
