import numpy as np
import pytest
from helpers import REFERENCES, job, reference, world

from simbench.channels import factory


@pytest.mark.parametrize("name", REFERENCES)
def test_near_field_matches_the_reference_code(name):
    _, expected, _ = reference(name)
    for key, matrix in vars(job(REFERENCES[name]).channels.site).items():
        np.testing.assert_allclose(matrix, getattr(expected, key), rtol=0, atol=1e-12)


def test_mean_power_is_the_free_space_path_loss():
    _, users, _ = world("ris=3x2", drops=8000)
    expected = (0.125 / (4 * np.pi)) ** 2 / (100 * 140)  # the mean of 1/r² over [a, b] is 1/(ab)
    for matrix in vars(users).values():
        assert np.mean(np.abs(matrix) ** 2) == pytest.approx(expected, rel=0.02)


def test_statistics_match_a_ray_by_ray_simulation():
    rng, links = np.random.default_rng(1), 24_000
    angles = rng.uniform(0, 2 * np.pi, (2, links, 3, 1)) + rng.laplace(0, np.radians(20) / np.sqrt(2), (2, links, 3, 5))
    gains = rng.normal(size=(links, 3, 5, 2)) @ [1, 1j] / np.sqrt(30)
    responses = [
        np.exp(1j * np.pi * (column * np.sin(angles[0]) * np.sin(angles[1]) + row * np.cos(angles[1])))
        for column in range(2)
        for row in range(3)
    ]
    expected = np.stack([(gains * response).sum(axis=(1, 2)) for response in responses], axis=1)
    _, users, _ = world("ris=3x2 users.distance_m=100", drops=links // 3)
    for drawn in (users.h_ris_ul.swapaxes(1, 2), users.h_dl_ris.conj()):
        drawn = drawn.reshape(links, 6) * 4 * np.pi * 100 / 0.125
        np.testing.assert_allclose(drawn.T @ drawn.conj() / links, expected.T @ expected.conj() / links, atol=0.04)
        # Second moments cannot see the clusters; these fourth moments depend on their spread.
        fourth = [np.abs(h.T) ** 2 @ np.abs(h) ** 2 / links for h in (drawn, expected)]
        np.testing.assert_allclose(*fourth, rtol=0.09)


def test_drops_do_not_depend_on_chunks_or_on_the_ris(monkeypatch):
    def uplinks(overrides):
        return np.concatenate([users.h_rx_ul for _, users in job(overrides).channels.chunks(1)])

    whole = uplinks("drops=20")
    monkeypatch.setattr(factory, "_MAX_CHUNK_DROPS", 7)
    np.testing.assert_array_equal(uplinks("drops=20"), whole)
    np.testing.assert_array_equal(uplinks("drops=20 ris=12x20"), whole)
    np.testing.assert_array_equal(uplinks("drops=20 ris=none"), whole)
    assert not np.allclose(uplinks("drops=20 seed=1"), whole, atol=0)


def test_estimation_error_is_the_variance_over_the_number_of_entries():
    channels = job("csi.error=0.5").channels
    estimates = [channels.estimate(trial) for trial in range(20)]
    for key in ("h_rx_ris", "h_ris_tx"):
        truth = getattr(channels.site, key)
        error = np.mean([np.linalg.norm(getattr(estimate, key) - truth) ** 2 for estimate in estimates])
        assert error / np.linalg.norm(truth) ** 2 == pytest.approx(0.5 / 512, rel=0.04)
    np.testing.assert_array_equal(estimates[0].h_rx_tx, channels.site.h_rx_tx)
