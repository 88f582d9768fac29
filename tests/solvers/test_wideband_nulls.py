"""Nulls across the band, on the phase grids, with and without probes."""

import itertools

import numpy as np
import pytest
from helpers import job, numerical_gradient, run, unit, world

from simbench.reporting.tables.ranking import difference
from simbench.solvers.nulls.wideband import BandModel
from simbench.solvers.optimisers.lattice import nearest_on_grid

SMALL_TESTBED = "experiment=testbed ris=8x8 trials=3 drops=3"


@pytest.mark.parametrize("seed", range(6))
def test_the_lattice_search_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    matrix, residual, phases = rng.standard_normal((6, 4)), 0.2 * rng.standard_normal(6), rng.random(4)
    spacings = np.array([0.3, 0.5, 0.3, 0.2])
    step = nearest_on_grid(matrix.T @ matrix, matrix.T @ residual, phases, spacings)
    points = np.array(list(itertools.product(range(-12, 13), repeat=4))) * spacings - phases
    np.testing.assert_allclose(step, points[np.square(points @ matrix.T + residual).sum(axis=1).argmin()], atol=1e-12)


def test_the_bands_jacobian_matches_finite_differences():
    channels, rng = (
        job("channel=dipoles ris=2x2 ris.min_amplitude=0.6 bandwidth_mhz=50").channels,
        np.random.default_rng(0),
    )
    model = BandModel(channels.estimated_band(0).sites[:3], world()[2])
    setting, every = model.at(unit(rng, 4), unit(rng, 3, 8)), np.arange(28)
    rows, residual = setting.least_squares()

    def residual_at(step):
        moved = model.moved(setting, every, step)
        overlaps = (moved.combiner @ moved.combiner.conj().T)[np.triu_indices(3, 1)]
        return np.append(moved.coupling, weight * overlaps).view(float)

    weight = np.sqrt(2 / 3) * np.linalg.norm(setting.coupling) / 8
    np.testing.assert_allclose(residual_at(np.zeros(28)), residual, atol=1e-12)
    np.testing.assert_allclose(rows.T, numerical_gradient(residual_at, np.zeros(28)), atol=1e-8)


def test_probes_deepen_the_null_and_joint_keeps_up():
    blind, probed, joint = (
        run(f"{SMALL_TESTBED} strategy={more}") for more in ("adaptive csi.probes=0", "adaptive", "joint")
    )
    assert probed.metrics["isolation_db"] > blind.metrics["isolation_db"] + 3
    assert (probed.metrics["adc_chains"], probed.metrics["taps"]) == (3, 0)
    assert difference(joint, probed).high > 0


def test_without_probes_adaptive_nulls_the_band_deeper_than_a_null_at_the_carrier():
    ours, theirs = (
        run(f"strategy={name} bandwidth_mhz=20 ris=12x12 trials=2 drops=3") for name in ("adaptive", "simrp_newton")
    )
    assert ours.metrics["isolation_db"] > theirs.metrics["isolation_db"] + 10
