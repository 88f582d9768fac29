"""The views that `ui` saves in MLflow."""

import json

import pytest
from helpers import QUICK, mlflow_client, stored

from simbench.cli.stored import chosen_runs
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
    return RunsView(session.tracker).of_results(chosen.results, chosen.metric)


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

    cli(f"strategy=fdd {QUICK} adc.enob=7")
    cli(f"-m strategy=fdd {QUICK} tx.power_dbm=20,30")
    search = MlflowClient.search_runs
    monkeypatch.setattr(MlflowClient, "search_runs", lambda *given, **more: search(*given, **more, max_results=2))
    assert "params.`adc.enob`" in saved_view(Session({}).tracker.share_view("simbench"))["selectedColumns"]


def test_the_charts_show_infinity_and_ranges_in_order(cli):
    cli(f"-m strategy=fdd {QUICK} adc.enob=10,inf,8 users.distance_m=[100,140],[20,50]")
    view = saved_view(view_of("latest")[0])
    assert view["columnOrder"][0] == "metrics.`sum_rate`"
    runs = mlflow_client().search_runs(["1"], view["searchFilter"])
    expected = {"adc.enob": ["8", "10", "inf"], "users.distance_m": ["[20,50]", "[100,140]"]}
    for chart, (key, values) in zip(view["compareRunCharts"], expected.items(), strict=False):
        places = {run.data.params[key]: run.data.metrics[chart["xaxis"]["key"]] for run in runs}
        assert sorted(places, key=places.get) == values
