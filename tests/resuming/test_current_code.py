"""A result comes from the code that it is stored under, in a notebook and in its workers."""

import importlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import QUICK, finish, start, stored, write_plugin

import simbench

pytestmark = pytest.mark.usefixtures("no_reports")
SMALL = {"ris": "2x2", "trials": 2, "drops": 2}
MODULE = """
import os, numpy as np, simbench
class Mine(simbench.Strategy, name="mine"):
    def design(self, problem, rng):
        return simbench.Design(user_power=np.full(3, {}), diagnostics=dict(pid=os.getpid()))
"""


@pytest.fixture
def importable(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    yield
    for name in ("mine", "helper", "deeper"):
        sys.modules.pop(name, None)


def shares(table):
    return {result.designs[0][1].user_power[0] for result in table["result"]}


def test_workers_run_an_instances_own_code_after_an_edit_with_or_without_a_reload(importable, capsys):
    def sweep():
        return simbench.sweep({"strategy": [mine.Mine()], "adc.enob": [10, 12]}, workers=2, **SMALL)

    Path("mine.py").write_text(MODULE.format(1))
    mine = importlib.import_module("mine")
    first = sweep()
    Path("mine.py").write_text(MODULE.format(0.5))
    importlib.reload(mine)
    reloaded = sweep()
    assert (shares(first), shares(reloaded), "this process" in capsys.readouterr().err) == ({1}, {0.5}, False)
    Path("mine.py").write_text(MODULE.format(0.25))
    not_reloaded = sweep()
    assert not_reloaded["id"].tolist() == reloaded["id"].tolist()
    assert "run in this process" in capsys.readouterr().err


NOTEBOOK = """
from dataclasses import dataclass, field
import os, numpy as np, simbench
simbench.api.write_sweep_report = None
TABLE = {"share": np.full(3, 0.5)}
class Layer:
    def __init__(self): self.weights = np.ones((3, 3)).T
    def __call__(self): return self.weights[0] * TABLE["share"]
@dataclass
class Mine(simbench.Strategy, name="mine", label="Mine", ignores="adc.*"):
    steps: int = simbench.option(3, "steps")
    layer: Layer = field(default_factory=Layer)
    def design(self, problem, rng):
        return simbench.Design(user_power=self.layer(), diagnostics={"pid": os.getpid()})
table = simbench.sweep({"strategy": [Mine()], "adc.enob": [8, 9]}, workers=2, trials=1, drops=1)
print(os.getpid() in set(table["pid"]))
"""


def test_a_class_from_a_notebooks_cell_runs_in_the_workers():
    done = subprocess.run([sys.executable, "-"], input=NOTEBOOK, capture_output=True, text=True)
    assert done.stdout == "False\n", done.stderr


@pytest.mark.parametrize("workers", [1, 2])
def test_a_strategy_given_by_name_gets_its_helpers_as_they_are_now(importable, workers):
    path = write_plugin("named", "return Design(user_power=np.full(3, SHARE))")
    path.write_text(f"from helper import SHARE\n{path.read_text()}")
    Path("helper.py").write_text("from deeper import SHARE")
    for share in (0.25, 0.75):
        Path("deeper.py").write_text(f"SHARE = {share}")
        assert shares(simbench.sweep(strategy="named", workers=workers, **SMALL)) == {share}
    Path("deeper.py").write_text("SHARE = (")
    with pytest.raises(simbench.InputError, match="SyntaxError"):
        simbench.run("named")
    Path("deeper.py").write_text("SHARE = 0.5")
    assert simbench.run("named", simbench.make_scenario(SMALL)).designs[0][1].user_power[0] == 0.5


POOLED = """
import multiprocessing
import numpy as np
from joblib import Parallel, delayed
from simbench import Design, Strategy
from ._beside import HALF
import helper

def share(number):
    return HALF / (number + helper.ONE)

class Pooled(Strategy, name="pooled"):
    def design(self, problem, rng):
        by_joblib = Parallel(n_jobs=2)(delayed(share)(number) for number in range(2))
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            return Design(user_power=[*by_joblib, pool.apply_async(share, [3]).get(timeout=100)])
"""


@pytest.mark.parametrize("launcher", ["", "-m workers=2"])
def test_a_plugin_may_start_processes_of_its_own(launcher):
    write_plugin("pooled").write_text(POOLED)
    Path("strategies/_beside.py").write_text("HALF = 0.5")
    Path("strategies/helper.py").write_text("ONE = 1")
    status, output = finish(start(f"strategy=pooled {QUICK} trials=1 {launcher}", indexes=False))
    assert status == 0, output
    np.testing.assert_array_equal(stored()[0].designs[0][1].user_power, [0.5, 0.25, 0.125])
