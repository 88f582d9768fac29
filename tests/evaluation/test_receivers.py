"""Each user's rate, under both receivers and on estimated channels."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import gaussian, job, unit, world

import simbench
from simbench import Design
from simbench.arrays import hermitian, power
from simbench.channels.factory import Truth
from simbench.evaluation.evaluator import Transmission, score
from simbench.solvers import precoder

SAMPLES = 100_000


def sent(design, site, users, hardware, estimate=None):
    return Transmission(design, Truth(site, [site], np.zeros(1)), users, hardware, estimate)


def measured_rate(output, symbols):
    gain = np.vdot(symbols, output) / np.vdot(symbols, symbols)
    return np.log2(1 + power(gain) / power(output - gain * symbols).mean())


@pytest.mark.parametrize("receiver", ["sic", "mmse"])
def test_the_rates_are_those_that_samples_get_through(receiver):
    levels = "tx.power_dbm=0 tx.evm_db=-45 adc.cancellation_db=45 adc.enob=9"
    site, users, hardware = world(f"ris=2x2 array=4x1 {levels} users.downlink=2 rx.receiver={receiver}", drops=1)
    rng = np.random.default_rng(1)
    estimate = simbench.estimate_users(users, 0.02, rng)
    design = Design(unit(rng, 4), unit(rng, 3, 4))
    transmission = sent(design, site, users, hardware, estimate)
    (weights,), combiner = transmission.weights, design.combiner
    known_downlink = estimate.downlink(site, design.ris)[0] @ weights
    np.testing.assert_allclose(known_downlink, np.diag(known_downlink.diagonal()), atol=1e-15)

    up, down = gaussian(rng, 3, SAMPLES), gaussian(rng, 2, SAMPLES)
    tx_noise = np.sqrt(hardware.tx_noise_ratio * power(weights).sum(1, keepdims=True)) * gaussian(rng, 4, SAMPLES)
    thermal = np.sqrt(hardware.noise_power_mw) * gaussian(rng, 6, SAMPLES)
    at_users = users.downlink(site, design.ris)[0] @ (weights @ down + tx_noise) + thermal[4:]
    true, known = (
        np.sqrt(hardware.user_power_mw) * combiner @ each.uplink(site, design.ris)[0] for each in (users, estimate)
    )
    coupling = combiner @ site.self_interference(design.ris)
    analog = true @ up + coupling @ (weights @ down + tx_noise) + combiner @ thermal[:4]
    step = np.sqrt(6 * hardware.quantisation_ratio * power(analog).mean(1, keepdims=True))
    digital = step * np.round(analog / step) - (1 - np.sqrt(hardware.residual_si_ratio)) * coupling @ weights @ down

    noise = np.cov(digital - true @ up)
    waiting, found = list(np.argsort(-power(known).sum(0))), {}
    for user in list(waiting):
        others = [each for each in waiting if each != user]
        beam = np.linalg.solve(noise + known[:, others] @ hermitian(known[:, others]), known[:, user])
        found[user] = measured_rate(beam.conj() @ digital, up[user])
        if receiver == "sic":
            digital = digital - np.outer(known[:, user], up[user])
            waiting.remove(user)
    (uplink,), (downlink,) = transmission.user_rates()
    np.testing.assert_allclose(uplink, [found[user] for user in range(3)], atol=0.03)
    np.testing.assert_allclose(downlink, [measured_rate(*pair) for pair in zip(at_users, down, strict=True)], atol=0.03)
    assert uplink.min() > 0.3


@pytest.mark.parametrize("seed", range(16))
def test_users_add_up_to_their_links_and_no_receiver_beats_the_log_det(seed):
    rng = np.random.default_rng(seed)
    options = [
        "tx.evm_db=-35",
        "adc.cancellation_db=50",
        "bandwidth_mhz=20",
        "noise.at=chain",
        "users.interference=true",
    ]
    counts = f"users.uplink={rng.integers(1, 7)} users.downlink={rng.integers(1, 5)} users.power_dbm={rng.integers(60)}"
    channels = job(f"ris=2x2 array=4x1 {counts} {' '.join(rng.choice(options, 2, replace=False))}").channels
    users, hardware = channels.draw_users(5, rng), simbench.Hardware.of(channels.scenario)
    shares = rng.choice([0, 0.3, 1], (5, hardware.uplink_users))
    design = Design(unit(rng, 4), unit(rng, 3, 4) if seed % 2 else None, fdd=seed % 5 == 0, user_power=shares)
    design = replace(design, precoder=precoder(users.downlink(channels.site, design.ris), None, hardware))
    log_det = Transmission(design, channels.truth(0), users, hardware).scores().ul_rate
    for receiver, nmse in (("sic", 0), ("mmse", 0), ("sic", 0.03), ("mmse", 0.03), ("sic", 1e-30)):
        estimate = simbench.estimate_users(users, nmse, rng)
        each = Transmission(design, channels.truth(0), users, replace(hardware, receiver=receiver), estimate)
        (up, down), scores = each.user_rates(), each.scores()
        np.testing.assert_allclose([up.sum(1), down.sum(1)], [scores.ul_rate, scores.dl_rate], atol=1e-7)
        assert (scores.ul_rate <= log_det + 1e-7).all()
        assert (up >= 0).all() and not up[shares == 0].any()
    np.testing.assert_allclose(scores.ul_rate, log_det, atol=1e-6)  # the error has all but vanished


def test_of_equally_strong_users_the_first_is_decoded_first():
    site, users, hardware = world("ris=none users.uplink=2 adc.enob=inf", drops=1)
    twins = replace(users, h_rx_ul=users.h_rx_ul[..., [0, 0]])
    snr = hardware.user_power_mw * power(twins.h_rx_ul[0, :, 0]).sum() / hardware.noise_power_mw
    (rates,), _ = sent(Design(), site, twins, hardware).user_rates()
    np.testing.assert_allclose(rates, np.log2([1 + snr / (1 + snr), 1 + snr]))


def test_a_precoder_made_from_the_estimate_scores_as_the_evaluators_own():
    site, users, hardware = world("ris=none")
    estimate = simbench.estimate_users(users, 0.01, np.random.default_rng(0))
    designs = Design(), Design(precoder=precoder(estimate.h_dl_tx, None, hardware))
    np.testing.assert_allclose(*(score(each, site, users, hardware, estimate=estimate).sum_rate for each in designs))


def test_power_control_acts_on_the_rates_that_result():
    site, users, hardware = world("ris=none users.uplink=4 array=3x1 rx.receiver=mmse tx.power_dbm=10", drops=6)
    estimate = simbench.estimate_users(users, 0.01, np.random.default_rng(0))

    def rates(design, **changes):
        return score(design, site, users, replace(hardware, **changes), estimate=estimate).sum_rate

    on_a_grid = [rates(Design(), tx_power_mw=10 ** (1 - step / 10)) for step in range(41)]
    assert (rates(Design(), power_control=True) > np.max(on_a_grid, axis=0) - 0.1).all()
    one_off = [rates(Design(user_power=1 - np.eye(4)[user])) for user in range(4)]
    assert (
        rates(Design(), user_power_control=True).mean() > np.max(one_off, axis=0).mean() - 0.1 > rates(Design()).mean()
    )
