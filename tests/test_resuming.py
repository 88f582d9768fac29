"""A result is reused only where its inputs are known to be the same."""

import os
import subprocess
import sys
import threading
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import write_plugin

import simbench
from simbench import Design, Strategy
from simbench.plugins import imports

pytestmark = pytest.mark.usefixtures("no_reports")
SMALL = {"ris": "2x2", "trials": 2, "drops": 2}
TURNED = "return Design(ris=np.exp(1j * np.arange(4) * {}))"


def swept(*strategies, **more):
    return simbench.sweep({"strategy": list(strategies)} | more, **SMALL)


def rate_at(turn):
    return simbench.evaluate(Design(ris=np.exp(1j * np.arange(4) * turn)), simbench.make_scenario(SMALL)).sum_rate


def save(turn):
    Path("data").mkdir(exist_ok=True)
    np.save("data/weights.npy", turn)
    with h5py.File("data/weights.h5", "w") as file:
        file["turn"] = turn


# Where a name is pieced together, only the read itself can show it.
@pytest.mark.parametrize(
    ("header", "fields", "turn"),
    [
        ("", "", "np.load('data/weights' + os.extsep + 'npy')"),
        ("TURN = np.load('data/weights' + os.extsep + 'npy')", "", "TURN"),
        ("import functools\nload = functools.cache(lambda: np.load('data/weights' + os.extsep + 'npy'))", "", "load()"),
        ("", "def __post_init__(self): self.turn = np.load('data/weights' + os.extsep + 'npy')", "self.turn"),
        ("", "", "np.load(next(Path('data').glob('*npy')))"),
        ("import h5py", "", "h5py.File('data/weights.h5')['turn'][()]"),
        (
            "import h5py",
            "folder: Path = Path('data')",
            "h5py.File(self.folder / ('weights' + os.extsep + 'h5'))['turn'][()]",
        ),
        (
            "import h5py",
            "all: tuple[str, ...] = ('data/weights' + os.extsep + 'h5',)",
            "h5py.File(self.all[0])['turn'][()]",
        ),
    ],
)
def test_other_weights_are_computed_again_and_the_same_are_not(header, fields, turn, capsys):
    path = write_plugin("mine", TURNED.format(turn), fields)
    path.write_text(path.read_text().replace("@dataclass", f"{header}\n@dataclass"))
    for value, skipped in ((1.0, 0), (None, 2), (2.0, 0), (None, 2)):
        if value:
            save(value)
            expected = rate_at(value)
        table = swept("mine", **{"adc.enob": [8, 10]})
        assert (table["sum_rate"].iloc[1], table.attrs["skipped"]) == (expected, skipped)
    assert capsys.readouterr().err.count("Skipping 2 of 2 jobs") == 2


def test_weights_that_come_back_bring_their_own_result_back():
    write_plugin("mine", TURNED.format("np.load('data/weights.npy')"))
    for turn in (1.0, 2.0, 1.0):
        save(turn)
        table = swept("mine")
    assert (table["sum_rate"].tolist(), table.attrs["skipped"]) == ([rate_at(1)], 1)
    assert simbench.load_results("runs", "latest")["sum_rate"].tolist() == [rate_at(1)]


def test_a_file_that_was_missing_counts_once_it_is_there():
    write_plugin("mine", TURNED.format("(np.load('data/weights.npy') if Path('data/weights.npy').exists() else 0)"))
    swept("mine")
    save(1.0)
    assert swept("mine")["sum_rate"].tolist() == [rate_at(1)]


def test_a_plugins_own_log_is_no_input_but_another_program_may_be():
    write_plugin("logs", "with open('log.txt', 'a') as log: log.write('called')\nreturn Design()")
    write_plugin("calls", "os.system('exit 0')\nreturn Design()")
    write_plugin("counts", "with open('n', 'a') as log: log.write('x')\n" + TURNED.format("len(Path('n').read_text())"))
    first, second = (swept("logs", "calls", "counts")["id"] for _ in range(2))
    assert (first == second).tolist() == [True, False, False]


def test_a_librarys_version_and_code_on_the_path_count(monkeypatch):
    Path("site/tool-1.dist-info").mkdir(parents=True)
    monkeypatch.syspath_prepend("site")
    path = write_plugin("mine", "import tool\nreturn Design()")
    for number, source, skipped in (("1", "", 0), ("1", "", 1), ("2", "", 0), ("2", "# edited", 0)):
        Path("site/tool-1.dist-info/METADATA").write_text(f"Name: tool\nVersion: {number}\n")
        Path("site/tool.py").write_text(source)
        imports.library_versions.cache_clear()  # these three stand for a new process
        sys.modules.pop("tool", None)
        path.touch()
        table = swept("mine")
        assert (table.attrs["skipped"], table["result"][0].versions["tool"]) == (skipped, number)


