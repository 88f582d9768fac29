"""What every command on a runs_dir needs: its settings, cleaning up after killed commands, and MLflow if it answers."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from simbench import shell
from simbench.config.command import COMMAND_KEYS, Command, from_environment
from simbench.config.keys import parsed
from simbench.process.interrupts import finishing
from simbench.results.result import Result
from simbench.results.store import Store
from simbench.results.tracking import Tracker, TrackingError


def _print(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class Session:
    def __init__(
        self, settings: Mapping[str, Any], remark: Callable[[str], None] = _print, mlflow: bool = True
    ) -> None:
        self.settings = from_environment() | dict(settings)
        self.options = Command(**parsed(Command, self.settings))
        self.warn = remark  # the API makes it a Python warning
        self.inform = _print
        self.mlflow = mlflow
        self.store = Store(self.options.runs_dir)
        self.experiment = self.options.tracking.experiment
        self.tracker = Tracker(self.store, self.options.tracking.uri)
        self.index_fault: TrackingError | None = None

    @contextmanager
    def opened(self) -> Iterator["Session"]:
        """Hold the runs_dir for a command, after mending what any killed command left."""
        self.store.require_writable()
        self.store.require_locks()
        with self.store.workspace() as self.scratch:
            if self.store.tidy():
                self.warn("Tidying up after a command that did not finish.")
                self.index(lambda tracker: tracker.sync())
            yield self
        for text in (*self.tracker.notes, *(f"Passed over: {reason}" for reason in self.store.damaged)):
            self.warn(text)

    def index(self, action: Callable[[Tracker], object]) -> None:
        """Tell MLflow something. If it fails once it is left alone, for the results are safe in their folders."""
        if self.mlflow and not self.index_fault:
            try:
                with finishing():  # an interrupt inside MLflow's import or a write would leave it unusable
                    action(self.tracker)
            except TrackingError as error:
                self.index_fault = error
                if self.tracker.is_own:  # as on a full disk, which may leave a run half logged
                    self.store.mark_untidy()
                self.warn(f"Warning: {error}. Results are still saved; index them later with `{self._sync}`.")

    def log_run(self, result: Result, has_plugins: bool) -> None:
        """Index a single run. Its code may have made that of other runs the earlier one."""
        self.index(lambda tracker: tracker.log_result(result))
        if has_plugins:
            self.index(lambda tracker: tracker.mark_earlier_code())

    def catch_up(self) -> None:
        """Give a server that was too busy another chance."""
        if self.index_fault and self.index_fault.is_passing:
            self.index_fault = None
            self.index(lambda tracker: tracker.sync())

    def command(self, words: str) -> str:
        """A command on this runs_dir, for the user to copy."""
        root = str(self.store.root)
        is_default = root == COMMAND_KEYS["runs_dir"].default
        return f"simbench {words}" if is_default else f"simbench {words} runs_dir={shell.quoted(root)}"

    def _on_index(self, words: str) -> str:
        """A command on this index. Its URI may hold a password, so it is not spelt out."""
        return self.command(f"{words} tracking.uri=URI" if self.options.tracking.uri else words)

    @property
    def _sync(self) -> str:
        return self._on_index("sync")

    @property
    def index_line(self) -> str:
        if self.index_fault:
            return f"not logged; run `{self._sync}`"
        return self.tracker.location + (f", shown by `{self.command('ui')}`" if self.tracker.is_own else "")

    def sweep_index_line(self, sweep_id: str) -> str:
        if self.index_fault:
            return self.index_line
        command = self._on_index("ui latest")
        return f"{self.tracker.location}. `{command}` shows this sweep alone. Its lasting name is {sweep_id}."
