"""Turning a sweep's combinations into checked jobs, before any of them runs."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from simbench import registry
from simbench.cli.composition import compose_settings
from simbench.config.layers import Settings
from simbench.errors import BadSetting, InputError, SimbenchError
from simbench.job import Job
from simbench.results.naming import as_overrides
from simbench.results.sweep_record import Panel


@dataclass(frozen=True)
class PlannedJob:
    label: str
    requested: Settings  # as composed; a worker builds the job from these again
    resolved: Settings


@dataclass
class Plan:
    name: str
    title: str
    jobs: dict[str, PlannedJob] = field(default_factory=dict)  # by fingerprint, so that twins run once
    refused: dict[str, str] = field(default_factory=dict)  # combinations that cannot be run, and why
    figures: dict[str, list[Panel]] = field(default_factory=dict)
    claims: str | None = None

    def add(self, combinations: Sequence[Settings]) -> list[str | None]:
        """Plan a job for each set of overrides. Returns their fingerprints, with None for those that cannot run."""
        keys = dict.fromkeys(key for overrides in combinations for key in overrides)
        varying = [key for key in keys if len({str(overrides.get(key)) for overrides in combinations}) > 1]
        composed = _own_options_only([compose_settings(overrides) for overrides in combinations])
        fingerprints: list[str | None] = []
        for overrides, settings in zip(combinations, composed, strict=True):
            differences = {key: overrides[key] for key in varying if key in overrides and key in settings}
            label = as_overrides({"strategy": settings["strategy"]} | differences)
            try:
                job = Job.from_settings(settings)
            except BadSetting:
                raise
            except SimbenchError as error:
                self.refused[label] = str(error)
                fingerprints.append(None)
                continue
            self.jobs.setdefault(job.fingerprint, PlannedJob(label, settings, job.settings))
            fingerprints.append(job.fingerprint)
        return fingerprints

    def require_jobs(self) -> None:
        if not self.jobs:
            raise InputError("\n".join(dict.fromkeys(self.refused.values())))


def _own_options_only(jobs: list[Settings]) -> list[Settings]:
    """Let an option of some swept plugins pass the others by. One that none of them has stays, to be refused."""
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
