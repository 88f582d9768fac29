"""Gauss-Newton on unit-modulus vectors, for residuals that have a zero."""

import numpy as np

from simbench.arrays import Array, energy, phasor
from simbench.solvers.optimisers.residual import Residual
from simbench.solvers.optimisers.solution import Solution

_LONGEST_STEP_RAD = 0.15  # root mean square over the phases
_FIRST_DAMPING = 0.004  # of the cost at the start


def newton(residual: Residual, start: Array, *, target: float = 0.0, max_iterations: int = 80) -> Solution:
    """Seek a zero of C x + b over |xᵢ| = 1, until ‖C x + b‖² reaches `target`. Returns the best point that it met.

    x is (n,). With r = C x + b and its Jacobian J in the phases, a step is Δθ = −Jᵀ (J Jᵀ + λI)⁻¹ r.

    λ only bounds a step's length, so the cost may rise. If every step had to lower it, the steps would follow a narrow,
    curved valley, and four times as many would be needed.
    """
    from scipy.linalg.lapack import dposv  # slow to import

    columns = np.ascontiguousarray(1j * residual.matrix().T)
    x = best = start
    least = residual.cost(start)
    damping = _FIRST_DAMPING * least
    iterations = 0
    while iterations < max_iterations and least > target:
        rows = (x[:, None] * columns).view(float)
        error = (residual.linear(x) + residual.offset).view(float)
        normal = rows.T @ rows
        while True:
            _, solved, failed = dposv(normal + damping * np.eye(len(normal)), error, overwrite_a=True)
            if not failed and energy(step := rows @ solved) <= len(x) * _LONGEST_STEP_RAD**2:
                break
            damping = 4 * damping + 1e-16 * normal.trace() + 1e-300
        x = x * phasor(-step)
        damping /= 4
        iterations += 1
        if (cost := residual.cost(x)) < least:
            best, least = x, cost
    return Solution(best, least, iterations, "target" if least <= target else "iterations")
