"""Rayleigh and Rician users."""

import numpy as np
import pytest
import scipy.stats
from helpers import QUICK, job, run

import simbench
from simbench.arrays import power

UNIT_PATH = "users.distance_m=1 carrier_ghz=0.02387324146"  # λ/(4πr) = 1


def drawn(overrides, drops=3000):
    return job(f"{UNIT_PATH} {overrides}").channels.draw_users(drops, np.random.default_rng(0))


def test_a_lone_rayleigh_user_has_a_gamma_distributed_snr():
    result = run(
        "strategy=unmitigated ris=none array=4x1 users.uplink=1 users.fading=rayleigh users.distance_m=100 "
        "adc.enob=inf trials=1 drops=4000"
    )
    mean_snr = 10**10.6 * (0.125 / (400 * np.pi)) ** 2
    snr = 2 ** result.user_rates["uplink"][:, 0] - 1
    assert scipy.stats.kstest(snr / mean_snr, scipy.stats.gamma(4).cdf).pvalue > 0.01


@pytest.mark.parametrize("fading", ["rayleigh", "clusters"])
@pytest.mark.parametrize(("k_factor_db", "k"), [("off", 0), (0, 1), (10, 10)])
def test_every_link_has_the_rician_moments(fading, k_factor_db, k):
    for links in drawn(f"ris=2x2 array=4x1 users.fading={fading} users.k_factor_db={k_factor_db}").matrices.values():
        assert abs(links.mean()) < 0.03
        assert power(links).mean() == pytest.approx(1, rel=0.03)
        assert power(links).var() == pytest.approx((1 + 2 * k) / (1 + k) ** 2, rel=0.1)


def test_the_line_of_sight_is_one_plane_wave():
    links = drawn("ris=none users.k_factor_db=100", 50).h_dl_tx
    steps = links[..., 1:] / links[..., :-1]
    np.testing.assert_allclose([np.abs(links)[..., 1:], steps / steps[..., :1]], 1, atol=1e-3)


@pytest.mark.parametrize("fading", ["rayleigh", "clusters"])
def test_the_draws_depend_neither_on_the_chunks_nor_on_the_ris(fading):
    setting = f"{UNIT_PATH} users.fading={fading} users.k_factor_db=3"
    bare, rng = job(f"{setting} ris=none").channels, np.random.default_rng(0)
    bare.draw_users(129, rng)
    last, whole = bare.draw_users(2, rng), drawn(f"{setting} ris=3x3", 131)
    np.testing.assert_allclose([last.h_rx_ul.mT, last.h_dl_tx], [whole.h_rx_ul[129:].mT, whole.h_dl_tx[129:]])


@pytest.mark.parametrize("k_factor_db", [-5, 5, 60])
def test_on_dipoles_the_ports_receive_what_they_would_radiate_at_any_k(k_factor_db):
    setting = f"channel=dipoles channel.arrival=sphere ris=2x2 array=3x1 tx.distance=1 users.k_factor_db={k_factor_db}"
    channels = job(f"{setting} {UNIT_PATH}").channels
    users, s = drawn(setting), channels.model.scattering(channels.scenario, channels.scenario.carrier_ghz)
    waves = np.concatenate([users.h_rx_ul, users.h_ris_ul], axis=1).mT.reshape(-1, 7)
    ports = np.ix_(*[[0, 1, 2, 6, 7, 8, 9]] * 2)
    np.testing.assert_allclose(waves.T @ waves.conj() / len(waves), (np.eye(10) - s @ s.conj().T)[ports], atol=0.04)


def test_dipoles_refuse_independent_entries():
    with pytest.raises(simbench.InputError, match=r"channel\.arrival=sphere"):
        job("channel=dipoles users.fading=rayleigh")


def test_a_run_says_where_the_keys_have_no_effect(cli):
    keys = f"strategy=unmitigated users.fading=rayleigh users.k_factor_db=3 {QUICK}"
    cli(f"export own.npz ris=none {QUICK}")
    assert sum("has no effect" in note for note in run(f"{keys} channel=file channel.path=own.npz").notes) == 2
    assert run(keys).notes == []
