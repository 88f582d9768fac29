"""Rate-aware design of the RIS, the PSN and the precoder. docs/strategies.md gives its equations."""

import math
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from numpy.random import Generator

from simbench import Design, Hardware, Problem, Site, Strategy, Users, option
from simbench.arrays import Array, hermitian, phasor, power
from simbench.planning import (
    expected_rates,
    expected_rates_by_basis,
    on_few_antennas,
    rng_for_cache,
    with_measured_site,
)
from simbench.solvers import (
    RATE_LABEL,
    Ascent,
    BandNull,
    JointRate,
    Null,
    Softened,
    Stage,
    ascend,
    ascend_on_grid,
    band_null,
    has_full_rank,
    joint_null,
    maximise_sum_rate,
    rounding_stages,
    shunning_basis,
)
from simbench.switching_off import with_antennas_off

SOFTENING_STEP_DB = 10
# On a coupled RIS that is known only roughly, each step is slow, and more of them would only fit the estimate's errors.
ROUGH_STEP_DB = 20
ROUGH_SOFTENED_ITERATIONS = 20
ROUGH_ROUNDING_ITERATIONS = 3
NULL_CATCHES_UP = 3.0  # bit/s/Hz: a null that starts further behind than this is not pursued
MEMORY = 8
SI_PENALTIES = (0, 1, 3, 10, 100)  # √μ: the weight, in the precoder, of the SI that the held null leaves
PILOT_DROPS = 2
PILOT_ITERATIONS = 20


def is_coupled_and_estimated(site: Site, hardware: Hardware) -> bool:
    return site.h_ris_ris is not None and bool(hardware.csi_nmse)


def _without_ris_as_measured(problem: Problem) -> Problem:
    """The site is measured once in a trial. Beside a RIS, more probes are left for its null."""
    key = "measured", problem.trial_drops.start
    if key not in problem.cache:
        probes = problem.hardware.probes // (4 if problem.hardware.ris_elements else 2)
        problem.cache[key] = with_measured_site(problem.without_ris(), probes, through_psn=True)
    measured: Problem = problem.cache[key]
    return replace(measured, users=problem.users.without_ris())


def _on_few_antennas(problem: Problem, rng: Generator) -> list[Design]:
    return on_few_antennas(problem, problem.users, rng, per_drop=True)


