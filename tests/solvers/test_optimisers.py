import itertools
import os
import signal
import threading

import cvxpy as cp
import numpy as np
import pymanopt
import pytest
from helpers import gaussian, needs_signals, numerical_gradient, run, unit, world

from simbench import Design
from simbench.evaluation.evaluator import orthogonality_error, score
from simbench.process.interrupts import interruptible
from simbench.solvers import residual as residual_module
from simbench.solvers.nulls.psn import orthogonal_psn
from simbench.solvers.nulls.sqp import phase_derivatives, sqp_row, truncated_cg
from simbench.solvers.optimisers.ascent import ascend
from simbench.solvers.optimisers.conjugate_gradient import rcg
from simbench.solvers.optimisers.residual import Residual
from simbench.solvers.optimisers.sdr import certified_bound, randomise, relax_low_rank, relax_with_cvxpy
from simbench.solvers.rates.sum_rate import SumRate


def random_residual(rng, size, offset=3):
    return Residual(gaussian(rng, 3, size), gaussian(rng, size, 4), offset * gaussian(rng, 3, 4))


@pytest.mark.parametrize("dense_limit", [0, 2**15])
def test_residual_is_the_matrix_product_it_stands_for(dense_limit, monkeypatch):
    monkeypatch.setattr(residual_module, "_MAX_DENSE_ENTRIES", dense_limit)
    rng = np.random.default_rng(0)
    residual, x, r = random_residual(rng, 5), unit(rng, 5), gaussian(rng, 12)
    expected = np.linalg.norm((residual.left @ np.diag(x) @ residual.right).ravel() + residual.offset) ** 2
    assert residual.cost(x) == pytest.approx(expected)
    assert np.append(x, 1).conj() @ residual.gram() @ np.append(x, 1) == pytest.approx(expected)
    slopes = numerical_gradient(lambda phases: residual.cost(x * np.exp(1j * phases)), np.zeros(5))
    np.testing.assert_allclose(2 * (residual.adjoint(residual.linear(x) + residual.offset) / x).imag, slopes, rtol=1e-5)
    assert np.vdot(r, residual.linear(x)) == pytest.approx(np.vdot(residual.adjoint(r), x))


@pytest.mark.parametrize("seed", range(4))
def test_rcg_ends_where_pymanopt_does(seed):
    rng = np.random.default_rng(seed)
    residual, start = random_residual(rng, 6, offset=8), unit(rng, 6)
    manifold, c, b = pymanopt.manifolds.ComplexCircle(6), residual.matrix(), residual.offset
    wrap = pymanopt.function.numpy(manifold)
    problem = pymanopt.Problem(
        manifold,
        wrap(lambda x: np.linalg.norm(c @ x + b) ** 2),
        euclidean_gradient=wrap(lambda x: 2 * c.conj().T @ (c @ x + b)),
    )
    theirs = pymanopt.optimizers.ConjugateGradient(verbosity=0).run(problem, initial_point=start)
    ours = rcg(residual, start, relative_tolerance=1e-13)
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-7)
    np.testing.assert_allclose(np.abs(ours.point), 1)


def test_rcg_says_why_it_stopped():
    rng = np.random.default_rng(0)
    residual, start = random_residual(rng, 60, offset=1), unit(rng, 60)
    assert rcg(residual, start, target=1e-9).reason == "target"
    assert rcg(residual, start, max_iterations=2).reason == "iterations"


def test_sqp_gradient_and_hessian_match_finite_differences():
    rng = np.random.default_rng(0)
    channel, phases = gaussian(rng, 6, 4), rng.uniform(0, 6, 6)
    gram = channel @ channel.conj().T
    gradient, hessian = phase_derivatives(gram, np.exp(1j * phases))
    slopes = numerical_gradient(lambda x: np.linalg.norm(np.exp(-1j * x) @ channel) ** 2, phases)
    np.testing.assert_allclose(gradient, slopes, atol=1e-6)
    np.testing.assert_allclose(
        hessian, numerical_gradient(lambda x: phase_derivatives(gram, np.exp(1j * x))[0], phases), atol=1e-6
    )


def test_truncated_cg_solves_inside_the_radius_and_stops_on_it():
    hessian, gradient = np.diag([1.0, 2, 5]), np.array([1.0, -1, 2])
    np.testing.assert_allclose(truncated_cg(hessian, gradient, 10), [-1, 0.5, -0.4], atol=1e-6)
    for matrix in (hessian, -hessian):
        step = truncated_cg(matrix, gradient, 0.3)
        assert np.linalg.norm(step) == pytest.approx(0.3)
        assert gradient @ step + step @ matrix @ step / 2 < 0


