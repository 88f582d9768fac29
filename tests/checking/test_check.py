"""Checking a strategy with some keys held fixed, by the command and by the API."""

import numpy as np
import pytest
from helpers import write_plugin

import simbench
from simbench import Design


def test_check_holds_keys_fixed_and_shows_a_cause_once(cli):
    write_plugin("sized", "return Design(ris=np.ones(64), tx_basis=np.eye(8))")
    outcome = cli("check sized")
    assert (outcome.status, outcome.out.count("ris has shape"), outcome.out.count("FAILED") > 10) == (1, 1, True)
    outcome = cli("check sized ris=8x8 array=8x1")
    assert (outcome.status, "ris.bits=1" in outcome.out, "ris=" in outcome.out) == (0, True, False)
    assert cli("check sized ris=0x8").status == cli("check sized workers=2").status == 2


def test_the_api_checks_an_instance_a_name_and_a_channel_model():
    class Sized(simbench.Strategy, name="sized"):
        def design(self, problem, rng):
            return Design(ris=np.ones(4))

    assert "the RIS has 64 elements" in simbench.check(Sized()).query("status == 'FAILED'")["detail"][0]
    for table in (simbench.check(Sized(), ris="2x2"), simbench.check("fdd"), simbench.check(channel="near_field")):
        assert set(table["status"]) == {"ok"}
    with pytest.raises(simbench.InputError, match="needs a strategy"):
        simbench.check()
