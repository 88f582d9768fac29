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


def test_the_hint_names_the_keys_of_the_cases_that_failed_and_they_make_it_pass(cli):
    write_plugin("four", "return Design(tx_basis=np.eye(problem.hardware.tx_antennas)[:, :4])", uses_ris=False)
    outcome = cli("check four")
    hint = outcome.out.splitlines()[-1].strip()
    assert (outcome.status, hint) == (1, "simbench check four users.downlink=3")
    assert cli(hint.removeprefix("simbench ")).status == 0


def test_a_new_channel_model_runs_and_conforms(cli):
    assert "channels/my_site.py" in cli("new channel=my_site").out.replace("\\", "/")
    assert (cli("check channel=my_site").status, cli("new channel=my_site").status) == (0, 2)
    assert cli("new channel=dipoles").status == cli("new one channel=other").status == 2
