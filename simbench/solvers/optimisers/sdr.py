"""The semidefinite relaxation of min ‖C d + b‖² over unit-modulus d, with a certified lower bound.

With x = [d; 1] and Q = [C b]ᴴ[C b], the relaxation is min tr(Q X) over X ⪰ 0 with diag(X) = 1.
Its dual is max Σy subject to Q − diag(y) ⪰ 0.
"""

import signal
import warnings
from dataclasses import dataclass

import numpy as np

from simbench.arrays import Array, complex_normal, energy, hermitian, row_energy
from simbench.hardware import round_phases
from simbench.solvers.optimisers.residual import Residual

_SCS_INTERRUPTED = -5


@dataclass(frozen=True)
class Relaxation:
    factor: Array  # V, with X = V Vᴴ: (n + 1, rank)
    bound: float  # no unit-modulus d costs less


def certified_bound(gram: Array, multipliers: Array) -> float:
    """A lower bound from any y, however roughly it was solved for. A solver's own objective is no bound.

    For unit-modulus x and any positive weights w, xᴴQx ≥ Σy + Σw·λmin(W^-½ (Q − diag y) W^-½).
    Equal weights give Σy + n·λmin; Q's own diagonal is tighter when the elements differ in strength.
    """
    bounds = [0.0]
    for weights in (np.ones(len(gram)), _strengths(gram.diagonal().real)):
        scale = weights**-0.5
        least = np.linalg.eigvalsh((gram - np.diag(multipliers)) * scale * scale[:, None])[0]
        bounds.append(multipliers.sum() + weights.sum() * least)
    return float(max(bounds))


def _strengths(diagonal: Array) -> Array:
    return np.maximum(diagonal, 1e-12 * diagonal.max() + 1e-300)


def relax_with_cvxpy(residual: Residual, tolerance: float = 1e-3) -> Relaxation:
    """Solve the dual with SCS. Scaling Q to a unit diagonal is what makes it quick."""
    import cvxpy as cp  # slow to import

    gram = residual.gram()
    strengths = _strengths(gram.diagonal().real)
    scale = strengths**-0.5
    scaled = gram * scale * scale[:, None]
    z = cp.Variable(len(gram))
    constraint = (scaled + hermitian(scaled)) / 2 - cp.diag(z) >> 0
    problem = cp.Problem(cp.Maximize(strengths / strengths.mean() @ z), [constraint])
    data, chain, inverse_data = problem.get_problem_data(cp.SCS)
    solution = chain.solve_via_data(problem, data, solver_opts={"eps": tolerance})
    if solution["info"]["status_val"] == _SCS_INTERRUPTED:  # SCS takes Ctrl-C for itself, and solve() hides that
        signal.raise_signal(signal.SIGINT)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the bound is certified below
        problem.unpack_results(solution, chain, inverse_data)
    spread, axes = np.linalg.eigh(constraint.dual_value)
    kept = spread > 1e-6 * spread[-1]
    factor = scale[:, None] * axes[:, kept] * np.sqrt(spread[kept])
    return Relaxation(factor, certified_bound(gram, strengths * z.value))


def relax_low_rank(
    residual: Residual, rng: np.random.Generator, rank: int = 4, max_iterations: int = 2000
) -> Relaxation:
    """Solve the relaxation over X = V Vᴴ with unit rows of V (Burer and Monteiro), by L-BFGS."""
    from scipy.optimize import minimize  # slow to import

    factor = np.column_stack([residual.matrix(), residual.offset])
    adjoint = hermitian(factor)
    strengths = _strengths(row_energy(adjoint))
    unit = strengths.sum()

    def unit_rows(parts: Array) -> tuple[Array, Array]:
        rows = parts.view(complex).reshape(-1, rank)
        lengths = np.sqrt(row_energy(rows))[:, None]
        return rows / lengths, lengths

    def cost_and_gradient(parts: Array) -> tuple[float, Array]:
        rows, lengths = unit_rows(parts)
        image = factor @ rows
        flat_gradient = adjoint @ image
        gradient = (flat_gradient - np.vecdot(rows, flat_gradient).real[:, None] * rows) * (2 / unit / lengths)
        return energy(image) / unit, gradient.view(float).ravel()

    # Rows that start as long as their elements are strong make the curvature alike in every direction.
    start = complex_normal(rng, (len(adjoint), rank))
    start *= np.sqrt(strengths / unit / row_energy(start))[:, None]
    limits = {"maxiter": max_iterations, "ftol": 1e-13, "gtol": 0}
    solved = minimize(cost_and_gradient, start.view(float).ravel(), jac=True, method="L-BFGS-B", options=limits)
    rows, _ = unit_rows(solved.x)
    multipliers = np.vecdot(rows, adjoint @ (factor @ rows)).real
    nulled = solved.fun < 1e-9  # then no bound above zero can be certified, and Q may be huge
    return Relaxation(rows, 0.0 if nulled else certified_bound(residual.gram(), multipliers))


def randomise(residual: Residual, relaxation: Relaxation, rng: np.random.Generator, samples: int = 200) -> Array:
    """Gaussian randomisation: the best of many x ~ CN(0, X), each brought to unit modulus."""
    draws = complex_normal(rng, (samples, relaxation.factor.shape[1])) @ relaxation.factor.T
    return min(round_phases(draws[:, :-1] * draws[:, -1:].conj(), np.inf), key=residual.cost)
