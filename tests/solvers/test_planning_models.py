"""The models that strategies plan with agree with the evaluator."""

import numpy as np
import pytest
from helpers import gaussian, job, numerical_gradient, run, unit, world

import simbench
from simbench import Design
from simbench.arrays import power
from simbench.evaluation.evaluator import score
from simbench.planning import expected_rates
from simbench.solvers import FullDuplexRate, JointRate
from simbench.solvers.nulls.wideband import BandModel

LEVELS = "tx.evm_db=-30 adc.cancellation_db=48 adc.distortion_cancellation_db=18 psn.loss_db=5 adc.enob=7"
COUPLED = "channel=dipoles ris=3x2 array=3x1 ris.min_amplitude=0.6"


def test_the_planners_models_have_the_evaluators_rates_and_gradients_at_the_new_levels():
    site, users, hardware = world(f"ris=2x2 {LEVELS} tx.power_dbm=0", drops=2)
    rng = np.random.default_rng(0)
    joint = JointRate(site, users, hardware)
    points = joint.pack(unit(rng, 2, 4), unit(rng, 2, 3, 8))
    np.testing.assert_allclose(joint(points).rates, score(joint.design(points), site, users, hardware).sum_rate, 1e-7)
    np.testing.assert_allclose(joint(points).gradient, numerical_gradient(lambda x: joint(x).rates, points), atol=1e-5)

    users, weights = users.take([0]), gaussian(rng, 1, 8, 3) / 6
    mmse = FullDuplexRate(site.h_rx_tx[None], 0, users, hardware)
    model = mmse(weights, np.ones((1, 3)))
    assert model.rate == pytest.approx(score(Design(precoder=weights), site, users, hardware).sum_rate)
    numerical = numerical_gradient(
        lambda x: mmse(x.view(complex).reshape(1, 8, 3), np.ones((1, 3))).rate[0], weights.view(float).ravel()
    )
    np.testing.assert_allclose(
        2 / np.log(2) * (model.pull - model.bend @ weights).view(float).ravel(), numerical, atol=1e-5
    )


def test_the_gradients_of_wmmse_hold_with_estimated_users():
    site, users, hardware = world(f"ris=none {LEVELS} tx.power_dbm=0", drops=1)
    weights, amplitudes = gaussian(np.random.default_rng(0), 1, 8, 3) / 6, np.array([[0.3, 0.6, 0.9]])
    rate = FullDuplexRate(site.h_rx_tx[None], 0, users, hardware, users_nmse=0.1)
    model = rate(weights, amplitudes)
    by_weights = numerical_gradient(
        lambda x: rate(x.view(complex).reshape(1, 8, 3), amplitudes).rate[0], weights.view(float).ravel()
    )
    by_users = numerical_gradient(lambda x: rate(weights, x[None]).rate[0], amplitudes[0])
    bits = 2 / np.log(2)
    np.testing.assert_allclose(bits * (model.pull - model.bend @ weights).view(float).ravel(), by_weights, atol=1e-5)
    np.testing.assert_allclose(bits * (model.user_pull - model.user_bend * amplitudes)[0], by_users, atol=1e-5)


@pytest.mark.parametrize("drift", ["ris.drift_db", "psn.drift_db"])
def test_expected_rates_foresee_the_drift_that_no_probe_shows(drift):
    scenario = simbench.make_scenario({drift: -30, "csi.probes": 1, "adc.enob": 6}, trials=30, drops=10)
    null = run("strategy=simrp_newton trials=1 drops=1").designs[0][1]
    problem, rng = simbench.training_problem(scenario, 100), np.random.default_rng(0)
    true = simbench.evaluate(null, scenario).sum_rate
    assert true < simbench.evaluate(null, scenario.updated({drift: "off"})).sum_rate - 10
    for measured in (None, problem.probe(null)):
        assert np.mean([expected_rates(problem, null, rng, measured) for _ in range(30)]) == pytest.approx(
            true, abs=1.5
        )


@pytest.mark.parametrize("setting", [COUPLED, "ris=3x2 ris.min_amplitude=0.5"])
@pytest.mark.parametrize("free", [[4, 0, 2], [], range(6)])
def test_holding_some_elements_changes_no_channel(setting, free):
    site, rng, free = world(setting)[0], np.random.default_rng(0), np.array(free, int)
    ris = unit(rng, 6)
    smaller = site.holding(ris, free)
    ris[free] = unit(rng, len(free))
    np.testing.assert_allclose(smaller.self_interference(ris[free]), site.self_interference(ris), atol=1e-14)


def test_three_frequencies_give_the_band_and_adaptive_weighs_the_psns_drift():
    channels = job("channel=dipoles ris=6x6 bandwidth_mhz=20 psn.drift_db=-30").channels
    sites, hardware = channels.estimated_band(0).sites, simbench.Hardware.of(channels.scenario)
    rng = np.random.default_rng(0)
    start = unit(rng, 36), np.fft.fft(np.eye(8))[:3]
    model = BandModel(sites, hardware)
    exact, quick = model.at(*start), BandModel(sites, hardware, anchors=3).at(*start)
    assert power(quick.channel - exact.channel).sum() < 1e-7 * power(exact.channel).sum()
    rows, residual = exact.least_squares()
    slopes = numerical_gradient(lambda step: model.moved(exact, np.arange(36), step).merit, np.zeros(36))
    np.testing.assert_allclose(2 * rows[:36] @ residual / (8 * exact.coupling.size), slopes, atol=1e-12)
