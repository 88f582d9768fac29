"""Placing and fitting analog taps."""

import numpy as np
import pytest
from helpers import run

from simbench import NotApplicable, Tap
from simbench.solvers import fit_taps, tap_response


def test_taps_find_the_paths_that_are_there():
    offsets_mhz, paths = np.arange(-7, 8, 2) * 1.25, [Tap(0, 1, 0.02j, 3), Tap(0, 1, 0.004, 180), Tap(1, 0, -0.01, 60)]
    coupling = -tap_response(paths, offsets_mhz, (8, 2, 2))
    found = sorted(fit_taps(coupling, offsets_mhz, 3, 0), key=lambda tap: (tap.chain, tap.delay_ns))
    np.testing.assert_allclose(np.array(found)[:, :3], np.array(paths)[:, :3], atol=1e-4)
    np.testing.assert_allclose(np.array(found)[:, 3], np.array(paths)[:, 3], atol=1)


def test_taps_take_a_psn_when_they_are_few_and_decline_when_there_are_none():
    chains = [
        run(f"strategy=taps strategy.antennas=by_count canceller.taps={count} trials=1 drops=1").metrics["adc_chains"]
        for count in (63, 64)
    ]
    assert chains == [3, 8]
    with pytest.raises(NotApplicable, match=r"canceller\.taps"):
        run("strategy=taps")
