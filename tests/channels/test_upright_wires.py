"""channel.wires=upright: every wire along x."""

import numpy as np
import pytest
from helpers import DATA, error_db, job

from simbench import InputError
from simbench.arrays import power
from simbench.channels.dipoles import Dipoles
from simbench.channels.geometry import layout

NEC = DATA / "nec_upright_ula8_ris8x8.npz"
UPRIGHT = "channel=dipoles channel.wires=upright"
BLOCKS = slice(8), slice(8, 16), slice(16, None)


def test_each_block_of_the_site_matches_nec():
    nec, scenario = np.load(NEC), job(UPRIGHT).channels.scenario
    np.testing.assert_array_equal(np.vstack(layout(scenario)), nec["points"])
    s = Dipoles(wires="upright").scattering(scenario, 2.4)
    errors_db = [error_db(s[rows, columns], nec["s"][rows, columns]) for rows in BLOCKS for columns in BLOCKS]
    assert max(errors_db) < -23


def test_the_users_waves_match_nec_under_each_of_its_loads():
    nec, scenario, model = np.load(NEC), job(UPRIGHT).channels.scenario, Dipoles(wires="upright")
    s, b = model.scattering(scenario, 2.4), model.received_waves(scenario, nec["u"][:, None], np.ones((60, 1)))
    for gamma, expected in zip(nec["gamma"], nec["h"], strict=True):
        phi = np.linalg.solve(np.eye(64) - gamma[:, None] * s[16:, 16:], np.diag(gamma))
        assert error_db(b[:, :16] + b[:, 16:] @ (s[:16, 16:] @ phi).T, expected) < -28


def test_upright_arrays_lie_in_each_others_null():
    levels = [
        power(job(f"{setting} ris=none").channels.site.h_rx_tx).mean() for setting in ("channel=dipoles", UPRIGHT)
    ]
    assert 10 * np.log10(levels) == pytest.approx([-32.5, -43.7], abs=0.1)


@pytest.mark.parametrize(
    ("sizes", "touching"),
    [
        ("array=1x3 tx.distance=1.2", {"upright"}),  # end to end, 0.2 apart
        ("rx.shape=2x2 tx.shape=3x2 tx.distance=0.5", {"horizontal"}),  # the same x, and shifted by 0.25 along y
        ("array=2x2 tx.distance=0.5", {"horizontal", "upright"}),
        ("array=1x3 tx.distance=1.5", set()),
    ],
)
def test_wires_touch_along_their_own_axis(sizes, touching):
    for wires in ("horizontal", "upright"):
        setting = f"channel=dipoles channel.wires={wires} ris=none {sizes}"
        if wires in touching:
            with pytest.raises(InputError, match="touch"):
                job(setting)
        else:
            job(setting)
