"""Turning a sweep's combinations into checked jobs, before any of them runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from simbench.config.command import steers_command
from simbench.config.layers import Settings, without
from simbench.config.scenario import Scenario
from simbench.config.values import show
from simbench.errors import BadSetting, InputError, SimbenchError
from simbench.plugins import registry
from simbench.results.naming import as_overrides
from simbench.results.sweep_record import Panel
from simbench.resuming.instances import Identity, told_apart
from simbench.running.job import Job
from simbench.strategy import Strategy
from simbench.sweeping.axes import Matched, axes_of, combinations


@dataclass(frozen=True)
class PlannedJob:
    label: str
    requested: Settings  # as composed; a worker builds the job from these again
    resolved: Settings
    fingerprint: str = ""
    design_key: str = ""
    may_decline: bool = False
    instance: tuple[Strategy, Identity] | None = None  # a strategy that a script gave, and its hashes there
    plugins: tuple[str, ...] = ()  # its strategy and channel model, if they are not built in
    stored: str = ""  # the folder of a result that is reused if the first trial still gives its rates
    parcel: tuple[bytes, Identity] | None = None  # stands for `instance` on the way to another process

    def build(self) -> Job:
        if not self.instance:
            return Job.from_settings(self.requested)
        strategy, identity = self.instance
        return Job(strategy, registry.make_channels(Scenario.from_settings(self.requested)), identity=identity)


@dataclass
class Plan:
    name: str
    title: str
    jobs: dict[str, PlannedJob] = field(default_factory=dict)  # by fingerprint, so that equal jobs run once
    refused: dict[str, str] = field(default_factory=dict)  # combinations that cannot be run, and why
    figures: dict[str, list[Panel]] = field(default_factory=dict)
    claims: str | None = None
    command: Settings = field(default_factory=dict)  # the keys that steer the sweep; no job holds them
    identities: dict[int, Identity] = field(default_factory=dict)  # of the instances, by their id()
    swept_keys: dict[str, None] = field(default_factory=dict)  # in the order in which they were given
    refused_settings: dict[str, Settings] = field(default_factory=dict)  # by label

    def add(self, combinations: Sequence[Settings], step: str = "") -> list[str | None]:
        """Plan a job for each set of overrides. Returns their fingerprints, with None for those that cannot run."""
        from simbench.config.composition import compose_all  # slow to import, and a worker needs none of it

        keys = dict.fromkeys(key for overrides in combinations for key in overrides if not steers_command(key))
        varying = [key for key in keys if len({str(overrides.get(key)) for overrides in combinations}) > 1]
        self.swept_keys |= dict.fromkeys(varying)
        named = [each | given.settings() if (given := _instance(each)) else each for each in combinations]
        composed = compose_all(named)
        instances = {id(given): given for each in combinations if (given := _instance(each))}
        self.identities = dict(zip(instances, told_apart(list(instances.values())), strict=True)) | self.identities
        self.command = self.command or {key: value for key, value in composed[0].items() if steers_command(key)}
        return [
            self._add(overrides, settings, [key for key in varying if key in overrides and key in settings], step)
            for overrides, settings in zip(combinations, _own_options_only(composed), strict=True)
        ]

    def _add(self, overrides: Settings, composed: Settings, varying: Sequence[str], step: str) -> str | None:
        settings = {key: value for key, value in composed.items() if not steers_command(key)}
        given = _instance(overrides)
        instance = (given, self.identities[id(given)]) if given else None
        differences = without("strategy", overrides) if given else overrides
        entrant = given.settings() if given else {"strategy": settings["strategy"]}
        if instance and instance[1].state:
            entrant["strategy.state"] = instance[1].state[:8]
        label = as_overrides(entrant | {key: differences[key] for key in varying if key in differences})
        if step:
            label += f" ({step})"
        try:
            job = PlannedJob(label, settings, {}, instance=instance).build()
        except BadSetting:
            raise
        except SimbenchError as error:
            self.refused[label] = str(error)
            self.refused_settings[label] = {
                key: show(value) for key, value in (Scenario.from_settings(settings).settings() | settings).items()
            }
            return None
        may_decline = isinstance(overrides.get("strategy"), Matched)
        planned = PlannedJob(
            label, settings, job.settings, job.fingerprint, job.design_key, may_decline, instance, tuple(job.plugins)
        )
        return self.jobs.setdefault(job.fingerprint, planned).fingerprint

    def require_jobs(self) -> None:
        if not self.jobs:
            raise InputError("\n".join(dict.fromkeys(self.refused.values())))


def plan_sweep(given: Mapping[str, Any]) -> Plan:
    """Every combination of the values that `axes_of` finds in `given`."""
    registry.renew_all()
    axes = axes_of(given)
    texts = {
        key: given[key] if isinstance(given[key], str) else ",".join(map(show, values))
        for key, values in axes.items()
        if not steers_command(key)
    }
    plan = Plan("sweep", as_overrides(texts) or "the defaults")
    plan.add(combinations(axes))
    return plan


def _instance(overrides: Settings) -> Strategy | None:
    return given if isinstance(given := overrides.get("strategy"), Strategy) else None


def _own_options_only(jobs: list[Settings]) -> list[Settings]:
    """Give each job only the options that its own plugins have. An option that no plugin has stays, to be refused."""
    for family in (registry.strategies(), registry.channel_models()):
        key = family.base.key
        options = [
            {f"{key}.{name}" for entry in entries for name in entry.plugin.option_fields()}
            for entries in (family.entries.get(str(job[key]).strip().lower(), []) for job in jobs)
        ]
        offered = set[str]().union(*options)
        jobs = [
            {name: value for name, value in job.items() if name in own or name not in offered}
            for job, own in zip(jobs, options, strict=True)
        ]
    return jobs
