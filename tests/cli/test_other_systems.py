"""Shells, paths and signals as Windows has them, and mistakes at the start of a command."""

import shlex
import subprocess
import sys
from pathlib import Path, PureWindowsPath

import pytest
from helpers import write_plugin

from simbench import shell
from simbench.cli.arguments import parse
from simbench.results import local_mlflow

WORDS = ["plain=1", "my runs", "adc.enob=range(8,13)", 'say "hi"', "C:\\my runs\\", "a=${b}", "it's", "[1,2]"]


@pytest.mark.parametrize("word", WORDS)
def test_a_printed_word_is_read_back_by_this_systems_shell(word):
    program = shell.joined([sys.executable, "-c", "import sys; print(sys.argv[1])", word])
    assert subprocess.run(program, shell=True, capture_output=True, text=True).stdout == f"{word}\n"


def test_double_quotes_are_used_wherever_they_work(monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    assert shlex.split(shell.joined(WORDS)) == WORDS
    assert shell.quoted("my runs") == '"my runs"'
    monkeypatch.setattr(sys, "platform", "win32")
    assert shell.joined(["a=${b}", "C:\\runs", "C:\\my runs\\"]) == '"a=${b}" C:\\runs "C:\\my runs\\\\"'


def test_a_path_from_the_home_folder_is_no_key():
    assert parse(["export", "~\\site.mat"]).words == ["export", "~\\site.mat"]


def test_a_network_path_has_no_host_in_its_uri(monkeypatch):
    monkeypatch.setattr("simbench.paths.absolute", PureWindowsPath)
    if sys.version_info < (3, 14):  # later, only a real path has a URI
        assert local_mlflow.artifact_root("//server/share/runs") == "file:////server/share/runs/artifacts"
    assert local_mlflow.sqlite_uri(PureWindowsPath("//server/share/a.db")) == "sqlite://///server/share/a.db"


def test_a_cluster_is_refused_on_windows(cli, monkeypatch):
    monkeypatch.setattr("simbench.sweeping.launchers.sys", type("System", (), {"platform": "win32"}))
    outcome = cli("-m seed=1,2 cluster=local")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert "workers=N" in outcome.err


def test_ctrl_c_during_the_imports_is_one_line(monkeypatch):
    Path("slow/numpy").mkdir(parents=True)
    Path("slow/numpy/__init__.py").write_text("raise KeyboardInterrupt")
    monkeypatch.setenv("PYTHONPATH", "slow", prepend=";" if sys.platform == "win32" else ":")
    done = subprocess.run([sys.executable, "-m", "simbench"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "simbench: interrupted.\n")


def test_a_plugin_without_dataclass_is_told_why_it_has_no_options(cli):
    path = write_plugin("bare", fields="steps: int = 3")
    path.write_text(path.read_text().replace("@dataclass\n", ""))
    assert "write @dataclass above the class" in cli("strategy=bare strategy.steps=4").err
