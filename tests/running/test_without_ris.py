"""Strategies that say that they use no RIS."""

from pathlib import Path

import numpy as np
import pytest
from helpers import NEC, QUICK, run, stored, write_matlab, write_plugin

from simbench import DesignError
from simbench.plugins import registry
from simbench.reporting.tables.ranking import rankings
from simbench.strategy import uses_ris

SITE = f"experiment=testbed ris=3x3 users.interference=true users.power_control=false {QUICK}"


def write_bare(name, body):
    path = write_plugin(name, body)
    path.write_text(path.read_text().replace(f"name={name!r}", f"name={name!r}, uses_ris=False"))


@pytest.mark.parametrize("name", ["taps", "fdd", "softnull", "wmmse strategy.iterations=2", "unmitigated"])
def test_a_rival_scores_as_on_the_site_without_a_ris(name):
    ours, bare = (run(f"strategy={name} {SITE} {more}") for more in ("", "ris=none"))
    np.testing.assert_array_equal(ours.drops["sum_rate"], bare.drops["sum_rate"])
    assert (ours.settings["ris"], ours.ris_removed, bare.ris_removed) == ("3x3", True, False)
    assert ["site without one" in " ".join(each.notes) for each in (ours, bare)] == [True, False]


def test_it_is_given_that_site_and_ranked_beside_the_others():
    body = "return Design(diagnostics={'m': problem.site.h_rx_ris.size + problem.sample_users(1, rng).h_dl_ris.size})"
    write_bare("bare", body)
    write_plugin("silent", body)
    bare, silent = (run(f"strategy={name} {SITE}") for name in ("bare", "silent"))
    assert (bare.metrics["m"], silent.metrics["m"]) == (0, 99)
    assert len(rankings([bare, silent])[0].rows) == 2
    assert run(f"strategy=bare {SITE} channel.unused_ris=absorbing").sum_rate == silent.sum_rate != bare.sum_rate


def test_on_a_file_the_elements_stay_and_the_papers_model_has_none_to_remove():
    on_file, on_paper = (run(f"strategy=unmitigated {QUICK} {site}") for site in (NEC, ""))
    assert "the elements stay on this site and absorb" in on_file.notes[-1]
    assert (on_file.ris_removed, on_paper.notes) == (False, [])
    assert on_paper.sum_rate == run(f"strategy=unmitigated {QUICK} ris=none").sum_rate


def test_a_false_claim_breaks_a_rule_and_a_subclass_makes_its_own():
    write_bare("liar", "return Design(ris=np.ones(64))")
    with pytest.raises(DesignError, match="says that it uses no RIS"):
        run(f"strategy=liar {QUICK}")
    Path("strategies/more.py").write_text(
        "from simbench.strategies.taps import AnalogTaps\nclass More(AnalogTaps, name='more'): pass"
    )
    write_matlab("header", "design = struct();", "\n% uses_ris: false")
    found = [uses_ris(registry.strategies().get(name)()) for name in ("taps", "more", "header")]
    assert found == [False, True, False]


def test_its_export_holds_the_site_that_it_was_scored_on(cli):
    taps = "canceller.taps=64 canceller.error_db=off"
    cli(f"strategy=taps channel=dipoles ris=3x3 {taps} {QUICK}")
    assert cli("export latest run.npz").err == ""
    again = run(f"strategy=file strategy.path=run.npz channel=file channel.path=run.npz {taps} trials=2")
    assert (again.settings["ris"], again.sum_rate) == ("none", pytest.approx(stored()[0].sum_rate))
