"""A metric or a diagnostic that stands in figures and tables in place of the sum rate."""

import math
from collections.abc import Sequence

from simbench.errors import BadSetting, suggestion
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
    raise BadSetting(f"metric={name}: none of these runs has it. They have {listed}.{suggestion(name, known)}")


def metric_texts(metric: str, results: Sequence[Result]) -> dict[str, str]:
    """Each run's value with its interval, by the run's id, in one number format. A run that lacks it has a dash."""
    largest = max((abs(result.metrics.get(metric, 0)) for result in results), default=0)
    decimals = 2 if metric == SUM_RATE or not 0 < largest < 1 else 2 - math.floor(math.log10(largest))
    number_format = ".3g" if largest >= 1e6 or decimals > 5 else f".{decimals}f"
    return {each.id: each.estimate(metric).text(number_format) if metric in each.metrics else "-" for each in results}
