"""Training data, the loss, and work in a notebook."""

import sys

import numpy as np
import pytest
import scipy.io
import scipy.linalg
from helpers import QUICK, Tensor, numerical_gradient, reference_path, world

import simbench
from simbench.evaluation.checks import checked
from simbench.evaluation.evaluator import score
from simbench.hardware import round_phases
from simbench.running.job import make_channels
from simbench.solvers import JointRate


def test_training_shares_no_users_and_no_errors_with_any_run():
    scenario = simbench.make_scenario({"csi.nmse_db": -20, "users.interference": True}, ris="2x2", trials=4, drops=5)
    problems = [simbench.training_problem(scenario, 20, seed) for seed in range(5)]
    runs = [scenario.updated({"seed": seed}) for seed in range(5)]
    firsts = [each.users.h_rx_ul[:, 0, 0] for each in problems] + [each.site.h_rx_tx[0] for each in problems]
    firsts += [simbench.draw_channels(each)[1].h_rx_ul[:, 0, 0] for each in runs]
    firsts += [make_channels(each).estimate(trial).h_rx_tx[0] for each in runs for trial in range(4)]
    assert len(np.unique(np.concatenate(firsts))) == sum(map(len, firsts))
    np.testing.assert_array_equal(simbench.training_problem(runs[3], 20).users.h_dl_ul, problems[0].users.h_dl_ul)
    with pytest.raises(simbench.InputError, match="drops=0"):
        simbench.training_problem(scenario, 0)


def test_export_writes_the_same_and_a_files_own_drops_are_kept_out(cli):
    assert cli(f"export train.mat training=true csi.nmse_db=-20 bandwidth_mhz=10 seed=3 {QUICK}").status == 0
    problem = simbench.training_problem(simbench.make_scenario({"csi.nmse_db": -20}, bandwidth_mhz=10), 6, seed=3)
    written = scipy.io.loadmat("train.mat")
    np.testing.assert_array_equal(written["H_dl_ris"], problem.users.h_dl_ris)
    np.testing.assert_array_equal(written["H_rx_tx_band"][2], problem.band.sites[2].h_rx_tx)
    scenario = simbench.make_scenario(channel={"name": "file", "path": reference_path("ula8_ris8x8")})
    with pytest.warns(UserWarning, match="10 drops of channel=file are scored.*The site is the scored one"):
        problem = simbench.training_problem(scenario, 10)
    assert not np.isin(problem.users.h_rx_ul, simbench.draw_channels(scenario)[1].h_rx_ul).any()


def test_the_loss_has_the_evaluators_rates_and_their_gradient():
    site, users, hardware = world("ris=2x2", drops=3)
    loss = JointRate(site, users, hardware)
    points = np.random.default_rng(0).standard_normal((3, loss.size))
    found = loss(Tensor(points))
    np.testing.assert_allclose(found.rates, score(loss.design(Tensor(points)), site, users, hardware).sum_rate, 1e-7)
    np.testing.assert_allclose(found.gradient, numerical_gradient(lambda x: loss(x).rates, points), atol=1e-5)


def test_a_notebook_gets_progress_figures_and_brief_texts(monkeypatch, capsys, no_reports):
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    table = simbench.sweep({"adc.enob": [8, 9]}, strategy="unmitigated", trials=2, drops=1)
    assert capsys.readouterr().err.endswith("] 2 of 2 jobs\n")
    assert simbench.figures(table)["split"]._repr_png_().startswith(b"\x89PNG")
    assert repr(simbench.make_scenario({"adc.enob": 8}, array="4x1")) == "<Scenario array=4x1 ris=8x8 adc.enob=8>"
    assert len(repr(table["result"][0])) < 80


def test_few_bit_points_are_rounded_before_the_design_and_then_score_as_the_loss_says():
    site, users, hardware = world("ris=2x2 ris.bits=2 psn.bits=3 tx.power_control=true", drops=3)
    loss = JointRate(site, users, hardware)
    points = np.random.default_rng(0).uniform(-3, 3, (3, loss.size))
    rounded = loss.on_grid(Tensor(points))
    np.testing.assert_array_equal(rounded[:, -2:], points[:, -2:])
    assert np.abs(np.angle(np.exp(1j * (rounded - points))))[:, :4].max() <= np.pi / 4
    design = checked(loss.design(rounded), hardware, 3, "mine")
    assert (score(design, site, users, hardware).sum_rate >= loss(rounded).rates - 1e-3).all()


def test_round_phases_takes_tensors_and_warns_of_radians():
    np.testing.assert_allclose(round_phases(Tensor(np.exp([0.3j, 1.6j])), 2), [1, 1j], atol=1e-15)
    np.testing.assert_allclose(round_phases(np.array([1.0, -1.0]), 4), [1, -1], atol=1e-15)
    with pytest.warns(UserWarning, match=r"radians, give exp\(1j"):
        round_phases(np.array([0.3, 1.6]), 4)
