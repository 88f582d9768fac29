"""What a report says of runs above the bound, of a RIS's rivals, of times and of traces."""

from pathlib import Path

import pytest
from helpers import QUICK, run, write_plugin

import simbench
from simbench.reporting.tables.ris_gain import best_rival
from simbench.reporting.tables.summary import summary_table

CROWD = "ris=2x2 users.downlink=8 users.path_loss=umi tx.power_dbm=0 adc.enob=inf trials=4 drops=8"
TIMED = "ris=none timing=true trials=2"


def latest(name):
    (path,) = Path("runs/sweeps").glob(f"*/report/{name}")
    return " ".join(path.read_text(encoding="utf-8").split())


def test_the_terminal_the_figure_and_the_table_say_why_a_run_is_above_the_bound(cli, no_index):
    said = cli(f"-m strategy=ideal,wmmse,fdd,rafdd {CROWD} tx.power_dbm=0,1").out
    assert "wmmse is above ideal in sum rate, helped by an own precoder (tx.precoder=optimised" in said
    assert "fdd is above rafdd in sum rate, helped by an own precoder" in said
    for name in ("figures.tex", "comparison.tex"):
        assert "WMMSE is above Ideal IBFD in sum rate, helped by an own precoder (tx.precoder=optimised" in latest(name)
        assert "FDD is above RAFDD" in latest(name)


@pytest.mark.parametrize(
    ("keys", "name", "cause"),
    [
        (f"{CROWD} tx.precoder=optimised", "fdd", ""),
        ("ris=4x4 trials=4 drops=4", "wmmse", ""),
        ("ris=4x4 trials=4 drops=4 noise.at=chain adc.enob=inf", "joint", "(noise.at=chain)"),
        (
            "ris=none drops=9 users.uplink=1 users.interference=true users.distance_m=5 tx.power_dbm=-10",
            "tdd",
            "users.int",
        ),
    ],
)
def test_each_cause_is_named_and_none_is_made_up(keys, name, cause):
    notes = " ".join(summary_table([run(f"strategy={one} {keys}") for one in ("ideal", "rafdd", name)]).notes)
    assert (" above " in notes) == bool(cause)
    assert cause in notes
    assert "tx.precoder" not in notes or name == "tdd"


def test_a_precoder_for_each_drop_is_no_cost_but_a_psn_for_each_drop_is():
    keys = "ris=4x4 trials=2 drops=4"
    once, retuned, *rivals = (
        run(f"strategy={name} {keys}") for name in ("random_ris", "rafdd", "wmmse", "joint_no_ris", "unmitigated")
    )
    assert rivals[0].tuned == "per drop"
    assert best_rival(once, rivals).strategy == "wmmse"
    assert best_rival(retuned, rivals).strategy == "joint_no_ris"


@pytest.mark.parametrize("drops", [1, 3])
def test_a_later_design_meets_the_same_instance_and_cache(drops, monkeypatch):
    """The clock is a counter that only the strategy moves."""
    clock = [0.0]
    monkeypatch.setattr("simbench.stopwatch.time", type("Clock", (), {"perf_counter": lambda: clock[0]}))
    calls = []

    class Learner(simbench.Strategy, name="learner", uses_ris=False):
        is_trained = False

        def design(self, problem, rng):
            clock[0] += 1 + 100 * (not self.is_trained) + 10 * (not problem.cache)
            self.is_trained = problem.cache["work"] = True
            calls.append((problem.users.h_dl_tx.tobytes(), problem.drops[-1] in problem.trial_drops))
            return simbench.Design(user_power=[[1, 1, 1]] * problem.users.drops)

    result = simbench.run(Learner, simbench.make_scenario(ris="none", timing=True, trials=2, drops=drops))
    assert result.metrics["seconds_per_design"] == 111
    assert result.trial_means["seconds_per_later_design"] == [1, 1]
    assert calls[-1][0] != calls[-2][0]
    assert all(is_in_trial for _, is_in_trial in calls)


def test_a_failure_on_the_second_drop_costs_only_that_time():
    body = (
        "assert problem.drops[0] == problem.trial_drops[0]\nreturn Design(user_power=np.ones((problem.users.drops, 3)))"
    )
    write_plugin("whole", body, uses_ris=False)
    result = run(f"strategy=whole {TIMED} drops=3")
    assert "seconds_per_design" in result.metrics
    assert "seconds_per_later_design" not in result.metrics
    assert sum("fails on a second drop" in note for note in result.notes) == 1


def test_captions_of_times_and_traces(cli, no_index):
    write_plugin("fit", "problem.users.h_dl_tx\nreturn Design()", uses_ris=False)
    Path("letter.yaml").write_text("""
settings: {ris: 2x2, array: 4x1, trials: 2, drops: 2}
figures:
  later: {x: adc.enob, y: seconds_per_later_design, sweep: {strategy: [tdd, softnull], adc.enob: [8, 9]}}
  first: {x: tx.evm_db, y: seconds_per_design, sweep: {strategy: [raibfd, fit], strategy.solver: rcg, tx.evm_db: -30}}
  believed: {x: iteration, average: true, sweep: {strategy: wmmse, csi.users_nmse_db: -20}}
""")
    assert cli("study letter.yaml").status == 0
    assert "no later design for SoftNull" in latest("fig_later.tex")
    assert "TDD" in latest("later.csv")
    assert "RAIBFD includes a search over sets of Tx antennas" in latest("fig_first.tex")
    assert "Fit is fitted to all drops of a trial, but is timed on one" in latest("fig_first.tex")
    believed = run("strategy=wmmse ris=2x2 array=4x1 trials=2 drops=2 csi.users_nmse_db=-20")
    assert f"scored rate is {believed.sum_rate:.1f} for WMMSE" in latest("fig_believed.tex")
    for result, label in ((believed, "Sum rate on the estimates"), (run(f"strategy=wmmse {QUICK}"), "Sum rate (")):
        assert simbench.figures([result])["convergence"].axes[0].get_ylabel().startswith(label)
