"""SIMRP's problem, min ‖F G‖² with F Fᴴ = Mr·I, solved jointly and brought onto the hardware's phase grids."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from simbench.arrays import Array, Unrounded, phasor
from simbench.channels import Site
from simbench.evaluation.checks import has_full_rank
from simbench.hardware import Hardware, round_phases
from simbench.solvers.nulls.levenberg_marquardt import NullProblem, PsnFreedom, gauss_newton, orthogonality_weight
from simbench.solvers.nulls.psn import orthogonal_psn
from simbench.solvers.optimisers.solution import Null
from simbench.solvers.rates.rounding import strongest_first

# Where no null exists, the weight of orthogonality rises by these factors, until it is nearly a constraint.
_ORTHOGONALITY_FACTORS = (10, 300)
_MOST_COARSE_BITS = 10  # up to here, single precision is finer than the grid
_SPARE_PHASES = 2  # for each equation


def joint_null(
    site: Site, hardware: Hardware, rng: np.random.Generator, *, target_db: float = 280.0, starts: int = 8
) -> Null:
    """Minimise ‖F G‖² by the RIS (M,) and the PSN F (N, Mr), subject to F Fᴴ = Mr·I and to the phase grids.

    It returns the deepest null from up to `starts` random starts. The first that reaches `target_db` ends the search.
    """
    null = _deepest(site, hardware, rng, target_db, starts, "all")
    if has_full_rank(null.combiner):
        return null
    # Where the direct SI is weak, so is the penalty that keeps the rows apart. Turning whole columns needs none.
    return _deepest(site, hardware, rng, target_db, starts, "columns")


def _deepest(
    site: Site, hardware: Hardware, rng: np.random.Generator, target_db: float, starts: int, psn: PsnFreedom
) -> Null:
    found = []
    for _ in range(starts):
        found.append(_from_random_start(site, hardware, rng, target_db, psn))
        if found[-1].trace[-1] >= target_db:
            break
    return max(found, key=lambda null: null.trace[-1])


def _from_random_start(
    site: Site, hardware: Hardware, rng: np.random.Generator, target_db: float, psn: PsnFreedom
) -> Null:
    chains = hardware.psn_chains
    weight = 0.3 * orthogonality_weight(site)
    ris = phasor(rng.uniform(0, 2 * np.pi, hardware.ris_elements))
    combiner = orthogonal_psn(chains, hardware.rx_antennas, hardware.psn_bits, rng)
    trace: list[float] = []
    unrounded_db = target_db
    if hardware.ris_bits <= _MOST_COARSE_BITS and site.h_ris_ris is not None:  # rounding will undo a deeper null
        site = site.in_single_precision()
        unrounded_db = min(target_db, _sufficient_isolation_db(hardware.ris_bits))
    if math.isfinite(hardware.psn_bits):
        # The PSN goes onto its grid first. Only its columns turn, so it stays exactly as orthogonal as it starts.
        turned = _solve(site, ris, combiner, 0, "columns", unrounded_db)
        ris = turned.ris
        combiner = combiner * round_phases(turned.combiner[0] / combiner[0], hardware.psn_bits)
        trace = list(map(Unrounded, turned.trace))
        psn = "none"
    null = _solve(site, ris, combiner, weight, psn, unrounded_db)
    free = None
    if math.isfinite(hardware.ris_bits):
        null = _round_ris(site, weight, psn, null, hardware.ris_bits)
        free = np.arange(0)
    trace += null.trace
    if psn == "all" and trace[-1] < target_db:
        for factor in _ORTHOGONALITY_FACTORS:
            weighted = _PartlyFixedRis(site, null.ris, free)
            null = weighted.solve(null.combiner, factor * weight, psn, target_db=target_db, max_iterations=30)
        trace.append(null.trace[-1])
    return Null(null.ris, null.combiner, trace)


class _PartlyFixedRis:
    """A RIS setting whose `free` elements may turn, by default all.

    A coupled RIS costs the cube of its size in every step, so the fixed elements are folded into the site's matrices.
    """

    def __init__(self, site: Site, ris: Array, free: Array | None = None) -> None:
        self.ris = ris.copy()
        self.free = np.arange(len(ris)) if free is None else free
        self.is_reduced = site.h_ris_ris is not None and free is not None
        self.site = site.holding(ris, self.free) if self.is_reduced else site

    def hold(self, count: int) -> None:
        """Take the first of the free elements out of them."""
        if self.is_reduced:
            self.site = self.site.holding(self.ris[self.free], np.arange(count, len(self.free)))
        self.free = self.free[count:]

    def solve(self, combiner: Array, weight: float, psn: PsnFreedom, **limits: Any) -> Null:
        part = self.free if self.is_reduced else slice(None)
        problem = NullProblem(self.site, len(combiner), weight, psn, None if self.is_reduced else self.free)
        null = gauss_newton(problem, self.ris[part], combiner, **limits)
        self.ris[part] = null.ris
        return replace(null, ris=self.ris.copy())


def _sufficient_isolation_db(bits: float) -> float:
    """An isolation well above what rounding to this many bits will leave, so that a deeper null would be wasted."""
    return 70 + 6 * bits


def _equations(site: Site, combiner: Array) -> int:
    return 2 * len(combiner) * site.h_rx_tx.shape[1]


def _solve(site: Site, ris: Array, combiner: Array, weight: float, psn: PsnFreedom, target_db: float) -> Null:
    """On a large coupled RIS, the strongest elements try first. The others would hardly move in any case."""
    enough = _SPARE_PHASES * _equations(site, combiner)
    if site.h_ris_ris is not None and len(ris) >= 2 * enough:
        strongest = _PartlyFixedRis(site, ris, strongest_first(site)[:enough])
        null = strongest.solve(combiner, weight, psn, target_db=target_db, max_iterations=40)
        if null.trace[-1] >= target_db:
            return null
    return _PartlyFixedRis(site, ris).solve(combiner, weight, psn, target_db=target_db)


def _round_ris(site: Site, weight: float, psn: PsnFreedom, null: Null, bits: float) -> Null:
    """Round the most strongly coupled elements first, and let the others and the PSN make up for each."""
    partly_fixed = _PartlyFixedRis(site, null.ris, strongest_first(site))
    trace = list(null.trace)
    equations = _equations(site, null.combiner)
    sufficient_db = _sufficient_isolation_db(bits)
    while left := len(partly_fixed.free):
        # While many elements are free, they can absorb the error of a whole group.
        count = max((left - equations) // 4, left // 50, 1)
        group = partly_fixed.free[:count]
        partly_fixed.ris[group] = round_phases(partly_fixed.ris[group], bits)
        partly_fixed.hold(count)
        null = partly_fixed.solve(
            null.combiner, weight, psn, target_db=sufficient_db, max_iterations=6, tolerance=0.01, damping=0.1
        )
        trace.append(null.trace[-1])
    return Null(null.ris, null.combiner, [*map(Unrounded, trace[:-1]), trace[-1]])
