"""Riemannian conjugate gradient on unit-modulus vectors (the SIMRP paper, Section III-A)."""

import numpy as np

from simbench.arrays import Array, vector_energy
from simbench.solvers.optimisers.residual import Residual
from simbench.solvers.optimisers.solution import Solution, StopReason

_ARMIJO_SLOPE = 1e-4
_MAX_HALVINGS = 40


def rcg(
    residual: Residual,
    start: Array,
    *,
    max_iterations: int = 1000,
    relative_tolerance: float = 1e-6,
    absolute_tolerance: float = 0.0,
    target: float = 0.0,
) -> Solution:
    """Minimise ‖C x + b‖² over |xᵢ| = 1, with Fletcher-Reeves directions and Armijo steps.

    `start` and the solution's point are (n,). It stops when the cost reaches `target`, or when a step gains less
    than the tolerances.
    """
    # A tangent vector at x is j·x∘t with t real, so directions and gradients are kept as t.
    x, offset, (linear, adjoint) = start, residual.offset, residual.operators()
    error, energy = linear(x) + offset, vector_energy()
    cost = energy(error)
    gradient = (adjoint(error) * x.conj()).imag
    direction = -gradient
    reason: StopReason = "iterations"
    iterations = 0
    while iterations < max_iterations and cost > target:
        slope = float(gradient.dot(direction))
        if slope >= 0:
            direction, slope = -gradient, -float(gradient.dot(gradient))
        tangent = 1j * direction * x
        change = linear(tangent)
        curvature = energy(change)
        if not curvature > 0:
            reason = "converged"
            break
        step = -slope / curvature  # exact if the manifold were flat
        for _ in range(_MAX_HALVINGS):
            moved = x + step * tangent
            moved /= np.abs(moved)
            error = linear(moved) + offset
            moved_cost = energy(error)
            gain = cost - moved_cost
            if gain >= -2 * _ARMIJO_SLOPE * step * slope:
                break
            # The minimum of the parabola through what is known, which is at most about half the step.
            step *= max(slope * step / (gain + 2 * slope * step), 0.1)
        else:
            reason = "converged"
            break
        iterations += 1
        conjugate = moved.conj()
        transport = (x * conjugate).real  # projects a tangent vector at x onto the tangent space at `moved`
        previous = gradient * transport
        x, cost = moved, moved_cost
        if gain <= absolute_tolerance + relative_tolerance * cost:
            reason = "converged"
            break
        gradient = (adjoint(error) * conjugate).imag
        direction = float(gradient.dot(gradient) / previous.dot(previous)) * transport * direction - gradient
    return Solution(x, cost, iterations, "target" if cost <= target else reason)
