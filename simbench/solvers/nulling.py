"""SIMRP's problem, min ‖F G‖² with F Fᴴ = Mr·I, solved jointly and brought onto the hardware's phase grids."""

import math

import numpy as np

from simbench.arrays import phasor
from simbench.channels import Site
from simbench.hardware import Hardware, round_phases
from simbench.solvers.levenberg_marquardt import NullProblem, PsnFreedom, gauss_newton, orthogonality_weight
from simbench.solvers.psn import orthogonal_psn
from simbench.solvers.rounding import strongest_first
from simbench.solvers.solution import Null

_STIFFER = (10, 300)  # where no null exists, the weight of orthogonality must rise until it is all but a constraint


def joint_null(
    site: Site, hardware: Hardware, rng: np.random.Generator, *, target_db: float = 280.0, starts: int = 8
) -> Null:
    """The deepest null from up to `starts` random starts; the first that reaches `target_db` ends the search."""
    found = []
    for _ in range(starts):
        found.append(_from_random_start(site, hardware, rng, target_db))
        if found[-1].trace[-1] >= target_db:
            break
    return max(found, key=lambda null: null.trace[-1])


def _from_random_start(site: Site, hardware: Hardware, rng: np.random.Generator, target_db: float) -> Null:
    chains, weight = hardware.psn_chains, 0.3 * orthogonality_weight(site)
    ris = phasor(rng.uniform(0, 2 * np.pi, hardware.ris_elements))
    combiner = orthogonal_psn(chains, hardware.rx_antennas, hardware.psn_bits, rng)
    psn: PsnFreedom = "all"
    trace = []
    if math.isfinite(hardware.psn_bits):
        # The PSN goes onto its grid first. Only its columns turn, so it stays exactly as orthogonal as it starts.
        turned = gauss_newton(NullProblem(site, chains, 0, "columns"), ris, combiner, target_db=target_db)
        ris, trace, psn = turned.ris, turned.trace, "none"
        combiner = combiner * round_phases(turned.combiner[0] / combiner[0], hardware.psn_bits)
    null = gauss_newton(NullProblem(site, chains, weight, psn), ris, combiner, target_db=target_db)
    free = None
    if math.isfinite(hardware.ris_bits):
        null, free = _round_ris(site, weight, psn, null, hardware.ris_bits), np.arange(0)
    trace += null.trace
    if psn == "all" and trace[-1] < target_db:
        for factor in _STIFFER:
            stiff = NullProblem(site, chains, factor * weight, psn, free)
            null = gauss_newton(stiff, null.ris, null.combiner, target_db=target_db, max_iterations=30)
        trace.append(null.trace[-1])
    return Null(null.ris, null.combiner, trace)


def _round_ris(site: Site, weight: float, psn: PsnFreedom, null: Null, bits: float) -> Null:
    """Round the most strongly coupled elements first, and let the others and the PSN make up for each."""
    free, trace, chains = strongest_first(site), list(null.trace), len(null.combiner)
    equations = 2 * chains * site.h_rx_tx.shape[1]
    enough_db = 70 + 6 * bits  # well beyond what the last roundings will leave
    while len(free):
        # While many elements are free, they can absorb the error of a whole group.
        count = max((len(free) - equations) // 4, len(free) // 50, 1)
        ris = null.ris.copy()
        ris[free[:count]], free = round_phases(ris[free[:count]], bits), free[count:]
        problem = NullProblem(site, chains, weight, psn, free)
        null = gauss_newton(
            problem, ris, null.combiner, target_db=enough_db, max_iterations=6, tolerance=0.01, damping=0.1
        )
        trace.append(null.trace[-1])
    return Null(null.ris, null.combiner, trace)
