"""Least squares over phases that lie on grids."""

import numpy as np

from simbench.arrays import Array

_WIDTH = 24  # partial solutions that the search keeps


def nearest_on_grid(normal: Array, slope: Array, phases: Array, spacings: Array) -> Array:
    """The step x that about minimises xᵀ·normal·x + 2·slopeᵀx, with each of phases + x a multiple of its spacing.

    `normal` is (n, n) and positive definite; all other arguments, and x, are (n,).

    A spacing of 0 leaves that phase free. The phases whose rounding costs most are settled first, so that the
    others can make up for them (Babai's rounding), and the best few partial solutions are kept (the M-algorithm).
    """
    from scipy.linalg import cho_solve, cholesky  # slow to import

    order = np.argsort(spacings**2 * normal.diagonal(), kind="stable")
    factor = cholesky(normal[np.ix_(order, order)], check_finite=False)
    free_optimum = cho_solve((factor, False), -slope[order], check_finite=False)
    feedback = factor / factor.diagonal()[:, None]
    free_phases = phases[order] + free_optimum
    spacings = spacings[order]
    deviations = np.zeros((1, len(order)))  # of each candidate, from the free optimum
    costs = np.zeros(1)
    for k in reversed(range(len(order))):
        best = -deviations[:, k + 1 :].dot(feedback[k, k + 1 :])
        if not spacings[k]:
            deviations[:, k] = best
            continue
        rounding = np.subtract.outer((0, spacings[k]), (free_phases[k] + best) % spacings[k])  # down, and up
        costs = (costs + (factor[k, k] * rounding) ** 2).ravel()
        kept = costs.argsort()[:_WIDTH]
        parents = kept % len(best)
        costs = costs[kept]
        deviations = deviations[parents]
        deviations[:, k] = best[parents] + rounding.ravel()[kept]
    step = np.empty(len(order))
    step[order] = free_optimum + deviations[costs.argmin()]
    return step
