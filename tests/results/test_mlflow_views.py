"""The views that `ui` saves in MLflow."""

import base64
import json
import shutil
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

import pytest
from helpers import IS_WINDOWS, QUICK, mlflow_client, mlflow_runs, stored, write_plugin

import simbench
from simbench.cli.stored import chosen_runs
from simbench.cli.ui import _share_view
from simbench.reporting.compared.axes import keys_swept_by_user
from simbench.results.mlflow_view import RunsView
from simbench.results.session import Session

pytestmark = pytest.mark.usefixtures("no_reports")


def saved_view(address):
    tags = mlflow_client().get_experiment("1").tags
    envelope = json.loads(tags[f"mlflow.sharedViewState.{address.rpartition('viewStateShareKey=')[2]}"])
    assert envelope["name"].startswith("simbench: ")
    assert isinstance(envelope["createdAt"], int)
    return json.loads(envelope["state"])


def view_of(*words, **filters):
    session = Session({})
    chosen = chosen_runs(session.store, words, filters)
    keys = keys_swept_by_user(chosen.results, [chosen.sweep] if chosen.sweep else session.store.sweeps())
    return RunsView(session.tracker, keys).of_results(chosen.results, chosen.metric)


def charted_keys(view):
    return [chart["xaxis"]["key"].split()[0] for chart in view["compareRunCharts"] if "xaxis" in chart]


def test_a_sweeps_view_has_its_own_runs_and_columns_with_the_reused_jobs(cli):
    for sweep in ("tx.power_dbm=20,30", "ris=2x2,3x3", "adc.enob=8,10"):
        cli(f"-m strategy=fdd {QUICK} {sweep}")
    address, notes = view_of("latest")
    view = saved_view(address)
    shown = mlflow_client().search_runs(["1"], view["searchFilter"])
    assert (sorted(int(run.data.params["adc.enob"]) for run in shown), len(stored()), notes) == ([8, 10], 5, [])
    assert [column for column in view["selectedColumns"] if "params" in column] == [
        "params.`strategy`",
        "params.`adc.enob`",
    ]
    assert sorted(run.info.run_name.split()[1] for run in shown) == ["adc.enob=10", "adc.enob=8"]
    assert "tx.power_dbm" not in " ".join(run.info.run_name for run in shown)
    view = saved_view(view_of(ris="2x2,3x3", metric="ul_rate")[0])
    assert (len(mlflow_client().search_runs(["1"], view["searchFilter"])), view["orderByKey"]) == (
        2,
        "metrics.`ul_rate`",
    )

    cli(f"-m strategy=fdd {QUICK} adc.enob=8,9 tracking.experiment=other")
    address, (note,) = view_of("latest")
    assert ("compare-experiments" in address, "2 MLflow experiments" in note) == (True, True)


def test_the_view_of_all_runs_reads_every_page(cli, monkeypatch):
    from mlflow import MlflowClient

    cli(f"-m strategy=fdd {QUICK} strategy.precoder=zf,optimised")
    cli(f"-m strategy=unmitigated {QUICK} tx.power_dbm=10,20,30")
    search = MlflowClient.search_runs
    monkeypatch.setattr(MlflowClient, "search_runs", lambda *given, **more: search(*given, **more, max_results=2))
    assert "params.`strategy.precoder`" in saved_view(_share_view(Session({}), None))["selectedColumns"]


def test_the_charts_show_infinity_and_ranges_in_order(cli):
    cli(f"-m strategy=fdd {QUICK} adc.enob=10,inf,8 users.distance_m=[100,140],[20,50]")
    view = saved_view(view_of("latest")[0])
    assert view["columnOrder"][0] == "metrics.`sum_rate`"
    runs = mlflow_client().search_runs(["1"], view["searchFilter"])
    expected = {"adc.enob": ["8", "10", "inf"], "users.distance_m": ["[20,50]", "[100,140]"]}
    for chart, (key, values) in zip(view["compareRunCharts"], expected.items(), strict=False):
        places = {run.data.params[key]: run.data.metrics[chart["xaxis"]["key"]] for run in runs}
        assert sorted(places, key=places.get) == values