NOTEBOOK = """
from dataclasses import dataclass
import functools, numpy as np, simbench
simbench.api.write_sweep_report = None
SMALL = dict(ris="2x2", trials=2, drops=2)
TURN = np.array([1.0])
def helper(): return TURN[0]
def define():
    @dataclass
    class Mine(simbench.Strategy, name="mine"):
        def design(self, problem, rng):
            return simbench.Design(ris=np.array([np.exp(1j * k * helper()) for k in range(4)]))
    return Mine
def go(mine):
    table = simbench.sweep(strategy=[mine], **SMALL)
    assert table["sum_rate"][0] == simbench.run(mine, simbench.make_scenario(SMALL)).sum_rate
    print(table.attrs["skipped"], end="")
mine = define()()
go(mine); go(mine); go(define()())
TURN[0] = 2; go(mine)
def helper(): return -TURN[0]
go(mine); go(mine)
"""


def test_a_notebooks_globals_and_helpers_count_and_a_cell_that_is_run_again_does_not():
    done = subprocess.run([sys.executable, "-"], input=NOTEBOOK, capture_output=True, text=True)
    assert done.stdout == "011001", done.stderr


@dataclass
class Held(Strategy, name="held"):
    table: object = None
    extra = 0.0

    def design(self, problem, rng):
        return Design(ris=np.exp(1j * np.arange(4) * (self.extra + (0 if self.table is None else self.table[1000]))))


def with_extra(value):
    held = Held()
    held.extra = value
    return held


def with_closure(value):
    class Closed(Strategy, name="closed"):
        def design(self, problem, rng):
            return Design(ris=np.exp(1j * np.arange(4) * value))

    return Closed()


@pytest.mark.parametrize("make", [lambda value: Held(value * (np.arange(2000) == 1000)), with_extra, with_closure])
def test_instances_that_differ_only_in_state_are_each_run_and_ranked(make):
    for table in (swept(make(1.0), make(2.0)), simbench.compare([make(1.0), make(2.0)], simbench.make_scenario(SMALL))):
        assert sorted(table["sum_rate"]) == sorted([rate_at(1), rate_at(2)])
        assert sorted(table["rank"]) == [1, 2]
    assert swept(make(2.0), make(3.0)).attrs["skipped"] == 1


def test_a_state_that_cannot_be_hashed_is_never_reused(capsys):
    held = Held()
    held.lock = threading.Lock()
    assert [swept(held).attrs["skipped"] for _ in range(2)] == [0, 0]
    assert "cannot be hashed" in capsys.readouterr().err


def test_a_file_replaced_under_its_old_time_stamp_is_noticed():
    write_plugin("mine", TURNED.format("np.load(self.path)"), "path: str = 'data/weights.npy'")
    for turn in (1.0, 2.0):
        save(turn)
        os.utime("data/weights.npy", (1e9, 1e9))
        assert swept("mine")["sum_rate"].tolist() == [rate_at(turn)]


@pytest.mark.parametrize(
    ("key", "values", "read"),
    [
        ("adc.enob", [8, 10], "problem.hardware.enob"),
        ("users.distance_m", [50, 100], "abs(problem.users.h_rx_ul).sum() * 100"),
        ("users.distance_m", [50, 100], "abs(problem.sample_users(1, rng).h_rx_ul).sum() * 100"),
        ("bandwidth_mhz", [10, 20], "problem.band.offsets_mhz[0]"),
        ("echoes.count", [1, 2], "abs(problem.probe(Design())).sum() * 1e4"),
    ],
)
def test_a_stale_claim_that_shows_in_the_last_trial_only_does_no_harm(key, values, read):
    path = write_plugin("stale", TURNED.format(f"({read} if problem.drops.stop == problem.total_drops else 0)"))
    path.write_text(path.read_text().replace("name='stale'", f"name='stale', ignores=[{key!r}]"))
    table = swept("stale", **{key: values, "csi.probes": 1})
    alone = simbench.run("stale", simbench.make_scenario({key: values[1], "csi.probes": 1}, **SMALL))
    assert table["sum_rate"].iloc[1] == alone.sum_rate
    assert "the `ignores` of stale is wrong" in table["result"].iloc[1].notes[-1]


def test_a_true_claim_of_a_plugin_saves_the_work():
    path = write_plugin(
        "true", "with open('calls', 'a') as log: log.write('x')\n" + TURNED.format("problem.hardware.taps")
    )
    path.write_text(path.read_text().replace("name='true'", "name='true', ignores=['adc.*']"))
    assert swept("true", **{"adc.enob": [8, 9, 10]})["sum_rate"].nunique() == 3
    assert Path("calls").read_text() == "xx"
