"""A sweep in MLflow: its parent run, and its jobs as the children."""

from simbench.config.layers import Settings
from simbench.results.local_mlflow import database_path
from simbench.results.result import Result
from simbench.results.session import Session
from simbench.results.sweep_record import Status, SweepRecord


class SweepIndex:
    """MLflow takes seconds to start. So a sweep that may find nothing new opens this only once it has."""

    def __init__(self, session: Session, record: SweepRecord, has_plugins: bool) -> None:
        self._session = session
        self._record = record
        self._has_plugins = has_plugins
        self._reused: list[Result] = []  # their names still start with the keys of another sweep
        self.is_open = False

    def holds(self, earlier: SweepRecord) -> bool:
        """Whether an earlier run of the sweep has left nothing to index."""
        tracker = self._session.tracker
        exists = not tracker.is_own or database_path(self._session.store.root).exists()
        return not self._session.mlflow or (exists and earlier.indexed_in == tracker.location)

    def open(self, finished: list[Result]) -> None:
        self.is_open = True
        self._session.index(lambda tracker: tracker.log_sweep(self._record))
        if finished:
            self._session.index(lambda tracker: tracker.sync(only=finished))
        self._reused += finished

    def add(self, result: Result, is_reused: bool) -> None:
        """Before it is open, the result is left for `open`."""
        if self.is_open:
            self._session.index(lambda tracker: tracker.log_result(result))
            self._reused += [result] * is_reused

    def add_unfinished(self, settings: Settings, status: Status, cause: str) -> None:
        experiment, sweep = self._record.tracking_experiment, self._record.id
        self._session.index(lambda tracker: tracker.log_unfinished(settings, status, cause, experiment, sweep))

    def close(self) -> str | None:
        """Returns where the sweep is indexed, if it is."""
        session = self._session
        if self._record.status != "KILLED":
            session.catch_up()
        if self._reused:
            reused = list(map(self._record.as_given, self._reused))
            session.index(lambda tracker: tracker.name_by(reused, self._record.swept_keys))
        session.index(lambda tracker: tracker.log_sweep(self._record))
        return session.tracker.location if session.mlflow and not session.index_fault else None

    def mark_earlier_code(self) -> None:
        """Even a sweep that found nothing new may follow an undone edit."""
        if self._has_plugins:
            self._session.index(lambda tracker: tracker.mark_earlier_code(only_after_edits=not self.is_open))
