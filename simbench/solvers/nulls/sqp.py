"""The trust-region SQP for one row of the PSN (the SIMRP paper, Algorithm 1)."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from simbench.arrays import Array, energy, hermitian, vector_energy
from simbench.solvers.optimisers.solution import Solution, StopReason

_MIN_RADIUS = 1e-10
_MAX_CORRECTIONS = 3
_FLAT_GRADIENT = 1e-24  # ∇h vanishes where h = 0, and the multiplier with it loses its meaning

_Leg = tuple[Array, Array, float, float]  # its start and direction, and ‖x‖² at both ends


def phase_derivatives(gram: Array, f: Array) -> tuple[Array, Array]:
    """The gradient and Hessian of fᴴ·gram·f with respect to the phases of f."""
    terms = f.conj()[:, None] * gram * f
    sums = np.add.reduce(terms, 1)
    hessian = 2 * terms.real
    hessian.ravel()[:: len(f) + 1] -= 2 * sums.real
    return 2 * sums.imag, hessian


def truncated_cg(hessian: Array, gradient: Array, radius: float) -> Array:
    """Steihaug's approximate minimiser of gᵀx + xᵀHx/2 over ‖x‖ ≤ radius. H may be indefinite."""
    return _Path(hessian, gradient).within(radius)


class _Path:
    """The iterates of conjugate gradient. Most steps are refused and tried again shorter, on the same path."""

    def __init__(self, hessian: Array, gradient: Array) -> None:
        self.end = np.zeros(len(gradient))
        self._known: list[_Leg] = []
        self._rest = self._legs(hessian, gradient)

    def _legs(self, hessian: Array, gradient: Array) -> Iterator[_Leg]:
        residual, direction, start_squared = gradient, -gradient, 0.0
        size = float(residual.dot(residual))
        enough = 1e-6 * size
        for _ in range(len(gradient)):
            if size <= enough:
                return
            x, bent = self.end, hessian.dot(direction)
            curvature = float(direction.dot(bent))
            moved = x + size / curvature * direction if curvature > 0 else x
            end_squared = float(moved.dot(moved)) if curvature > 0 else math.inf
            self._known.append((x, direction, start_squared, end_squared))
            yield self._known[-1]
            self.end, residual, start_squared = moved, residual + size / curvature * bent, end_squared
            size, previous = float(residual.dot(residual)), size
            direction = size / previous * direction - residual

    def within(self, radius: float) -> Array:
        for x, direction, start_squared, end_squared in chain(self._known, self._rest):
            if end_squared >= radius**2:
                along, length = float(x.dot(direction)), float(direction.dot(direction))
                reach = math.sqrt(along**2 + length * max(radius**2 - start_squared, 0))
                return x + (reach - along) / length * direction
        return self.end


def _complement(unit: Array) -> Array:
    """Z: orthonormal columns orthogonal to a unit vector, from a Householder reflection."""
    mirror = unit.copy()
    mirror[0] += math.copysign(1, unit[0])
    return (_identity(len(unit)) - mirror[:, None] * (mirror / abs(mirror[0])))[:, 1:]


def _towards_orthogonal(rows: Array, f: Array) -> Array:
    """The shortest change of phases that makes rows·f zero to first order."""
    terms = rows * f
    jacobian, sums = np.concatenate([-terms.imag, terms.real]), np.add.reduce(terms, 1)
    gram = jacobian.dot(jacobian.T) + _identity(len(jacobian), 1e-9)
    return f * np.exp(-1j * _solver()(gram, np.concatenate([sums.real, sums.imag]))[2].dot(jacobian))


# On vectors this short NumPy's wrappers cost more than the arithmetic, so the next two go round them.
@cache
def _identity(size: int, scale: float = 1.0) -> Array:
    return scale * np.eye(size)


@cache
def _solver() -> Any:
    from scipy.linalg.lapack import dgesv  # slow to import

    return dgesv


