"""Half duplex in time and in frequency."""

import numpy as np
import pytest
from helpers import QUICK, run, stored

import simbench
from simbench import Design


def test_tdd_in_closed_form():
    keys = {"users.uplink": 1, "users.downlink": 1, "adc.enob": "inf", "users.interference": True}
    scenario = simbench.make_scenario(keys, trials=2, drops=3)
    _, users = simbench.draw_channels(scenario)
    result = simbench.run("tdd", scenario)
    for rate, power_dbm, link in (("ul_rate", 10, users.h_rx_ul), ("dl_rate", 30, users.h_dl_tx)):
        snr = 10 ** ((power_dbm + 96) / 10) * (np.abs(link) ** 2).sum(axis=(1, 2))
        np.testing.assert_allclose(result.drops[rate], np.log2(1 + snr) / 2)
    assert not result.is_bound
    with pytest.raises(simbench.DesignError, match="fdd excludes tdd"):
        simbench.evaluate(Design(fdd=True, tdd=True), scenario)


def test_tdd_is_stored_and_exported(cli, no_index):
    cli(f"strategy=tdd {QUICK}")
    cli("export latest run.npz")
    assert stored()[0].designs[0][1].tdd
    assert run(f"strategy=file strategy.path=run.npz {QUICK}").sum_rate == stored()[0].sum_rate


def test_fdd_says_when_it_moves_a_files_users_to_the_lower_carriers(cli):
    cli(f"export site.npz ris=2x2 {QUICK}")
    for name in ("fdd", "rafdd"):
        assert "lower carriers" in " ".join(run(f"strategy={name} channel=file channel.path=site.npz").notes)
    assert run(f"strategy=fdd {QUICK}").notes == []
