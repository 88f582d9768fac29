"""What the commands that write to a runs_dir share: its settings, tidying up, and an index that may be down."""

import os
import shlex
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from simbench.cli.interrupts import finishing
from simbench.cli.terminal import remark
from simbench.config import values
from simbench.config.yaml_files import defaults
from simbench.errors import BadSetting
from simbench.results.store import Store
from simbench.results.tracking import Tracker, TrackingError

_MAX_WORKERS = 1024


class Session:
    def __init__(self, settings: Mapping[str, Any]) -> None:
        settings = defaults() | dict(settings)
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self.workers: int = values.integer(1, _MAX_WORKERS).or_words(auto=cores).parse("workers", settings["workers"])
        self.resume: bool = values.BOOLEAN.parse("resume", settings["resume"])
        self.cluster: str | None = values.TEXT.or_words(none=None).parse("cluster", settings["cluster"])
        self.store = Store(values.PATH.parse("runs_dir", settings["runs_dir"]))
        self.experiment: str = values.TEXT.parse("tracking.experiment", settings["tracking.experiment"])
        if not self.experiment.strip() or len(self.experiment) > 200:
            raise BadSetting(f"tracking.experiment={self.experiment}: must be a name of 1 to 200 characters.")
        uri = values.TEXT.or_words(none=None).parse("tracking.uri", settings["tracking.uri"])
        if uri and "://" not in uri and uri != "databricks":
            raise BadSetting(f"tracking.uri={uri}: must be a URI such as http://HOST:5000 or sqlite:///FILE.db.")
        self.tracker = Tracker(self.store, uri)
        self.index_is_down = False

    @contextmanager
    def opened(self) -> Iterator["Session"]:
        """Hold the runs_dir for a command, after mending what any killed command left."""
        self.store.require_writable()
        with self.store.workspace() as self.scratch:
            if self.store.tidy():
                remark("Tidying up after a command that did not finish.")
                self.index(lambda tracker: tracker.sync())
            yield self
        for reason in self.store.damaged:
            remark(f"Passed over: {reason}")

    def index(self, action: Callable[[Tracker], object]) -> None:
        """Tell MLflow something. If it fails once it is left alone, for the results are safe in their folders."""
        if not self.index_is_down:
            try:
                with finishing():  # an interrupt inside MLflow's import or a write would leave it unusable
                    action(self.tracker)
            except TrackingError as error:
                self.index_is_down = True
                if self.tracker.is_own:  # as on a full disk, which may leave a run half logged
                    self.store.mark_untidy()
                remark(f"Warning: {error}. Results are still saved; index them later with `simbench sync`.")

    def command(self, words: str) -> str:
        """A command on this runs_dir, for the user to copy."""
        root = str(self.store.root)
        if root == defaults()["runs_dir"]:
            return f"simbench {words}"
        return f"simbench {words} runs_dir={shlex.quote(root)}"

    @property
    def index_line(self) -> str:
        if self.index_is_down:
            return f"not logged; run `{self.command('sync')}`"
        return self.tracker.location + (f", shown by `{self.command('ui')}`" if self.tracker.is_own else "")
