"""Choices that a strategy makes from the rate it expects."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from simbench.arrays import Array, complex_normal, phasor
from simbench.channels import Band, Site
from simbench.channels.estimation import estimate, with_nmse, with_same_errors
from simbench.channels.factory import Truth, phase_drift
from simbench.design import Design
from simbench.evaluation.evaluator import Transmission, score
from simbench.evaluation.links import at_chains
from simbench.hardware import Hardware
from simbench.strategy import Problem

_IMAGINED_SITES = 4
_DROPS_PER_SITE = 25
_MAX_CANDIDATES = 8


def choose_effective_antennas(problem: Problem, rng: np.random.Generator, design_for: Callable[[int], Design]) -> int:
    """Md as `tx.effective_antennas` asks: for `auto`, the one whose design has the best expected sum rate.

    The expectation is over other users from the model, and over errors of the rated sizes.
    """
    hardware = problem.hardware
    least, most = hardware.downlink_users, hardware.tx_antennas
    if hardware.effective_antennas != "auto":
        return most if hardware.effective_antennas == "all" else hardware.effective_antennas
    worlds = [
        (
            _imagined(problem.site, hardware, rng),
            problem.sample_users(_DROPS_PER_SITE, rng),
            _phase_error(hardware, rng),
        )
        for _ in range(_IMAGINED_SITES)
    ]
    expected: dict[int, float] = {}
    while True:  # large arrays are searched from coarse to fine
        stride = -(-(most - least + 1) // _MAX_CANDIDATES)
        for count in sorted({*range(least, most, stride), most} - set(expected)):
            design = design_for(count)
            scores = (score(design, site, users, hardware, ris_error=error) for site, users, error in worlds)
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
        psn_drift=phase_drift(hardware.psn_drift_rad2, (hardware.psn_chains, hardware.rx_antennas), rng),
    )
    designs = (replace(design, tx_basis=basis) for basis in tx_bases)
    return np.array([Transmission(each, truth, problem.users, hardware).scores().sum_rate for each in designs])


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


def _phase_error(hardware: Hardware, rng: np.random.Generator) -> Array:
    return phasor(np.sqrt(hardware.phase_variance) * rng.standard_normal(hardware.ris_elements))
