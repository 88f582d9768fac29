"""A sweep over one key as one table: each strategy's sum rate against that key."""

from collections.abc import Sequence

from simbench.reporting import labels
from simbench.reporting.grouping import group_by, latest_of_each, swept_keys, values_of
from simbench.reporting.summary import fairness_marks, mark_notes, shared_setting
from simbench.reporting.tables import Table
from simbench.reporting.wording import TYPED, Wording
from simbench.results.result import Result
from simbench.results.store import slug

_MAX_VALUE_COLUMNS = 7  # as many as a page holds; with more values than that and than strategies, they become the rows


def compared_key(results: Sequence[Result]) -> str | None:
    """The one key that the runs sweep, if there is just one. Beside it, strategies may differ in their options."""
    keys = swept_keys(results)
    in_scenario = [key for key in keys if not key.startswith("strategy.")]
    found = in_scenario or keys
    is_shared = len(found) == 1 and all(found[0] in result.settings for result in results)
    return found[0] if is_shared else None


def comparison_tables(results: Sequence[Result], wording: Wording = TYPED) -> list[Table]:
    """One table, or none if the runs are no sweep over one key."""
    results = latest_of_each(results)
    if not (key := compared_key(results)):
        return []
    swept = swept_keys(results)
    options = [each for each in swept if each != key]
    ordered = sorted((result.settings[key] for result in results), key=labels.sort_key)
    values = list(dict.fromkeys(wording.value(key, value) for value in ordered))
    entries = group_by(results, lambda result: (result.strategy, values_of(result, options))).values()
    best_first = sorted(entries, key=lambda runs: -sum(run.sum_rate for run in runs) / len(runs))
    rows = [_row(runs, key, values, options, wording) for runs in best_first]
    header = [wording.heading("strategy"), *values]
    if len(values) > max(_MAX_VALUE_COLUMNS, len(rows)):
        header, *rows = map(list, zip([wording.heading(key), *values], *rows, strict=True))
    against = labels.axis_label(key) if wording.is_formal else key
    setting = shared_setting(results, swept, wording=wording)
    title = f"Sum rate against {against}"
    notes = ["Rates are in bit/s/Hz, ± the 95% interval over trials.", *mark_notes(results, wording)]
    label = slug(f"sum_rate_vs_{key.replace('.', '_')}")
    return [Table(wording.titled(title, setting) if setting else title, header, rows, notes, label=label)]


def _row(
    runs: Sequence[Result], key: str, values: Sequence[str], options: Sequence[str], wording: Wording
) -> list[str]:
    """A mark that all of the runs have follows the name. Any other follows the rate."""
    is_marked_alike = len({run.mark for run in runs}) == 1
    name = wording.run(runs[0], options)
    cells = {
        wording.value(key, run.settings[key]): run.estimate().text()
        + fairness_marks(run)
        + ("" if is_marked_alike else run.suffix)
        for run in runs
    }
    return [
        name if is_marked_alike else name.removesuffix(runs[0].suffix),
        *(cells.get(each, "not run") for each in values),
    ]
