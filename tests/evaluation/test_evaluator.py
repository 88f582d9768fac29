import cvxpy as cp
import numpy as np
import pytest
from helpers import REFERENCES, gaussian, job, reference, unit, world

from simbench import Design, Tap, Users
from simbench.evaluation.downlink import precoder, water_filling
from simbench.evaluation.evaluator import score
from simbench.solvers.nulls.tx_beamforming import weakest_directions


@pytest.mark.parametrize("name", REFERENCES)
def test_rates_match_the_reference_code(name):
    data, site, users = reference(name)
    _, _, hardware = world(REFERENCES[name])
    designs = {
        "design": Design(ris=data["design_ris"].ravel(), tx_basis=data["design_tx_basis"]),
        "softnull": Design(tx_basis=weakest_directions(site.h_rx_tx, int(data["effective_antennas"].item()))),
    }
    for prefix, design in designs.items():
        scores = score(design, site, users, hardware)
        np.testing.assert_allclose(scores.ul_rate, data[f"{prefix}_ul_rate"].ravel(), rtol=0, atol=0.002)
        np.testing.assert_allclose(scores.dl_rate, data[f"{prefix}_dl_rate"].ravel(), rtol=0, atol=0.002)


@pytest.mark.parametrize("total", [0.05, 1, 30])
def test_water_filling_matches_cvxpy(total):
    floors = np.random.default_rng(0).exponential(size=(4, 5))
    for row, powers in zip(floors, water_filling(floors, total), strict=True):
        p = cp.Variable(5, nonneg=True)
        cp.Problem(cp.Maximize(cp.sum(cp.log(row + p))), [cp.sum(p) == total]).solve(solver=cp.CLARABEL)
        np.testing.assert_allclose(powers, p.value, atol=1e-3 * total)
        assert powers.sum() == pytest.approx(total)


def lloyd_max(samples, bits):
    """A real quantiser: for each chain's I and Q, cells from the optimal compander and levels at their centroids."""
    from scipy.stats import norm

    edges = np.sqrt(3) * norm.ppf(np.linspace(0, 1, 2**bits + 1))
    levels = -np.diff(norm.pdf(edges)) / np.diff(norm.cdf(edges))
    scale = np.sqrt(np.mean(np.abs(samples) ** 2, axis=1, keepdims=True) / 2)
    real, imaginary = (levels[np.searchsorted(edges, part / scale) - 1] for part in (samples.real, samples.imag))
    return scale * (real + 1j * imaginary)


def simulate(design, site, users, hardware, rng, count=200_000):
    """Send symbols through the radio, and measure the rates from what comes out."""
    combiner = np.eye(hardware.rx_antennas) if design.combiner is None else design.combiner
    surface = np.diag(design.ris)
    g = site.h_rx_ris @ surface @ site.h_ris_tx + site.h_rx_tx
    h_up = site.h_rx_ris @ surface @ users.h_ris_ul[0] + users.h_rx_ul[0]
    h_down = users.h_dl_ris[0] @ surface @ site.h_ris_tx + users.h_dl_tx[0]
    up, down = gaussian(rng, 3, count), gaussian(rng, 3, count)
    clean = precoder(h_down[None], design.tx_basis, hardware)[0] @ down
    evm = np.sqrt(hardware.tx_noise_ratio * np.mean(np.abs(clean) ** 2, axis=1, keepdims=True))
    sent = clean + evm * gaussian(rng, *clean.shape)
    sigma = np.sqrt(hardware.noise_power_mw)
    attenuation = 1 if design.combiner is None else hardware.psn_loss**-0.5  # before the amplifiers and their noise
    analog = attenuation * combiner @ (np.sqrt(hardware.user_power_mw) * h_up @ up + g @ sent)
    if hardware.noise_at == "antenna":
        analog += sigma * combiner @ gaussian(rng, hardware.rx_antennas, count)
    else:
        analog += sigma * gaussian(rng, *analog.shape)
    digital = lloyd_max(analog, int(hardware.enob))

    def fit(received, symbols):
        gain = np.linalg.lstsq(symbols.T, received.T, rcond=None)[0].T
        return gain, received - gain @ symbols

    distortion = sent - clean  # a nonlinear canceller knows it too
    gain, noise = fit(digital, np.vstack([up, down, distortion] if hardware.tx_noise_ratio else [up, down]))
    noise += np.sqrt(hardware.residual_si_ratio) * gain[:, 3:6] @ down  # the canceller falls short by this much
    if hardware.tx_noise_ratio:
        noise += np.sqrt(hardware.residual_tx_noise_ratio) * gain[:, 6:] @ distortion
    covariance = noise @ noise.conj().T / count
    ul_rate = np.log2(np.linalg.det(np.eye(3) + gain[:, :3].conj().T @ np.linalg.solve(covariance, gain[:, :3])).real)
    heard = h_down @ sent + sigma * gaussian(rng, 3, count)
    own = [fit(heard[[k]], down[[k]]) for k in range(3)]
    dl_rate = sum(np.log2(1 + abs(g.item()) ** 2 / np.mean(np.abs(rest) ** 2)) for g, rest in own)
    leakage = (np.linalg.norm(combiner @ g @ clean) / np.linalg.norm(clean) / np.linalg.norm(combiner)) ** 2
    return ul_rate, dl_rate, leakage


