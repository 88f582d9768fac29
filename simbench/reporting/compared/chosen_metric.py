"""A metric or a diagnostic that stands in figures and tables in place of the sum rate."""

import math
from collections.abc import Sequence

from simbench.errors import BadSetting, suggestion
from simbench.metrics import DESIGN_TIMES, LOGGED, RATES
from simbench.results.result import Result

SUM_RATE = "sum_rate"


def known_metric(name: str, results: Sequence[Result]) -> str:
    """Its name among the runs' metrics, or an error that lists those."""
    known = list(dict.fromkeys(each for result in results for each in result.metrics))
    bare = name.removeprefix("diagnostics.")
    spellings = (f"own_{bare}", bare) if bare != name else (name, name.lower())
    if found := next((each for each in spellings if each in known), None):
        return found
    listed = ", ".join(each for each in known if not each.endswith("_ci95"))
    hint = " Run them with timing=true." if name in DESIGN_TIMES else suggestion(name, known)
    raise BadSetting(f"metric={name}: none of these runs has it. They have {listed}.{hint}")


def is_diagnostic(metric: str, results: Sequence[Result]) -> bool:
    """Whether it is a strategy's own word, and no measurement of simbench's."""
    return metric not in LOGGED and any(metric in run.metrics and metric not in run.added_metrics for run in results)


def metric_texts(metric: str, results: Sequence[Result]) -> dict[str, str]:
    """Each run's value with its interval, by the run's id. A run that lacks it has a dash."""
    largest = max((abs(result.metrics.get(metric, 0)) for result in results), default=0)

    def text(result: Result) -> str:
        size = result.metrics[metric] if metric in DESIGN_TIMES else largest  # times run over several decades
        decimals = 2 if metric in RATES or not 0 < size < 1 else 2 - math.floor(math.log10(size))
        most = 8 if metric in DESIGN_TIMES else 5  # an exponent would leave a column's decimals out of line
        return result.estimate(metric).text(".3g" if size >= 1e6 or decimals > most else f".{decimals}f")

    return {result.id: text(result) if metric in result.metrics else "-" for result in results}