@pytest.mark.parametrize(
    ("sweep", "keys"),
    [("experiment=paper,realistic", ["experiment"]), ("adc.enob=8,12 array=4x2,8x1,4x1", ["array", "adc.enob"])],
)
def test_the_charts_run_along_the_keys_that_were_swept(cli, sweep, keys):
    cli(f"-m strategy=unmitigated {sweep} {QUICK}")
    assert charted_keys(saved_view(view_of("latest")[0])) == keys


def test_earlier_code_is_grey_at_once_and_only_a_users_own_colour_stays(cli):
    def sweep(power):
        write_plugin("mine", f"return Design(user_power=np.full(3, {power}))", uses_ris=False)
        cli(f"-m strategy=mine adc.enob=8,9 {QUICK}")
        runs = sorted((run for run in mlflow_runs() if run.data.params), key=lambda run: run.info.end_time)
        return runs, [run.data.tags.get("mlflow.runColor") for run in runs]

    sweep(1)
    _share_view(Session({}), None)
    runs, (usual, _) = sweep(1)
    mlflow_client().set_tag(runs[1].info.run_id, "mlflow.runColor", "#123456")
    assert sweep(0.5)[1] == ["#D0D0D0", "#123456", None, None]
    assert sweep(1)[1] == [usual, "#123456", "#D0D0D0", "#D0D0D0"]


def test_only_the_last_views_are_kept_and_many_runs_are_mentioned(cli, monkeypatch):
    monkeypatch.setattr("simbench.results.mlflow_view._KEPT_VIEWS", 2)
    monkeypatch.setattr("simbench.results.mlflow_view._RUNS_ON_A_PAGE", 2)
    cli(f"-m strategy=unmitigated adc.enob=8,9,10 {QUICK}")
    mlflow_client().set_experiment_tag("1", "mlflow.sharedViewState.mine", "the user's")
    views = [view_of(**{"adc.enob": values}) for values in ("8", "9", "8,9,10")]
    kept = {key.rpartition(".")[2] for key in mlflow_client().get_experiment("1").tags if "ViewState" in key}
    assert kept == {"mine", *(address.rpartition("=")[2] for address, _ in views[1:])}
    assert len({tag for run in mlflow_runs() for tag in run.data.tags if tag.startswith("simbench.view.")}) == 2
    assert ["Load more" in " ".join(notes) for _, notes in views] == [False, False, True]


def test_the_view_of_all_runs_has_only_the_keys_that_a_sweep_recorded(cli):
    cli(f"-m strategy=unmitigated experiment=paper,realistic {QUICK}")
    cli(f"strategy=unmitigated adc.enob=7 {QUICK}")
    assert charted_keys(saved_view(_share_view(Session({}), None))) == ["experiment"]


@pytest.mark.parametrize("words", [["latest"], []])
def test_a_reused_job_stands_under_the_experiment_that_this_sweep_gave_it(cli, words):
    cli(f"-m strategy=softnull noise.at=antenna,chain tx.effective_antennas=auto,all {QUICK}")
    cli(f"-m strategy=softnull experiment=none,paper {QUICK}")
    session = Session({})
    view = saved_view(_share_view(session, chosen_runs(session.store, words, {}) if words else None))
    named = {run.info.run_name.split()[1]: run.data for run in mlflow_runs() if "experiment=" in run.info.run_name}
    axis = view["compareRunCharts"][0]["xaxis"]["key"]
    assert len(stored()) == 4
    assert "tags.`simbench.experiment`" in view["selectedColumns"]
    assert axis == "experiment in the order none / paper"
    for place, (name, noise) in enumerate([("none", "antenna"), ("paper", "chain")], 1):
        data = named[f"experiment={name}"]
        assert (data.params["noise.at"], data.tags["simbench.experiment"], data.metrics[axis]) == (noise, name, place)
    (chosen,) = chosen_runs(session.store, ["latest"], {"experiment": "paper"}).results
    assert chosen.settings["noise.at"] == "chain"


