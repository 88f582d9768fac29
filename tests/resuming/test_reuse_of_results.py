"""A result is reused only where its inputs are known to be the same."""

import os
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import ROOT, stored, write_plugin

import simbench
from simbench import Design, Strategy
from simbench.results.atomic import write_text
from simbench.resuming import imports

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
    Path("data/turn").write_text(str(turn))
    with closing(sqlite3.connect("data/turn.db")) as database:
        database.executescript(f"DROP TABLE IF EXISTS turn; CREATE TABLE turn AS SELECT {turn}")


IN_A_CHILD = "float(subprocess.check_output([sys.executable, '-S', '-c', 'print(open(\"data/turn\").read())']))"
FROM_SQLITE = "sqlite3.connect('file:data/turn.db?mode=ro', uri=True).execute('SELECT * FROM turn').fetchone()[0]"


@pytest.mark.parametrize(
    ("header", "fields", "turn"),
    [
        ("", "", "np.load('data/weights.npy')"),
        ("TURN = np.load('data/weights.npy')", "", "TURN"),
        ("import functools\nload = functools.cache(lambda: np.load('data/weights.npy'))", "", "load()"),
        ("", "def __post_init__(self): self.turn = np.load('data/weights.npy')", "self.turn"),
        ("import h5py", "", "h5py.File('data/weights' + os.extsep + 'h5')['turn'][()]"),
        ("import h5py", "folder: Path = Path('data')", "h5py.File(self.folder / 'weights.h5')['turn'][()]"),
        ("import h5py", "all: tuple[str, ...] = ('data/weights.h5',)", "h5py.File(self.all[0])['turn'][()]"),
        ("import subprocess, sys", "", IN_A_CHILD),
        ("import sqlite3", "", FROM_SQLITE),
        ("", "", "float(os.environ['TURN'])"),
    ],
)
def test_other_weights_are_computed_again_and_the_same_are_not(header, fields, turn, capsys, monkeypatch):
    path = write_plugin("mine", TURNED.format(turn), fields)
    path.write_text(path.read_text().replace("@dataclass", f"{header}\n@dataclass"))
    for value, skipped in ((1.0, 0), (None, 2), (2.0, 0), (None, 2)):
        if value:
            save(value)
            monkeypatch.setenv("TURN", str(value))
            expected = rate_at(value)
        table = swept("mine", **{"adc.enob": [8, 10]})
        assert (table["sum_rate"].iloc[1], table.attrs["skipped"]) == (expected, skipped)
    said = capsys.readouterr().err
    is_option = "data" in fields and "def " not in fields  # then the job itself is another
    assert (said.count("Skipping 2 of 2 jobs"), said.count("data or helpers have changed")) == (2, 1 - is_option)


def test_the_newest_result_is_that_of_the_current_weights():
    write_plugin("mine", TURNED.format("np.load('data/weights.npy')"))
    for turn in (1.0, 2.0, 1.0):
        save(turn)
        table = swept("mine")
    assert table["sum_rate"].tolist() == [rate_at(1)] == [stored()[-1].sum_rate]
    assert simbench.load_results("runs", "latest")["sum_rate"].tolist() == [rate_at(1)]


def test_a_file_that_was_missing_counts_once_it_is_there():
    write_plugin("mine", TURNED.format("(np.load('data/weights.npy') if Path('data/weights.npy').exists() else 0)"))
    swept("mine")
    save(1.0)
    assert swept("mine")["sum_rate"].tolist() == [rate_at(1)]


LOGGED = "with open('calls', 'a') as log: log.write(str(problem.drops.start // 2))\n"


def calls_of(sweep):
    """The trials for which the strategy was called."""
    Path("calls").write_text("")
    table = sweep()
    return Path("calls").read_text(), table.attrs["skipped"]


def test_only_the_first_trial_is_computed_again_and_never_twice():
    write_plugin("mine", LOGGED + TURNED.format("float(Path('data/turn').read_text())"))

    def sweep(**more):
        return simbench.sweep(strategy="mine", **SMALL | {"trials": 3} | more)

    save(1.0)
    assert [calls_of(sweep) for _ in range(2)] == [("012", 0), ("0", 1)]
    save(2.0)
    assert calls_of(lambda: sweep(recheck=False)) == ("", 1)
    assert [calls_of(sweep) for _ in range(2)] == [("012", 0), ("0", 1)]


def test_jobs_that_share_their_designs_share_the_check_and_get_the_unshared_numbers():
    body = LOGGED + "first = problem.cache.setdefault('first', rng.random())\n"
    path = write_plugin("mine", body + TURNED.format("(first + float(Path('data/turn').read_text()))"))
    path.write_text(path.read_text().replace("name='mine'", "name='mine', ignores='adc.*'"))
    save(1.0)
    assert [calls_of(lambda: swept("mine", adc={"enob": [8, 9]})) for _ in range(2)] == [("01", 0), ("0", 2)]
    table = swept("mine", adc={"enob": [8, 10]})
    assert table["sum_rate"][1] == simbench.run("mine", simbench.make_scenario(SMALL)).sum_rate


def test_randomness_outside_rng_is_named_and_a_built_in_strategy_is_not_checked(capsys, monkeypatch):
    write_plugin("mine", TURNED.format("np.random.default_rng().random()"))
    swept("mine", "unmitigated")
    monkeypatch.setattr("simbench.strategies.unmitigated.Unmitigated.design", None)
    assert swept("mine", "unmitigated").attrs["skipped"] == 1
    assert "Computed again: strategy=mine." in capsys.readouterr().err


def test_a_channel_models_data_is_checked_too(monkeypatch):
    Path("channels").mkdir()
    source = (ROOT / "docs/example_plugin/simbench_example.py").read_text()
    Path("channels/mine.py").write_text("import os\n" + source.replace("self.loss_db", "float(os.environ['LOSS'])"))
    tables = []
    for loss in ("10", "10", "30"):
        monkeypatch.setenv("LOSS", loss)
        tables.append(swept("unmitigated", channel="shielded"))
    assert [table.attrs["skipped"] for table in tables] == [0, 1, 0]
    assert tables[2]["isolation_db"][0] == pytest.approx(tables[0]["isolation_db"][0] + 20)


def test_a_repeat_that_finds_nothing_new_draws_nothing(monkeypatch):
    drawn = []
    monkeypatch.setattr("simbench.api.write_sweep_report", lambda _r, _s, page, _w: drawn.append(write_text(page, "")))
    write_plugin("mine")
    assert [swept("mine").attrs["skipped"] for _ in range(2)] == [0, 1]
    assert len(drawn) == 1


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


def test_a_first_trial_that_differs_on_another_processor_is_not_blamed_on_the_plugin(monkeypatch, capsys):
    write_plugin("mine", TURNED.format("float(os.environ['TURN'])"))
    for turn in ("1", "1.000001"):
        monkeypatch.setenv("TURN", turn)
        monkeypatch.setattr("simbench.running.tally.processor", lambda: f"model {os.environ['TURN']}")
        swept("mine")
    said = capsys.readouterr().err
    assert ("another kind of processor" in said, "data or helpers" in said) == (True, False)
