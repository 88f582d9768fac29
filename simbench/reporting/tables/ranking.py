"""Rankings within a scenario, from differences paired by trial."""

from collections.abc import Sequence

from simbench.reporting.compared.grouping import best_first, by_scenario, latest_of_each, swept_keys
from simbench.reporting.tables.summary import (
    MAX_KEY_COLUMNS,
    cost_columns,
    entry_cell,
    from_columns,
    keeping_warnings,
)
from simbench.reporting.tables.table import Table
from simbench.reporting.words.marks import mark_notes
from simbench.reporting.words.wording import TYPED, Wording, shared_setting
from simbench.results.result import Result
from simbench.results.statistics import Estimate, paired_difference

_MAX_NAMED_TIES = 3


def difference(first: Result, second: Result, metric: str = "sum_rate") -> Estimate:
    paired = paired_difference(first.trial_means[metric], second.trial_means[metric])
    # Where a file's drops do not divide evenly among the trials, the mean over drops is the one that is shown.
    return Estimate(first.metrics[metric] - second.metrics[metric], paired.half_width)


def rankings(results: Sequence[Result], wording: Wording = TYPED) -> list[Table]:
    """One ranking for each scenario on which at least two entries ran. Scenarios are never mixed."""
    swept = swept_keys(results)
    swept = swept if len(swept) <= MAX_KEY_COLUMNS else []  # with more, a title names only what is not the default
    return [_ranking(group, swept, wording) for group in by_scenario(latest_of_each(results)) if len(group) > 1]


def _ranking(results: Sequence[Result], swept: Sequence[str], wording: Wording) -> Table:
    options = swept_keys(results)
    unranked = best_first(result for result in results if result.mark)
    real = best_first(result for result in results if not result.mark)
    ordered = unranked + real
    blank = [""] * len(unranked)

    def gap(result: Result, rivals: Sequence[Result]) -> str:
        return difference(result, rivals[0]).text("+.2f") if rivals and result is not rivals[0] else ""

    columns = {
        "rank": ["-"] * len(unranked) + [str(place + 1) for place in range(len(real))],
        "strategy": [entry_cell(result, wording, options) for result in ordered],
        "sum rate": [result.estimate().text() for result in ordered],
        "uplink": [f"{result.metrics['ul_rate']:.1f}" for result in ordered],
        "to the best": [gap(result, real) for result in ordered],
        "to the one above": blank + [gap(result, real[max(place - 1, 0) :]) for place, result in enumerate(real)],
        **cost_columns(ordered),
    }
    # A page has no room for the printed names.
    names = columns["rank" if wording.is_formal else "strategy"][len(unranked) :]
    ties = [_ties(real, place, names) for place in range(len(real))]
    columns["tied with" if wording.is_formal else "cannot be told from"] = blank + ties
    notes = ["Sum rates are in bit/s/Hz. Differences are paired by trial, with 95% intervals. Bounds are not ranked."]
    notes += mark_notes(results, wording)
    if wording.is_formal:
        notes.append("Two ranks are tied if the interval of their difference holds zero.")
    if results[0].settings["trials"] == 1:
        notes.append("With a single trial nothing can be told apart.")
    if len({result.versions["simbench_source"] for result in results}) > 1:
        notes.append("These runs were made with different versions of simbench's code.")
    title = wording.titled("Ranking", shared_setting(results, options, swept, wording))
    expendable = ("to the one above", "tuned", "Tx dBm", "probes", "taps", "ADCs", "uplink")
    return from_columns(title, columns, notes, keeping_warnings(expendable, results), wording)


def _ties(real: Sequence[Result], place: int, names: Sequence[str]) -> str:
    reach = _MAX_NAMED_TIES if len(real) > 20 else len(real)  # keeps the work linear
    rivals = [other for other in range(max(place - reach, 0), min(place + 1 + reach, len(real))) if other != place]
    tied = [names[other] for other in rivals if not difference(real[place], real[other]).differs_from_zero]
    return ", ".join(tied[:_MAX_NAMED_TIES] + ["..."] * (len(tied) > _MAX_NAMED_TIES))
