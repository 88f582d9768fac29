"""Rankings within a scenario, from differences paired by trial."""

from collections.abc import Sequence

from simbench.reporting.grouping import best_first, by_scenario, entry_name, latest_of_each, swept_keys
from simbench.reporting.summary import MAX_KEY_COLUMNS, cost_cells, shared_setting
from simbench.reporting.tables import Table
from simbench.results.result import Result
from simbench.results.statistics import Estimate, paired_difference

_MAX_NAMED_TIES = 3
_HEADER = ["rank", "strategy", "sum rate", "to the best", "to the one above", "ADCs", "tuned", "cannot be told from"]


def difference(first: Result, second: Result, metric: str = "sum_rate") -> Estimate:
    paired = paired_difference(first.trial_means[metric], second.trial_means[metric])
    # Where a file's drops do not divide evenly among the trials, the mean over drops is the one that is shown.
    return Estimate(first.metrics[metric] - second.metrics[metric], paired.half_width)


def rankings(results: Sequence[Result]) -> list[Table]:
    """One ranking for each scenario on which at least two entries ran. Scenarios are never mixed."""
    swept = swept_keys(results)
    swept = swept if len(swept) <= MAX_KEY_COLUMNS else []  # with more, a title names only what is not the default
    return [_ranking(group, swept) for group in by_scenario(latest_of_each(results)) if len(group) > 1]


def _ranking(results: Sequence[Result], swept: Sequence[str]) -> Table:
    options = swept_keys(results)
    ordered = best_first(results)
    real = [result for result in ordered if not result.is_bound]

    def row(result: Result, rank: str, above: Sequence[Result], ties: str) -> list[str]:
        gaps = [difference(result, other).text("+.2f") for other in above] + [""] * (2 - len(above))
        return [rank, entry_name(result, options), result.estimate().text(), *gaps, *cost_cells(result), ties]

    rows = [row(result, "-", real[:1], "") for result in ordered if result.is_bound]
    for place, result in enumerate(real):
        near = real[max(place - _MAX_NAMED_TIES, 0) : place] + real[place + 1 : place + 1 + _MAX_NAMED_TIES]
        rivals = near if len(real) > 20 else [other for other in real if other is not result]  # keeps the work linear
        tied = [entry_name(other, options) for other in rivals if not difference(result, other).differs_from_zero]
        ties = ", ".join(tied[:_MAX_NAMED_TIES] + ["..."] * (len(tied) > _MAX_NAMED_TIES))
        rows.append(row(result, str(place + 1), [real[0], real[place - 1]] if place else [], ties))
    notes = ["Sum rates in bit/s/Hz. Differences are paired by trial, with 95% intervals. Bounds are not ranked."]
    if results[0].settings["trials"] == 1:
        notes.append("With a single trial nothing can be told apart.")
    if len({result.versions["simbench_source"] for result in results}) > 1:
        notes.append("These runs were made with different versions of simbench's code.")
    return Table(
        f"Ranking at {shared_setting(results, options, swept)}",
        _HEADER,
        rows,
        notes,
        ("to the one above", "tuned", "ADCs"),
    )
