"""Choices that a strategy makes from the rate it expects."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cache, partial

import numpy as np

from simbench.arrays import Array, complex_normal, phasor, power
from simbench.channels import Band, Site, Users
from simbench.channels.estimation import estimate, estimate_users, with_nmse, with_same_errors
from simbench.channels.factory import Truth, phase_drift
from simbench.design import Design
from simbench.evaluation.checks import has_full_rank
from simbench.evaluation.evaluator import Transmission, score
from simbench.evaluation.links import at_chains
from simbench.evaluation.probe import RELATIVE_ERROR
from simbench.hardware import Hardware
from simbench.solvers.nulls.few_antennas import antenna_sets, best_rows, nulling_rows
from simbench.solvers.nulls.psn import orthogonal_psn
from simbench.solvers.taps.array_parts import ArrayPart, part_sizes, parts_of_size
from simbench.stopwatch import note_search
from simbench.strategy import Problem

_IMAGINED_SITES = 4
_DROPS_PER_SITE = 25
_MAX_CANDIDATES = 8
_MAX_REPEATS = 32


def rng_for_cache(problem: Problem, rng: np.random.Generator) -> np.random.Generator:
    """The generator for work that is kept in `problem.cache`.

    A draw that all trials share would move them all together, and their interval would not show it. So where trials
    share the cache, this generator is the same for every seed. Elsewhere it is the trial's own.
    """
    return np.random.default_rng(0) if problem.hardware.trials_share_cache else rng


def choose_effective_antennas(
    problem: Problem, rng: np.random.Generator, design_for: Callable[[int], Design], repeats: int = 1
) -> int:
    """Md as `tx.effective_antennas` asks: for `auto`, the one whose design has the best expected sum rate.

    The expectation is over other users from the model, over errors of the rated sizes, and over `repeats` calls of
    `design_for`, whose designs may be random.
    """
    hardware = problem.hardware
    least, most = hardware.downlink_users, hardware.tx_antennas
    if hardware.effective_antennas != "auto":
        return most if hardware.effective_antennas == "all" else hardware.effective_antennas
    note_search()
    worlds = []
    for _ in range(_IMAGINED_SITES):
        site = _imagined(problem.site, hardware, rng)
        users = problem.sample_users(_DROPS_PER_SITE, rng)
        ris_error = _phase_error(hardware, rng)
        known = estimate_users(users, hardware.users_nmse, rng)
        worlds.append(partial(score, site=site, users=users, hardware=hardware, ris_error=ris_error, estimate=known))
    expected: dict[int, float] = {}
    while True:  # large arrays are searched from coarse to fine
        stride = -(-(most - least + 1) // _MAX_CANDIDATES)
        for count in sorted({*range(least, most, stride), most} - set(expected)):
            designs = [design_for(count) for _ in range(repeats)]
            scores = (score_in_world(design) for design in designs for score_in_world in worlds)
            expected[count] = sum(float(each.sum_rate.mean()) for each in scores)
        best = max(expected, key=expected.__getitem__)
        if stride == 1:
            return best
        least, most = max(least, best - stride + 1), min(most, best + stride - 1)


def expected_rates(problem: Problem, design: Design, rng: np.random.Generator, measured: Array | None = None) -> Array:
    """Each drop's sum rate across the band, under one draw of errors of the rated sizes.

    `measured` is what a probe of this design gave. It stands in for all errors but the drift that follows.
    """
    return expected_rates_by_basis(problem, design, [design.tx_basis], rng, measured)[0]


def expected_rates_by_basis(
    problem: Problem,
    design: Design,
    tx_bases: Sequence[Array | None],
    rng: np.random.Generator,
    measured: Array | None = None,
) -> Array:
    """`expected_rates` of the design with each of these Tx bases, all under the same errors: (bases, drops)."""
    site, band, hardware = problem.site, problem.band, problem.hardware
    # First, since the number of the later draws depends on keys that a strategy may ignore, such as psn.drift_db.
    users = _imagined_users(problem.users, hardware.users_nmse, rng)
    if measured is None:
        imagined = _imagined(site, hardware, rng)
        sites = [with_same_errors(each, site, imagined) for each in band.sites]
        ris_error = _phase_error(replace(hardware, relative_bandwidth=0, ris_drift_rad2=0), rng)
    else:
        sites = _as_measured(band, design, measured)
        ris_error = None
    truth = Truth(
        site,
        sites,
        band.offsets_mhz,
        ris_error,
        tap_error=np.sqrt(hardware.tap_error_ratio) * complex_normal(rng, (design.tap_count,)),
        ris_drift=phase_drift(hardware.ris_drift_rad2, (hardware.ris_elements,), rng),
        # Last, so that the PSN's keys move no other draw.
        psn_drift=phase_drift(hardware.psn_drift_rad2, (hardware.psn_chains, hardware.rx_antennas), rng),
    )
    designs = (replace(design, tx_basis=basis) for basis in tx_bases)
    return np.array([Transmission(each, truth, users, hardware, problem.users).scores().sum_rate for each in designs])


class Planner:
    """Compares designs that will be set once, on the same users from the model and under the same errors."""

    def __init__(self, problem: Problem, rng: np.random.Generator, drops: int = 32) -> None:
        users = estimate_users(problem.sample_users(drops, rng), problem.hardware.users_nmse, rng)
        # The search for the users' powers is slow, and hardly favours any design unless they disturb the downlink.
        controls_users = problem.hardware.user_power_control and users.h_dl_ul is not None
        self.problem = replace(
            problem, users=users, hardware=replace(problem.hardware, user_power_control=controls_users)
        )
        self._seed = rng.integers(2**63)

    def without_power_control(self) -> "Planner":
        """A planner that is many times as quick, to sort out poor designs. It zero-forces, and lowers no power."""
        quick = copy(self)
        hardware = replace(self.problem.hardware, power_control=False, user_power_control=False, precoder="zf")
        quick.problem = replace(self.problem, hardware=hardware)
        return quick

    def rate(self, design: Design, measured: Array | None = None) -> float:
        """The expected sum rate. `measured` is as for `expected_rates`."""
        return float(expected_rates(self.problem, design, np.random.default_rng(self._seed), measured).mean())

    def rate_with_taps(self, design: Design, coupling: Array, will_probe: bool) -> float:
        """For a design whose taps were fitted to `coupling`, its F·G. Probes will remove the estimate's errors."""
        if not will_probe:
            return self.rate(design)
        taps = at_chains(Design(taps=design.taps), list(coupling), self.problem.band.offsets_mhz)
        return self.rate(design, measured=np.array(taps))

    def best_part(self, untapped: Design, coupling: Array, will_probe: bool) -> tuple[float, ArrayPart]:
        """The part of the arrays whose paths should get the taps, and the rate to expect. It may be all antennas.

        `coupling` is the F·G of the `untapped` design: (frequencies, N, Mt).
        """
        hardware = self.problem.hardware

        @cache
        def rate_of(part: ArrayPart) -> float:
            taps = part.fit_taps(coupling, self.problem.band.offsets_mhz, hardware)
            design = replace(untapped, tx_basis=part.tx_basis(hardware.tx_antennas), taps=taps)
            return self.rate_with_taps(design, coupling, will_probe)

        best_size = max((parts_of_size(coupling, *size)[0] for size in part_sizes(coupling, hardware)), key=rate_of)
        best = max(parts_of_size(coupling, len(best_size.rx), len(best_size.tx)), key=rate_of)
        return rate_of(best), best


