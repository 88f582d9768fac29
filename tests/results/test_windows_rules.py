"""The rules of Windows and macOS, simulated: a file that another program holds can be neither renamed nor deleted."""

import errno
import os
import socket
import tempfile
from pathlib import Path

import pytest
from helpers import QUICK, stored

from simbench.cli import ui
from simbench.results import atomic, local_mlflow


@pytest.fixture
def hold(monkeypatch):
    """`hold(pattern, times)` refuses to move, replace or delete the matching files, or a folder that has one."""
    refusals = {}

    def refusing(action):
        def act(*paths, **options):
            places = [Path(path) for path in paths[:2] if Path(path).exists()]
            for pattern, times in refusals.items():
                if times and any(place.match(pattern) or any(place.glob(pattern)) for place in places):
                    refusals[pattern] -= 1
                    raise PermissionError(errno.EACCES, "The file is in use by another process", str(paths[0]))
            return action(*paths, **options)

        return act

    for name in ("rename", "replace", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    monkeypatch.setattr(atomic, "RETRY_SECONDS", (0, 0, 0))
    return refusals.__setitem__


@pytest.mark.parametrize(("pattern", "times"), [("drops.csv", 1), ("drops.csv", 99), (".partial-*", 2), ("*.lock", 99)])
def test_a_held_file_costs_no_result(cli, hold, pattern, times):
    hold(pattern, times)
    outcome = cli(f"strategy=unmitigated {QUICK}")
    assert outcome.status == 0, outcome.err
    assert [len(result.drops["drop"]) for result in stored()] == [6]


def test_a_report_with_a_figure_open_in_a_viewer_renews_the_rest_and_loses_nothing(cli, hold):
    cli(f"strategy=unmitigated {QUICK}")
    cli("report")
    before = {path.name: path.read_bytes() for path in Path("runs/report").iterdir()}
    cli(f"strategy=softnull {QUICK}")
    hold("split.pdf", 99)
    outcome = cli("report")
    assert (outcome.status, "split.pdf. Close any program" in outcome.err) == (1, True)
    after = {path.name: path.read_bytes() for path in Path("runs/report").iterdir()}
    assert (after.keys() >= before.keys(), after["split.pdf"]) == (True, before["split.pdf"])
    assert b"softnull" in after["results.csv"]
    assert "softnull" in Path("runs/report.html").read_text(encoding="utf-8")
    hold("split.pdf", 0)
    assert cli("report").status == 0


def test_a_mapped_drive_keeps_its_letter(monkeypatch):
    here = Path.cwd()
    monkeypatch.setattr(Path, "resolve", lambda path: Path("//server/share", path.name))
    assert local_mlflow.database_path(Path("runs")) == here / "runs" / "mlflow.db"
    assert local_mlflow.artifact_root(Path("runs")) == (here / "runs" / "artifacts").as_uri()


def test_a_read_only_folder_is_refused_at_the_first_try(cli, monkeypatch):
    tries = []

    def refuse(path, flags, *more, usual=os.open, **options):
        if "results" not in str(path):
            return usual(path, flags, *more, **options)
        tries.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "open", refuse)
    monkeypatch.setattr(tempfile, "TemporaryFile", None)  # on Windows it would try again and again
    outcome = cli(f"strategy=unmitigated {QUICK}")
    assert (outcome.status, "Access is denied" in outcome.err, len(tries)) == (2, True, 1)


@pytest.mark.parametrize("bind_is_refused", [True, False])
def test_ui_passes_over_a_usual_port_that_another_server_holds(bind_is_refused, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as airplay:
        port = airplay.getsockname()[1]
        if not bind_is_refused:
            monkeypatch.setattr(socket.socket, "bind", lambda *_: None)
        monkeypatch.setattr(ui, "_answers", lambda each, ask=ui._answers: each == port and ask(each))
        assert ui._free_port(range(port, port + 20)) > port