def test_sqp_finds_the_brute_force_optimum():
    # Four unit phasors that sum to zero are two opposite pairs, so the feasible set is three circles.
    rng = np.random.default_rng(3)
    channel, z = gaussian(rng, 4, 4), np.exp(1j * np.linspace(0, 2 * np.pi, 4000))
    feasible = np.vstack([np.column_stack([z**0, *order]) for order in itertools.permutations([-(z**0), z, -z])])
    best = (np.linalg.norm(feasible.conj() @ channel, axis=1) ** 2).min()
    solutions = [sqp_row(channel, np.ones((1, 4)), unit(rng, 4), relative_tolerance=1e-9) for _ in range(12)]
    assert max(abs(solution.point.sum()) for solution in solutions) < 1e-5
    assert min(solution.cost for solution in solutions) == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize(("chains", "antennas", "bits"), [(3, 8, np.inf), (8, 8, 1), (3, 7, np.inf), (4, 12, 2)])
def test_the_starting_psn_is_orthogonal(chains, antennas, bits):
    assert orthogonality_error(orthogonal_psn(chains, antennas, bits, np.random.default_rng(0))) < 1e-12


def test_the_starting_psn_has_full_rank_on_any_grid():
    rng = np.random.default_rng(0)
    for antennas, bits in itertools.product(range(1, 25), (1, 2, 3)):
        assert np.linalg.matrix_rank(orthogonal_psn(antennas, antennas, bits, rng)) == antennas


@pytest.mark.parametrize("seed", range(3))
def test_relaxations_agree_with_the_primal_and_bound_brute_force(seed):
    rng = np.random.default_rng(seed)
    residual = random_residual(rng, 3)
    grid = np.exp(2j * np.pi * np.array(list(itertools.product(range(48), repeat=3))) / 48)
    least = (np.linalg.norm(grid @ residual.matrix().T + residual.offset, axis=1) ** 2).min()
    x = cp.Variable((4, 4), hermitian=True)
    primal = cp.Problem(cp.Minimize(cp.real(cp.trace(residual.gram() @ x))), [x >> 0, cp.diag(x) == 1])
    primal.solve(solver=cp.SCS, eps=1e-7)
    for relaxation in (relax_with_cvxpy(residual, 1e-6), relax_low_rank(residual, rng)):
        assert relaxation.bound <= least
        assert relaxation.bound == pytest.approx(primal.value, rel=1e-4)
        assert residual.cost(randomise(residual, relaxation, rng)) < 1.02 * least
    for _ in range(50):
        assert certified_bound(residual.gram(), 30 * rng.standard_normal(4)) <= least


@pytest.mark.parametrize(
    "overrides", ["adc.enob=4", "adc.enob=inf", "tx.power_dbm=-18", "users.uplink=9 users.downlink=1"]
)
def test_sum_rate_objective_is_the_evaluators_and_has_its_gradient(overrides):
    site, users, hardware = world(f"ris=3x2 {overrides}")
    objective, phases = SumRate(site, users, hardware), np.random.default_rng(0).uniform(0, 6, (4, 6))

    def rate(x):
        return score(Design(np.exp(1j * x), self_interference=False), site, users, hardware).sum_rate

    value, gradient, _ = objective(phases)
    np.testing.assert_allclose(value, rate(phases), atol=1e-7)
    np.testing.assert_allclose(gradient, numerical_gradient(rate, phases), atol=1e-6)


@needs_signals
def test_ctrl_c_inside_scs_is_an_interrupt_and_not_a_failure():
    site, _, _ = world("ris=10x10")
    ended = threading.Event()

    def keep_pressing():
        while not ended.wait(2):
            os.kill(os.getpid(), signal.SIGINT)

    with interruptible(), pytest.raises(KeyboardInterrupt):
        threading.Thread(target=keep_pressing).start()
        try:
            relax_with_cvxpy(Residual(site.h_rx_ris, site.h_ris_tx, site.h_rx_tx), tolerance=1e-15)  # out of reach
        finally:
            ended.set()


def test_ascent_solves_each_problem_of_a_batch_and_leaves_fixed_variables():
    class Bowls:
        def __init__(self, centres):
            self.centres = centres

        def take(self, drops):
            return Bowls(self.centres[drops])

        def __call__(self, x):
            weights, offset = np.array([1, 10, 100, 1000.0]), x - self.centres
            return -(weights * offset**2).sum(axis=1), -2 * weights * offset, np.ones_like(x)

    centres = np.random.default_rng(0).normal(size=(20, 4))
    ascent = ascend(Bowls(centres), np.zeros((20, 4)), free=np.array([True, True, False, True]), tolerance=1e-12)
    np.testing.assert_allclose(ascent.points, centres * [1, 1, 0, 1], atol=1e-4)
    assert (np.diff(ascent.trace) >= 0).all()


def test_newton_finds_the_null_that_rcg_creeps_towards():
    common = "strategy=raibfd ris=16x16 tx.effective_antennas=all trials=2 drops=3"
    quick, published = (run(f"{common} {more}").metrics for more in ("", "strategy.step=rcg strategy.alternations=50"))
    assert quick["design_isolation_db"] >= 120 > published["design_isolation_db"]
    for published_there in ("ris.distance=3", "ris.min_amplitude=0.8 strategy.alternations=20"):
        auto, chosen = (run(f"{common} {published_there} strategy.step={step}").sum_rate for step in ("auto", "rcg"))
        assert auto == chosen
