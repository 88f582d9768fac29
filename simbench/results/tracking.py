"""MLflow as the index of the result folders. The folders are the truth, so any of this can be done again."""

import os
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import cached_property, partial
from typing import Any

from filelock import FileLock

from simbench import uris
from simbench.config.values import show
from simbench.errors import InputError
from simbench.results import local_mlflow
from simbench.results.code_versions import mark_code_versions
from simbench.results.mlflow_faults import Patient, cause_of, is_busy
from simbench.results.mlflow_faults import TrackingError as TrackingError
from simbench.results.mlflow_marks import MAX_NAME, NAME_TAG, name_of, paint, rename
from simbench.results.mlflow_view import CODE_TAG, ID_TAG, Colours, RunsView
from simbench.results.naming import run_name
from simbench.results.result import Result, now
from simbench.results.store import Store
from simbench.results.sweep_record import Status, SweepRecord

_MAX_TRACE_POINTS = 200
_EXPERIMENTS_PER_SEARCH = 500


class Tracker:
    def __init__(self, store: Store, uri: str | None = None) -> None:
        self.store = store
        own = local_mlflow.sqlite_uri(local_mlflow.database_path(store.root))
        self._given = uri or os.environ.get("MLFLOW_TRACKING_URI") or own
        self.uri = uris.escaped(self._given)
        self.is_own = self.uri == own
        self.is_server = self.uri.startswith(("http:", "https:", "databricks"))
        self.notes: list[str] = []  # what the user should know of
        self._experiments: dict[str, str] = {}
        self._parents: dict[str, str] = {}  # each sweep's run
        self._swept: dict[str, list[str]] = {}  # each sweep's keys
        self._all_experiments: list[str] = []
        self._lacks_runs = False

    @property
    def location(self) -> str:
        """Where the index is, fit to be shown: without any password."""
        return str(self.store.root / "mlflow.db") if self.is_own else uris.shown(self._given)

    def scrubbed(self, text: str) -> str:
        return uris.scrubbed(uris.scrubbed(text, self.uri), self._given)

    def experiment_id(self, name: str) -> str:
        with self._session():
            return self._experiment_id(name)

    def share_view(self, name: str, colours_of: Colours | None = None) -> str:
        """Give this experiment a view that ranks its runs. Returns the page's address on the server."""
        return RunsView(self).of_experiment(name, colours_of)

    @contextmanager
    def client(self) -> Iterator[Any]:
        """MLflow's client, for as long as this command holds the index."""
        with self._session():
            yield self._client

    def runs(self, experiment_id: str | None = None) -> list[Any]:
        """Every run that is not deleted, of one experiment or of all. MLflow gives them a thousand at a time."""
        with self._session():
            if experiment_id:
                return list(_paged(partial(self._client.search_runs, [experiment_id])))
            return self._active_runs()

    def mark_earlier_code(self, only_after_edits: bool = False) -> None:
        """Bring the tags, names and colours of the plugins' runs up to date with which code is the current one."""
        results = self.store.results()
        mark_code_versions(results)
        if only_after_edits and not any(result.is_earlier_code for result in results):
            return
        of_plugins = {result.id: result for result in results if result.code}
        with self._session():
            for run in self._active_runs() if of_plugins else ():
                if not (result := of_plugins.get(run.data.tags[ID_TAG])):
                    continue
                age = "earlier" if result.is_earlier_code else "current"
                if run.data.tags.get(CODE_TAG) != age:
                    self._client.set_tag(run.info.run_id, CODE_TAG, age)
                paint(self._client, run, result.is_earlier_code)
                rename(self._client, run, result, result.is_earlier_code)

    def name_by(self, results: Sequence[Result], keys: Sequence[str]) -> None:
        """Put these keys first in the runs' names, in the place of an earlier sweep's. A user's own name stays."""
        by_id = {result.id: result for result in results}
        with self._session():
            for run in self._active_runs():
                if result := by_id.get(run.data.tags[ID_TAG]):
                    rename(self._client, run, result, run.data.tags.get(CODE_TAG) == "earlier", keys)

    def _active_runs(self) -> list[Any]:
        return [run for run in self._search(f"tags.`{ID_TAG}` != ''") if run.info.lifecycle_stage == "active"]

    def log_result(self, result: Result) -> None:
        """Index a stored result, unless it is indexed already."""
        with self._session():
            from mlflow.entities import Metric

            run = self._find(result.id)
            if run and (run.info.status == "FINISHED" or run.info.lifecycle_stage != "active"):
                return
            ended = _milliseconds(result.created)
            name = name_of(result, self._swept_keys(result))
            tags = {
                ID_TAG: result.id,
                NAME_TAG: name,
                "simbench.bound": show(result.is_bound),
                "simbench.per_drop": show(result.per_drop),
                "simbench.tuned": result.tuned,
                "simbench.one_sided": show(result.is_one_sided),
                "simbench.convergence": result.trace_label,
                "simbench.folder": result.folder.name if result.folder else "",
                "mlflow.note.content": "\n\n".join(result.notes),
            } | {f"version.{name}": version for name, version in result.versions.items()}
            started = ended - int(1000 * result.metrics["design_seconds"])
            run = run or self._create(result.tracking_experiment, name, tags, result.sweep, started)
            stride = len(result.trace) // _MAX_TRACE_POINTS + 1
            steps = range((len(result.trace) - 1) % stride, len(result.trace), stride)
            metrics = [Metric(key, value, ended, 0) for key, value in result.metrics.items()]
            metrics += [Metric("convergence", result.trace[step], ended, step) for step in steps]
            hashes = {f"{key.removesuffix('.path')}.sha256": digest for key, digest in result.inputs.items()}
            params = _params(result.settings | hashes | {"experiment": result.experiment_name})
            self._client.log_batch(run.info.run_id, metrics=metrics, params=params)
            self._client.log_artifacts(run.info.run_id, str(result.folder))
            self._client.set_terminated(run.info.run_id, "FINISHED", ended)

    def log_unfinished(
        self, settings: Mapping[str, Any], status: Status, cause: str, experiment: str, sweep: str | None = None
    ) -> None:
        """Record a job that failed or was stopped, and so has no folder."""
        with self._session():
            tags = {"simbench.cause": cause[-4000:]}
            run = self._create(experiment, run_name(settings), tags, sweep, _milliseconds(now()))
            self._client.log_batch(run.info.run_id, params=_params(settings))
            self._client.set_terminated(run.info.run_id, status)

    def log_sweep(self, record: SweepRecord) -> None:
        """Create or update the parent run of a sweep, with its tables and figures once it has ended."""
        with self._session():
            name = f"{record.name}: {record.title}"
            tags = {ID_TAG: record.id}
            run = self._find(record.id)
            run = run or self._create(record.tracking_experiment, name, tags, None, _milliseconds(record.created))
            if run.info.lifecycle_stage != "active":
                return
            if record.status == "RUNNING":
                self._client.update_run(run.info.run_id, status="RUNNING")
                return
            if (report := self.store.sweeps_dir / record.id / "report").is_dir():
                self._client.log_artifacts(run.info.run_id, str(report))
            self._client.set_terminated(run.info.run_id, record.status, _milliseconds(record.updated))

    def sync(self, experiment: str | None = None, only: list[Result] | None = None) -> tuple[int, int]:
        """Index the results (or `only` these) and sweeps that are not indexed, in `experiment` if one is given.

        Returns how many results were new, and how many there are.
        """
        with self._session():
            statuses = {
                run.data.tags.get(ID_TAG): run.info.status if run.info.lifecycle_stage == "active" else "FINISHED"
                for run in self._search(f"tags.`{ID_TAG}` != ''")
            }
            self._lacks_runs &= only is not None
        results = only or self.store.results()
        for record in self.store.sweeps():
            if statuses.get(record.id) != record.status and (not only or record.id in {each.sweep for each in only}):
                record.tracking_experiment = experiment or record.tracking_experiment
                self.log_sweep(record)
        missing = [result for result in results if statuses.get(result.id) != "FINISHED"]
        for result in missing:
            result.tracking_experiment = experiment or result.tracking_experiment
            self.log_result(result)
        if only is None:
            self.mark_earlier_code()
        return len(missing), len(results)

    def _swept_keys(self, result: Result) -> list[str]:
        if result.sweep and result.sweep not in self._swept:
            with suppress(InputError):
                self._swept[result.sweep] = SweepRecord.read(self.store.sweeps_dir / result.sweep).swept_keys
        return self._swept.get(result.sweep or "", [])

    @contextmanager
    def _session(self) -> Iterator[None]:
        """One command at a time looks and writes: new stores and experiments cannot be created concurrently."""
        try:
            with local_mlflow.our_settings(), FileLock(self.store.root / ".work" / "mlflow.lock"):
                yield
        except Exception as error:  # MLflow passes on the errors of whichever database or HTTP library it uses
            fault = TrackingError(f"MLflow at {self.location}: {self.scrubbed(cause_of(error, self.is_server))}")
            fault.is_passing = is_busy(error)
            raise fault from None  # the cause may hold a password
        if self._lacks_runs:
            self._lacks_runs = False
            self.sync()

    @cached_property
    def _client(self) -> Any:
        from mlflow import MlflowClient

        if not self.is_own:
            return Patient(MlflowClient(self.uri))
        try:
            local_mlflow.prepare(self.store.root)
            local_mlflow.reconnect(self.store.root)
            return MlflowClient(self.uri)
        except Exception as error:
            if not local_mlflow.needs_mending(error):
                raise
        kept = local_mlflow.mend(self.store.root)
        self.notes.append(
            f"This MLflow could not open {self.location}, so it was rebuilt. The old file is {kept.name}."
        )
        self._lacks_runs = True
        local_mlflow.prepare(self.store.root)
        return MlflowClient(self.uri)

    def _experiment_id(self, name: str) -> str:
        if name not in self._experiments:
            found = self._client.get_experiment_by_name(name)
            if found and found.lifecycle_stage != "active":
                # A deleted experiment still holds its name, and only an active one can be renamed.
                self._client.restore_experiment(found.experiment_id)
                self._client.rename_experiment(found.experiment_id, f"{name} (deleted {time.time():.0f})")
                self._client.delete_experiment(found.experiment_id)
                found = None
            artifacts = None if self.is_server else local_mlflow.artifact_root(self.store.root)
            tags = {"mlflow.experimentKind": "custom_model_development"}  # the UI then opens on runs, not traces
            self._experiments[name] = (
                found.experiment_id if found else self._client.create_experiment(name, artifacts, tags)
            )
        return self._experiments[name]

    def _search(self, condition: str) -> Iterator[Any]:
        """Matching runs of every experiment. Deleted runs count, so that they are not brought back."""
        from mlflow.entities import ViewType

        if not self._all_experiments:
            pages = _paged(partial(self._client.search_experiments, ViewType.ALL))
            self._all_experiments = [experiment.experiment_id for experiment in pages]
        experiments = list(dict.fromkeys([*self._experiments.values(), *self._all_experiments]))
        for first in range(0, len(experiments), _EXPERIMENTS_PER_SEARCH):
            some = experiments[first : first + _EXPERIMENTS_PER_SEARCH]
            yield from _paged(partial(self._client.search_runs, some, condition, ViewType.ALL))

    def _find(self, simbench_id: str) -> Any:
        return next(self._search(f"tags.`{ID_TAG}` = '{_harmless(simbench_id)}'"), None)

    def _create(self, experiment: str, name: str, tags: dict[str, str], sweep: str | None, started: int) -> Any:
        if sweep and sweep not in self._parents and (parent := self._find(sweep)):
            self._parents[sweep] = parent.info.run_id if parent.info.lifecycle_stage == "active" else ""
        tags = tags | {"mlflow.parentRunId": self._parents.get(sweep or "", "")}
        tags = {key: value for key, value in tags.items() if value} | {"mlflow.source.name": "simbench"}
        return self._client.create_run(self._experiment_id(experiment), started, tags, name[:MAX_NAME])


def _harmless(name: str) -> str:
    """The name, fit to stand in a query."""
    return re.sub(r"[^\w.-]", "", name)


def _paged(search: Callable[..., Any]) -> Iterator[Any]:
    page = search()
    yield from page
    while page.token:
        page = search(page_token=page.token)
        yield from page


def _params(settings: Mapping[str, Any]) -> list[Any]:
    from mlflow.entities import Param

    return [Param(key, show(value)) for key, value in settings.items()]


def _milliseconds(timestamp: str) -> int:
    return int(1000 * datetime.fromisoformat(timestamp).timestamp())