def with_measured_site(problem: Problem, probes: int, through_psn: bool) -> Problem:
    """A problem without a RIS, whose H_rx_tx is measured if that is more exact than its estimate.

    It spends up to `probes`, and the hardware that it returns has the rest. Through a PSN, one measurement takes as
    many probes as it needs to give Mr independent rows.
    """
    hardware = problem.hardware
    antennas = hardware.rx_antennas
    rows = (
        orthogonal_psn(antennas, antennas, hardware.psn_bits, np.random.default_rng(0))
        if through_psn
        else np.eye(antennas)
    )
    combiners = np.array_split(rows, -(-antennas // hardware.psn_chains)) if through_psn else [None]
    repeats = min(probes // len(combiners), _MAX_REPEATS)
    level = power(problem.site.h_rx_tx).mean()
    if not repeats or hardware.csi_nmse * level + hardware.echo_ratio <= RELATIVE_ERROR * level / repeats:
        return problem
    rounds = [np.hstack([problem.probe(Design(combiner=part)) for part in combiners]) for _ in range(repeats)]
    channels = np.linalg.solve(rows, np.mean(rounds, axis=0))
    sites = [replace(problem.site, h_rx_tx=channel) for channel in channels]
    left = hardware.probes - repeats * len(combiners)
    return replace(
        problem,
        site=replace(problem.site, h_rx_tx=channels.mean(axis=0)),
        band=Band(problem.band.frequencies_ghz.mean(), problem.band.offsets_mhz, lambda: sites),
        hardware=replace(hardware, csi_nmse=RELATIVE_ERROR / repeats, echo_ratio=0, probes=left),
    )


def on_few_antennas(problem: Problem, users: Users, rng: np.random.Generator, per_drop: bool) -> list[Design]:
    """Designs without a RIS that leave only Kd Tx antennas on, each with a PSN that nulls those and their noise."""
    hardware = problem.hardware
    channel = np.array([site.h_rx_tx for site in problem.band.sites])
    designs = []
    for antennas in antenna_sets(hardware):
        rows = nulling_rows(channel[..., antennas], hardware, rng)
        combiners = best_rows(rows, channel[..., antennas], users.h_rx_ul, hardware, per_drop)
        combiners[~has_full_rank(combiners)] = rows[-hardware.psn_chains :]
        basis = np.eye(hardware.tx_antennas)[:, antennas]
        designs.append(Design(combiner=combiners if per_drop else combiners[0], tx_basis=basis))
    return designs


def _as_measured(band: Band, design: Design, measured: Array) -> list[Site]:
    """The band, with the least change to its direct paths that explains the measurement."""
    tangents = [site if design.ris is None else site.linearised(design.ris) for site in band.sites]
    modelled = at_chains(design, [site.self_interference(design.ris) for site in tangents], band.offsets_mhz)
    changes = measured - modelled
    if design.combiner is not None:
        changes = np.linalg.pinv(design.combiner) @ changes
    return [replace(site, h_rx_tx=site.h_rx_tx + change) for site, change in zip(tangents, changes, strict=True)]


def _imagined(site: Site, hardware: Hardware, rng: np.random.Generator) -> Site:
    return with_nmse(estimate(site, hardware.csi_error, rng), hardware.csi_nmse, rng)


def _imagined_users(estimated: Users, nmse: float, rng: np.random.Generator) -> Users:
    """True users that may lie behind this estimate: H = (Ĥ + E)/(1 + ε), for Gaussian H and E of ε times Ĥ's power."""
    return estimate_users(estimated, nmse, rng).map(lambda links: links / (1 + nmse)) if nmse else estimated


def _phase_error(hardware: Hardware, rng: np.random.Generator) -> Array:
    return phasor(np.sqrt(hardware.phase_variance) * rng.standard_normal(hardware.ris_elements))
