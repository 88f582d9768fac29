"""What a run yields."""

import math
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from simbench.arrays import Array
from simbench.config.layers import Settings
from simbench.design import Design
from simbench.results.statistics import Estimate

_LEAST_LINK_SHARE = 0.1
_MOST_UNSERVED_SHARE = 0.1

OUTSIDE_REASON = (
    "A design made outside may have seen the true channels, which this scenario hides from strategies, so it is not "
    "ranked."
)
OUTSIDE_NOTE = (
    f"{OUTSIDE_REASON} To enter on equal terms, make it a strategy: `simbench new NAME.m` for MATLAB or Octave, or "
    "`new NAME`."
)
KNOWS_SITE_REASON = (
    "A design that knows the site nulls the true channels far better than the estimate that it was given, as trained "
    "weights can. So it is not ranked."
)


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds")


@dataclass(frozen=True)
class Details:
    """The bulky part of a result."""

    drops: dict[str, Array]
    designs: list[tuple[range, Design]]
    user_rates: dict[str, Array] = field(default_factory=dict)


class CodeVersion(NamedTuple):
    digest: str
    is_current: bool


@dataclass
class Result:
    """The scores of one strategy on one scenario.

    Attributes:
        settings: every config key that bears on the numbers.
        metrics: `sum_rate`, `sum_rate_ci95` and the others; one that does not apply is left out.
        trial_means: each trial's mean of every metric that has an interval.
        is_bound: the design claimed ideal ADCs or no self-interference.
        per_drop: the design was retuned for each drop.
        trace: the convergence of the first trial's design, in the unit of `trace_label`.
        inputs: the SHA-256 of each input file, by its key.
        folder: where it is stored, if it is.
        budget_dbm: the self-interference at each stage, and the noise and signal beside it, unless they are zero.
        curves: `band_isolation_db` from edge to edge, and `probed_isolation_db`, the best after each probe.
        reads: in runs of version 0.3.0, the SHA-256 of each file that a plugin read, by its path.
        may_know_truth: the design was made outside while the scenario hides something, or it knows the true site.
        truth_advantage_db: if it knows the site, how much less SI it lets through there than on its estimate.
        saw_users: the strategy looked at the channels of the scored users. None if that is not known.
        ris_removed: the strategy uses no RIS, and was scored on the site without the one in `settings`.
        processor: the kind of processor that computed it, if that is known.
        unserved_by_link: the share of the `uplink` and of the `downlink` users that are unserved, since version 0.5.0.
        unrounded_steps: at how many first entries of `trace` some phases were continuous. None if that is not known.
        code: the version of its `strategy` and `channel`, if they are plugins. It is for display, and not stored.
        is_superseded: later code has run all jobs of its version again. This is not stored either.
        curve: the label of the study's own curve on which it lies, for display.
        added_metrics: those that were computed afterwards for display, such as a column of the user's.
    """

    settings: Settings
    metrics: dict[str, float]
    trial_means: dict[str, list[float]]
    is_bound: bool
    per_drop: bool
    trace: list[float]
    trace_label: str
    notes: list[str]
    fingerprint: str
    inputs: dict[str, str]
    versions: dict[str, str]
    details: Details | Callable[[], Details]  # a stored result reads them when they are first needed
    id: str = field(default_factory=lambda: secrets.token_hex(6))
    created: str = field(default_factory=now)
    experiment: str | None = None
    tracking_experiment: str = "simbench"
    sweep: str | None = None
    folder: Path | None = None
    budget_dbm: dict[str, float] = field(default_factory=dict)
    curves: dict[str, list[float]] = field(default_factory=dict)
    label: str = ""  # the strategy's name in figures, if it gave one
    reads: dict[str, str] = field(default_factory=dict)
    may_know_truth: bool = False
    saw_users: bool | None = None
    ris_removed: bool = False
    truth_advantage_db: float | None = None
    processor: str = ""
    unserved_by_link: dict[str, float] = field(default_factory=dict)
    unrounded_steps: int | None = None
    code: dict[str, CodeVersion] = field(default_factory=dict, compare=False)
    is_superseded: bool = field(default=False, compare=False)
    curve: str = field(default="", compare=False)
    added_metrics: tuple[str, ...] = field(default=(), compare=False)

    @property
    def experiment_name(self) -> str:
        return self.experiment or "none"

    @property
    def is_earlier_code(self) -> bool:
        return not all(version.is_current for version in self.code.values())

    @property
    def mark(self) -> str:
        """Why it is left out of the ranks, if it is."""
        if self.is_bound:
            return "bound"
        if self.truth_advantage_db is not None:
            return "knows the site"
        return "made outside" if self.may_know_truth else ""

    @property
    def suffix(self) -> str:
        """Its mark, to follow a name."""
        return f" ({self.mark})" if self.mark else ""

    @property
    def is_one_sided(self) -> bool:
        """Whether its weaker link has under a tenth of its sum rate."""
        return min(self.metrics["ul_rate"], self.metrics["dl_rate"]) < _LEAST_LINK_SHARE * self.sum_rate

    @property
    def underserved_links(self) -> dict[str, float]:
        """The links in which more than a tenth of the users are unserved, each with that share."""
        return {link: share for link, share in self.unserved_by_link.items() if share > _MOST_UNSERVED_SHARE}

    @property
    def tuned(self) -> str:
        """`fitted` is one design for a trial that was made with that trial's own users in view."""
        return "per drop" if self.per_drop else {False: "once", True: "fitted", None: "once?"}[self.saw_users]

    @property
    def strategy(self) -> str:
        return str(self.settings["strategy"])

    @property
    def sum_rate(self) -> float:
        """The mean sum rate in bit/s/Hz."""
        return self.metrics["sum_rate"]

    @property
    def drops(self) -> dict[str, Array]:
        """Columns with one entry per drop: trial, drop, sum_rate, ul_rate, dl_rate and isolation_db."""
        return self._details().drops

    @property
    def designs(self) -> list[tuple[range, Design]]:
        """Each design, with the numbers of the drops that it served."""
        return self._details().designs

    @property
    def user_rates(self) -> dict[str, Array]:
        """Each user's rate: `uplink` (drops, Ku) and `downlink` (drops, Kd). A run before version 0.5.0 has none."""
        return self._details().user_rates

    def estimate(self, metric: str = "sum_rate") -> Estimate:
        """A metric with the half-width of its 95% interval; NaN for what does not apply."""
        return Estimate(self.metrics.get(metric, math.nan), self.metrics.get(f"{metric}_ci95", math.nan))

    def _details(self) -> Details:
        if not isinstance(self.details, Details):
            self.details = self.details()
        return self.details

    def __repr__(self) -> str:
        return f"<Result {self.strategy}{self.suffix} ris={self.settings['ris']}: {self.estimate().text()} bit/s/Hz>"
