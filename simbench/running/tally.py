"""Collecting a run's scores and designs, and summing them up."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from simbench.arrays import Array, Unrounded, isolation_db
from simbench.config.keys import Unknown
from simbench.design import Design
from simbench.errors import InputError
from simbench.evaluation.budget import budget_mw
from simbench.evaluation.evaluator import Scores, Transmission, orthogonality_error
from simbench.evaluation.probe import ProbeLog
from simbench.metrics import DESIGN_TIME, LATER_DESIGN_TIME
from simbench.results.result import OUTSIDE_NOTE, Details, Result
from simbench.results.statistics import half_width
from simbench.resuming.first_trial import processor
from simbench.resuming.sources import is_built_in
from simbench.running.job import Job
from simbench.running.site_knowledge import SiteKnowledge
from simbench.running.user_tally import UserTally
from simbench.strategy import is_outside, uses_ris

MAX_KEPT_DESIGN_BYTES = 2**28

Progress = Callable[[int, float], None]  # the drops done so far, and their mean sum rate


class Tally:
    def __init__(self, job: Job, progress: Progress | None) -> None:
        self.job = job
        self.progress = progress
        self.scenario = job.channels.scenario
        self.may_know_truth = is_outside(job.strategy) and self.scenario.hides_truth
        is_estimated = Unknown.SITE_ESTIMATE in self.scenario.unknowns
        self.is_plugin = not (is_built_in(type(job.strategy)) or is_outside(job.strategy))
        self.site_knowledge = SiteKnowledge(job.scored_channels) if self.is_plugin and is_estimated else None
        self.scores = Scores(*np.empty((3, job.channels.total_drops)))
        self.users = UserTally(job.channels)
        self.designs: list[tuple[range, Design]] = []
        self.diagnostics: dict[str, list[float]] = defaultdict(list)
        self.most: dict[str, float] = {}
        self.budget_mw: dict[str, float] = defaultdict(float)
        self.band_leakages: dict[int, Array] = {}  # by trial: at each frequency, summed over the drops that send
        self.sending = Counter[int]()
        self.probed: list[list[float]] = []
        self.sets_ris: list[bool] = []  # for each design
        self.design_bytes = 0
        self.seconds = 0.0
        self.rate_sum = 0.0
        self.is_bound = self.per_drop = False

    def add_design(self, design: Design, drops: range, seconds: float) -> None:
        self.seconds += seconds
        self.is_bound |= design.is_bound
        self.per_drop |= design.per_drop
        self.sets_ris.append(design.ris is not None)
        for name, value in design.diagnostics.items():
            self.diagnostics[name] += [value] if np.isfinite(value) else []
        self._spend(
            self.scenario.rx.shape.size if design.combiner is None else design.combiner.shape[-2], design.tap_count
        )
        if design.combiner is not None:
            self._keep_most("psn_orthogonality_error", orthogonality_error(design.combiner))
        self.design_bytes += sum(array.nbytes for array in design.arrays.values())
        if self.design_bytes <= MAX_KEPT_DESIGN_BYTES or not self.designs:
            self.designs.append((drops, design))

    def add_probes(self, log: ProbeLog) -> None:
        """What a probed design used had to be built too."""
        self._spend(log.most_chains, log.most_taps)
        if self.scenario.csi.probes:
            self._keep_most("probes", len(log.leakages))
        if log.leakages:
            self.probed.append(log.leakages)

    def _spend(self, chains: int, taps: int) -> None:
        self._keep_most("adc_chains", chains)
        if self.scenario.canceller.taps:
            self._keep_most("taps", taps)

    def _keep_most(self, name: str, value: float) -> None:
        self.most[name] = max(value, self.most.get(name, 0))

    def add_transmission(self, transmission: Transmission, trial: int, drops: range) -> None:
        scores = transmission.scores()
        if not np.isfinite(scores.sum_rate).all():
            raise InputError("The rates are not finite: the channels or powers are beyond double precision.")
        for field in dataclasses.fields(Scores):
            getattr(self.scores, field.name)[drops.start : drops.stop] = getattr(scores, field.name)
        self.users.add(transmission.user_rates(), trial, drops)
        for name, milliwatts in budget_mw(transmission).items():
            self.budget_mw[name] += milliwatts * len(drops) / self.job.channels.total_drops
        if transmission.leaks and transmission.sent_mw.any():
            self.band_leakages[trial] = self.band_leakages.get(trial, 0) + np.nansum(transmission.leakages(), axis=1)
            self.sending[trial] += int(np.count_nonzero(transmission.sent_mw))
        if self.site_knowledge:
            self.site_knowledge.add(transmission, trial)
        self.rate_sum += float(scores.sum_rate.sum())
        if self.progress:
            self.progress(drops.stop, self.rate_sum / drops.stop)

    def result(self, seconds_per_design: Sequence[float] = (), later_seconds: Sequence[float] = ()) -> Result:
        job = self.job
        channels = self.job.channels
        scores = self.scores
        sizes = np.array([len(channels.trial_drops(trial)) for trial in range(self.scenario.trials)])
        rates = {"sum_rate": scores.sum_rate, "ul_rate": scores.ul_rate, "dl_rate": scores.dl_rate}
        trial_means = {
            name: np.add.reduceat(values, np.cumsum(sizes) - sizes) / sizes for name, values in rates.items()
        }
        metrics = {name: values.mean() for name, values in rates.items()}
        trial_means |= self.users.trial_means()
        metrics |= self.users.means()
        for name, seconds in ((DESIGN_TIME, seconds_per_design), (LATER_DESIGN_TIME, later_seconds)):
            if seconds:
                trial_means[name] = np.array(seconds)
                metrics[name] = trial_means[name].mean()
        curves = self._probe_curve()
        if len(self.sending) == len(sizes):
            leakages = np.array([total / self.sending[trial] for trial, total in self.band_leakages.items()])
            trial_means["isolation_db"] = isolation_db(leakages.mean(axis=1))
            metrics["isolation_db"] = trial_means["isolation_db"].mean()
            if self.scenario.bandwidth_mhz:
                curves["band_isolation_db"] = isolation_db(leakages).mean(axis=0).tolist()
        budget_dbm = {name: float(10 * np.log10(mw)) for name, mw in self.budget_mw.items() if mw > 0}
        metrics |= {f"{name}_ci95": half_width(means) for name, means in trial_means.items()}
        metrics |= self.most | {"design_seconds": self.seconds, "sent_dbm": budget_dbm.get("sent", np.nan)}
        for name, values in self.diagnostics.items():
            metrics[f"own_{name}" if name in metrics else name] = sum(values) / len(values) if values else np.nan

        columns = {"trial": np.repeat(np.arange(len(sizes)), sizes), "drop": np.arange(channels.total_drops)}
        first = self.designs[0][1]
        trace = [value for value in first.trace if np.isfinite(value)]
        unrounded = sum(isinstance(value, Unrounded) for value in trace)
        advantage_db = self.site_knowledge.suspect_advantage_db() if self.site_knowledge and not self.probed else None
        return Result(
            settings=job.settings,
            metrics={name: float(value) for name, value in metrics.items() if np.isfinite(value)},
            trial_means={name: means.tolist() for name, means in trial_means.items()},
            is_bound=self.is_bound,
            per_drop=self.per_drop,
            trace=list(map(float, trace)),
            trace_label=first.trace_label,
            notes=self._notes(advantage_db),
            fingerprint=job.fingerprint,
            inputs=job.inputs,
            versions=job.versions,
            details=Details(
                columns | rates | {"isolation_db": isolation_db(scores.leakage)}, self.designs, self.users.rates
            ),
            budget_dbm=budget_dbm,
            curves=curves,
            label=type(job.strategy).figure_label(),
            may_know_truth=self.may_know_truth or advantage_db is not None,
            truth_advantage_db=advantage_db,
            ris_removed=job.scored_channels is not channels,
            processor=processor(),
            unserved_by_link=self.users.unserved_by_link(),
            unrounded_steps=unrounded or (0 if is_built_in(type(job.strategy)) else None),
        )

    def _probe_curve(self) -> dict[str, list[float]]:
        """The best isolation that had been probed, after each probe."""
        if not self.probed:
            return {}
        count = max(map(len, self.probed))
        best = np.minimum.accumulate([each + each[-1:] * (count - len(each)) for each in self.probed], axis=1)
        return {"probed_isolation_db": isolation_db(best).mean(axis=0).tolist()}

    def _notes(self, advantage_db: float | None) -> list[str]:
        channels = self.job.scored_channels
        notes = [*channels.notes(), *self.job.ris_notes]
        notes += [*dict.fromkeys(note for _, design in self.designs for note in design.notes)]
        if (kept := self.designs[-1][0].stop) < channels.total_drops:
            notes.append(f"To bound their size, designs are kept for the first {kept:,} drops only.")
        if (kept := self.users.kept_drops) < channels.total_drops:
            notes.append(f"To bound their size, the users' own rates are kept for the first {kept:,} drops only.")
        if advantage_db is not None:
            notes.append(
                f"Warning: {self.job.settings['strategy']} made no probe, but lets through {advantage_db:.0f} dB less "
                "self-interference on the true site than on its estimate. Train it at the error that is scored."
            )
        if self.is_plugin:
            notes += self._missing_ris_notes() + self._missing_value_notes()
        if channels.has_own_users and any(design.fdd for _, design in self.designs):
            notes.append(
                f"{self.job.settings['strategy']} gets the paper's lower carriers on these users too: their channels "
                "are scaled up by 2.7 dB on the uplink, and by 2.2 dB on the downlink."
            )
        if is_outside(self.job.strategy) and channels.has_random_site and self._has_one_setting():
            notes.append(
                f"Warning: channel={self.scenario.channel} draws a new site in each trial, but one design serves them "
                "all. If it was made for one site, give a design for each trial."
            )
        if self.may_know_truth:
            notes.append(OUTSIDE_NOTE)
        return notes

    def _has_one_setting(self) -> bool:
        first, *others = (design.arrays for _, design in self.designs)
        are_equal = (np.array_equal(array, other.get(name, ())) for other in others for name, array in first.items())
        return bool(first and others) and all(are_equal)

    def _missing_value_notes(self) -> list[str]:
        name = self.job.settings["strategy"]
        designs = len(self.sets_ris)
        notes = [
            f"Warning: the diagnostic {diagnostic} of {name} is missing, NaN or infinite in {designs - len(values)} of "
            f"the {designs} designs. {'Its mean covers the others only' if values else 'It is left out'}."
            for diagnostic, values in self.diagnostics.items()
            if len(values) < designs
        ]
        if not np.isfinite(self.designs[0][1].trace).all():
            notes.append(f"Warning: the trace of {name} holds NaN or infinity. Those iterations are left out.")
        return notes

    def _missing_ris_notes(self) -> list[str]:
        """A solver that fails without an exception, as CVXPY does, leaves None where the phases should be."""
        if all(self.sets_ris) or not (self.scenario.ris.shape.size and uses_ris(self.job.strategy)):
            return []
        return [
            f"Warning: {self.sets_ris.count(False)} of the {len(self.sets_ris)} designs of "
            f"{self.job.settings['strategy']} set no RIS, and are scored without it. A solver may have failed. If the "
            "strategy uses no RIS, say so with uses_ris=False, or with `% uses_ris: false` in a .m file."
        ]
