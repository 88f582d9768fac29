"""The view that MLflow's interface opens on: the runs ranked by sum rate, beside the keys that tell them apart."""

import json
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

from simbench.errors import InputError
from simbench.metrics import METRICS
from simbench.results.result import Result
from simbench.resuming.hashes import text_hash

if TYPE_CHECKING:
    from simbench.results.tracking import Tracker

ID_TAG = "simbench.id"
CODE_TAG = "simbench.code"
VIEW_NAME = "simbench"
_VIEW_PREFIX = "mlflow.sharedViewState."
VIEW_TAG = _VIEW_PREFIX + VIEW_NAME
_COLOUR_TAG = "mlflow.runColor"
_EARLIER_CODE_COLOUR = "#D0D0D0"
_SCORED = "metrics.sum_rate >= 0"  # a sweep's parent run has no metrics, and would spoil Compare
_METRICS = dict.fromkeys(["sum_rate", "sum_rate_ci95", *(name for name, metric in METRICS.items() if metric.heading)])
_MAX_KEY_COLUMNS = 8
_LEADING_KEYS = 2  # stand before the sum rate, and get a chart each; more would push the rate off a laptop's screen
_SECTION = "simbench"
_COLUMN_PIXELS = 125

Colours = Callable[[set[str]], Mapping[str, str]]  # of each strategy


class RunsView:
    """Saves views in MLflow. Each method returns the page's address on the server."""

    def __init__(self, tracker: "Tracker") -> None:
        self._tracker = tracker

    def of_experiment(self, name: str, colours_of: Colours | None = None) -> str:
        experiment = self._tracker.experiment_id(name)
        runs = self._tracker.runs(experiment)
        return self._save(experiment, VIEW_NAME, view_state(runs), runs, colours_of)

    def of_results(
        self, results: Sequence[Result], metric: str, colours_of: Colours | None = None
    ) -> tuple[str, list[str]]:
        """These runs alone, and notes on any that it cannot show. They get a tag for the view to filter by."""
        ids = {result.id for result in results}
        found = [run for run in self._tracker.runs() if run.data.tags.get(ID_TAG) in ids]
        if not found:
            raise InputError("These runs have been deleted in MLflow. `report` still shows them.")
        name = f"{VIEW_NAME}-{text_hash([metric, *sorted(ids)])[:8]}"
        tag = f"simbench.view.{name.removeprefix(f'{VIEW_NAME}-')}"
        with self._tracker.client() as client:
            for run in (run for run in found if tag not in run.data.tags):
                client.set_tag(run.info.run_id, tag, "yes")
        condition = f"tags.`{tag}` = 'yes'"
        counts = Counter(run.info.experiment_id for run in found)
        ((experiment, count),) = counts.most_common(1)
        state = view_state(found, condition, metric)
        address = self._save(experiment, name, state, found, colours_of)
        notes = []
        if len(found) < len(ids):
            notes.append(f"{len(ids) - len(found)} of these {len(ids)} runs have been deleted in MLflow.")
        if count < len(found):  # a saved view belongs to one experiment
            query = {"experiments": json.dumps(list(counts)), "searchFilter": condition}
            query["orderByKey"] = f"metrics.`{metric}`"  # or MLflow would fold the runs under their sweeps
            notes.append(f"The runs lie in {len(counts)} MLflow experiments, so they open without their saved columns.")
            address = f"/#/compare-experiments/s?{urlencode(query)}"
        return address, notes

    def _save(self, experiment: str, name: str, state: str, runs: Sequence[Any], colours_of: Colours | None) -> str:
        """A run gets its strategy's colour, or grey if its code is not the current. A user's own colour stays."""
        runs = [run for run in runs if "strategy" in run.data.params]
        colours = colours_of({run.data.params["strategy"] for run in runs}) if colours_of else {}
        with self._tracker.client() as client:
            for run in runs if colours else ():
                usual = colours[run.data.params["strategy"]]
                wanted = _EARLIER_CODE_COLOUR if run.data.tags.get(CODE_TAG) == "earlier" else usual
                present = run.data.tags.get(_COLOUR_TAG)
                if present != wanted and present in (None, usual, _EARLIER_CODE_COLOUR):
                    client.set_tag(run.info.run_id, _COLOUR_TAG, wanted)
            client.set_experiment_tag(experiment, _VIEW_PREFIX + name, state)
        return f"/#/experiments/{experiment}/runs?workflowType=machine_learning&viewStateShareKey={name}"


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


def _charts(keys: Sequence[str], metric: str) -> list[dict[str, Any]]:
    """The metric against each key, and as a bar for each run."""
    rate = {"key": metric, "type": "METRIC"}
    charts: list[dict[str, Any]] = [
        {"type": "SCATTER", "xaxis": {"key": key, "type": "PARAM"}, "yaxis": rate} for key in keys
    ]
    charts.append({"type": "BAR", "metricKey": metric})
    common = {"metricSectionId": _SECTION, "runsCountToCompare": 100, "deleted": False, "isGenerated": False}
    return [chart | common | {"uuid": f"{_SECTION}-{number}"} for number, chart in enumerate(charts)]


def view_state(runs: Sequence[Any], condition: str = _SCORED, metric: str = "sum_rate") -> str:
    scored = [run for run in runs if "sum_rate" in run.data.metrics]
    keys = _swept_keys(scored)
    params = [f"params.`{key}`" for key in ("strategy", *keys)]
    metrics = [f"metrics.`{name}`" for name in dict.fromkeys([metric, *_METRICS])]
    columns = [*params[: 1 + _LEADING_KEYS], *metrics, *params[1 + _LEADING_KEYS :]]
    section = {"uuid": _SECTION, "name": metric, "display": True, "isReordered": True, "columns": 1}
    return json.dumps(
        {
            "selectedColumns": columns,
            "columnOrder": columns,
            "columnWidths": dict.fromkeys(columns, _COLUMN_PIXELS),
            "orderByKey": f"metrics.`{metric}`",
            "orderByAsc": False,
            "searchFilter": condition,
            "runsHiddenMode": "SHOW_ALL",
            "compareRunCharts": _charts(keys[:_LEADING_KEYS], metric),
            "compareRunSections": [section],
            "isAccordionReordered": True,
        }
    )
