"""Drift, losses, uplink power control and FDD."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import QUICK, job, run, world

import simbench
from simbench import Design, Tap
from simbench.arrays import power
from simbench.evaluation.downlink import precoder
from simbench.evaluation.evaluator import score

LEVELS = "tx.evm_db=-30 adc.cancellation_db=48 adc.distortion_cancellation_db=18 psn.loss_db=5 adc.enob=7"


def test_drift_has_its_variance_and_leaves_the_other_draws_and_the_probes_alone():
    base = "ris=40x40 psn.chains=8 ris.phase_error_deg=5 canceller.taps=3"
    plain, drifting = (job(f"{base} {more}").channels for more in ("", "ris.drift_db=-20 psn.drift_db=-30"))
    truths = [drifting.truth(trial) for trial in range(30)]
    assert np.var(np.angle([each.ris_drift for each in truths])) == pytest.approx(1e-2, rel=0.03)
    assert np.var(np.angle([each.psn_drift for each in truths])) == pytest.approx(1e-3, rel=0.1)
    for name in ("ris_error", "tap_error"):
        np.testing.assert_array_equal(getattr(truths[1], name), getattr(plain.truth(1), name))
    probed = [
        run(f"strategy=taps strategy.antennas=by_count {base} csi.probes=1 {QUICK} {more}").curves
        for more in ("", "psn.drift_db=-10")
    ]
    assert probed[0] == probed[1]


@pytest.mark.parametrize("part", ["ris", "psn"])
def test_a_perfect_null_leaves_the_drifts_closed_form(part):
    site = job().channels.site
    null = run("strategy=simrp_newton trials=1 drops=1").designs[0][1]
    scenario = simbench.make_scenario({f"{part}.drift_db": -40}, trials=300, drops=1)
    beams = np.sqrt(1000 / 3) * np.eye(8)[:, :3]
    result = simbench.evaluate(Design(null.ris, null.combiner, precoder=beams), scenario)
    # Each phase moves its own path, and the paths add in power.
    by_ris = power(null.combiner @ site.h_rx_ris).sum(axis=0) @ power(site.h_ris_tx @ beams).sum(axis=1) / 24
    by_psn = power(site.self_interference(null.ris) @ beams).sum() / 8
    expected_dbm = -40 + 10 * np.log10(by_ris if part == "ris" else by_psn)
    assert (result.budget_dbm["at_adcs"], result.budget_dbm["drift"]) == pytest.approx((expected_dbm,) * 2, abs=0.4)


def test_losses_add_and_fall_on_the_uplink_of_those_who_use_the_part():
    one = "array=1x1 ris=none psn.chains=1 users.uplink=1 users.downlink=1 adc.enob=inf"
    site, users, hardware = world(f"{one} psn.loss_db=5 canceller.loss_db=1")
    snr = 10 * power(users.h_rx_ul.ravel()) / 10**-9.6
    psn, taps = {"combiner": np.ones((1, 1))}, {"taps": [Tap(0, 0, 0.01)]}
    for parts, loss_db in (({}, 0), (psn, 5), (taps, 1), (psn | taps, 6)):
        scores = score(Design(**parts), site, users, hardware)
        np.testing.assert_allclose(scores.ul_rate, np.log2(1 + snr * 10 ** (-loss_db / 10)))
        np.testing.assert_allclose(scores.dl_rate, score(Design(), site, users, hardware).dl_rate)
    budget = run(f"strategy=simrp_newton {LEVELS} {QUICK}").budget_dbm
    assert (budget["thermal"], budget["tx_noise"] - budget["tx_noise_after_digital"]) == pytest.approx((-91, 18))


@pytest.mark.parametrize(
    "more", ["tx.power_control=true", "tx.power_control=true users.path_loss=umi", "users.power_dbm=25"]
)
def test_uplink_power_control_matches_brute_force(more):
    site, users, hardware = world(f"ris=none {LEVELS} users.interference=true users.power_control=true {more}", drops=8)
    site = replace(site, h_rx_tx=site.h_rx_tx / 100)  # as after a canceller, so that both links are worth having
    shares = np.array(list(itertools.product([*10 ** (-np.arange(0, 50, 5) / 10), 0], repeat=3)))
    copies = users.take(np.repeat(range(8), len(shares)))
    full = precoder(copies.h_dl_tx, None, hardware)
    tried = [
        score(Design(precoder=full * 10 ** (-db / 20), user_power=np.tile(shares, (8, 1))), site, copies, hardware)
        for db in (range(0, 41, 8) if hardware.power_control else [0])
    ]
    best = np.reshape([each.sum_rate for each in tried], (len(tried), 8, -1)).max(axis=(0, 2))
    found = score(Design(), site, users, hardware).sum_rate
    assert (found - best).mean() == pytest.approx(0, abs=0.3)
    assert found.mean() > score(Design(user_power=np.ones(3)), site, users, hardware).sum_rate.mean() + 0.3


def test_fdd_is_rafdd_without_a_ris():
    assert run(f"strategy=fdd {QUICK}").sum_rate == pytest.approx(run(f"strategy=rafdd ris=none {QUICK}").sum_rate)
