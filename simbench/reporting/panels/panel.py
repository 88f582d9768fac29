"""What one panel shows: its runs, grouped into lines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from simbench.reporting.compared.attempts import Absent, Attempts
from simbench.reporting.compared.axes import Axis, axis_along
from simbench.reporting.compared.chosen_metric import is_diagnostic
from simbench.reporting.compared.grouping import displayed, group_by, line_key, swept_keys
from simbench.reporting.words import labels
from simbench.reporting.words.wording import FORMAL
from simbench.results.naming import changed_settings
from simbench.results.result import Result
from simbench.results.sweep_record import CDF, ITERATION, ROWS


@dataclass
class Plot:
    x: str
    y: str
    results: Sequence[Result]
    title: str = ""
    along: str = ""  # where `x` is a metric too: the key that a line follows
    steps: dict[str, list[Result]] = field(default_factory=dict)
    reference: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)  # as in `Panel`
    more_y: Sequence[str] = ()
    baselines: Sequence[Result] = ()  # of a panel of gains, which does not draw them
    gains_of: Sequence[str] = ()  # the metrics whose gains those are
    attempts: Attempts | None = None
    left_out: Sequence[str] = ()  # curves that it cannot have, each with the reason

    @property
    def metrics(self) -> list[str]:
        return [self.y, *self.more_y]

    @property
    def diagnostics(self) -> list[str]:
        """Those of its metrics that the strategies have reported themselves."""
        if self.x in (CDF, ITERATION):
            return []
        return [metric for metric in self.metrics if is_diagnostic(metric, self.results)]

    @cached_property
    def axis(self) -> Axis:
        """What its lines run along."""
        return axis_along(self.along or self.x, self.results)

    @property
    def is_over_a_key(self) -> bool:
        return not self.along and self.x not in (ITERATION, CDF, *ROWS)

    @property
    def has_bands(self) -> bool:
        return self.x != CDF and bool(self.options.get("bands", True))

    @property
    def has_rings(self) -> bool:
        return bool(self.options.get("rings", True))

    @property
    def x_values(self) -> list[Any]:
        return [result.settings[self.x] for result in self.results if self.x in result.settings]

    @property
    def x_label(self) -> str:
        if self.along:
            return labels.axis_label(self.x)
        own = labels.axis_label(self.x)
        joint = labels.joint_axis_label(self.axis.keys, self.axis.are_equal)
        return joint.replace(own, labels.size_label(self.x, self.x_values) or own, 1)

    @cached_property
    def variants(self) -> list[str]:
        """The other keys that differ between its runs. A curve of the author's own needs none."""
        unnamed = [run for run in self.results if not run.curve]
        return [key for key in swept_keys(unnamed) if key not in self.axis.keys]

    def lines(self) -> list[list[Result]]:
        return list(group_by(self.results, lambda run: line_key(run, self.variants)).values())

    def naming_keys(self, run: Result) -> list[str]:
        """Those that the legend shows for this run's line."""
        telling = swept_keys([other for other in self.results if other.strategy == run.strategy and not other.curve])
        telling += changed_settings(run.settings)
        settings = displayed(run, self.variants)
        return [] if run.curve else [key for key in self.variants if key in settings and key in telling]

    def label(self, run: Result) -> str:
        keys = self.naming_keys(run)
        return ", ".join([FORMAL.run(run, beside=keys), *labels.legend_texts(run, displayed(run, keys), keys)])

    def gaps(self, line: Sequence[Result]) -> list[Absent]:
        """The jobs that should have given this line further points."""
        key = self.axis.key
        if not self.attempts or key not in line[0].settings or key == "strategy":
            return []
        present = {labels.value_text(key, run.settings[key]) for run in line}
        jobs = {labels.value_text(key, job.value(key)): job for job in self.attempts.beside(line[0], self.axis)[::-1]}
        return [job for text, job in jobs.items() if text not in present]
