"""The view that MLflow's interface opens on: the runs ranked by sum rate, beside the keys that tell them apart."""

import base64
import json
import math
import re
import time
import zlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from itertools import pairwise
from typing import Any, Protocol
from urllib.parse import urlencode

from simbench.config.values import sort_key
from simbench.errors import InputError
from simbench.metrics import METRICS
from simbench.results.mlflow_marks import MAX_NAME, paint
from simbench.results.result import Result
from simbench.resuming.hashes import text_hash

ID_TAG = "simbench.id"
CODE_TAG = "simbench.code"
VIEW_NAME = "simbench"
_VIEW_PREFIX = "mlflow.sharedViewState."
VIEW_TAG = _VIEW_PREFIX + VIEW_NAME
_EXPERIMENT_TAG = "simbench.experiment"  # as the shown sweep gave it. A param cannot be changed
_FILTER_TAG = "simbench.view."
_KEPT_VIEWS = 10  # MLflow limits their number, and the user's own need room
_RUNS_ON_A_PAGE = 100
_SCORED = "metrics.sum_rate >= 0"  # a sweep's parent run has no metrics, and would spoil Compare
_METRICS = dict.fromkeys(["sum_rate", "sum_rate_ci95", *(name for name, metric in METRICS.items() if metric.heading)])
_MAX_KEY_COLUMNS = 8
_CHARTED_KEYS = 2
_MAX_GAP_RATIO = 20  # of the widest gap between a key's values to the narrowest, on a linear axis
_SECTION = "simbench"
_COLUMN_PIXELS = 110

Colours = Callable[[set[str]], Mapping[str, str]]  # of each strategy


class Index(Protocol):
    """What a view needs of the tracker."""

    def experiment_id(self, name: str) -> str: ...

    def runs(self, experiment_id: str | None = None) -> list[Any]: ...

    def client(self) -> AbstractContextManager[Any]: ...

    def name_by(self, results: Sequence[Result], keys: Sequence[str]) -> None: ...


