"""What is stored about a sweep or study: which results belong to it, what failed, and what to draw."""

import re
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from simbench import shell
from simbench.errors import InputError
from simbench.results import atomic
from simbench.results.result import Result, now

Status = Literal["RUNNING", "FINISHED", "FAILED", "KILLED"]
CLAIM_SET_NAMES = ("paper", "ris_gain")
VARIATION = "variation"
ROWS = ("step", VARIATION)
ITERATION = "iteration"  # as `x`, draws the convergence traces
CDF = "cdf"  # as `x`, draws the distribution of `y`
USER_RATES = {"user_rate": ("uplink", "downlink"), "ul_user_rate": ("uplink",), "dl_user_rate": ("downlink",)}


def overrides_in(text: str) -> list[tuple[str, str]]:
    """Each KEY=VALUE of a sweep's title or of a job's label."""
    return re.findall(r"([\w.]+)=(.*?)(?= [\w.]+=|$)", text)


@dataclass
class Panel:
    """One plot of a study's figure: metric `y` against `x`, for the jobs with these fingerprints."""

    x: str
    y: str
    title: str
    fingerprints: list[str]
    along: str = ""  # where `x` is a metric too: the key that a line follows
    steps: dict[str, list[str]] = field(default_factory=dict)  # where `x` is one of ROWS: each one's jobs, by its name
    reference: str = ""  # a strategy to beat: the region under its line is shaded
    options: dict[str, Any] = field(default_factory=dict)  # such as xlabel, ylim and legend
    more_y: list[str] = field(default_factory=list)  # further metrics on the axis of `y`
    curves: dict[str, list[str]] = field(default_factory=dict)  # the jobs of each of the author's curves, by its label
    baselines: dict[str, str] = field(default_factory=dict)  # in a panel of gains: each job's baseline
    job_labels: list[str] | None = None  # of all its jobs, also the refused ones; since version 1.0


@dataclass
class SweepRecord:
    id: str
    name: str
    title: str
    fingerprints: list[str]
    tracking_experiment: str
    figures: dict[str, list[Panel]] = field(default_factory=dict)
    claims: str | None = None
    status: Status = "RUNNING"
    results: list[str] = field(default_factory=list)  # their ids
    failures: dict[str, str] = field(default_factory=dict)  # each job's label and cause
    indexed_in: str | None = None
    created: str = field(default_factory=now)
    updated: str = field(default_factory=now)
    declined: dict[str, str] = field(default_factory=dict)  # by fingerprint: why a strategy passed the job over
    swept_keys: list[str] = field(default_factory=list)
    without_result: dict[str, dict[str, Any]] = field(default_factory=dict)  # by label: a failed or declined job's keys
    labels: dict[str, str] = field(default_factory=dict)  # of strategies, by their names
    style: list[Any] = field(default_factory=list)  # Matplotlib's settings, and names of its styles
    arguments: list[str] = field(default_factory=list)  # of the command that runs it
    looks: dict[str, dict[str, Any]] = field(default_factory=dict)  # for Matplotlib's lines, by strategy
    curve_looks: dict[str, dict[str, Any]] = field(default_factory=dict)  # and by a curve's label
    warnings: list[str] = field(default_factory=list)  # on its figures
    experiments: dict[str, str] = field(default_factory=dict)  # of each job, by its fingerprint; since version 1.1

    @property
    def typed_keys(self) -> list[str]:
        """The keys that it sweeps. Before version 0.4.0, only its title or its panels named them, among others."""
        on_axes = [panel.along or panel.x for figure in self.figures.values() for panel in figure]
        return self.swept_keys or list(dict.fromkeys([*dict(overrides_in(self.title)), *on_axes]))

    def as_given(self, result: Result) -> Result:
        """A reused result may have been stored under another experiment with the same settings."""
        experiment = self.experiments.get(result.fingerprint)
        return replace(result, experiment=experiment) if experiment else result

    @property
    def is_study(self) -> bool:
        return self.name != "sweep" or bool(self.figures)

    @property
    def typed_command(self) -> str:
        """Before version 0.6.0 the arguments were not stored, but a sweep's title holds its overrides."""
        overrides = [f"{key}={value}" for key, value in overrides_in(self.title)]
        earlier = ["-m", *overrides] if self.name == "sweep" else ["study", self.name]
        return shell.joined(["simbench", *(self.arguments or earlier)])

    @property
    def step_names(self) -> dict[str, str]:
        """Each job's step, by its fingerprint, in a study that draws steps."""
        panels = [panel for figure in self.figures.values() for panel in figure]
        return {job: step for panel in panels for step, jobs in panel.steps.items() for job in jobs}

    @property
    def step_heading(self) -> str:
        """What its steps are called in a table. Variations do not build on each other, so they are cases."""
        return "case" if any(panel.x == VARIATION for figure in self.figures.values() for panel in figure) else "step"

    def save(self, folder: Path) -> None:
        atomic.write_record(folder / "sweep.json", asdict(self))

    @classmethod
    def read(cls, folder: Path) -> "SweepRecord":
        record = atomic.read_record(folder / "sweep.json")
        try:
            figures = {name: [Panel(**panel) for panel in panels] for name, panels in record.pop("figures").items()}
            record["id"] = folder.name
            return cls(**record, figures=figures)
        except (KeyError, TypeError):
            raise InputError(f"{folder / 'sweep.json'} is damaged.") from None
