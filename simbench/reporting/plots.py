"""What one panel shows: its runs, grouped into lines."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from simbench.reporting import labels
from simbench.reporting.axes import Axis, axis_along
from simbench.reporting.chosen_metric import SUM_RATE
from simbench.reporting.grouping import group_by, swept_keys, values_of
from simbench.results.result import Result
from simbench.results.sweep_record import CDF, ITERATION, ROWS, Panel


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
        return self.axis.label.replace(own, labels.size_label(self.x, self.x_values) or own, 1)

    @property
    def variants(self) -> list[str]:
        """The other keys that differ between its runs."""
        return [key for key in swept_keys(self.results) if key not in self.axis.keys]

    def lines(self) -> list[list[Result]]:
        variants = self.variants
        return list(group_by(self.results, lambda result: (result.strategy, values_of(result, variants))).values())


def planned_plots(
    results: Sequence[Result], planned: Mapping[str, Sequence[Panel]], metric: str
) -> Iterator[tuple[str, list[Plot]]]:
    """Each figure of a study by its name, with `metric` in the place of the sum rate."""
    by_fingerprint = {result.fingerprint: result for result in results}

    def found(fingerprints: Sequence[str]) -> list[Result]:
        return [by_fingerprint[key] for key in fingerprints if key in by_fingerprint]

    for name, panels in planned.items():
        changing = [panel for panel in panels if metric != panel.y == SUM_RATE and panel.x != CDF]
        if changing:
            name = name.replace(SUM_RATE, metric) if SUM_RATE in name else f"{name}_{metric}"
        plots = []
        for panel in panels:
            if panel in changing:  # the y axis was finished for the sum rate
                options = {key: value for key, value in panel.options.items() if not key.startswith("y")}
                panel = replace(panel, y=metric, options=options)
            if runs := found(panel.fingerprints):
                steps = {step: found(jobs) for step, jobs in panel.steps.items()}
                plots.append(
                    Plot(panel.x, panel.y, runs, panel.title, panel.along, steps, panel.reference, panel.options)
                )
        yield name, plots


def relabelled(results: Sequence[Result], names: Mapping[str, str]) -> list[Result]:
    """With a study's own labels for its strategies."""
    return [replace(run, label=names[run.strategy]) if run.strategy in names else run for run in results]