@pytest.mark.parametrize(
    ("overrides", "with_psn"),
    [
        ("adc.enob=7 tx.power_dbm=-5", False),
        ("adc.enob=7 tx.power_dbm=-5", True),
        ("adc.enob=7 tx.power_dbm=-25 noise.at=chain", True),
        ("adc.enob=7 tx.power_dbm=-25 noise.at=antenna", True),
        ("adc.enob=9 tx.power_dbm=0 tx.evm_db=-30", False),
        ("adc.enob=7 tx.power_dbm=-25 psn.loss_db=5", True),
        ("adc.enob=9 tx.power_dbm=0 tx.evm_db=-30 adc.distortion_cancellation_db=18", False),
        ("adc.enob=7 tx.power_dbm=-5 tx.evm_db=-3 adc.distortion_cancellation_db=60", True),
        ("adc.enob=9 tx.power_dbm=-10 tx.evm_db=-35", True),
        ("adc.enob=9 tx.power_dbm=0 adc.cancellation_db=30", False),
        ("adc.enob=8 tx.power_dbm=-10 adc.cancellation_db=35 tx.evm_db=-40", True),
    ],
)
def test_rates_match_a_sample_level_simulation(overrides, with_psn):
    rng = np.random.default_rng(2)
    site, users, hardware = world(f"ris=4x4 {overrides}", drops=1)
    design = Design(ris=unit(rng, 16), combiner=unit(rng, 3, 8) if with_psn else None)
    scores = score(design, site, users, hardware)
    ul_rate, dl_rate, leakage = simulate(design, site, users, hardware, rng)
    assert ul_rate > 3
    assert scores.ul_rate[0] == pytest.approx(ul_rate, abs=0.15)
    assert scores.dl_rate[0] == pytest.approx(dl_rate, abs=0.03)
    assert scores.leakage[0] == pytest.approx(leakage, rel=0.02)


def test_one_antenna_each_way_has_a_closed_form():
    site, users, hardware = world("array=1x1 ris=none psn.chains=1 users.uplink=1 users.downlink=1 adc.enob=12")
    up, down, noise = 10 * abs(users.h_rx_ul.ravel()) ** 2, 1000 * abs(users.h_dl_tx.ravel()) ** 2, 10**-9.6
    rho = np.pi * np.sqrt(3) / 2 * 2.0**-24

    def uplink(signal, noise, si):
        return np.log2(1 + signal / (noise + rho / (1 - rho) * (signal + noise + si)))

    full = score(Design(), site, users, hardware)
    np.testing.assert_allclose(full.ul_rate, uplink(up, noise, 1000 * abs(site.h_rx_tx.item()) ** 2))
    np.testing.assert_allclose(full.dl_rate, np.log2(1 + down / noise))
    split = score(Design(fdd=True), site, users, hardware)
    np.testing.assert_allclose(split.ul_rate, uplink(up * (2400 / 1760) ** 2, noise / 2, 0) / 2)
    np.testing.assert_allclose(split.dl_rate, np.log2(1 + 2 * down * (2400 / 1855) ** 2 / noise) / 2)


@pytest.mark.parametrize("seed", range(5))
def test_properties_of_random_designs(seed):
    rng = np.random.default_rng(seed)
    site, users, hardware = world("ris=3x3 users.uplink=4 users.downlink=2", seed=seed)
    basis = np.linalg.qr(gaussian(rng, 4, 8, 5)).Q
    design = Design(unit(rng, 4, 9), unit(rng, 4, 3, 8), basis)
    batch = score(design, site, users, hardware)
    for drop in range(4):
        alone = Design(*(array[drop] for array in design.arrays.values()))
        single = score(alone, site, users.take(slice(drop, drop + 1)), hardware)
        assert single.sum_rate[0] == pytest.approx(batch.sum_rate[drop], abs=1e-9)
    rotated = Design(design.ris, design.combiner * unit(rng, 3, 1), basis @ np.linalg.qr(gaussian(rng, 5, 5)).Q)
    np.testing.assert_allclose(score(rotated, site, users, hardware).sum_rate, batch.sum_rate)
    ideal = score(Design(design.ris, ideal_adc=True, self_interference=False), site, users, hardware)
    assert (ideal.ul_rate > batch.ul_rate).all()
    assert (ideal.dl_rate > batch.dl_rate).all()


