"""The Levenberg-Marquardt loop, for any least-squares problem in phases."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from simbench.arrays import Array

P = TypeVar("P")

_RIDGE = 1e-13
_PATIENCE = 2  # steps in a row that gain too little


def has_gained(before: float, after: float, tolerance: float, merit_scale: float | None) -> bool:
    """Whether a merit fell by at least `tolerance` of `merit_scale`, or without one, of itself."""
    return after <= (before - tolerance * merit_scale if merit_scale else (1 - tolerance) * before)


def damped_descent(
    point: P,
    linearise: Callable[[P], tuple[Array, Array]],
    move: Callable[[P, Array], P],
    merit: Callable[[P], float],
    *,
    target: float,
    max_iterations: int,
    tolerance: float,
    damping: float,
    max_damping: float,
    merit_scale: float | None = None,
) -> tuple[P, list[float]]:
    """Lower `merit` by the steps Δ = −(JᵀJ + λ‖r‖² I)⁻¹ Jᵀ r. Returns the last point, and the merit at each.

    `linearise` gives Jᵀ (phases, residuals) and r (residuals,), both real. The damping is in proportion to ‖r‖², so it
    vanishes at a null, and the steps then converge quadratically.

    It stops at `target`, or when steps gain less than `tolerance` of the merit.
    A merit that has no natural zero gives a `merit_scale`, and its gains are measured against that.
    """
    from scipy.linalg.lapack import dposv  # slow to import

    merits = [merit(point)]
    stalls = 0
    while len(merits) <= max_iterations and merits[-1] > target and stalls < _PATIENCE:
        rows, residual = linearise(point)
        if not len(rows):
            break
        is_wide = len(rows) > len(residual)  # with more unknowns than residuals, J Jᵀ is the small system
        normal = rows.T.dot(rows) if is_wide else rows.dot(rows.T)
        right_side = residual if is_wide else rows.dot(residual)
        on_diagonal = normal.ravel()[:: len(normal) + 1]
        undamped = on_diagonal * (1 + _RIDGE)
        cost = residual.dot(residual)
        while damping < max_damping:
            np.add(undamped, damping * cost, out=on_diagonal)
            _, solved, failed = dposv(normal.T, -right_side, lower=True)
            if not failed:
                trial = move(point, rows.dot(solved) if is_wide else solved)
                if merit(trial) < merits[-1]:
                    break
            damping *= 4
        else:
            break
        point = trial
        damping /= 2
        merits.append(merit(point))
        stalls = 0 if has_gained(merits[-2], merits[-1], tolerance, merit_scale) else stalls + 1
    return point, merits
