"""MLflow as the index: large, outdated, shared, busy, and behind a password."""

import itertools
import shutil
import socket
import sqlite3
import threading
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

import pytest
from helpers import QUICK, mlflow_client, mlflow_runs, stored

from simbench import uris
from simbench.results import local_mlflow, mlflow_faults

RUN = f"strategy=unmitigated {QUICK}"


def execute(statement, rows=((),)):
    with closing(sqlite3.connect("runs/mlflow.db")) as database, database:
        database.executemany(statement, rows)


def test_sync_duplicates_nothing_among_many_experiments_and_revives_nothing(cli):
    for name in ("kept", "gone"):
        cli(f"{RUN} tracking.experiment={name}")
    client = mlflow_client()
    kept = client.get_experiment_by_name("kept").experiment_id
    client.delete_experiment(client.get_experiment_by_name("gone").experiment_id)
    columns = "name, artifact_location, lifecycle_stage, creation_time, last_update_time"
    execute(f"INSERT INTO experiments ({columns}) VALUES (?, 'x', 'active', 9e12, 9e12)", [(n,) for n in range(1100)])
    assert "0 new" in cli("sync").out
    assert len(client.search_runs([kept])) == 1
    assert client.get_experiment_by_name("gone").lifecycle_stage == "deleted"


@pytest.mark.parametrize("revision", ["of_a_later_mlflow", None])
def test_our_own_index_mends_itself_and_keeps_what_users_added(cli, revision):
    cli(RUN)
    if revision:
        mlflow_client().set_tag(mlflow_runs()[0].info.run_id, "mine", "worth keeping")
        execute("UPDATE alembic_version SET version_num = ?", [(revision,)])
    else:
        Path("runs/mlflow.db").write_bytes(b"overwritten" * 500)
    shutil.copytree("runs", "later")  # MLflow remembers each store that it has opened
    outcome = cli(f"{RUN} seed=1 runs_dir=later")
    assert "Warning" not in outcome.err
    (kept,) = Path("later").glob("mlflow-before-*.db")
    assert kept.name in outcome.err
    assert (b"worth keeping" if revision else b"overwritten") in kept.read_bytes()
    assert sorted(run.data.tags.get("mine", "") for run in mlflow_runs("later")) == [
        "",
        "worth keeping" * bool(revision),
    ]


def test_the_advice_for_a_file_store_works(cli, monkeypatch):
    uri = f"tracking.uri={Path('mlruns').resolve().as_uri()}"
    assert "MLFLOW_ALLOW_FILE_STORE=true is set. Set that, or leave out" in cli(RUN, uri).err
    monkeypatch.setenv("MLFLOW_ALLOW_FILE_STORE", "true")
    assert "1 new" in cli("sync", uri).out


def test_sync_leaves_the_artifacts_of_another_folder_alone(cli):
    cli(RUN)
    shared = local_mlflow.sqlite_uri(local_mlflow.database_path(Path("runs")))
    cli(f"{RUN} runs_dir=other tracking.experiment=theirs", f"tracking.uri={shared}")
    Path("runs").rename("moved")
    cli("sync runs_dir=moved")
    places = {Path(run.info.artifact_uri).parents[2].name for run in mlflow_runs("moved")}
    assert places == {"moved", "other"}
    assert all(mlflow_client("moved").list_artifacts(run.info.run_id) for run in mlflow_runs("moved"))


def test_a_server_that_is_busy_now_and_then_gets_every_run(cli, store, monkeypatch):
    import mlflow.server
    from mlflow.server import handlers
    from werkzeug.serving import make_server

    monkeypatch.setattr(mlflow_faults, "RETRY_SECONDS", (0, 0))
    monkeypatch.setattr("simbench.cli.sweep.write_sweep_report", None)
    local_mlflow.prepare(store)
    backend = mlflow_client()._tracking_client.store
    monkeypatch.setattr(backend, "artifact_root_uri", (store / "artifacts").as_uri())
    monkeypatch.setattr(handlers, "_tracking_store", backend)
    calls = itertools.count()

    def limited(environ, respond):
        if (call := next(calls)) % 5 == 4 or 10 <= call < 13:  # the spell outlasts the retries
            environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0))
            respond("429 Too Many Requests", [("Content-Length", "9")])
            return [b"slow down"]
        return mlflow.server.app(environ, respond)

    server = make_server("127.0.0.1", 0, limited)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        outcome = cli(f"-m {RUN} seed=0,1,2 tracking.uri=http://127.0.0.1:{server.port}")
    finally:
        server.shutdown()
    assert outcome.err.count("too busy") == 1
    assert "not logged" not in outcome.out, outcome.err
    assert [run.info.status for run in mlflow_runs()] == ["FINISHED"] * 4


PASSWORDS = ["hunter/two", "hunter@two", "hunter#two", "hunter?two=x", "hunter%2Ftwo", "hunter:two"]


@pytest.mark.parametrize("password", PASSWORDS)
@pytest.mark.parametrize(
    "form", ["http://me:{}@host:1/a", "https://{}@host", "mysql://host/db?password={}&x=1", "mssql://host/db;pwd={}"]
)
def test_a_uri_is_shown_without_its_secret(form, password):
    uri = form.format(password)
    for text in (uris.shown(uri), uris.scrubbed(f"cannot open '{uri}': bad port 'hunter' in {quote(password)}", uri)):
        assert "hunter" not in text
        assert "two" not in text


def test_no_secret_reaches_the_output_or_a_file(cli, monkeypatch):
    monkeypatch.setattr("simbench.cli.sweep.write_sweep_report", None)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        uri = f"http://me:hunter/two@127.0.0.1:{closed.getsockname()[1]}/?token=hunter3"
        commands = [f"{command} tracking.uri={uri}" for command in (f"-m {RUN}", "--cfg job", "sync", "list", "ui")]
        outcomes = [cli(command) for command in (*commands, f"tracking.url={uri}", f"tracking.uri={uri[7:]}", uri)]
    assert "does not answer" in outcomes[0].err
    assert stored()
    assert [text for outcome in outcomes for text in (outcome.out, outcome.err) if "hunter" in text] == []
    assert [path for path in Path().rglob("*") if path.is_file() and b"hunter" in path.read_bytes()] == []
