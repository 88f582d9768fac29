import numpy as np
import pytest
from helpers import numerical_gradient, run, unit, world

from simbench.evaluation.evaluator import score
from simbench.reporting.tables.ranking import difference
from simbench.solvers.nulls.levenberg_marquardt import NullProblem
from simbench.solvers.rates.joint_rate import JointRate

SMALL = "trials=3 drops=8"


@pytest.mark.parametrize(("psn", "unknowns"), [("all", 3 + 24), ("columns", 3 + 8), ("none", 3)])
def test_null_jacobian_matches_finite_differences(psn, unknowns):
    site, _, _ = world("ris=3x2 tx.shape=5x1")
    rng = np.random.default_rng(0)
    problem = NullProblem(site, 3, 0.2, psn, np.array([4, 0, 2]))
    point = problem.at(unit(rng, 6), unit(rng, 3, 8))
    expected = numerical_gradient(lambda step: problem.moved(point, step).residual, np.zeros(unknowns))
    np.testing.assert_allclose(problem.jacobian(point).T, expected, atol=1e-8)


@pytest.mark.parametrize("size", ["8x8", "12x20", "16x16"])
def test_newton_nulls_to_rounding_error(size):
    result = run(f"strategy=simrp_newton ris={size} drops=2")
    assert min(result.trial_means["isolation_db"]) >= 200
    assert result.metrics["psn_orthogonality_error"] <= 1e-9


def test_newton_without_a_null_stays_orthogonal_and_beats_simrp():
    newton, simrp = (run(f"strategy={name} ris=4x4 drops=20").metrics for name in ("simrp_newton", "simrp"))
    assert newton["psn_orthogonality_error"] <= 1e-4
    assert newton["isolation_db"] >= simrp["isolation_db"]


@pytest.mark.parametrize(
    ("size", "bits", "least_db"),
    [("8x8", 2, 53), ("8x8", 4, 65), ("8x8", 6, 77), ("16x16", 2, 65), ("16x16", 4, 79), ("16x16", 6, 91)],
)
def test_newton_with_a_few_bit_ris(size, bits, least_db):
    metrics = run(f"strategy=simrp_newton ris={size} ris.bits={bits} {SMALL}").metrics
    assert metrics["isolation_db"] >= least_db
    assert metrics["psn_orthogonality_error"] <= 1e-4


def test_the_ris_makes_up_for_a_few_bit_psn():
    metrics = run(f"strategy=simrp_newton psn.bits=3 {SMALL}").metrics
    assert metrics["isolation_db"] >= 200
    assert metrics["psn_orthogonality_error"] <= 1e-12


@pytest.mark.parametrize(
    "overrides",
    [
        "adc.enob=6",
        "adc.enob=8 noise.at=chain users.uplink=2 users.downlink=4",
        "tx.power_dbm=-20 adc.enob=3",
        "tx.evm_db=-40 adc.cancellation_db=50 tx.power_dbm=0 adc.enob=7",
        "tx.evm_db=-40 adc.cancellation_db=50 ris.phase_error_deg=5 csi.error=0.1 bandwidth_mhz=20",
    ],
)
def test_joint_objective_is_the_evaluators_and_has_its_gradient(overrides):
    site, users, hardware = world(f"ris=3x2 {overrides}", drops=3)
    objective, points = JointRate(site, users, hardware), np.random.default_rng(0).normal(size=(3, 6 + 24 + 1))
    value, gradient, _ = objective(points)
    np.testing.assert_allclose(gradient, numerical_gradient(lambda x: objective(x)[0], points, 1e-5), atol=1e-5)
    if not hardware.csi_error:
        np.testing.assert_allclose(value, score(objective.design(points), site, users, hardware).sum_rate, atol=1e-6)


@pytest.mark.parametrize(
    "overrides",
    [
        "ris=4x4",
        "ris=8x8",
        "ris=16x16",
        "array=4x2 tx.power_dbm=46",
        "array=4x1",
        "users.uplink=2 users.downlink=5 users.power_dbm=0",
    ],
)
def test_joint_comes_near_the_ideal_with_three_coarse_adcs(overrides):
    joint, ideal = (run(f"strategy={name} adc.enob=8 {SMALL} {overrides}") for name in ("joint", "ideal"))
    assert joint.metrics["adc_chains"] == 3
    assert 0.97 <= joint.sum_rate / ideal.sum_rate < 1


def test_joint_on_coarse_phase_shifters_comes_near_the_continuous_ideal():
    joint = run(f"strategy=joint adc.enob=8 ris.bits=2 psn.bits=6 {SMALL}")
    assert joint.sum_rate >= 0.95 * run(f"strategy=ideal {SMALL}").sum_rate


@pytest.mark.parametrize(
    "overrides",
    [
        "adc.enob=3",
        "users.downlink=8",
        "users.uplink=6",
        "ris.bits=1 psn.bits=1",
        "users.uplink=1 psn.bits=2 noise.at=chain",
    ],
)
def test_joint_is_not_behind_the_null(overrides):
    joint, newton = (run(f"strategy={name} {SMALL} {overrides}") for name in ("joint", "simrp_newton"))
    assert difference(joint, newton).mean > 0
