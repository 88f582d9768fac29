"""Bringing phases onto a few-bit grid in stages, so that those still free can make up for the rounding."""

import math
from collections.abc import Sequence

import numpy as np

from simbench.arrays import Array, Unrounded, hermitian, phasor, row_energy
from simbench.channels import Site
from simbench.hardware import round_phases
from simbench.solvers.optimisers.ascent import Ascent, BatchObjective, ascend

Stage = tuple[Array, float]  # which variables to round, and to how many bits


def strongest_first(site: Site) -> Array:
    """The RIS elements in order of their coupling from Tx to Rx. Weak ones, rounded last, leave the least error."""
    return np.argsort(-row_energy(hermitian(site.h_rx_ris)) * row_energy(site.h_ris_tx), kind="stable")


def rounding_stages(site: Site, bits: float, count: int = 6) -> list[Stage]:
    """The RIS elements in groups from the strongest to the weakest; none if the phases are continuous."""
    groups = np.array_split(strongest_first(site), count) if math.isfinite(bits) else []
    return [(group, bits) for group in groups if len(group)]


def ascend_on_grid(
    objective: BatchObjective, start: Ascent, stages: Sequence[Stage], *, max_iterations: int, tolerance: float
) -> Ascent:
    """Round one stage's phases at a time, and after each let the others ascend again."""
    ascent, trace = start, list(start.trace)
    free = np.ones(start.points.shape[1], dtype=bool)
    for variables, bits in stages:
        points = ascent.points.copy()
        points[:, variables] = np.angle(round_phases(phasor(points[:, variables]), bits))
        free[variables] = False
        ascent = ascend(objective, points, free=free, max_iterations=max_iterations, tolerance=tolerance)
        trace = [*map(Unrounded, trace), *ascent.trace]
    return Ascent(ascent.points, ascent.values, trace)
