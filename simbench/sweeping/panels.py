"""One panel of a study's figure, read and checked against its jobs before any of them runs."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from simbench.config.values import TEXT, show
from simbench.errors import InputError, suggestion
from simbench.metrics import LOGGED, METRICS, RATES, USER_METRICS
from simbench.results.sweep_record import CDF, ITERATION, ROWS, USER_RATES, VARIATION, Panel
from simbench.sweeping import panel_options
from simbench.sweeping.sweep_plan import PlannedJob

_TEXTS = ("x", "title", "along", "reference")
KEYS = (*_TEXTS, "y", *panel_options.KINDS)
_OWN = "diagnostics."
_HAVE_A_GAIN = [name for name, metric in METRICS.items() if metric.has_interval and metric.unit != "dB"]


class Member(NamedTuple):
    step: str
    curve: str  # the label of the author's own curve, if it lies on one
    job: PlannedJob


def metrics_of(given: Mapping[str, Any]) -> list[Any]:
    y = given.get("y", "sum_rate")
    return y if isinstance(y, list) and y else [y]


def read_panel(
    given: Mapping[str, Any], members: Sequence[Member], keys: Collection[str], row: str, is_first: bool
) -> Panel:
    """`keys` are the config keys that it may run along, and `row` is what the study calls its steps."""
    texts: dict[str, Any] = {key: TEXT.parse(key, given[key]) if key in given else "" for key in _TEXTS}
    metrics = list(dict.fromkeys(TEXT.parse("y", name) for name in metrics_of(given)))
    jobs = {member.job.fingerprint: member.job for member in members if member.job.fingerprint}
    panel = Panel(**texts, y="", fingerprints=list(jobs))
    _check_axes(panel, metrics, keys, row)
    panel.y, *panel.more_y = map(_stored_name, metrics)
    x_values = [job.resolved[panel.x] for job in jobs.values() if panel.x in job.resolved]
    panel.options = panel_options.read_options(given, x_values)
    _check_options(panel, is_first)
    panel.job_labels = list(dict.fromkeys(member.job.label for member in members))
    runnable = [member for member in members if member.job.fingerprint]
    for member in members if panel.x in ROWS else ():
        panel.steps.setdefault(member.step, []).extend(filter(None, [member.job.fingerprint]))
    for label in dict.fromkeys(member.curve for member in runnable if member.curve):
        panel.curves[label] = _one_line(label, [member for member in runnable if member.curve == label], panel)
    if "over" in panel.options:
        panel.baselines = _baselines(panel.options["over"].lower(), list(jobs.values()))
    return panel


def _stored_name(metric: str) -> str:
    name = metric.removeprefix(_OWN)
    return f"own_{name}" if name != metric and name in USER_METRICS else name


def _check_axes(panel: Panel, metrics: Sequence[str], keys: Collection[str], row: str) -> None:
    def require(part: str, value: str, allowed: Collection[str], meaning: str) -> None:
        if value not in allowed:
            raise InputError(f"it has {part}={value}, which must be {meaning}.{suggestion(value, allowed)}")

    if panel.along or panel.x in LOGGED:
        require("x", panel.x, LOGGED, "a metric")
        require("along", panel.along, keys, "the config key that its lines follow")
    else:
        require("x", panel.x, {*keys, ITERATION, CDF, row}, "a config key, iteration or cdf")
    for metric in metrics:
        if panel.x == CDF:
            require("y", metric, [*RATES, *USER_RATES], f"one of {', '.join([*RATES, *USER_RATES])}")
        elif not metric.startswith(_OWN):
            require("y", metric, LOGGED, "a metric or diagnostics.NAME")
    if len(metrics) > 1 and panel.x in (ITERATION, *ROWS):
        raise InputError(f"`x: {panel.x}` takes one y, and not a list.")
    if len(metrics) > 1 and panel.x != CDF and len(set(map(_unit, metrics))) > 1:
        listed = ", ".join(f"{metric} has {_unit(metric)}" for metric in metrics)
        raise InputError(f"metrics on one axis need one unit, but {listed}. Give each its own panel.")


def _unit(metric: str) -> str:
    return (LOGGED[metric].unit or "no unit") if metric in LOGGED else "no known unit"


def _check_options(panel: Panel, is_first: bool) -> None:
    options = panel.options
    if panel.x == VARIATION and (refused := [name for name in options if name != "caption"]):
        raise InputError(f"it draws variations, which take no {', '.join(refused)}.")
    if "caption" in options and not is_first:
        raise InputError("a figure has one `caption`, which stands in its first panel.")
    if options.get("average") and panel.x != ITERATION:
        raise InputError("`average` needs `x: iteration`. Metrics are means over the trials already.")
    if "over" in options and (panel.along or panel.x in (ITERATION, CDF, *ROWS)):
        raise InputError("`over` needs a config key along x.")
    if "over" in options and not {panel.y, *panel.more_y} <= set(_HAVE_A_GAIN):
        raise InputError(f"`over` gives a gain in percent, so y must be one of {', '.join(_HAVE_A_GAIN)}.")


def _one_line(label: str, members: Sequence[Member], panel: Panel) -> list[str]:
    """The fingerprints of a curve's jobs. There must be one job at each place along it."""
    places: dict[str, PlannedJob] = {}
    for step, _, job in members:
        place = step if panel.x in ROWS else show(job.resolved.get(panel.along or panel.x))
        if (other := places.setdefault(place, job)).fingerprint != job.fingerprint:
            keys = _differing([other.requested, job.requested])
            raise InputError(
                f"the curve `{label}` would be several lines, since its runs also differ in {', '.join(keys)}. One "
                "label names one line, so write a grid for each."
            )
    return [job.fingerprint for job in places.values()]


def _baselines(over: str, jobs: Sequence[PlannedJob]) -> dict[str, str]:
    """For each other job, the job of `over` that agrees with it in the keys which vary among the jobs of `over`."""
    own = [job for job in jobs if job.resolved["strategy"] == over]
    others = [job for job in jobs if job.resolved["strategy"] != over]
    if not own or not others:
        names = ", ".join(dict.fromkeys(job.resolved["strategy"] for job in jobs))
        raise InputError(f"`over: {over}` needs runs of that strategy and of another, but the sweep has {names}.")
    varying = _differing(job.resolved for job in own)
    if options := [key for key in varying if key.startswith("strategy.")]:
        raise InputError(f"`over: {over}` needs one baseline for each run, but {over} varies in {', '.join(options)}.")
    by_values = {_values(job, varying): job for job in own}
    pairs = {}
    for job in others:
        if not (baseline := by_values.get(_values(job, varying))):
            raise InputError(
                f"`over: {over}` has no baseline for {job.label}. The runs of {over} vary in {', '.join(varying)}, and "
                "one of them must agree with it there."
            )
        if baseline.resolved["trials"] != job.resolved["trials"]:
            raise InputError(f"`over: {over}` pairs the trials, but {job.label} has another number of them.")
        pairs[job.fingerprint] = baseline.fingerprint
    return pairs


def _values(job: PlannedJob, keys: Sequence[str]) -> tuple[str, ...]:
    return tuple(show(job.resolved.get(key)) for key in keys)


def _differing(settings: Iterable[Mapping[str, Any]]) -> list[str]:
    settings = list(settings)
    keys = dict.fromkeys(key for one in settings for key in one)
    return [key for key in keys if len({show(one.get(key)) for one in settings}) > 1]
