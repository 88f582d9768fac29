"""simbench in other people's folders and processes."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import hydra
import pytest
from helpers import IS_WINDOWS, QUICK, finish, start, stored, write_plugin

import simbench
from simbench.process.interrupts import interruptible
from simbench.results import local_mlflow

HOST = """
import logging, os, simbench
before, scenario = dict(os.environ), simbench.make_scenario(drops=1, trials=1)
for mlflow in (False, True):
    simbench.run("unmitigated", scenario, runs_dir="runs", mlflow=mlflow)
    print({name for name in {*before, *os.environ} if "MLFLOW" in name and before.get(name) != os.environ.get(name)})
print(logging.getLogger("mlflow").level)
"""


def test_the_api_leaves_the_hosts_mlflow_settings_alone(store):
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("MLFLOW_HTTP", "MLFLOW_LOG"))
    }
    done = subprocess.run([sys.executable, "-c", HOST], env=environment, capture_output=True, text=True)
    assert done.stdout.split() == ["set()", "set()", "20"], done.stderr


def test_hydra_keeps_composing_on_another_thread():
    Path("theirs").mkdir()
    Path("theirs/app.yaml").write_text("answer: 42")
    answers, stop = [], threading.Event()

    def compose():
        while not stop.is_set():
            try:
                answers.append(hydra.compose("app").answer)
            except Exception as error:
                answers.append(error)

    with hydra.initialize_config_dir(str(Path("theirs").resolve()), version_base="1.3"):
        thread = threading.Thread(target=compose)
        thread.start()
        for _ in range(5):
            simbench.make_scenario(experiment="paper")
        stop.set()
        thread.join()
    assert set(answers) == {42}


@pytest.mark.parametrize("handler", [None, print], ids=["set in C", "the host's own"])
def test_a_hosts_signal_handlers_are_not_touched(handler, monkeypatch, no_reports):
    monkeypatch.setattr(signal, "getsignal", lambda _number: handler)
    monkeypatch.setattr(signal, "signal", None)
    assert len(simbench.sweep(strategy="unmitigated", drops=1, trials=1)) == 1
    if handler is None:
        with interruptible():
            pass


def test_files_named_like_pythons_modules_do_no_harm(store):
    for name in ("signal", "random", "numpy", "select"):
        Path(f"{name}.py").write_text("raise SystemExit('shadowed')")
    Path("helper.py").write_text("LEVEL = 1")
    write_plugin("mine", "import helper\nassert 'PYTHONSAFEPATH' not in os.environ\nreturn Design()")
    status, output = finish(start(f"-m strategy=mine adc.enob=8,9 {QUICK} workers=2", draws=True))
    assert (status, len(stored())) == (0, 2), output


def test_configs_are_found_under_a_long_path_and_in_subfolders(cli, monkeypatch):
    folder = Path(*["a long name, with spaces é"] * (2 if IS_WINDOWS else 10))  # Windows allows 260 characters
    (folder / "conf/experiment/sub").mkdir(parents=True)
    monkeypatch.chdir(folder)
    Path("conf/experiment/sub/base.yaml").write_text("adc.enob: 7")
    Path("conf/experiment/sub/deep.yaml").write_text("experiment: sub/base\nris: 3x3")
    Path("conf/experiment/._lab.yaml").write_bytes(b"\0\5\26\7")
    scenario = simbench.make_scenario(experiment="sub/deep")
    assert (scenario.adc.enob, scenario.ris.shape) == (7, (3, 3))
    listing = cli("list").out
    assert ("sub/deep" in listing, "._" in listing) == (True, False)


@pytest.mark.parametrize("name", ["my runs", "50%20é#"])
def test_the_database_is_where_sqlalchemy_reads_its_uri(name, monkeypatch):
    import sqlalchemy

    path = Path(name, "mlflow.db").resolve()
    assert Path(sqlalchemy.make_url(local_mlflow.sqlite_uri(path)).database) == path
    monkeypatch.setattr(local_mlflow, "_decodes_paths", lambda: False)  # version 2.0 takes the path as it stands
    assert local_mlflow.sqlite_uri(path) == f"sqlite:///{path.as_posix()}"