class RunsView:
    """Saves views in MLflow. Each method returns the page's address on the server."""

    def __init__(self, tracker: Index, keys: Sequence[str] = ()) -> None:
        """`keys` are the swept ones, which get columns and charts."""
        self._tracker = tracker
        self._keys = list(keys)[:_MAX_KEY_COLUMNS]
        self.notes: list[str] = []  # on what the page will not show

    def of_experiment(self, name: str, colours_of: Colours | None = None, results: Sequence[Result] = ()) -> str:
        experiment = self._tracker.experiment_id(name)
        self._tag_experiments(results)
        runs = self._tracker.runs(experiment)
        return self._save(
            experiment, VIEW_NAME, "simbench: all runs", view_state(runs, keys=self._keys), runs, colours_of
        )

    def of_results(
        self, results: Sequence[Result], metric: str, colours_of: Colours | None = None, title: str = "chosen runs"
    ) -> tuple[str, list[str]]:
        """These runs alone, and notes on any that it cannot show. They get a tag for the view to filter by."""
        ids = {result.id for result in results}
        self._tag_experiments(results)
        found = [run for run in self._tracker.runs() if run.data.tags.get(ID_TAG) in ids]
        if not found:
            raise InputError("These runs have been deleted in MLflow. `report` still shows them.")
        name = f"{VIEW_NAME}-{text_hash([metric, *sorted(ids)])[:8]}"
        tag = _filter_tag(name)
        with self._tracker.client() as client:
            for run in (run for run in found if tag not in run.data.tags):
                client.set_tag(run.info.run_id, tag, "yes")
        condition = f"tags.`{tag}` = 'yes'"
        counts = Counter(run.info.experiment_id for run in found)
        ((experiment, count),) = counts.most_common(1)
        state = view_state(found, condition, metric, self._keys)
        self._tracker.name_by(results, self._keys)
        address = self._save(experiment, name, f"simbench: {title:.200}", state, found, colours_of)
        notes = self.notes
        if len(found) < len(ids):
            notes.append(f"{len(ids) - len(found)} of these {len(ids)} runs have been deleted in MLflow.")
        if count < len(found):  # a saved view belongs to one experiment
            query = {"experiments": json.dumps(list(counts)), "searchFilter": condition}
            query["orderByKey"] = f"metrics.`{metric}`"  # or MLflow would fold the runs under their sweeps
            notes.append(f"The runs lie in {len(counts)} MLflow experiments, so they open without their saved columns.")
            address = f"/#/compare-experiments/s?{urlencode(query)}"
        return address, notes

    def _tag_experiments(self, results: Sequence[Result]) -> None:
        if "experiment" not in self._keys:
            return
        given = {result.id: result.experiment_name for result in results}
        runs = self._tracker.runs()
        with self._tracker.client() as client:
            for run in runs:
                experiment = given.get(run.data.tags[ID_TAG])
                if experiment and experiment != run.data.tags.get(_EXPERIMENT_TAG):
                    client.set_tag(run.info.run_id, _EXPERIMENT_TAG, experiment)

    def _save(
        self, experiment: str, name: str, title: str, state: str, runs: Sequence[Any], colours_of: Colours | None
    ) -> str:
        runs = [run for run in runs if "sum_rate" in run.data.metrics]
        colours = colours_of({run.data.params["strategy"] for run in runs}) if colours_of else {}
        with self._tracker.client() as client:
            for run in runs if colours else ():
                paint(client, run, run.data.tags.get(CODE_TAG) == "earlier", colours[run.data.params["strategy"]])
            now_ms = int(1000 * time.time())
            for key in _logged(self._keys, runs)[:_CHARTED_KEYS]:
                _log_places(client, runs, key, now_ms)
            outdated = _drop_old_views(client, experiment, name)
            envelope = {"name": title, "createdAt": now_ms, "updatedAt": now_ms, "state": state}
            client.set_experiment_tag(experiment, _VIEW_PREFIX + name, json.dumps(envelope))
        self._drop_tags(outdated)
        if len(runs) > _RUNS_ON_A_PAGE:
            self.notes.append(
                f"MLflow loads {_RUNS_ON_A_PAGE} runs at a time, the best first. To see all {len(runs)} in the table "
                'and in the charts, press "Load more" under the list.'
            )
        return f"/#/experiments/{experiment}/runs?workflowType=machine_learning&viewStateShareKey={name}"

    def _drop_tags(self, tags: set[str]) -> None:
        """Apart from those that a saved view may still filter by, as one of the user's own does."""
        runs = [run for run in self._tracker.runs() if tags & run.data.tags.keys()] if tags else []
        with self._tracker.client() as client:
            experiments = {run.info.experiment_id for run in runs}
            views = [text for experiment in experiments for text in _saved_views(client, experiment).values()]
            unused = {tag for tag in tags if not any(_may_filter_by(tag, text) for text in views)}
            for run in runs:
                for tag in unused & run.data.tags.keys():
                    client.delete_tag(run.info.run_id, tag)


def _saved_views(client: Any, experiment: str) -> dict[str, str]:
    tags = client.get_experiment(experiment).tags
    return {key.removeprefix(_VIEW_PREFIX): text for key, text in tags.items() if key.startswith(_VIEW_PREFIX)}


def _may_filter_by(tag: str, view: str) -> bool:
    """MLflow's interface stores a view compressed. One that cannot be read may use any tag."""
    try:
        parts = [zlib.decompress(base64.b64decode(part)) for part in re.findall(r"deflate;([\w+/=]*)", view)]
    except (ValueError, zlib.error):
        return True
    return tag in view or any(tag.encode() in part for part in parts)


def _filter_tag(view: str) -> str:
    return _FILTER_TAG + view.removeprefix(f"{VIEW_NAME}-")


