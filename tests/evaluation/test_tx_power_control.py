"""Tx power control against brute force."""

import numpy as np
import pytest
from helpers import unit, world

from simbench import Design
from simbench.evaluation.downlink import precoder
from simbench.evaluation.evaluator import score


@pytest.mark.parametrize(
    "overrides", ["", "tx.evm_db=-30", "adc.cancellation_db=40 adc.enob=6 users.interference=true"]
)
def test_power_control_matches_brute_force(overrides):
    site, users, hardware = world(f"ris=2x2 tx.power_control=true {overrides}", drops=12)
    rng = np.random.default_rng(0)
    ris, combiner = unit(rng, 4), unit(rng, 3, 8)
    full = precoder(users.downlink(site, ris), None, hardware)
    tried = [
        score(Design(ris, combiner, precoder=full * 10 ** (-db / 20)), site, users, hardware)
        for db in np.arange(161) / 4
    ]
    found = score(Design(ris, combiner), site, users, hardware)
    np.testing.assert_allclose(found.sum_rate, np.max([each.sum_rate for each in tried], axis=0), atol=0.01)
    np.testing.assert_allclose(found.leakage, tried[0].leakage)
