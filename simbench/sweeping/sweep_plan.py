"""Turning a sweep's combinations into checked jobs, before any of them runs."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from simbench.config.command import steers_command
from simbench.config.layers import FAMILIES, Settings
from simbench.config.options import Plugin, methods_of
from simbench.config.scenario import Scenario
from simbench.config.values import show
from simbench.errors import BadSetting, InputError, SimbenchError
from simbench.plugins import generators, registry
from simbench.plugins.generators import States
from simbench.results.naming import as_overrides
from simbench.results.sweep_record import Panel
from simbench.resuming.instances import Identity
from simbench.running.job import Job
from simbench.running.making import Maker, identities_of, instance_of, maker_by_name
from simbench.sweeping.axes import Axes, Matched, axes_of, combinations
from simbench.sweeping.own_options import own_options_only


@dataclass(frozen=True)
class PlannedJob:
    label: str
    requested: Settings  # as composed; a worker builds the job from these again
    resolved: Settings
    fingerprint: str = ""
    design_key: str = ""
    may_decline: bool = False
    # By family: the instance or the Maker that a script gave, with its hashes.
    instance: dict[str, tuple[Any, Identity]] = field(default_factory=dict)
    plugins: tuple[str, ...] = ()  # its strategy and channel model, if they are not built in
    stored: str = ""  # the folder of a result that is reused if the first trial still gives its rates
    parcel: dict[str, tuple[bytes, Identity]] = field(default_factory=dict)  # `instance` on its way to a worker
    start: States = field(default_factory=dict, compare=False)  # the generators, if a script gave the strategy

    @contextmanager
    def built(self) -> Iterator[Job]:
        """The job. Inside the block, the global generators are as a single run in a new process would have them."""
        model, channel_identity = self.instance.get("channel", (self.requested["channel"], None))
        strategy, identity = self.instance.get("strategy", (None, None))
        scenario = Scenario.from_settings(self.requested | {"channel": model})
        strategies, models = registry.strategies(), registry.channel_models()
        with generators.starting_from(strategies.seeded if strategy is None else self.start):
            entrant = maker_by_name(self.requested) if strategy is None else strategy
            with generators.starting_from({} if scenario.channel_model else models.seeded):
                yield Job.of(entrant, registry.make_channels(scenario), identity, channel_identity)

    def build(self) -> Job:
        with self.built() as job:
            return job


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
    labels: dict[str, str] = field(default_factory=dict)
    style: Any = None  # as the study gives it, until `reporting.check_style` has read it
    folder: Path = Path()  # of the study's file
    arguments: list[str] = field(default_factory=list)  # of the command that runs it
    looks: dict[str, dict[str, Any]] = field(default_factory=dict)  # as in `SweepRecord`
    curve_looks: dict[str, dict[str, Any]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)  # on the study's file, and on options that a plugin lacks
    start: States = field(default_factory=generators.current_states)  # as the caller had them

    def add(self, combinations: Sequence[Settings], step: str = "") -> list[str | None]:
        """Plan a job for each set of overrides. Returns their fingerprints, with None for those that cannot run."""
        return [job.fingerprint or None for job in self.add_jobs(combinations, step)]

    def add_jobs(self, combinations: Sequence[Settings], step: str = "") -> list[PlannedJob]:
        """The same, but it returns the jobs. One that cannot run has no fingerprint."""
        from simbench.config.composition import compose_all  # slow to import, and a worker needs none of it

        keys = dict.fromkeys(key for overrides in combinations for key in overrides if not steers_command(key))
        varying = [key for key in keys if len({str(overrides.get(key)) for overrides in combinations}) > 1]
        self.swept_keys |= dict.fromkeys(varying)
        composed = compose_all([overrides | _settings_of_instances(overrides) for overrides in combinations])
        instances = {id(given): given for overrides in combinations for given in _instances(overrides).values()}
        self.identities = dict(zip(instances, identities_of(list(instances.values())), strict=True)) | self.identities
        self.command = self.command or {key: value for key, value in composed[0].items() if steers_command(key)}
        return [
            self._add(overrides, settings, [key for key in varying if key in overrides and key in settings], step)
            for overrides, settings in zip(combinations, own_options_only(composed, self.warnings), strict=True)
        ]

    def _add(self, overrides: Settings, composed: Settings, varying: Sequence[str], step: str) -> PlannedJob:
        settings = {key: value for key, value in composed.items() if not steers_command(key)}
        instance = {family: (given, self.identities[id(given)]) for family, given in _instances(overrides).items()}
        named = {"strategy": settings["strategy"]}
        for family, (given, identity) in instance.items():
            named |= _settings_of(given) | ({f"{family}.state": identity.state[:8]} if identity.state else {})
        label = as_overrides(named | {key: overrides[key] for key in varying if key not in instance})
        if step:
            label += f" ({step})"
        planned = PlannedJob(label, settings, {}, instance=instance, start=self._start_of(overrides.get("strategy")))
        try:
            job = planned.build()
        except BadSetting:
            raise
        except SimbenchError as error:
            self.refused[label] = str(error)
            self.refused_settings[label] = {
                key: show(value) for key, value in (Scenario.from_settings(settings).settings() | settings).items()
            }
            return PlannedJob(label, settings, self.refused_settings[label])
        planned = replace(
            planned,
            resolved=job.settings,
            fingerprint=job.fingerprint,
            design_key=job.design_key,
            may_decline=isinstance(overrides.get("strategy"), Matched),
            plugins=tuple(job.plugins),
        )
        return self.jobs.setdefault(job.fingerprint, planned)

    def _start_of(self, strategy: object) -> States:
        if isinstance(strategy, Maker):
            return strategy.states_after
        return self.start if isinstance(strategy, Plugin) else {}

    def require_jobs(self) -> None:
        if not self.jobs:
            raise InputError("\n".join(dict.fromkeys(self.refused.values())))


def plan_sweep(given: Mapping[str, Any]) -> Plan:
    """Every combination of the values that `axes_of` finds in `given`."""
    start = generators.current_states()
    registry.renew_all()
    axes = axes_of(given)
    texts = as_typed(given, axes)
    plan = Plan("sweep", as_overrides(texts) or "the defaults", arguments=["-m", *as_arguments(texts)], start=start)
    plan.add(combinations(axes))
    return plan


def as_typed(given: Mapping[str, Any], axes: Axes) -> dict[str, str]:
    """The overrides that choose the jobs. Those that steer the command may hold a password."""
    return {
        key: given[key] if isinstance(given[key], str) else ",".join(map(_name_of, values))
        for key, values in axes.items()
        if not steers_command(key) or key in ("--config-dir", "--config-name")
    }


def as_arguments(texts: Mapping[str, str]) -> list[str]:
    return [key if key.startswith("~") else f"{key}={text}" for key, text in texts.items()]


def _name_of(value: Any) -> str:
    return next(iter(_settings_of(value).values())) if isinstance(value, Plugin | Maker) else show(value)


def _settings_of(given: Plugin | Maker) -> Settings:
    return methods_of(instance_of(given)).settings()


def _instances(overrides: Settings) -> dict[str, Plugin | Maker]:
    return {family: given for family in FAMILIES if isinstance(given := overrides.get(family), Plugin | Maker)}


def _settings_of_instances(overrides: Settings) -> Settings:
    if "channel" in _instances(overrides):  # this refuses options beside the instance
        Scenario.from_settings({key: value for key, value in overrides.items() if key.partition(".")[0] == "channel"})
    return {key: value for given in _instances(overrides).values() for key, value in _settings_of(given).items()}
