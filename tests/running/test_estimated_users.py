"""csi.users_nmse_db in a whole run, and each user's rate in its result."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, QUICK, job, needs_octave, run, stored, world, write_matlab, write_plugin

import simbench
from simbench import Design
from simbench.arrays import power
from simbench.channels import factory
from simbench.planning import expected_rates
from simbench.running import user_tally

pytestmark = pytest.mark.usefixtures("no_index")

ERROR = "csi.users_nmse_db=-20"


def test_each_link_of_each_user_has_its_own_error_level():
    _, users, _ = world("ris=3x3 users.interference=true users.path_loss=umi", drops=1)
    repeated = users.take(np.zeros(3000, int))
    estimate = simbench.estimate_users(repeated, 0.01, np.random.default_rng(0))
    for name, axis in {"h_rx_ul": 0, "h_ris_ul": 0, "h_dl_tx": 1, "h_dl_ris": 1, "h_dl_ul": ()}.items():
        errors = getattr(estimate, name) - getattr(repeated, name)
        level = 0.01 * power(getattr(users, name)[0]).mean(axis=axis, keepdims=True)
        np.testing.assert_allclose(power(errors).mean(axis=0) / level, 1, atol=0.08)
        assert np.abs((errors**2).mean(axis=0) / level).max() < 0.1
    with pytest.raises(simbench.InputError, match="not in dB"):
        simbench.estimate_users(users, -20, np.random.default_rng(0))


def test_the_errors_depend_neither_on_the_chunks_nor_on_the_ris(monkeypatch):
    whole = run(f"strategy=unmitigated {ERROR} trials=2 drops=7")
    monkeypatch.setattr(factory, "_MAX_CHUNK_DROPS", 3)
    for ris in ("8x8", "none"):
        other = run(f"strategy=unmitigated {ERROR} trials=2 drops=7 ris={ris}")
        np.testing.assert_allclose(other.user_rates["downlink"], whole.user_rates["downlink"])


@pytest.mark.parametrize(
    "setting",
    ["strategy=fdd", "channel=dipoles ris=2x2", "bandwidth_mhz=20 tx.evm_db=-50", "channel=file channel.path=own.npz"],
)
def test_the_rates_fall_with_the_error_and_tend_to_the_exact_ones(cli, setting):
    cli(f"export own.npz ris=none {QUICK}")
    exact, tiny, large = (
        run(f"strategy=unmitigated tx.power_dbm=5 {QUICK} {setting} csi.users_nmse_db={level}").sum_rate
        for level in ("off", -200, -10)
    )
    assert (tiny, large < 0.8 * exact) == (pytest.approx(exact, abs=1e-6), True)


def test_the_table_of_the_models_prototype():
    """Sum rates when exact, under mmse, and at -20 dB; and the weakest user's rate when exact and at -20 dB."""
    for name, expected in {"ideal": (86.7, 86.4, 57.2, 11.5, 8.2), "rafdd": (48.8, 48.6, 29.0, 6.7, 4.1)}.items():
        exact, linear, estimated = (run(f"strategy={name} {keys}").metrics for keys in ("", "rx.receiver=mmse", ERROR))
        found = [each["sum_rate"] for each in (exact, linear, estimated)] + [
            each["min_user_rate"] for each in (exact, estimated)
        ]
        assert found == pytest.approx(expected, abs=0.4)


def test_a_strategy_gets_the_estimate_even_if_it_claims_to_ignore_the_error(no_reports):
    path = write_plugin("peeking", "return Design(diagnostics={'seen': problem.users.h_dl_tx[0, 0, 0].real})")
    path.write_text(path.read_text().replace("name='peeking'", "name='peeking', ignores='csi.*'"))
    table = simbench.sweep({"strategy": "peeking", "csi.users_nmse_db": ["off", -20]}, trials=1, drops=2)
    _, true, estimate = next(job(f"{ERROR} trials=1 drops=2").channels.estimated_chunks(0))
    assert table["seen"].tolist() == [true.h_dl_tx[0, 0, 0].real, estimate.h_dl_tx[0, 0, 0].real]
    assert table["seen"].nunique() == 2


@needs_octave
def test_a_matlab_strategy_gets_the_estimate_and_its_level():
    seen = "struct('seen', real(problem.users.h_dl_tx(1)), 'level', problem.hardware.users_nmse)"
    write_matlab("peeking", f"design.diagnostics = {seen};")
    metrics = run(f"strategy=peeking {ERROR} trials=1 drops=2").metrics
    _, _, estimate = next(job(f"{ERROR} trials=1 drops=2").channels.estimated_chunks(0))
    assert (metrics["seen"], metrics["level"]) == (estimate.h_dl_tx[0, 0, 0].real, pytest.approx(0.01))