def sqp_row(
    channel: Array,
    earlier_rows: Array,
    start: Array,
    *,
    radius: float = 0.5,
    normal_share: float = 0.6,
    max_iterations: int = 100,
    relative_tolerance: float = 1e-5,
    absolute_tolerance: float = 0.0,
    orthogonality: float = 1e-6,
) -> Solution:
    """Minimise g = ‖fᴴG‖² over unit-modulus f, subject to h = ‖F f‖² = 0 for the earlier rows F.

    Steps are accepted on the merit g + tr(G Gᴴ)·√h. On g alone, as printed, the rows do not end orthogonal.

    Args:
        radius: the first trust radius, Ω₁.
        normal_share: ξ, the share of the radius that the step towards h = 0 may take.
        orthogonality: √h/Mr counts as zero below this.
    """
    weight, adjoint = energy(channel), hermitian(channel)
    cost_gram, constraint_gram = channel @ adjoint, hermitian(earlier_rows) @ earlier_rows
    slack, squared = orthogonality * len(start), vector_energy()

    def measure(f: Array, violation: float) -> tuple[float, float, float]:
        cost = squared(adjoint.dot(f))
        return cost, violation, cost + weight * max(math.sqrt(violation) - slack, 0)

    f, model, largest_radius = start, None, radius
    cost, violation, merit = measure(f, squared(earlier_rows.dot(f)))
    reason: StopReason = "iterations"
    iterations = 0
    while iterations < max_iterations and reason == "iterations":
        iterations += 1
        model = model or _Model(cost_gram, constraint_gram, f, violation)
        step = model.step(radius, normal_share)
        moved = f * np.exp(1j * step)
        # h = 0 is curved, so a step along it leaves it. Second-order corrections return to it, or the
        # merit would refuse all but the shortest steps (the Maratos effect).
        for tries_left in range(_MAX_CORRECTIONS, -1, -1):
            if (overlap := squared(earlier_rows.dot(moved))) <= slack**2 or not tries_left:
                break
            moved = _towards_orthogonal(earlier_rows, moved)
        trial = measure(moved, overlap)
        if trial[2] < merit:
            if merit - trial[2] <= absolute_tolerance + relative_tolerance * merit and trial[1] <= slack**2:
                reason = "converged"
            f, model, (cost, violation, merit) = moved, None, trial
            radius = min(2 * radius, largest_radius)
        else:
            radius = min(radius, math.sqrt(step.dot(step))) / 2
            if radius < _MIN_RADIUS:
                reason = "converged"
    return Solution(f, cost, iterations, reason)


class _Model:
    """The quadratic model of the Lagrangian, and the linearised constraint, at one point."""

    def __init__(self, cost_gram: Array, constraint_gram: Array, f: Array, violation: float) -> None:
        self.gradient, self.hessian = phase_derivatives(cost_gram, f)
        normal, constraint_hessian = phase_derivatives(constraint_gram, f)
        size = normal.dot(normal)
        if size > _FLAT_GRADIENT:
            self.hessian = self.hessian - normal.dot(self.gradient) / size * constraint_hessian
            self.unit_normal, self.distance = normal / math.sqrt(size), violation / math.sqrt(size)
            self.tangents = _complement(self.unit_normal)
        else:
            self.unit_normal, self.distance = np.zeros(len(f)), 0.0
            curvatures, axes = np.linalg.eigh(constraint_hessian)
            self.tangents = axes[:, curvatures < 1e-6]  # where h stays zero to second order
        self.reduced_hessian = self.tangents.T.dot(self.hessian).dot(self.tangents)
        self._length = math.nan  # of the step towards the constraint that `_path` starts from

    def step(self, radius: float, normal_share: float) -> Array:
        """ΔΘ = γ∇h + Z x: first towards the constraint, then downhill along it."""
        length = min(self.distance, normal_share * radius)
        if length != self._length:
            self._length, self._normal_step = length, -length * self.unit_normal
            slope = (self.gradient + self.hessian.dot(self._normal_step)).dot(self.tangents)
            self._path = _Path(self.reduced_hessian, slope)
        return self._normal_step + self.tangents.dot(self._path.within(math.sqrt(radius**2 - length**2)))
