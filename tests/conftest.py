import gc
import os
import shlex
import shutil
import sys
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

import pytest

from simbench.cli.main import main
from simbench.config import composition
from simbench.reporting.styling import house_style
from simbench.results import local_mlflow

local_mlflow.set_environment()
gc.set_threshold(100_000)  # as the command does
BUNDLED_EXPERIMENTS = {("experiment", name) for name in ("paper", "realistic", "testbed")}


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def tmp_path(tmp_path):
    """With a space, as many users' folders have."""
    (tmp_path / "my folder").mkdir()
    return tmp_path / "my folder"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


@cache
def entry_points_on(search_path, group):
    return entry_points(group=group)


@pytest.fixture(autouse=True)
def packages_searched_once(monkeypatch):
    """Each test has a new folder, and so would read every installed package's metadata again."""
    monkeypatch.setattr("simbench.plugins.registry.entry_points", lambda group: entry_points_on(tuple(sys.path), group))


compose_bundled = cache(composition._compose_files)


@pytest.fixture(autouse=True)
def bundled_files_composed_once(monkeypatch, request):
    """Hydra takes longer than most small runs. It still composes whatever involves a file of the test's own."""
    compose = composition._compose_files

    def compose_files(folder, name, choices):
        is_bundled = not (folder or name or Path("conf").exists()) and set(choices) <= BUNDLED_EXPERIMENTS
        return deepcopy(compose_bundled(folder, name, choices)) if is_bundled else compose(folder, name, choices)

    if "hydra" not in request.node.nodeid.lower():
        monkeypatch.setattr(composition, "_compose_files", compose_files)


@pytest.fixture
def no_reports(monkeypatch):
    """Drawing takes most of a small sweep's time."""
    for module in ("simbench.api", "simbench.cli.sweep"):
        monkeypatch.setattr(f"{module}.write_sweep_report", None)


@pytest.fixture
def no_index(monkeypatch):
    """For tests that read the result folders alone."""
    monkeypatch.setattr("simbench.results.session.Session.index", lambda *_: None)


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    folder = tmp_path_factory.mktemp("store")
    local_mlflow.prepare(folder)
    return folder / "mlflow.db"


@pytest.fixture
def store(tmp_path, empty_database):
    """runs/ with a ready database, which saves each test MLflow's migrations."""
    (tmp_path / "runs").mkdir()
    shutil.copy(empty_database, tmp_path / "runs")
    return tmp_path / "runs"


@pytest.fixture
def cli(capsys, store, monkeypatch):
    """Run a command in this process."""
    monkeypatch.setattr("simbench.reporting.figures.choice_of_figures.PRINT_DPI", 40)
    monkeypatch.setitem(
        house_style._SETTINGS, "pdf.fonttype", 3
    )  # embedding TrueType is slow, and the API's tests do it
    environment = dict(os.environ)

    def run(command="", *more):
        status = main([*shlex.split(command), *map(str, more)])
        return Outcome(status, *capsys.readouterr())

    yield run
    os.environ.clear()
    os.environ.update(environment)