def test_planning_expects_the_rate_that_the_evaluator_gives():
    scenario = simbench.make_scenario({"csi.users_nmse_db": -10}, ris="none", trials=1, drops=1000)
    problem, rng = simbench.training_problem(scenario, 1000), np.random.default_rng(0)
    problem = simbench.Problem(**vars(problem) | {"users": simbench.estimate_users(problem.users, 0.1, rng)})
    outside = simbench.evaluate(Design(fdd=True), scenario)
    assert expected_rates(problem, Design(fdd=True), rng).mean() == pytest.approx(outside.sum_rate, abs=0.3)
    assert outside.mark == "made outside"


def test_a_mistyped_key_is_pointed_to_the_right_one(cli):
    assert "Did you mean csi.users_nmse_db?" in cli("users.nmse_db=-20").err


def test_users_rates_are_stored_exported_and_summed_up(cli):
    setting = "strategy=simrp_newton users.interference=true users.power_control=true trials=3 drops=4"
    shown = cli(setting, "csi.users_nmse_db=-50").out
    (result,) = stored()
    up, down = result.user_rates["uplink"], result.user_rates["downlink"]
    both = np.hstack([up, down])
    np.testing.assert_allclose(both.sum(axis=1), result.drops["sum_rate"])
    np.testing.assert_allclose(result.trial_means["min_user_rate"], both.min(axis=1).reshape(3, 4).mean(axis=1))
    assert result.metrics["unserved_share"] == pytest.approx((both < 0.1).mean())
    assert {"min_user_rate_ci95", "unserved_share_ci95"} <= set(result.metrics)
    assert f"{(up < 0.1).mean():.0%} of the uplink users with simrp_newton" in shown
    assert "Warning" not in cli("export latest run.npz").err
    np.testing.assert_array_equal(np.load("run.npz")["design_dl_user_rates"], down)


def test_the_metrics_cover_all_drops_when_only_some_rates_are_kept(monkeypatch):
    whole = run("strategy=unmitigated trials=2 drops=5")
    monkeypatch.setattr(user_tally, "MAX_KEPT_RATE_BYTES", 7 * 6 * 8)
    bounded = run("strategy=unmitigated trials=2 drops=5")
    np.testing.assert_array_equal(bounded.user_rates["uplink"], whole.user_rates["uplink"][:7])
    assert (bounded.trial_means, "first 7 drops" in bounded.notes[0]) == (whole.trial_means, True)


def test_a_diagnostic_with_the_name_of_a_new_metric_keeps_its_value():
    write_plugin("fair", "return Design(diagnostics={'min_user_rate': -1, 'unserved_share_ci95': -2})")
    metrics = run(f"strategy=fair {QUICK}").metrics
    assert (metrics["own_min_user_rate"], metrics["own_unserved_share_ci95"], metrics["min_user_rate"] > 0) == (
        -1,
        -2,
        True,
    )


def test_runs_of_the_last_release_repeat_and_stand_beside_new_ones(cli):
    shutil.copytree(DATA / "format_1_rivals", "runs", dirs_exist_ok=True)
    earlier = stored()
    for old in earlier:
        assert cli("", f"experiment={old.folder / 'config.yaml'}").status == 0
        assert (old.user_rates, stored()[-1].settings) == ({}, old.settings)
        np.testing.assert_allclose(stored()[-1].drops["sum_rate"], old.drops["sum_rate"], atol=1e-3)
        shutil.rmtree(stored()[-1].folder)
    cli("", f"experiment={earlier[0].folder / 'config.yaml'}", "strategy=psn_null", "strategy.users=4")
    assert sorted(simbench.load_results()["rank"]) == [1, 2, 3]
    assert cli("report").status == 0
    assert Path("runs/report/user_rates.csv").read_text().count("PSN and Tx beams") == 2 * 2 * 6
    figure = simbench.figures(simbench.load_results())["user_rates"]
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["PSN and Tx beams"]


def test_a_key_that_hybrid_ignores_moves_none_of_its_draws(no_reports):
    keys = {"ris": "2x2", "array": "4x1", "users.uplink": 2, "users.downlink": 2, "canceller.taps": 6, "drops": 3}
    keys["csi.users_nmse_db"] = -10
    options = {"iterations": 2, "users": 16}
    table = simbench.sweep(keys | {"psn.drift_db": "off,-40"}, strategy={"name": "hybrid", **options})
    alone = simbench.run("hybrid", simbench.make_scenario(keys | {"psn.drift_db": -40}), options=options)
    assert table["sum_rate"].tolist() == [alone.sum_rate] * 2


@pytest.mark.parametrize("key", ["csi.users_nmse_db", "csi.nmse_db"])
def test_an_error_that_looks_like_a_ratio_is_warned_of(key):
    (note,) = run(f"strategy=unmitigated {key}=0.01 trials=2 drops=2").notes
    assert note.startswith(f"Warning: {key}=0.01")
    assert note.endswith("give -20.")


def test_rician_fading_points_to_its_key():
    with pytest.raises(simbench.InputError, match=r"users\.k_factor_db"):
        simbench.make_scenario({"users.fading": "rician"})