def _drop_old_views(client: Any, experiment: str, new: str) -> set[str]:
    """Make room for the view `new` among simbench's own. Returns the tags by which the dropped ones chose runs."""
    saved = _saved_views(client, experiment)
    ours = [name for name in saved if re.fullmatch(rf"{VIEW_NAME}(-[0-9a-f]{{8}})?", name) and name != new]
    dropped = sorted(ours, key=lambda name: json.loads(saved[name]).get("updatedAt", 0))[: 1 - _KEPT_VIEWS]
    for name in dropped:
        client.delete_experiment_tag(experiment, _VIEW_PREFIX + name)
    return set(map(_filter_tag, dropped))


def _logged(keys: Sequence[str], runs: Sequence[Any]) -> list[str]:
    return [key for key in keys if any(key in run.data.params for run in runs)]


def _value(run: Any, key: str) -> str | None:
    given = run.data.tags.get(_EXPERIMENT_TAG) if key == "experiment" else None
    return given or run.data.params.get(key)


def _is_param(runs: Sequence[Any], key: str) -> bool:
    return all(_value(run, key) == run.data.params.get(key) for run in runs)


def _places(runs: Sequence[Any], key: str) -> tuple[str, list[str]]:
    """The metric that stands for a key on a chart, and the key's values in order. It is empty for plain numbers.

    MLflow's chart is linear, drops `inf`, and puts other text in the order of the runs. Its only label is the name.
    """
    values = sorted({value for run in runs if (value := _value(run, key))}, key=_order)
    with suppress(ValueError):
        gaps = [high - low for low, high in pairwise(map(float, values))]
        if math.isfinite(sum(gaps)) and max(gaps) <= _MAX_GAP_RATIO * min(gaps):
            return "", values
    words = (re.sub(r"[^\w.-]+", " ", value.replace(",", " to ")).strip(" .") for value in values)
    return f"{key} in the order {' / '.join(words)}"[:MAX_NAME].rstrip(" /."), values


def _order(text: str) -> tuple[float, float, str]:
    return sort_key(text.strip("[]").split(",") if text.startswith("[") else text)


def _log_places(client: Any, runs: Sequence[Any], key: str, now_ms: int) -> None:
    name, values = _places(runs, key)
    for run in runs:
        if name and (value := _value(run, key)) and run.data.metrics.get(name) != values.index(value) + 1:
            client.log_metric(run.info.run_id, name, values.index(value) + 1, now_ms)


def _scatter(runs: Sequence[Any], key: str, metric: str) -> dict[str, Any]:
    name, _ = _places(runs, key)
    x_axis = {"key": name, "type": "METRIC"} if name else {"key": key, "type": "PARAM"}
    return {"type": "SCATTER", "xaxis": x_axis, "yaxis": {"key": metric, "type": "METRIC"}}


def _charts(runs: Sequence[Any], keys: Sequence[str], metric: str) -> list[dict[str, Any]]:
    """The metric against each key, and as a bar for each run."""
    charts = [_scatter(runs, key, metric) for key in keys]
    charts.append({"type": "BAR", "metricKey": metric})
    common = {"metricSectionId": _SECTION, "runsCountToCompare": 100, "deleted": False, "isGenerated": False}
    return [chart | common | {"uuid": f"{_SECTION}-{number}"} for number, chart in enumerate(charts)]


def view_state(
    runs: Sequence[Any], condition: str = _SCORED, metric: str = "sum_rate", keys: Sequence[str] = ()
) -> str:
    scored = [run for run in runs if "sum_rate" in run.data.metrics]
    keys = _logged(keys, scored)
    params = [
        f"params.`{key}`" if _is_param(scored, key) else f"tags.`{_EXPERIMENT_TAG}`" for key in ("strategy", *keys)
    ]
    metrics = [f"metrics.`{name}`" for name in dict.fromkeys([metric, *_METRICS])]
    columns = [metrics[0], *params, *metrics[1:]]  # a laptop's screen has room for few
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
            "compareRunCharts": _charts(scored, keys[:_CHARTED_KEYS], metric),
            "compareRunSections": [section],
            "isAccordionReordered": True,
        }
    )
