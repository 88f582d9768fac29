"""The Monte Carlo loop: for each trial, ask the strategy for a design, check it, and score it on the truth."""

import copy
import dataclasses
import time
from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from simbench.arrays import Array, isolation_db, read_only
from simbench.channels.factory import Purpose
from simbench.design import Design
from simbench.errors import InputError, NotApplicable, blaming
from simbench.evaluation.checks import checked
from simbench.evaluation.evaluator import Scores, orthogonality_error, score
from simbench.hardware import Hardware
from simbench.results.result import Details, Result
from simbench.results.statistics import half_width
from simbench.running.job import Job
from simbench.strategy import Problem

MAX_KEPT_DESIGN_BYTES = 2**28

Progress = Callable[[int, float], None]  # the drops done so far, and their mean sum rate


def run_job(job: Job, progress: Progress | None = None) -> Result:
    import scipy.linalg  # noqa: F401  # its own BLAS must be loaded for the limit below to reach it

    tally = _Tally(job, progress)
    shared_cache: dict[Hashable, Any] = {}
    # The matrices are small, so more threads gain nothing, and their number would change the last digits.
    with threadpool_limits(1):
        for trial in range(job.channels.scenario.trials):
            _run_trial(job, trial, {} if job.channels.scenario.csi.error else shared_cache, tally)
    return tally.result()


def _run_trial(job: Job, trial: int, cache: dict[Hashable, Any], tally: "_Tally") -> None:
    channels, name = job.channels, job.settings["strategy"]
    hardware = Hardware.of(channels.scenario)
    strategy = copy.copy(job.strategy)  # so that no trial inherits another's state
    estimate, ris_error = channels.estimate(trial), channels.ris_error(trial)
    rng = channels.stream(trial, Purpose.STRATEGY)
    design = None
    for drops, users in channels.chunks(trial):
        if design is None or design.per_drop:
            problem = Problem(
                site=estimate.map(read_only),
                users=users.map(read_only),
                hardware=copy.copy(hardware),
                sample_users=lambda count, rng: channels.draw_users(count, rng),
                cache=cache,
                drops=drops,
                trial_drops=channels.trial_drops(trial),
                total_drops=channels.total_drops,
            )
            started = time.perf_counter()
            try:
                with blaming(f"strategy {name}"):
                    proposal = strategy.design(problem, rng)
            except NotApplicable as reason:
                raise NotApplicable(f"strategy={name} does not apply here: {reason}") from None
            seconds = time.perf_counter() - started
            design = checked(proposal, hardware, users.drops, name)
            served = drops if design.per_drop else range(drops.start, problem.trial_drops.stop)
            tally.add_design(design, served, seconds)
        tally.add_scores(score(design, channels.site, users, hardware, channels.band, ris_error), drops)


class _Tally:
    """Collects a run's scores and designs, and sums them up."""

    def __init__(self, job: Job, progress: Progress | None) -> None:
        self.job, self.progress = job, progress
        self.scores = Scores(*np.empty((3, job.channels.total_drops)))
        self.designs: list[tuple[range, Design]] = []
        self.diagnostics: dict[str, list[float]] = defaultdict(list)
        self.worst: dict[str, float] = {}
        self.design_bytes, self.seconds, self.rate_sum = 0, 0.0, 0.0
        self.is_bound = self.per_drop = False

    def add_design(self, design: Design, drops: range, seconds: float) -> None:
        self.seconds += seconds
        self.is_bound |= design.is_bound
        self.per_drop |= design.per_drop
        for name, value in design.diagnostics.items():
            self.diagnostics[name].append(value)
        figures: dict[str, float] = {"adc_chains": self.job.channels.scenario.rx.shape.size}
        if design.combiner is not None:
            figures["adc_chains"] = design.combiner.shape[-2]
            figures["psn_orthogonality_error"] = orthogonality_error(design.combiner)
        self.worst |= {name: max(value, self.worst.get(name, 0)) for name, value in figures.items()}
        self.design_bytes += sum(array.nbytes for array in design.arrays.values())
        if self.design_bytes <= MAX_KEPT_DESIGN_BYTES or not self.designs:
            self.designs.append((drops, design))

    def add_scores(self, scores: Scores, drops: range) -> None:
        if not np.isfinite(scores.sum_rate).all():
            raise InputError("The rates are not finite: the channels or powers are beyond double precision.")
        for field in dataclasses.fields(Scores):
            getattr(self.scores, field.name)[drops.start : drops.stop] = getattr(scores, field.name)
        self.rate_sum += float(scores.sum_rate.sum())
        if self.progress:
            self.progress(drops.stop, self.rate_sum / drops.stop)

    def result(self) -> Result:
        job, channels, scores = self.job, self.job.channels, self.scores
        sizes = np.array([len(channels.trial_drops(trial)) for trial in range(channels.scenario.trials)])

        def per_trial(values: Array) -> Array:
            return np.add.reduceat(values, np.cumsum(sizes) - sizes) / sizes

        rates = {"sum_rate": scores.sum_rate, "ul_rate": scores.ul_rate, "dl_rate": scores.dl_rate}
        trial_means = {name: per_trial(values) for name, values in rates.items()}
        metrics = {name: values.mean() for name, values in rates.items()}
        if not np.isnan(scores.leakage).any():
            trial_means["isolation_db"] = isolation_db(per_trial(scores.leakage))
            metrics["isolation_db"] = trial_means["isolation_db"].mean()
        metrics |= {f"{name}_ci95": half_width(means) for name, means in trial_means.items()}
        metrics |= self.worst | {"design_seconds": self.seconds}
        metrics |= {name: sum(values) / len(values) for name, values in self.diagnostics.items()}

        notes = [*channels.model.notes(), *dict.fromkeys(note for _, design in self.designs for note in design.notes)]
        if (kept := self.designs[-1][0].stop) < channels.total_drops:
            notes.append(f"To bound their size, designs are kept for the first {kept:,} drops only.")
        columns = {"trial": np.repeat(np.arange(len(sizes)), sizes), "drop": np.arange(channels.total_drops)}
        first = self.designs[0][1]
        return Result(
            settings=job.settings,
            metrics={name: float(value) for name, value in metrics.items() if np.isfinite(value)},
            trial_means={name: means.tolist() for name, means in trial_means.items()},
            is_bound=self.is_bound,
            per_drop=self.per_drop,
            trace=[value for value in first.trace if np.isfinite(value)],
            trace_label=first.trace_label,
            notes=notes,
            fingerprint=job.fingerprint,
            inputs=job.inputs,
            versions=job.versions,
            details=Details(columns | rates | {"isolation_db": isolation_db(scores.leakage)}, self.designs),
        )