@dataclass
class Joint(Strategy, name="joint", ignores="canceller.*"):
    """Tunes the RIS, the PSN and the precoder to each drop's users for the true sum rate. Our own."""

    iterations: int = option(60, "most ascent steps in each stage", low=1)
    tolerance: float = option(1e-3, "least gain of a step, in bit/s/Hz", low=0)
    _: KW_ONLY
    switch_off: bool = option(True, "under Tx noise, also try leaving only one Tx antenna on for each downlink user")

    def design(self, problem: Problem, rng: Generator) -> Design:
        if not self.switch_off:
            return self._on_all_antennas(problem, rng)
        return with_antennas_off(
            problem, rng, self._on_all_antennas, _on_few_antennas, drops=None, measure=_without_ris_as_measured
        )

    def _on_all_antennas(self, problem: Problem, rng: Generator) -> Design:
        hardware = problem.hardware
        if problem.site.is_linear and not (hardware.probes or hardware.csi_nmse or hardware.power_control):
            return self._retuned(problem, rng)
        # A measured null is deeper than any that the estimates give, but it is lost if the RIS or the PSN moves.
        held, rates = self._held(problem, rng)
        if hardware.probes and hardware.is_uncertain and not self._could_beat(problem, rates[:PILOT_DROPS].mean()):
            return held
        retuned = self._retuned(problem, rng)
        return retuned if expected_rates(problem, retuned, rng).mean() > rates.mean() else held

    def _held(self, problem: Problem, rng: Generator) -> tuple[Design, Array]:
        """The design of `adaptive` with each drop's best Tx basis, and the rates to expect."""
        hardware = problem.hardware
        key = "null", problem.trial_drops.start
        if key not in problem.cache:
            problem.cache[key] = band_null(problem.band, hardware, problem.probe, rng)
        null: BandNull = problem.cache[key]
        h_downlink = problem.users.downlink(problem.site, null.ris)
        rows = np.concatenate(null.coupling)
        rows = rows / (np.linalg.norm(rows, 2) or 1)
        bases = np.array([shunning_basis(h_downlink, weight * rows) for weight in SI_PENALTIES])
        held = Design(null.ris, null.combiner)
        measured = null.coupling if null.is_measured else None
        rates = expected_rates_by_basis(problem, held, list(bases), deepcopy(rng), measured)
        basis = bases[rates.argmax(axis=0), range(len(h_downlink))]
        rates = rates.max(axis=0)
        diagnostics = {"expected_sum_rate": rates.mean(), "ris_in_use": float(null.ris is not None)}
        return replace(held, tx_basis=basis, trace=null.trace, diagnostics=diagnostics), rates

    def _could_beat(self, problem: Problem, rate: float) -> bool:
        """Whether retuning is worth its time, by a brief try on the first drops."""
        users = problem.users.take(slice(PILOT_DROPS))
        objective = JointRate(problem.site.in_single_precision(), users, problem.hardware)
        brief = replace(self, iterations=min(self.iterations, PILOT_ITERATIONS))
        return bool(brief._continuous(objective, users).values.mean() > rate)

    def _retuned(self, problem: Problem, rng: Generator) -> Design:
        site, users, hardware = problem.site, problem.users, problem.hardware
        options = [(site, users, hardware)]
        if hardware.ris_elements and (hardware.csi_error or hardware.csi_nmse or hardware.phase_variance):
            # An uncertain RIS adds self-interference that nothing can steer around, and may cost more than it gives.
            options.append((site.without_ris(), users.without_ris(), replace(hardware, ris_elements=0)))
        objective, best = max(
            (self._optimise(*each, problem, rng) for each in options), key=lambda found: found[1].values.mean()
        )
        design = objective.design(best.points)
        ris = design.ris if objective.hardware.ris_elements else None
        diagnostics = {"expected_sum_rate": best.values.mean(), "ris_in_use": float(ris is not None)}
        return replace(design, ris=ris, trace=best.trace, trace_label=RATE_LABEL, diagnostics=diagnostics)

    def _optimise(
        self, site: Site, users: Users, hardware: Hardware, problem: Problem, rng: Generator
    ) -> tuple[JointRate, Ascent]:
        is_inexact = is_coupled_and_estimated(site, hardware)
        objective = JointRate(site.in_single_precision() if is_inexact else site, users, hardware)
        psn = hardware.ris_elements + np.arange(hardware.psn_chains * hardware.rx_antennas)
        stages = [(row, hardware.psn_bits) for row in np.split(psn, hardware.psn_chains)]
        stages = stages * math.isfinite(hardware.psn_bits) + rounding_stages(site, hardware.ris_bits)

        best = self._continuous(objective, users)
        iterations = min(self.iterations, ROUGH_ROUNDING_ITERATIONS) if is_inexact else self.iterations
        best = ascend_on_grid(objective, best, stages, max_iterations=iterations, tolerance=self.tolerance)
        best.values[~has_full_rank(objective.unpack(best.points)[1])] = -np.inf

        if is_inexact and np.isfinite(best.values).all():  # the held null is the floor there
            return objective, best
        if hardware.ris_elements not in problem.cache:
            problem.cache[hardware.ris_elements] = joint_null(
                site, hardware, rng_for_cache(problem, rng), target_db=150
            )
        self._improve_from_null(objective, best, problem.cache[hardware.ris_elements], stages)
        return objective, best

    def _continuous(self, objective: JointRate, users: Users) -> Ascent:
        points = self._matched_start(objective, users)
        is_inexact = is_coupled_and_estimated(objective.site, objective.hardware)
        early = replace(self, iterations=min(self.iterations, ROUGH_SOFTENED_ITERATIONS)) if is_inexact else self
        trace: list[float] = []
        for decibels in range(self._stiffness_db(objective), 0, -(ROUGH_STEP_DB if is_inexact else SOFTENING_STEP_DB)):
            stage = early._ascend(Softened(objective, decibels), points)
            points = stage.points
            trace += stage.trace[:-1]  # the next stage starts at its last point
        last = self._ascend(objective, points)
        return replace(last, trace=trace + last.trace)

    def _improve_from_null(self, objective: JointRate, best: Ascent, null: Null, stages: list[Stage]) -> None:
        """SIMRP's null is a floor for each drop, and a second start for those that it could win."""

        def keep_better(drops: Array, points: Array, values: Array) -> None:
            wins = (values > best.values[drops]) & has_full_rank(objective.unpack(points)[1])
            best.points[drops[wins]] = points[wins]
            best.values[drops[wins]] = values[wins]

        start = objective.pack(null.ris, null.combiner)
        floor = objective(start)[0]
        drops = np.flatnonzero(floor > best.values - NULL_CATCHES_UP)
        if len(drops):
            free = np.ones(start.shape[1], dtype=bool)
            for on_grid, _ in stages:
                free[on_grid] = False
            rival = self._ascend(objective.take(drops), start[drops], free)
            keep_better(drops, start[drops], floor[drops])
            keep_better(drops, rival.points, rival.values)
            best.trace.append(best.values.mean())

    def _matched_start(self, objective: JointRate, users: Users) -> Array:
        """The RIS that is best without self-interference, and the PSN that gathers most of the uplink."""
        site, hardware = objective.site, objective.hardware
        continuous = replace(hardware, ris_bits=math.inf)
        ris = phasor(maximise_sum_rate(site, users, continuous, self.iterations, 10 * self.tolerance).points)
        directions = np.linalg.svd(users.uplink(site, ris)).U[..., : hardware.psn_chains]
        return objective.pack(ris, hermitian(directions))

    def _stiffness_db(self, objective: JointRate) -> int:
        """How many dB above the noise the part of the SI stands that the precoder cannot avoid.

        The precoder steers its signal past the chains if it has antennas to spare, but never its noise. Such a
        null is too narrow for ascent to find, so the SI starts as weak as the noise, and grows step by step.
        """
        hardware = objective.hardware
        is_cramped = hardware.tx_antennas - hardware.downlink_users < hardware.psn_chains
        share = hardware.tx_noise_ratio * hardware.residual_tx_noise_ratio
        share += is_cramped * (hardware.quantisation_ratio + hardware.residual_si_ratio)
        ratio = share * objective.tx_amplitude**2 * power(objective.site.h_rx_tx).mean()
        return int(10 * math.log10(max(ratio, 1)))

    def _ascend(self, objective: JointRate | Softened, start: Array, free: Array | None = None) -> Ascent:
        return ascend(
            objective, start, free=free, max_iterations=self.iterations, tolerance=self.tolerance, memory=MEMORY
        )


# Their names in version 0.3.0.
SHUNNING = SI_PENALTIES
is_rough = is_coupled_and_estimated
