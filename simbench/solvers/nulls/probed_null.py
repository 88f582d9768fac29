"""A null across the band on the hardware's phase grids: designed on the estimates, then corrected by probes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from simbench.arrays import Array, hermitian, isolation_db, phasor
from simbench.channels import Band
from simbench.design import Design
from simbench.hardware import Hardware
from simbench.solvers.nulls.psn import orthogonal_psn
from simbench.solvers.nulls.wideband import MAX_GRID_VARIABLES, BandModel, Setting, anchors_for
from simbench.solvers.optimisers.damping import has_gained
from simbench.solvers.rates.joint_rate import unknown_si_covariance

_LEAKAGE_FLOOR = 1e-28
_FIRST_DAMPING = 3e-3
_LEAST_DAMPING = 1e-7
_GRID_TOLERANCE = 0.01
_PATIENCE = 8  # steps on the grid in a row that lower the best merit by less than that share
_UNMEASURED_STEPS = 30


@dataclass(frozen=True)
class BandNull:
    ris: Array | None
    combiner: Array
    coupling: Array  # F·G at the band's frequencies
    is_measured: bool
    trace: list[float]  # the isolation in dB at the start, and after each step


def band_null(
    band: Band, hardware: Hardware, probe: Callable[[Design], Array], rng: np.random.Generator, starts: int = 4
) -> BandNull:
    """Minimise the mean of ‖F G(f)‖² over the band's frequencies f, by the RIS (M,) and the PSN F (N, Mr).

    If the estimates may be wrong, it calls `probe` up to `hardware.probes` times.
    """
    probes = hardware.probes if hardware.is_uncertain else 0
    is_null_exact = len(band) == 1 and not hardware.is_uncertain  # which takes double precision
    anchors = 0 if is_null_exact else anchors_for(hardware)
    models = [BandModel(band.sites, hardware, anchors)]
    if hardware.is_uncertain and not probes:  # an uncertain RIS may add more than it cancels
        models.append(BandModel([site.without_ris() for site in band.sites], hardware))
    designs = [(model, *_open_loop(model, rng, starts, bool(probes))) for model in models]
    model, setting, earlier = min(designs, key=lambda each: _expected_leakage(each[1], hardware))

    def measure(setting: Setting) -> Setting:
        return model.corrected(setting, probe(Design(setting.ris if setting.ris.size else None, setting.combiner)))

    best, merits = walk_grid(model, setting, measure if probes else None, probes or _UNMEASURED_STEPS, rng)
    trace = model.unrounded(isolation_db(np.array(earlier)).tolist()) + isolation_db(np.array(merits)).tolist()
    return BandNull(best.ris if best.ris.size else None, best.combiner, best.coupling, bool(probes), trace)


def _expected_leakage(setting: Setting, hardware: Hardware) -> float:
    """The leakage, plus the SI that errors of the stated levels add. They add more where the RIS resonates."""
    middle = setting.tangent.map(lambda matrices: matrices[len(matrices) // 2])
    unknown = unknown_si_covariance(middle, replace(hardware, relative_bandwidth=0))
    return (
        setting.leakage
        + (setting.combiner @ unknown @ hermitian(setting.combiner)).trace().real / setting.combiner.size
    )


def _open_loop(
    model: BandModel, rng: np.random.Generator, starts: int, will_probe: bool
) -> tuple[Setting, list[float]]:
    """The best of some starts, on the grids, with the merits that led to it.

    The first steps take only two frequencies, which show a slope.
    """
    hardware = model.hardware
    sites = model.sites
    coarse = BandModel([sites[1], sites[-2]], hardware, 2) if len(sites) > 2 else model
    elements = sites[0].h_rx_ris.shape[1]
    found: list[tuple[Setting, list[float]]] = []
    free = np.arange(elements + hardware.psn_chains * hardware.rx_antennas)
    rounds_each = math.isfinite(hardware.ris_bits) and coarse is model  # rounding, not the start, then sets the depth

    def expected_merit(setting: Setting) -> float:
        return setting.merit if will_probe else _expected_leakage(setting, hardware)

    for number in range(starts):
        # Wires that are all shorted do not resonate with each other, so the first starts stay near that.
        ris = phasor(np.pi + min(0.3 * 2.0**number, np.pi) * rng.standard_normal((elements,)))
        feasible = orthogonal_psn(hardware.psn_chains, hardware.rx_antennas, hardware.psn_bits, rng)
        setting = coarse.at(ris, feasible)
        # A null that lies far under the SI which the errors add gains nothing.
        floor = max(1e-3 * (expected_merit(setting) - setting.leakage), _LEAKAGE_FLOOR)
        merits: list[float] = []
        setting = coarse.descend(setting, free, 20 if coarse is not model else 60, 0.02, floor, merits)
        setting = model.descend(model.at(setting.ris, setting.combiner), free, 5, 0.02, floor, merits)
        if rounds_each:
            setting = _rounded(model, setting, free, feasible)
        found.append((setting, merits))
        if expected_merit(setting) <= _LEAKAGE_FLOOR:
            break
    setting, merits = min(found, key=lambda start: expected_merit(start[0]))
    if not rounds_each:
        setting = _rounded(model, model.descend(setting, free, 30, 0.01, floor, merits), free, feasible)
    return setting, merits


def _rounded(model: BandModel, setting: Setting, free: Array, feasible: Array) -> Setting:
    rounded = model.onto_grid(setting, free)
    if math.isfinite(rounded.leakage):
        return rounded
    free = free[: len(setting.ris)]  # a coarse grid has merged two rows of the PSN, so it stays as it began
    return model.onto_grid(model.descend(model.at(setting.ris, feasible), free, 30, 0.01), free)


def walk_grid(
    model: BandModel,
    setting: Setting,
    measure: Callable[[Setting], Setting] | None,
    steps: int,
    rng: np.random.Generator,
) -> tuple[Setting, list[float]]:
    """Gauss-Newton steps from one point of the phase grid to another, with the model's Jacobian.

    With `measure`, the residual is measured after each step; otherwise it comes from the model.

    Returns the best setting, and the best merit after each step.
    """
    setting = best = measure(setting) if measure else setting
    merits = [setting.merit]
    damping = _FIRST_DAMPING
    stalls = 0
    if not measure and not model.spacings(setting).any():
        steps = 0
    while len(merits) < steps and damping > _LEAST_DAMPING and stalls < _PATIENCE:
        free = rng.permutation(len(setting.phases))[:MAX_GRID_VARIABLES]
        step = model.grid_step(setting, free, damping)
        if np.abs(step).max() < 1e-9:
            damping /= 2
            continue
        moved = model.moved(setting, free, step, on_grid=True)
        moved = measure(moved) if measure and math.isfinite(moved.merit) else moved
        damping *= 0.7 if moved.merit < setting.merit else 3
        stalls = 0 if has_gained(best.merit, moved.merit, _GRID_TOLERANCE, model.merit_scale) else stalls + 1
        best = min(best, moved, key=lambda each: each.merit)
        # A measured step that fails has still shown where it leads, so the next one starts from there.
        setting = moved if measure and math.isfinite(moved.merit) else best
        merits.append(best.merit)
    return best, merits
