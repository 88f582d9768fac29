"""Echoes, estimation error, path loss, and interference between users."""

import numpy as np
import pytest
from helpers import QUICK, job, quoted, run, world

from simbench import InputError
from simbench.arrays import energy, power
from simbench.channels import path_loss
from simbench.config.scenario import Scenario

EVERYTHING = (
    "echoes.count=3 csi.nmse_db=-30 csi.probes=2 canceller.taps=4 tx.power_control=true users.interference=true"
)


def test_new_effects_leave_the_other_draws_as_they_were():
    plain, other = (job(f"csi.error=0.1 ris.phase_error_deg=5 {more}").channels for more in ("", EVERYTHING))
    users, with_more = (next(channels.chunks(1))[1] for channels in (plain, other))
    for name, matrix in users.matrices.items():
        np.testing.assert_array_equal(with_more.matrices[name], matrix)
    np.testing.assert_array_equal(plain.ris_error(1), other.ris_error(1))
    faded = next(job("users.path_loss=umi users.interference=true").channels.chunks(1))[1]
    ratio = faded.h_rx_ul / users.h_rx_ul
    np.testing.assert_allclose(faded.h_ris_ul / users.h_ris_ul, np.abs(ratio[:, :1]) * np.ones((64, 1)), rtol=1e-9)
    fewer = next(job("users.interference=true drops=7 ris=2x2").channels.chunks(1))[1]
    np.testing.assert_array_equal(fewer.h_dl_ul, with_more.h_dl_ul[:7])


def test_echoes_have_their_power_rank_and_delay():
    channels = job("ris=none echoes.count=1 echoes.power_db=-60 echoes.delay_ns=100 bandwidth_mhz=15").channels
    echo = np.array([a.h_rx_tx - b.h_rx_tx for a, b in zip(channels.truth(0).band, channels.band, strict=True)])
    np.testing.assert_allclose(np.abs(echo), 1e-3)
    np.testing.assert_allclose(echo[1:] / echo[:-1], np.exp(-2j * np.pi * 1e6 * 100e-9))
    assert np.linalg.matrix_rank(echo[0], 1e-9) == 1
    np.testing.assert_array_equal(channels.estimate(0).h_rx_tx, channels.site.h_rx_tx)
    three = job("ris=none echoes.count=3").channels
    mean = np.mean([power(three.truth(trial).band[0].h_rx_tx - three.site.h_rx_tx) for trial in range(300)])
    assert mean == pytest.approx(1e-8, rel=0.05)


def test_estimation_error_has_its_power_and_is_the_same_across_the_band():
    channels = job("channel=dipoles ris=4x4 csi.nmse_db=-20 bandwidth_mhz=16").channels
    band, true_band = channels.estimated_band(0), channels.probed_band(0)
    np.testing.assert_allclose(band.offsets_mhz, np.arange(-7, 8, 2))
    assert np.abs(band.offsets_mhz[:, None] - channels.truth(0).offsets_mhz).min() > 0.05
    for name, true in channels.site.matrices.items():
        errors = [channels.estimate(trial).matrices[name] - true for trial in range(40)]
        assert np.mean([energy(error) for error in errors]) == pytest.approx(0.01 * energy(true), rel=0.1)
        np.testing.assert_allclose(band.sites[2].matrices[name] - true_band.sites[2].matrices[name], errors[0])


def test_umi_matches_the_figures_of_its_report():
    at = np.array([120.0])
    np.testing.assert_allclose(np.ravel(path_loss.umi_loss_db(at, 2.4)), [83.69, 103.93], atol=0.005)
    assert path_loss.line_of_sight_probability(np.array([120.0, 10.0])) == pytest.approx([0.180, 1], abs=5e-4)
    for height_m, breakpoint_m in ((10, 144), (1.5, 8)):  # the two slopes meet, and the second is 40 dB a decade
        clear = path_loss.umi_loss_db(breakpoint_m * np.array([0.99999, 1.00001, 100, 1000]), 2.4, height_m)[0]
        np.testing.assert_allclose(np.diff(clear)[::2], [0, 40], atol=1e-3)
    scenario = Scenario.from_settings({"users.path_loss": "umi"})
    losses = -20 * np.log10(path_loss.amplitude(scenario, np.full(40_000, 120.0), np.random.default_rng(0)))
    variance = 0.18 * 4**2 + 0.82 * 7.82**2 + 0.18 * 0.82 * (103.93 - 83.69) ** 2
    assert (losses.mean(), losses.var()) == pytest.approx((0.18 * 83.69 + 0.82 * 103.93, variance), abs=1.5, rel=0.002)


def test_links_between_users_have_the_path_loss_of_their_distance():
    _, users, _ = world("ris=none users.interference=true users.distance_m=100", drops=3000)
    # On a circle of radius r, log of the distance has mean log r; log of a Rayleigh power has mean −γ.
    assert np.log(power(users.h_dl_ul)).mean() == pytest.approx(2 * np.log(0.125 / (400 * np.pi)) - 0.5772, abs=0.05)
    split, other = (run(f"strategy=rafdd ris=2x2 {QUICK} {more}") for more in ("", "users.interference=true"))
    assert split.sum_rate == other.sum_rate


def test_umi_is_refused_for_users_that_come_with_their_path_loss():
    from helpers import reference_path

    with pytest.raises(InputError, match="path loss in them already"):
        job(f"channel=file channel.path={quoted(reference_path('ula8_ris8x8'))} users.path_loss=umi")
