"""The evaluator's precoder under tx.precoder=optimised."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import QUICK, gaussian, run, world
from scipy.optimize import minimize

from simbench import Design
from simbench.channels.factory import Truth
from simbench.evaluation.evaluator import Transmission, score
from simbench.evaluation.mmse import DownlinkRate
from simbench.solvers import optimised_precoder

KEY = "tx.precoder=optimised"
CROWD = "ris=4x4 users.downlink=8 users.path_loss=umi tx.power_dbm=0 adc.enob=12"


def expected_rate(channel, weights, evm=0.0, error=0.0):
    """Of one drop, user by user, in units of the noise."""
    total = 0.0
    for k, row in enumerate(channel):
        others = np.delete(weights, k, axis=1)
        noise = 1 + np.sum(np.abs(row @ others) ** 2) + evm * np.sum(np.abs(row[:, None] * weights) ** 2)
        noise += error * np.mean(np.abs(row) ** 2) * np.sum(np.abs(others) ** 2)
        total += np.log2(1 + abs(row @ weights[:, k]) ** 2 / noise)
    return total


def in_noise_units(keys):
    return replace(world(f"ris=none psn.chains=1 {KEY} {keys}")[2], tx_power_mw=1.0, noise_power_mw=1.0)


def test_one_user_gets_the_matched_beam_inside_the_basis():
    site, users, hardware = world(f"ris=4x4 users.downlink=1 {KEY}")
    rng = np.random.default_rng(0)
    design = Design(ris=hardware.random_ris(rng), tx_basis=np.linalg.qr(gaussian(rng, 8, 3)).Q)
    gain = (np.abs(users.downlink(site, design.ris) @ design.tx_basis) ** 2).sum(axis=(1, 2))
    matched = np.log2(1 + gain * hardware.tx_power_mw / hardware.noise_power_mw)
    np.testing.assert_allclose(score(design, site, users, hardware).dl_rate, matched, rtol=1e-9)


@pytest.mark.parametrize("keys", ["", "tx.evm_db=-10", "csi.users_nmse_db=-10"])
@pytest.mark.parametrize("snr_db", [0, 10, 25])
def test_two_users_agree_with_a_search_by_brute_force(snr_db, keys):
    """Up to its phase, a beam on two antennas has two angles. A grid over both beams and their powers is polished."""
    hardware = in_noise_units(f"array=2x1 users.downlink=2 {keys}")
    levels = hardware.tx_noise_ratio, hardware.users_nmse / (1 + hardware.users_nmse)
    channels = 10 ** (snr_db / 20) * gaussian(np.random.default_rng(snr_db), 2, 2, 2)
    tilts, turns = np.linspace(0.1, 1.47, 4), np.linspace(0, 2 * np.pi, 4, endpoint=False)
    grid = list(itertools.product(tilts, turns, tilts, turns, (0, np.pi / 4, np.pi / 2)))

    def loss(angles, channel):
        a, b, c, d, share = angles
        beams = np.array([[np.cos(a), np.cos(c)], [np.sin(a) * np.exp(1j * b), np.sin(c) * np.exp(1j * d)]])
        return -expected_rate(channel, beams * [np.cos(share), np.sin(share)], *levels)

    for channel, weights in zip(channels, optimised_precoder(channels, None, hardware), strict=True):
        ranked = sorted(grid, key=lambda angles, channel=channel: loss(angles, channel))
        starts = [*ranked[:2], *[angles for angles in ranked if angles[-1] == np.pi / 4][:3]]
        best = max(-minimize(loss, start, args=(channel,)).fun for start in starts)
        assert expected_rate(channel, weights, *levels) == pytest.approx(best, abs=0.05)


def test_the_objective_and_its_slope_are_those_of_the_formula():
    hardware = in_noise_units("array=4x1 tx.evm_db=-10")
    rng = np.random.default_rng(1)
    channel, weights, step = 5 * gaussian(rng, 1, 3, 4), gaussian(rng, 1, 4, 3) / 4, 1e-6 * gaussian(rng, 4, 3)
    model = DownlinkRate(channel, hardware, 0.25)(weights, np.zeros((1, 3)))
    below, here, above = (expected_rate(channel[0], weights[0] + side * step, 0.1, 0.2) for side in (-1, 0, 1))
    assert model.rate[0] == pytest.approx(here)
    slope = 2 * np.vdot(model.pull - model.bend @ weights, step).real / np.log(2)
    assert slope == pytest.approx((above - below) / 2, rel=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_it_keeps_the_limits_and_is_nowhere_behind_zero_forcing(seed):
    rng = np.random.default_rng(seed)
    antennas = rng.integers(1, 7)
    streams = rng.integers(1, antennas + 1)
    site, users, hardware = world(
        f"ris=2x2 array={antennas}x1 psn.chains=1 users.downlink={streams} tx.power_dbm={rng.integers(-40, 50)} "
        f"tx.evm_db={rng.choice(['off', '-15'])} users.interference={rng.choice(['true', 'false'])} {KEY}",
        drops=10,
        seed=seed,
    )
    users.h_dl_tx[0], users.h_dl_ris[0] = 0, 0  # a drop without any channel
    users.h_dl_tx[1], users.h_dl_ris[1] = users.h_dl_tx[1, 0], users.h_dl_ris[1, 0]  # and one whose users are alike
    shape = (10, antennas) if seed % 2 else (antennas,)
    basis = np.linalg.qr(gaussian(rng, *shape, rng.integers(streams, antennas + 1))).Q
    design = Design(ris=hardware.random_ris(rng), tx_basis=basis, fdd=seed % 3 == 0)
    sent = Transmission(design, Truth(site, [site], np.zeros(1), None, None), users, hardware)
    assert (np.abs(sent.weights) ** 2).sum(axis=(1, 2)).max() <= hardware.tx_power_mw * (1 + 1e-9)
    np.testing.assert_allclose(basis @ (basis.conj().mT @ sent.weights), sent.weights, atol=1e-9)
    zero_forcing = score(design, site, users, replace(hardware, precoder="zf"))
    assert (sent.scores().dl_rate >= zero_forcing.dl_rate - 1e-9).all()


def test_a_precoder_of_the_designs_own_is_left_alone():
    site, users, hardware = world(f"ris=none {KEY}")
    own = Design(precoder=np.eye(8, 3))
    rates = [score(own, site, users, replace(hardware, precoder=name)).sum_rate for name in ("zf", "optimised")]
    np.testing.assert_array_equal(*rates)


@pytest.mark.parametrize("name", ["tdd", "fdd"])
def test_half_duplex_takes_the_evaluators_precoder_unless_it_must_zero_force(name):
    keys = f"strategy={name} {CROWD} csi.users_nmse_db=-10 {QUICK}"
    shared = run(f"{keys} {KEY}")
    assert shared.designs[0][1].precoder is None
    forced, usual = (run(f"{keys} strategy.precoder=zf {key}").drops["sum_rate"] for key in (KEY, ""))
    np.testing.assert_allclose(forced, usual)
    assert shared.sum_rate > usual.mean() + 0.5


@pytest.mark.parametrize("keys", [CROWD, "csi.users_nmse_db=-10 array=4x1"])
def test_the_bound_leads_and_wmmse_keeps_up_with_the_partial_null(keys):
    bound, wmmse, null = (
        run(f"strategy={name} {keys} {KEY} trials=1 drops=15").sum_rate for name in ("ideal", "wmmse", "partial_null")
    )
    assert bound > wmmse > null - 0.3


@pytest.mark.parametrize(
    ("keys", "less", "more"),
    [
        ("tx.power_control=true csi.users_nmse_db=-10", "tx.precoder=zf", KEY),
        (f"{KEY} users.interference=true users.downlink=6 tx.power_dbm=0", "", "users.power_control=true"),
    ],
)
def test_the_optimised_precoder_takes_nothing_from_power_control(keys, less, more):
    fewer, further = (run(f"strategy=unmitigated ris=none trials=2 drops=6 {keys} {own}") for own in (less, more))
    assert (further.drops["sum_rate"] >= fewer.drops["sum_rate"] - 1e-9).all()
