"""The view that MLflow's interface opens on: the runs ranked by sum rate, beside the keys that tell them apart."""

import json
from collections.abc import Sequence
from typing import Any

from simbench.metrics import METRICS

VIEW_NAME = "simbench"
VIEW_TAG = f"mlflow.sharedViewState.{VIEW_NAME}"
_METRICS = dict.fromkeys(["sum_rate", "sum_rate_ci95", *(name for name, metric in METRICS.items() if metric.heading)])
_MAX_KEY_COLUMNS = 8
_LEADING_KEYS = 2  # stand before the sum rate, and get a chart each; more would push the rate off a laptop's screen
_SECTION = "simbench"
_COLUMN_PIXELS = 125


def _swept_keys(runs: Sequence[Any]) -> list[str]:
    """Those with the most values first."""
    values: dict[tuple[str, str], set[str]] = {}
    for params in (run.data.params for run in runs):
        for key, value in params.items():
            family = key.partition(".")[0]
            owner = params.get(family, "") if key.startswith(("strategy.", "channel.")) else ""
            values.setdefault((key, owner), set()).add(value)  # an option counts within its own plugin
    ordered = sorted(values, key=lambda entry: -len(values[entry]))
    swept = dict.fromkeys(key for key, owner in ordered if len(values[key, owner]) > 1)
    redundant = {"strategy", "tx.shape"} if "array" in swept else {"strategy"}
    return [key for key in swept if key not in redundant][:_MAX_KEY_COLUMNS]


def _charts(keys: Sequence[str]) -> list[dict[str, Any]]:
    """The sum rate against each key, and as a bar for each run."""
    rate = {"key": "sum_rate", "type": "METRIC"}
    charts: list[dict[str, Any]] = [
        {"type": "SCATTER", "xaxis": {"key": key, "type": "PARAM"}, "yaxis": rate} for key in keys
    ]
    charts.append({"type": "BAR", "metricKey": "sum_rate"})
    common = {"metricSectionId": _SECTION, "runsCountToCompare": 100, "deleted": False, "isGenerated": False}
    return [chart | common | {"uuid": f"{_SECTION}-{number}"} for number, chart in enumerate(charts)]


def view_state(runs: Sequence[Any]) -> str:
    scored = [run for run in runs if "sum_rate" in run.data.metrics]
    keys = _swept_keys(scored)
    params = [f"params.`{key}`" for key in ("strategy", *keys)]
    metrics = [f"metrics.`{metric}`" for metric in _METRICS]
    columns = [*params[: 1 + _LEADING_KEYS], *metrics, *params[1 + _LEADING_KEYS :]]
    section = {"uuid": _SECTION, "name": "Sum rate", "display": True, "isReordered": True, "columns": 1}
    return json.dumps(
        {
            "selectedColumns": columns,
            "columnOrder": columns,
            "columnWidths": dict.fromkeys(columns, _COLUMN_PIXELS),
            "orderByKey": "metrics.`sum_rate`",
            "orderByAsc": False,
            "searchFilter": "metrics.sum_rate >= 0",  # a sweep's parent run has no metrics, and would spoil Compare
            "runsHiddenMode": "SHOW_ALL",
            "compareRunCharts": _charts(keys[:_LEADING_KEYS]),
            "compareRunSections": [section],
            "isAccordionReordered": True,
        }
    )
