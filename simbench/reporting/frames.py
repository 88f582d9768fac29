"""Results as pandas tables, and such a table's rows as results again."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from simbench.errors import InputError
from simbench.reporting.compared.chosen_metric import known_metric
from simbench.reporting.compared.grouping import best_first, by_scenario, described, latest_of_each
from simbench.reporting.tables.comparison import Comparison
from simbench.reporting.tables.ranking import difference
from simbench.reporting.tables.summary import own_columns, records
from simbench.results.code_versions import mark_code_versions
from simbench.results.naming import shortest_form
from simbench.results.result import Result

if TYPE_CHECKING:
    from pandas import DataFrame

_STANDING = ("rank", "gap", "gap_ci95")


def results_frame(results: list[Result]) -> "DataFrame":
    import pandas as pd  # slow to import

    standings = {}
    for group in by_scenario(latest_of_each(results)):
        real = best_first(result for result in group if not result.mark)
        for rank, result in enumerate(real, 1):
            gap = difference(result, real[0])
            standings[result.id] = {"rank": rank, "gap": gap.mean, "gap_ci95": gap.half_width}
    rows = [
        {key: float(value) if value in ("inf", "-inf") else value for key, value in record.items()}
        | standings.get(result.id, dict.fromkeys(_STANDING, np.nan))
        | {"result": result}
        for result, record in zip(results, records(results), strict=True)
    ]
    table = pd.DataFrame(rows).astype({"rank": "Int64"})
    first = ["strategy", "rank", "sum_rate", "sum_rate_ci95", "gap", "gap_ci95", "bound"]
    return table.reindex(columns=list(dict.fromkeys([*first, *table.columns])))


def results_with(metric: str, given: "DataFrame | Iterable[Result]") -> tuple[list[Result], str]:
    """The runs, and the metric's name among theirs. A column of that name, with any NAME_ci95, becomes the metric."""
    if not (results := list(given["result"] if hasattr(given, "columns") else given)):  # type: ignore[index]
        raise InputError("There are no results to draw or to tabulate.")
    mark_code_versions(results)
    names = [name for name in (metric, f"{metric}_ci95") if name in getattr(given, "columns", ())]
    if metric in names and not _is_hidden_diagnostic(metric, results):
        try:
            columns = given[names].astype(float).to_dict("records")  # type: ignore[index]
        except (TypeError, ValueError):
            raise InputError(f"metric={metric}: that column must hold numbers.") from None
        results = [
            replace(
                result,
                metrics=result.metrics | {name: value for name, value in own.items() if math.isfinite(value)},
                added_metrics=() if metric in result.metrics else (metric,),
            )
            for result, own in zip(results, columns, strict=True)
        ]
    return results, known_metric(metric, results)


def _is_hidden_diagnostic(name: str, results: Sequence[Result]) -> bool:
    """Whether the table's column of this name is one of our own, although the runs have such a diagnostic."""
    having = [result for result in results if name in result.metrics]
    return bool(having) and name in (*_STANDING, *own_columns(having[0]), *described(having[0]), "result")


def comparison_frame(results: Sequence[Result], metric: str) -> "DataFrame":
    import pandas as pd  # slow to import

    if not (comparison := Comparison.of(results)):
        raise InputError("These runs are no sweep over one key, or over keys that move together. Choose rows that are.")
    key = comparison.axis.key
    values = [shortest_form(key, value) for value in comparison.values]
    return pd.DataFrame(
        [[run.estimate(metric).mean if run else math.nan for run in row] for row in comparison.rows],
        index=pd.Index([comparison.name_of(row) for row in comparison.rows], name="strategy"),
        columns=pd.Index([str(each) if isinstance(each, list) else each for each in values], name=key),
    )
