"""Weights that hold the true site are marked, and honest designs never are."""

import numpy as np
import pytest
from helpers import stored, unit

import simbench
from simbench import Design, Strategy, Tap
from simbench.plugins import registry
from simbench.reporting.tables.ranking import rankings
from simbench.solvers import Residual, rcg, weakest_directions

ERRORS = [{"csi.error": level} for level in (0.01, 10, 1000)] + [{"csi.nmse_db": level} for level in (-60, -10, 20)]


class Made(Strategy, name="made"):
    def __init__(self, make):
        self.make = make

    def design(self, problem, rng):
        return self.make(problem, rng)


def fitted(problem, rng):
    site = problem.site
    basis = weakest_directions(site.h_rx_tx, 3)
    leak = Residual(site.h_rx_ris, site.h_ris_tx @ basis, site.h_rx_tx @ basis)
    return Design(rcg(leak, problem.hardware.random_ris(rng)).point, tx_basis=basis)


def cancelled(problem, _rng):
    return Design(taps=[Tap(*entry, -weight) for entry, weight in np.ndenumerate(problem.site.h_rx_tx)])


def trained(method, scenario):
    weights = method(simbench.training_problem(scenario, 1), np.random.default_rng(0))
    return Made(lambda *_: weights)


def scenario_with(error, **more):
    return simbench.make_scenario(error | {"canceller.taps": 64}, trials=3, drops=4, **more)


@pytest.mark.parametrize(("method", "error"), [(fitted, {"csi.error": 10}), (cancelled, {"csi.nmse_db": -20})])
def test_weights_trained_without_the_error_are_marked_and_not_ranked(method, error):
    scenario = scenario_with(error)
    entries = [trained(method, scenario_with({})), trained(method, scenario), Made(method)]
    table = simbench.compare(entries, scenario, runs_dir="runs")
    assert table["rank"].isna().tolist() == table["may_know_truth"].tolist() == [True, False, False]
    leaked = stored()[0]
    assert (leaked.mark, "Train it at the error that is scored" in " ".join(leaked.notes)) == ("knows the site", True)
    (ranking,) = rankings(stored())
    assert (ranking.rows[0][0], "knows the site" in " ".join(ranking.notes)) == ("-", True)
    assert not simbench.run(entries[0], scenario_with({})).mark


def test_a_plugin_that_probes_may_know_the_truth():
    def probing(problem, _rng):
        return Design(taps=[Tap(*entry, -weight) for entry, weight in np.ndenumerate(problem.probe(Design())[0])])

    result = simbench.run(Made(probing), scenario_with({"csi.nmse_db": -10, "csi.probes": 1}))
    assert (result.mark, result.metrics["isolation_db"] > 60) == ("", True)


@pytest.mark.parametrize("error", ERRORS, ids=str)
@pytest.mark.parametrize("array", ["8x1", "4x2"])
def test_no_design_that_ignores_the_site_is_marked(error, array):
    dft = np.fft.fft(np.eye(8))
    designs = [
        lambda *_: Design(),
        lambda *_: Design(np.ones(64)),
        lambda *_: Design(tx_basis=np.eye(8)[:, :3]),
        lambda _, rng: Design(unit(rng, 64), unit(rng, 3, 8)),
        *(lambda *_, k=k: Design(combiner=dft[k : k + 3], tx_basis=dft[:, k : k + 3] / 8**0.5) for k in range(6)),
    ]
    scenario = scenario_with(error, array=array)
    assert [simbench.run(Made(design), scenario).mark for design in designs] == [""] * len(designs)


@pytest.mark.parametrize("error", ERRORS, ids=str)
def test_no_copy_of_a_built_in_strategy_is_marked(error):
    """The built-in ones themselves are never tested, so each runs here as a plugin."""
    brief = {"simrp": {"alternations": 3}, "raibfd": {"solver": "rcg", "alternations": 5}, "adaptive": {"starts": 1}}
    brief |= {name: {"iterations": 3} for name in ("joint", "wmmse", "hybrid")} | {"simrp_newton": {"starts": 1}}
    scenario = scenario_with(error | {"tx.effective_antennas": 4}, ris="5x5").updated({"trials": 2})
    for name, options in (brief | {"softnull": {}, "taps": {}}).items():
        assert simbench.run(Made(registry.strategies().create(name, options).design), scenario).mark == "", name
