"""Every table shows the code that it names."""

import importlib
import shutil
from pathlib import Path

import pytest
from helpers import DATA, mlflow_runs, quoted, stored, write_plugin

import simbench
from simbench.cli.ui import _colours_of
from simbench.plugins import registry
from simbench.reporting.tables.comparison import comparison_tables
from simbench.results.selection import select
from simbench.results.session import Session
from simbench.results.store import Store

pytestmark = pytest.mark.usefixtures("no_reports")
BEAMS = '''import numpy as np
from simbench import Design, Strategy


class Beams(Strategy, name="beams", uses_ris=False):
    """Sends along the directions that leak least."""

    def design(self, problem, rng):
        assert problem.hardware.enob != 9
        return Design(tx_basis=np.linalg.svd(problem.site.h_rx_tx).Vh.conj().T[:, -{}:])
'''


def write_beams(count, line_end="\n"):
    Path("strategies").mkdir(exist_ok=True)
    Path("strategies/beams.py").write_text(BEAMS.format(count), newline=line_end)


def sweep_with(count, enobs, **more):
    write_beams(count)
    table = simbench.sweep({"strategy": "beams", "adc.enob": enobs}, trials=2, drops=5, **more)
    return table["result"][0].sweep


def rows(*names):
    results, sweep = select(Store(Path("runs")), names)
    (table,) = comparison_tables(results, sweep=sweep)
    return [[name.split()[-1], *(cell.partition(" ±")[0] for cell in cells)] for name, *cells in table.rows]


def test_an_undone_edit_is_the_current_code_again_with_or_without_the_plugin(store):
    for count, enobs in ((3, "8,10,12"), (6, "10,12,14"), (3, "8,10,12")):
        sweep_with(count, enobs, mlflow=True)
    expected = [
        ["(current)", "42.49", "52.04", "61.22", "not run"],
        ["(earlier)", "not run", "46.88", "54.75", "65.69"],
    ]
    assert rows() == expected
    Session({}).tracker.share_view("simbench", _colours_of)
    runs = [run for run in mlflow_runs() if "strategy" in run.data.params]
    earlier = [run for run in runs if run.info.run_name.startswith("[earlier code]")]
    assert sorted(run.data.params["adc.enob"] for run in earlier) == ["10", "12", "14"]
    assert [run for run in runs if run.data.tags["mlflow.runColor"] == "#D0D0D0"] == earlier
    shutil.rmtree("strategies")
    assert rows() == expected
    assert simbench.load_results()["earlier_code"].tolist() == [False] * 3 + [True] * 3


def test_superseded_code_shows_only_if_its_sweep_is_named():
    old, new = sweep_with(3, "10,12"), sweep_with(6, "10,12")
    assert rows() == [["beams", "46.88", "54.75"]]
    assert rows(old, new) == [["(current)", "46.88", "54.75"], ["(earlier)", "52.04", "61.22"]]
    assert simbench.comparison_table(simbench.load_results("runs", old)).index.tolist() == ["beams (earlier code)"]
    write_beams(3)
    assert rows() == [["beams", "52.04", "61.22"]]


def test_a_failed_job_reads_failed():
    with pytest.warns(UserWarning, match="failed"):
        sweep_with(3, "8,9")
    simbench.sweep({"strategy": "unmitigated", "adc.enob": "8,9,10"}, trials=2, drops=5)
    assert ["beams", "42.49", "failed", "not run"] in rows()


def test_the_versions_of_a_channel_model_are_drawn_apart(cli, no_index):
    cli("new channel=absorber")
    path = Path("channels/absorber.py")
    for enobs in ("6,8", "7,9"):
        path.write_text(path.read_text().replace("/ 20", "/ 10") if enobs == "7,9" else path.read_text())
        simbench.sweep({"strategy": "softnull", "adc.enob": enobs}, channel="absorber", trials=2, drops=2)
    (axes,) = simbench.figures(simbench.load_results())["sum_rate_vs_adc_enob"].axes
    lines = {line.get_label().split()[-1]: list(line.get_xdata()) for line in axes.lines if line.get_ls() != "None"}
    assert lines == {"(earlier)": [6, 8], "(current)": [7, 9]}


def test_repeating_a_run_says_if_its_code_has_changed(cli, no_index):
    sweep_with(3, "8")
    command = f"experiment={quoted(stored()[0].folder)}/config.yaml"
    write_beams(3, "\r\n")
    assert "has changed" not in cli(command).err
    write_beams(6)
    assert "the code of strategy=beams has changed" in cli(command).err
    assert "the code of strategy=beams has changed" in cli(f"-m {command} seed=1,2").err


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_stored_runs_of_unchanged_code_stay_current_whatever_the_line_ends(line_end):
    shutil.copytree(DATA / "format_1_plugin", "runs")
    write_beams(3, line_end)
    assert rows() == [["beams", "42.49", "52.04"]]
    write_beams(6, line_end)
    assert simbench.load_results()["earlier_code"].all()


@pytest.mark.parametrize("command", ["report latest", "ui latest"])
def test_a_folder_without_runs_says_so(cli, command):
    assert "this folder has no runs" in cli(command).err


def test_a_folder_that_a_co_author_sent_is_reported_and_exported(cli):
    class Theirs(simbench.Strategy, name="theirs", uses_ris=False):
        def design(self, problem, rng):
            return simbench.Design()

    simbench.run(Theirs(), simbench.make_scenario(trials=2, drops=2), runs_dir="author").folder.rename("their_run")
    for command in ("report their_run", "export their_run"):
        outcome = cli(command)
        assert outcome.status == 0, outcome.err
    assert list(simbench.load_results("runs", "their_run")["earlier_code"]) == [False]


def test_a_fresh_instance_that_uses_a_helper_is_current(monkeypatch):
    Path("my_beams.py").write_text("def count(): return 4\n")
    write_plugin("given", "return Design(trace=[self.count()])", uses_ris=False)
    monkeypatch.syspath_prepend(".")
    helper = importlib.import_module("my_beams")
    strategy = registry.strategies().get("given")()
    strategy.count = lambda: helper.count()
    assert list(simbench.compare([strategy], simbench.make_scenario(trials=2, drops=2))["earlier_code"]) == [False]