def test_a_sweep_that_is_not_shown_gives_no_run_its_experiment(cli):
    Path("lab.yaml").write_text("experiment: paper")
    for strategy, experiments in (("fdd", "paper,none"), ("unmitigated", "paper,none"), ("fdd", "lab.yaml,none")):
        cli(f"-m strategy={strategy} experiment={experiments} adc.enob=8{',9' if 'lab' in experiments else ''} {QUICK}")
    session = Session({})
    shown = [sweep.id for sweep in session.store.sweeps()[:2]]
    view = saved_view(_share_view(session, chosen_runs(session.store, shown, {})))
    assert view["compareRunCharts"][0]["xaxis"]["key"] == "experiment in the order none / paper"


@pytest.mark.parametrize("is_recorded", [True, False])
def test_an_edited_name_stays_and_the_others_follow_the_sweep(cli, is_recorded):
    def names():
        runs = sorted((run for run in mlflow_runs() if run.data.params), key=lambda run: run.info.end_time)
        return [run.info.run_name for run in runs[:2]], runs

    write_plugin("mine", uses_ris=False)
    cli(f"-m strategy=mine adc.enob=8,9 {QUICK}")
    (first, _), runs = names()
    mlflow_client().update_run(runs[0].info.run_id, name=f"{first} BEST")
    for run in [] if is_recorded else runs:  # as version 1.0 left them
        mlflow_client().delete_tag(run.info.run_id, "simbench.name")
    cli(f"-m strategy=mine adc.enob=8,9 seed=0,1 tx.power_dbm=10,20,30 {QUICK}")
    view_of("latest")
    edited, other = names()[0]
    assert edited == f"{first} BEST"
    assert other.startswith("mine tx.power_dbm=30 ")
    write_plugin("mine", "return Design(user_power=np.ones(3))", uses_ris=False)
    cli(f"strategy=mine {QUICK}")
    assert names()[0] == [edited, f"[earlier code] {other}"]


@pytest.mark.parametrize("is_compressed", [True, False])
def test_a_view_that_the_user_saved_keeps_its_runs(cli, monkeypatch, is_compressed):
    monkeypatch.setattr("simbench.results.mlflow_view._KEPT_VIEWS", 2)
    cli(f"-m strategy=unmitigated adc.enob=8,9,10 {QUICK}")
    view = saved_view(view_of(**{"adc.enob": "8,9"})[0])
    state = json.dumps(view)
    if is_compressed:
        state = "deflate;" + base64.b64encode(zlib.compress(state.encode())).decode()
    mlflow_client().set_experiment_tag(
        "1", "mlflow.sharedViewState.17abc", json.dumps({"name": "Mine", "state": state})
    )
    for value in ("8", "9", "10"):
        view_of(**{"adc.enob": value})
    assert len(mlflow_client().search_runs(["1"], view["searchFilter"])) == 2
    assert len({tag for run in mlflow_runs() for tag in run.data.tags if tag.startswith("simbench.view.")}) == 3


@pytest.mark.parametrize(("values", "kind"), [("0,1e-6,1e-4,1e-2", "METRIC"), ("0,0.1,0.2,0.5", "PARAM")])
def test_values_that_would_crowd_one_spot_get_a_counted_axis(cli, values, kind):
    cli(f"-m strategy=unmitigated csi.error={values} {QUICK}")
    assert saved_view(view_of("latest")[0])["compareRunCharts"][0]["xaxis"]["type"] == kind


@pytest.mark.skipif(IS_WINDOWS, reason="Windows cannot delete an open file")
def test_a_store_that_is_deleted_while_python_runs_is_made_anew(store):
    scenario = simbench.make_scenario(trials=2, drops=2)
    simbench.run("unmitigated", scenario, runs_dir="runs", mlflow=True)
    shutil.rmtree(store)
    result = simbench.run("unmitigated", scenario, runs_dir="runs", mlflow=True)
    with closing(sqlite3.connect(store / "mlflow.db")) as database:
        assert database.execute("SELECT value FROM tags WHERE key = 'simbench.id'").fetchall() == [(result.id,)]


@pytest.mark.parametrize("name", ["result.json", "drops.csv", "design.npz", "user_rates.npz", "config.yaml"])
def test_any_file_of_a_run_in_mlflow_repeats_it(cli, name):
    cli(f"strategy=unmitigated adc.enob=7 {QUICK}")
    (run,) = mlflow_runs()
    assert cli("", f"experiment={run.info.artifact_uri}/{name}").status == 0
    first, second = stored()
    assert second.fingerprint == first.fingerprint
