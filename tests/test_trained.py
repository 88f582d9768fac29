"""Trained strategies, and designs made outside."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.linalg
from helpers import QUICK, gaussian, numerical_gradient, reference_path, stored, unit, world, write_plugin

import simbench
from simbench import Design, DesignError, Tap
from simbench.evaluation.checks import checked
from simbench.evaluation.evaluator import score
from simbench.hardware import round_phases
from simbench.reporting.ranking import rankings
from simbench.running.job import make_channels
from simbench.solvers import JointRate


class Tensor:
    """As much of PyTorch's as matters here: NumPy gets at it only once it is detached and resolved."""

    def __init__(self, values, obstacles=("gradient", "device", "conjugate")):
        self.values, self.obstacles = np.asarray(values), set(obstacles)

    def without(self, obstacle):
        return Tensor(self.values, self.obstacles - {obstacle})

    def detach(self):
        return self.without("gradient")

    def cpu(self):
        return self.without("device")

    def resolve_conj(self):
        return self.without("conjugate")

    def resolve_neg(self):
        return self

    double = resolve_neg

    def is_complex(self):
        return np.iscomplexobj(self.values)

    def numpy(self, *_arguments, **_options):
        if self.obstacles:
            raise RuntimeError(self.obstacles)
        return self.values

    __array__ = numpy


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


def test_a_design_may_hold_tensors():
    hardware = world("ris=2x2 canceller.taps=1")[2]
    ris = unit(np.random.default_rng(0), 2, 4)
    given = Design(
        [*map(Tensor, ris)], taps=[Tap(0, 1, Tensor(0.5j))], trace=Tensor([1.0]), diagnostics={"x": Tensor(2)}
    )
    design = checked(given, hardware, 2, "mine")
    np.testing.assert_array_equal(design.ris, ris)
    assert (design.taps[0, 2], design.trace, design.diagnostics) == (0.5j, (1,), {"x": 2})


@pytest.mark.parametrize("seed", range(5))
def test_single_precision_is_admitted_and_its_slack_gains_nothing(seed):
    rng = np.random.default_rng(seed)
    hardware, slack = world("array=64x1 ris=2x2 ris.bits=4 canceller.taps=1")[2], 1 + 4e-5
    on_grid = round_phases(unit(rng, 4), 4)
    basis = scipy.linalg.svd(gaussian(rng, 64, 64).astype(np.complex64))[0][:, :40]
    given = Design(
        on_grid * slack * np.exp(4e-5j), slack * unit(rng, 3, 64), slack * basis, user_power=[slack, -1e-5, 0.5]
    )
    design = checked(given, hardware, 1, "mine")
    np.testing.assert_allclose(design.ris, on_grid, atol=1e-14)
    np.testing.assert_allclose(np.abs(design.combiner), 1, atol=1e-14)
    np.testing.assert_allclose(design.tx_basis.conj().T @ design.tx_basis, np.eye(40), atol=1e-13)
    np.testing.assert_allclose(design.tx_basis, basis, atol=1e-5)
    assert design.user_power.tolist() == [1, 0, 0.5]
    design = checked(
        Design(precoder=slack * np.sqrt(1000 / 3) * basis[:, :3], taps=[Tap(0, 0, slack)]), hardware, 1, ""
    )
    assert (np.linalg.norm(design.precoder) ** 2, design.taps[0, 2]) == pytest.approx((1000, 1), rel=1e-12)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (Design(ris=np.linspace(0, 3, 64)), r"within 0.0001; one has 3. If these are phases θ, give exp\(1j\*θ\)"),
        (Design(ris=np.full(64, 2j)), "Divide it by its absolute value"),
        (Design(ris=np.eye(64)), r"np.diag\(x\)"),
        (Design(ris=np.ones((64, 6))), "Move the drops to the front"),
        (Design(combiner=np.ones((8, 3))), "looks transposed"),
        (Design(tx_basis=np.eye(8)[:3]), "looks transposed"),
        (Design(tx_basis=1.1 * np.eye(8)), "off by 0.21, where 0.0001 is allowed. Give the Q"),
    ],
)
def test_a_refusal_gives_the_error_the_limit_and_the_fix(design, message):
    with pytest.raises(DesignError, match=message):
        simbench.evaluate(design, simbench.make_scenario(trials=2, drops=3))


def test_check_holds_keys_fixed_and_shows_a_cause_once(cli):
    write_plugin("sized", "return Design(ris=np.ones(64), tx_basis=np.eye(8))")
    outcome = cli("check sized")
    assert (outcome.status, outcome.out.count("ris has shape"), outcome.out.count("FAILED") > 10) == (1, 1, True)
    outcome = cli("check sized ris=8x8 array=8x1")
    assert (outcome.status, "ris.bits=1" in outcome.out, "ris=" in outcome.out) == (0, True, False)
    assert cli("check sized ris=0x8").status == cli("check sized workers=2").status == 2


def test_a_notebook_gets_progress_figures_and_brief_texts(monkeypatch, capsys, no_reports):
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    table = simbench.sweep({"adc.enob": [8, 9]}, strategy="unmitigated", trials=2, drops=1)
    assert capsys.readouterr().err.endswith("] 2 of 2 jobs\n")
    assert simbench.figures(table)["split"]._repr_png_().startswith(b"\x89PNG")
    assert repr(simbench.make_scenario({"adc.enob": 8}, array="4x1")) == "<Scenario array=4x1 ris=8x8 adc.enob=8>"
    assert len(repr(table["result"][0])) < 80


@pytest.mark.parametrize(
    "hidden",
    [{}, {"csi.nmse_db": -30}, {"csi.error": 1}, {"echoes.count": 1}, {"ris.phase_error_deg": 1}, {"bandwidth_mhz": 1}],
    ids=str,
)
def test_a_design_made_outside_is_ranked_only_where_nothing_is_hidden(hidden):
    scenario = simbench.make_scenario(hidden, ris="2x2", trials=2, drops=2)
    np.savez("mine.npz", design_tx_basis=np.eye(8)[:, :4])
    results = [simbench.run("file", scenario, options={"path": "mine.npz"}, runs_dir="runs")]
    results += [simbench.evaluate(Design(), scenario), simbench.run("softnull", scenario, runs_dir="runs")]
    (table,) = rankings(results)
    assert [row[0] for row in table.rows] == (["-", "-", "1"] if hidden else ["1", "2", "3"])
    assert ("new NAME.m" in " ".join(table.notes), "(made outside)" in table.rows[0][1]) == (bool(hidden),) * 2

    path = Path(stored()[0].folder, "result.json")  # as an earlier release stored it
    path.write_text(json.dumps({key: v for key, v in json.loads(path.read_text()).items() if key != "may_know_truth"}))
    assert simbench.load_results()["rank"].isna().tolist() == [bool(hidden), False]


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


def test_the_api_checks_an_instance_a_name_and_a_channel_model():
    class Sized(simbench.Strategy, name="sized"):
        def design(self, problem, rng):
            return Design(ris=np.ones(4))

    assert "the RIS has 64 elements" in simbench.check(Sized()).query("status == 'FAILED'")["detail"][0]
    for table in (simbench.check(Sized(), ris="2x2"), simbench.check("fdd"), simbench.check(channel="near_field")):
        assert set(table["status"]) == {"ok"}
    with pytest.raises(simbench.InputError, match="needs a strategy"):
        simbench.check()
