"""The view that MLflow's interface opens on: the runs ranked by sum rate, beside what tells them apart."""

import json
from collections.abc import Sequence
from typing import Any

VIEW_NAME = "simbench"
VIEW_TAG = f"mlflow.sharedViewState.{VIEW_NAME}"
_METRICS = ("sum_rate", "ul_rate", "dl_rate", "isolation_db")
_MAX_KEY_COLUMNS = 8


def view_state(runs: Sequence[Any]) -> str:
    values: dict[str, set[str]] = {}
    for run in runs:
        for key, value in run.data.params.items():
            owner = run.data.params.get("strategy", "") if key.startswith("strategy.") else ""
            values.setdefault(f"{key} {owner}", set()).add(value)  # an option counts within its own strategy
    swept = [
        name.partition(" ")[0] for name in sorted(values, key=lambda name: -len(values[name])) if len(values[name]) > 1
    ]
    if "array" in swept:
        swept = [key for key in swept if key != "tx.shape"]
    keys = list(dict.fromkeys(["strategy", *swept]))[: 1 + _MAX_KEY_COLUMNS]
    columns = [f"params.`{key}`" for key in keys] + [f"metrics.`{metric}`" for metric in _METRICS]
    parents = {parent for run in runs if (parent := run.data.tags.get("mlflow.parentRunId"))}
    return json.dumps(
        {
            "selectedColumns": columns,
            "columnOrder": [columns[0], *columns[len(keys) :], *columns[1 : len(keys)]],
            "orderByKey": "metrics.`sum_rate`",
            "orderByAsc": False,
            "runsExpanded": dict.fromkeys(sorted(parents)[:100], True),  # a tag holds 5,000 characters
        }
    )