def test_users_that_zero_forcing_cannot_separate_earn_nothing_extra():
    site, users, hardware = world("ris=none")
    twins = Users(users.h_rx_ul, users.h_ris_ul, users.h_dl_tx[:, [0, 0, 0]], users.h_dl_ris)
    np.testing.assert_allclose(score(Design(), site, twins, hardware).dl_rate, 3 * np.log2(1.5), atol=1e-4)
    silent = Users(users.h_rx_ul, users.h_ris_ul, users.h_dl_tx * [[1], [1], [0]], users.h_dl_ris)
    pair = Users(users.h_rx_ul, users.h_ris_ul, users.h_dl_tx[:, :2], users.h_dl_ris[:, :2])
    np.testing.assert_allclose(*(score(Design(), site, each, hardware).dl_rate for each in (silent, pair)))


def test_echoes_taps_an_own_precoder_and_users_interference_match_a_simulation_across_the_band():
    """Each of the 16 frequencies is a subcarrier of one OFDM signal, and the ADCs quantise its time samples."""
    overrides = (
        "ris=2x2 bandwidth_mhz=30 echoes.count=2 echoes.power_db=-50 canceller.taps=24 canceller.error_db=-25 "
        "tx.power_dbm=15 "
        "users.interference=true users.distance_m=[10,60] tx.evm_db=-35 adc.cancellation_db=30 adc.enob=7"
    )
    channels, rng, symbols = job(overrides).channels, np.random.default_rng(1), 20_000
    (site, users, hardware), truth = world(overrides, drops=1), channels.truth(0)
    ris, f, shares = unit(rng, 4), np.fft.fft(np.eye(8))[:3], np.array([1, 0.2, 0.6])
    taps = [Tap(*entry, -gain, 2 * rng.random()) for entry, gain in np.ndenumerate(f @ site.self_interference(ris))]
    w = 0.4 * precoder(users.downlink(site, ris), None, hardware)[0] + 0.02 * gaussian(rng, 8, 3)
    scores = score(
        Design(ris, f, precoder=w, user_power=shares, taps=taps),
        site,
        users,
        hardware,
        truth.band,
        None,
        truth.tap_error,
    )

    up, down, sigma = gaussian(rng, 16, 3, symbols), gaussian(rng, 16, 3, symbols), np.sqrt(hardware.noise_power_mw)
    sent = w @ down + np.sqrt(hardware.tx_noise_ratio) * np.linalg.norm(w, axis=1)[:, None] * gaussian(
        rng, 16, 8, symbols
    )
    from_users = np.sqrt(hardware.user_power_mw * shares)[:, None] * up
    g = np.array([at.h_rx_tx + at.h_rx_ris @ np.diag(ris) @ at.h_ris_tx for at in truth.band])
    leaked = f @ g @ sent
    for (chain, antenna, weight, delay_ns), drift in zip(taps, truth.tap_error, strict=True):
        turn = np.exp(-2j * np.pi * np.linspace(-15e6, 15e6, 16) * delay_ns * 1e-9)
        leaked[:, chain] += weight * (1 + drift) * turn[:, None] * sent[:, antenna]
    analog = leaked + f @ (users.uplink(site, ris)[0] @ from_users + sigma * gaussian(rng, 16, 8, symbols))
    samples = np.fft.ifft(analog, axis=0, norm="ortho").swapaxes(0, 1)
    digital = np.fft.fft(lloyd_max(samples.reshape(3, -1), 7).reshape(samples.shape), axis=1, norm="ortho").swapaxes(
        0, 1
    )

    ul_rates = []
    for received, known in zip(digital, np.concatenate([up, down], axis=1), strict=True):
        gain = np.linalg.lstsq(known.T, received.T, rcond=None)[0].T
        noise = received - gain @ known + np.sqrt(hardware.residual_si_ratio) * gain[:, 3:] @ known[3:]
        whitened = gain[:, :3].conj().T @ np.linalg.solve(noise @ noise.conj().T / symbols, gain[:, :3])
        ul_rates.append(np.linalg.slogdet(np.eye(3) + whitened)[1] / np.log(2))
    heard = users.downlink(site, ris)[0] @ sent + users.h_dl_ul[0] @ from_users + sigma * gaussian(rng, 16, 3, symbols)
    gains = (heard * down.conj()).sum(axis=(0, 2)) / (np.abs(down) ** 2).sum(axis=(0, 2))
    sinr = np.abs(gains) ** 2 / np.mean(np.abs(heard - gains[:, None] * down) ** 2, axis=(0, 2))
    assert min(np.mean(ul_rates), np.log2(1 + sinr).sum()) > 2
    assert scores.ul_rate[0] == pytest.approx(np.mean(ul_rates), abs=0.05)
    assert scores.dl_rate[0] == pytest.approx(np.log2(1 + sinr).sum(), abs=0.03)
    assert scores.leakage[0] == pytest.approx(np.mean(np.abs(leaked) ** 2) / np.mean(np.abs(sent) ** 2) / 64, rel=0.02)
