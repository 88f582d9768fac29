"""What one panel shows: its runs, grouped into lines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from simbench.reporting.compared.attempts import Absent, Attempts
from simbench.reporting.compared.axes import Axis, axis_along
from simbench.reporting.compared.chosen_metric import is_diagnostic
from simbench.reporting.compared.grouping import displayed, group_by, line_key, swept_keys
from simbench.reporting.panels.setup import SHAPES, Line, Setup
from simbench.reporting.panels.steps import changes_of, step_lines, step_options
from simbench.reporting.words import labels
from simbench.reporting.words.latex import compiles_anywhere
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
    pairs: Mapping[str, Result] = field(default_factory=dict)  # in a panel of gains: each run's baseline, by its job
    setup: Setup | None = None  # in a study: its table of parameters

    @property
    def all_runs(self) -> list[Result]:
        return [*self.results, *self.baselines]

    def behind(self, run: Result) -> list[Result]:
        """The runs that make this one's point."""
        return [run, self.pairs[run.fingerprint]] if run.fingerprint in self.pairs else [run]

    @property
    def baseline_name(self) -> str:
        is_one_curve = len({run.curve for run in self.baselines}) == 1
        named = (run if is_one_curve else replace(run, curve="") for run in self.baselines)
        return next(map(FORMAL.run, named), self.options["over"])

    @property
    def baseline_mark(self) -> str:
        """To follow a label of a gain that does not name its baseline."""
        return " (over earlier code)" if any(run.is_earlier_code for run in self.baselines) else ""

    def own_label(self, name: str) -> str:
        """The author's `xlabel` or `ylabel` for captions and tables, unless it could stop a manuscript."""
        label: str = self.options.get(name, "")
        return label if compiles_anywhere(label) else ""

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

    @cached_property
    def _swept_by_strategy(self) -> dict[str, list[str]]:
        groups = group_by((run for run in self.results if not run.curve), lambda run: run.strategy)
        return {strategy: swept_keys(runs) for strategy, runs in groups.items()}

    def naming_keys(self, run: Result) -> list[str]:
        """Those that the legend shows for this run's line."""
        telling = {*self._swept_by_strategy.get(run.strategy, ()), *changed_settings(run.settings)}
        settings = displayed(run, self.variants)
        return [] if run.curve else [key for key in self.variants if key in settings and key in telling]

    def label(self, run: Result) -> str:
        keys = self.naming_keys(run)
        return ", ".join([FORMAL.run(run, beside=keys), *labels.legend_texts(run, displayed(run, keys), keys)])

    def named_lines(self) -> list[tuple[str, list[Result]]]:
        if self.steps:
            return [(label, list(runs.values())) for label, runs in step_lines(self.steps).items()]
        return [(self.label(line[0]), line) for line in self.lines()]

    def described_lines(self) -> list[Line]:
        """Its lines, each with the keys that a reader can see. A step's name stands for all that the step changes."""
        if self.steps:
            options = step_options(self.steps)
            stepped = [key for changes in changes_of(self.steps, are_cumulative=False).values() for key in changes]
            at_start = {run.id for run in next(iter(self.steps.values()))}
            return [
                Line(label, runs[:1], options if runs[0].id in at_start else [*options, *stepped])
                for label, runs in self.named_lines()
            ]
        names_followers = self.axis.are_equal and not (self.along or "xlabel" in self.options)
        on_axis = self.axis.keys if names_followers else [self.axis.key]
        lines = []
        for label, runs in self.named_lines():
            shown = {*on_axis, *self.naming_keys(runs[0])}
            lines.append(Line(label, runs, shown | set(SHAPES) if "array" in shown else shown, self.axis.key))
        return lines

    def gaps(self, line: Sequence[Result]) -> list[Absent]:
        """The jobs that should have given this line further points."""
        key = self.axis.key
        if not self.attempts or key not in line[0].settings or key == "strategy":
            return []
        present = {labels.value_text(key, run.settings[key]) for run in line}
        jobs = {labels.value_text(key, job.value(key)): job for job in self.attempts.beside(line[0], self.axis)[::-1]}
        return [job for text, job in jobs.items() if text not in present]
