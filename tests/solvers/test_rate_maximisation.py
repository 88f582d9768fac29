"""The sum rate under power control and interference, and weighted MMSE."""

import itertools

import numpy as np
import pytest
from helpers import gaussian, job, numerical_gradient, run, unit, world

from simbench import Design, Users
from simbench.evaluation.evaluator import score
from simbench.solvers import FullDuplexRate, JointRate, on_fewer_antennas, weighted_mmse

NOISY = "tx.evm_db=-30 adc.cancellation_db=45 adc.enob=8 users.interference=true"
SMALL_TESTBED = "experiment=testbed ris=8x8 trials=3 drops=3"


def test_joints_gradient_holds_with_power_control_and_interference():
    site, users, hardware = world(f"ris=2x2 tx.power_control=true csi.nmse_db=-30 {NOISY}", drops=2)
    objective, rng = JointRate(site, users, hardware), np.random.default_rng(0)
    points = objective.pack(unit(rng, 2, 4), unit(rng, 2, 3, 8))
    np.testing.assert_allclose(objective(points)[1], numerical_gradient(lambda x: objective(x)[0], points), atol=1e-5)


def test_wmmses_model_has_the_evaluators_rate_and_its_gradient():
    channels, rng = (
        job(f"ris=none array=4x1 bandwidth_mhz=100 tx.power_dbm=0 {NOISY}").channels,
        np.random.default_rng(0),
    )
    _, users, hardware = world(f"ris=none array=4x1 bandwidth_mhz=100 tx.power_dbm=0 {NOISY}", drops=1)
    band = np.array([site.h_rx_tx for site in channels.band])
    weights, amplitudes = gaussian(rng, 1, 4, 3) / 4, rng.random((1, 3))
    scores = score(Design(precoder=weights, user_power=amplitudes**2), channels.site, users, hardware, channels.band)
    assert FullDuplexRate(band, 0, users, hardware)(weights, amplitudes).rate == pytest.approx(scores.sum_rate)

    objective = FullDuplexRate(band, 1e-5, users, hardware)
    model, point = objective(weights, amplitudes), np.append(weights.view(float), amplitudes)
    slopes = np.append((model.pull - model.bend @ weights).view(float), model.user_pull - model.user_bend * amplitudes)
    numerical = numerical_gradient(
        lambda x: objective(x[:24].view(complex).reshape(1, 4, 3), x[None, 24:]).rate[0], point
    )
    np.testing.assert_allclose(2 / np.log(2) * slopes, numerical, atol=1e-5)


@pytest.mark.parametrize("overrides", ["", NOISY])
def test_a_plain_mmse_step_never_lowers_the_rate(overrides):
    from simbench.evaluation.mmse import _minimum

    site, users, hardware = world(f"ris=none {overrides}", drops=20)
    objective, rng = FullDuplexRate(site.h_rx_tx[None], 0, users, hardware), np.random.default_rng(0)
    start = gaussian(rng, 20, 8, 3) / 9, rng.random((20, 3))
    models = [objective(*start)]
    for _ in range(20):
        models.append(objective(*_minimum(models[-1])))
    assert np.diff([model.rate for model in models], axis=0).min() > -1e-7
    trace = weighted_mmse(objective, *start, max_iterations=20, tolerance=0)[3]
    assert np.diff(trace).min() >= 0


@pytest.mark.parametrize("overrides", ["adc.enob=7", NOISY])
def test_wmmse_matches_brute_force_on_a_tiny_case(overrides):
    tiny = f"strategy=wmmse ris=none tx.shape=2x1 rx.shape=1x1 psn.chains=1 users.uplink=1 users.downlink=1 {overrides}"
    tiny += " trials=1 drops=4 strategy.tolerance=1e-6"
    (site, _, hardware), (_, users) = world(tiny), next(job(tiny).channels.chunks(0))
    # Coordinates about the direction that the Rx antenna does not hear, since the best beam may lie very near it.
    loud, quiet = np.linalg.svd(site.h_rx_tx).Vh.conj()
    axes = (
        np.logspace(-5, 2, 50),
        np.linspace(0, 2 * np.pi, 36, endpoint=False),
        np.logspace(-3, 0, 25),
        [0, 0.01, 0.1, 1],
    )
    tilt, turn, size, share = (grid.reshape(-1, 1) for grid in np.meshgrid(*axes))
    beams = np.sqrt(1000) * size * (quiet + tilt * np.exp(1j * turn) * loud) / np.hypot(1, tilt)
    design = Design(precoder=beams[..., None], user_power=share)
    for drop, found in enumerate(run(tiny).drops["sum_rate"]):
        copies = Users(*(np.repeat(matrix[[drop]], len(beams), axis=0) for matrix in users.matrices.values()))
        best = score(design, site, copies, hardware).sum_rate.max()
        assert best - 0.01 < found < best + 0.1


@pytest.mark.parametrize(("antennas", "counts"), [(3, []), (6, [5, 4, 3]), (20, [17, 14, 11, 8, 5])])
def test_thinning_keeps_the_power_and_an_antenna_for_each_user(antennas, counts):
    site, users, hardware = world(f"ris=none tx.shape={antennas}x1 tx.evm_db=-30", drops=4)
    start = gaussian(np.random.default_rng(0), 4, antennas, 3) / 100
    thinned = list(on_fewer_antennas(FullDuplexRate(site.h_rx_tx[None], 0, users, hardware), start, np.ones((4, 3))))
    assert [set((np.abs(each).max(axis=2) > 1e-12).sum(axis=1)) for each in thinned] == [{count} for count in counts]
    for each in thinned:
        np.testing.assert_allclose(np.linalg.norm(each, axis=(1, 2)), np.linalg.norm(start, axis=(1, 2)))


def test_under_tx_noise_wmmse_passes_zero_forcing_on_the_best_of_all_sets_of_antennas():
    setting = "channel=dipoles ris=none tx.evm_db=-30 tx.power_control=true trials=1 drops=8"
    channels, hardware = job(setting).channels, world(setting)[2]
    _, users = next(channels.chunks(0))
    sets = [each for count in (3, 4, 5) for each in itertools.combinations(range(8), count)]
    rates = [score(Design(tx_basis=np.eye(8)[:, each]), channels.site, users, hardware).sum_rate for each in sets]
    assert run(f"strategy=wmmse {setting}").sum_rate > np.max(rates, axis=0).mean()


@pytest.mark.parametrize("setting", ["trials=2 drops=10", SMALL_TESTBED])
def test_wmmse_is_in_no_drop_under_the_precoders_that_it_starts_from(setting):
    ours, *others = (
        run(f"{setting} strategy={name}").drops["sum_rate"] for name in ("wmmse", "softnull", "unmitigated")
    )
    assert (ours > np.max(others, axis=0)).all()
