import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, QUICK, mlflow_runs, run, stored
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

import simbench
from simbench import Design, Strategy


@dataclass
class Turned(Strategy, name="turned"):
    phase: float = 0.0

    def design(self, problem, rng):
        return Design(ris=np.full(problem.hardware.ris_elements, np.exp(1j * self.phase)))


@pytest.fixture
def scenario():
    return simbench.make_scenario(ris="4x4", trials=2, drops=3)


def test_the_api_gives_the_command_lines_numbers():
    dotted = simbench.make_scenario({"experiment": "paper", "ris": "4X4", "adc.enob": 8, "trials": 2, "drops": 3})
    assert dotted == simbench.make_scenario(experiment="paper", ris="4x4", adc={"enob": 8}, trials=2, drops=3)
    result = simbench.run("simrp", dotted, options={"alternations": 3})
    assert result.sum_rate == run(f"experiment=paper ris=4x4 adc.enob=8 {QUICK} strategy.alternations=3").sum_rate


def test_a_run_leaves_no_trace_unless_asked():
    script = (
        "import sys, simbench; simbench.run('softnull', simbench.make_scenario(drops=2)); "
        "print({'mlflow', 'matplotlib', 'seaborn'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"
    assert not list(Path().iterdir())


@pytest.mark.parametrize("settings", [{"ris": "0x8"}, {"enob": 8}, {"psn": {"chains": 9}}, {"strategy": "ideal"}])
def test_bad_settings_raise(settings):
    with pytest.raises(simbench.InputError):
        simbench.make_scenario(settings)


def test_compare_ranks_names_and_instances_but_no_bound(scenario):
    table = simbench.compare(
        ["ideal", "softnull", Turned(), Turned(2.0)], [scenario, scenario.updated({"adc.enob": "inf"})]
    )
    assert table["rank"].fillna(0).tolist()[:4] == [0, 1, 2, 3]
    assert table["gap"].iloc[2] == pytest.approx(table["sum_rate"].iloc[2] - table["sum_rate"].iloc[1])
    assert table["adc.enob"].tolist() == [10] * 4 + [np.inf] * 4
    figures = simbench.figures(table)
    assert {"sum_rate_vs_adc_enob", "split", "cdf", "geometry", "ris_phases"} <= set(figures)
    assert all(isinstance(figure, Figure) for figure in figures.values())
    with pytest.raises(simbench.InputError, match="differ"):
        simbench.compare([Turned(), Turned()], scenario)


def test_a_design_of_ones_own_is_scored_like_a_strategys(scenario):
    site, users = simbench.draw_channels(scenario)
    assert (site.h_rx_ris.shape, users.drops) == ((8, 16), 6)
    rates = [simbench.run(Turned(phase), scenario).drops["sum_rate"] for phase in range(6)]
    per_drop = simbench.evaluate(Design(ris=np.exp(1j * np.arange(6))[:, None] * np.ones(16)), scenario)
    np.testing.assert_allclose(per_drop.drops["sum_rate"], np.diag(rates))
    with pytest.raises(simbench.DesignError, match="modulus"):
        simbench.evaluate(Design(ris=np.full(16, 2)), scenario)


def test_results_are_stored_logged_and_loaded_when_asked(scenario, store):
    quiet = simbench.run("softnull", scenario, runs_dir=store)
    simbench.run(Turned(), scenario, mlflow=True)
    assert [run.data.params["strategy"] for run in mlflow_runs()] == ["turned"]
    table = simbench.load_results(store)
    assert table["strategy"].tolist() == ["softnull", "turned"]
    loaded = table["result"].iloc[0]
    assert loaded.metrics == quiet.metrics
    np.testing.assert_array_equal(loaded.drops["sum_rate"], quiet.drops["sum_rate"])
    np.testing.assert_array_equal(loaded.designs[1][1].tx_basis, quiet.designs[1][1].tx_basis)


def test_a_studys_rows_give_its_figures(cli):
    cli(f"study effective_antennas strategy=softnull tx.effective_antennas=4,5 workers=1 {QUICK}")
    assert "rates_vs_effective_antennas" in simbench.figures(simbench.load_results("runs", "effective_antennas"))


def test_a_store_of_format_1_opens_whole(cli):
    shutil.copytree(DATA / "format_1", "runs", dirs_exist_ok=True)
    table = simbench.load_results("runs", "latest")
    assert sorted(table["strategy"]) == ["joint", "softnull"]
    for result in table["result"]:
        assert result.drops["sum_rate"].mean() == pytest.approx(result.sum_rate)
        assert result.designs[0][1].tx_basis.shape[-2] == 8
    assert "2 new" in cli("sync").out
    assert cli("report").status == 0


def test_a_result_of_a_newer_format_is_passed_over_with_the_reason(scenario):
    simbench.run("softnull", scenario, runs_dir="runs")
    record = simbench.run("softnull", scenario, runs_dir="runs").folder / "result.json"
    record.write_text(record.read_text().replace('"format_version": 1', '"format_version": 2'))
    with pytest.warns(UserWarning, match="newer simbench"):
        assert len(simbench.load_results()) == len(stored()) == 1


def test_a_sweep_takes_instances_resumes_and_tells_of_failures(monkeypatch):
    monkeypatch.setattr("simbench.api.write_sweep_report", None)
    grid = {"strategy": ["softnull", Turned(), Turned(2.0)], "csi.error": np.arange(0, 0.7, 0.2)[2:]}
    table = simbench.sweep(grid, ris="4x4", trials=2, drops=3, workers=2)
    assert table["csi.error"].tolist() == [0.4, 0.6] * 3
    direct = simbench.run(Turned(2.0), simbench.make_scenario({"csi.error": 0.6}, ris="4x4", trials=2, drops=3))
    assert table["sum_rate"].iloc[-1] == direct.sum_rate
    with pytest.warns(UserWarning, match="psn.chains=9"):
        again = simbench.sweep(grid, ris="4x4", trials=2, drops=3, psn={"chains": "3,9"})
    assert again["id"].tolist() == table["id"].tolist()
    assert len(again.attrs["failures"]) == 6
    assert not Path("runs/mlflow.db").exists()
    assert len(simbench.study("effective_antennas", strategy="softnull", drops=1, trials=1, workers=1)) == 6


@pytest.mark.parametrize("distance_m", [np.array([50.0, 60.0]), np.array([50, 60], np.float32), range(50, 61, 10)])
def test_arrays_serve_as_values(distance_m):
    scenario = simbench.make_scenario({"users.distance_m": distance_m, "adc.enob": np.array(8), "seed": np.int64(3)})
    assert (scenario.users.distance_m, scenario.adc.enob, scenario.seed) == ((50, 60), 8, 3)


@pytest.mark.parametrize(
    ("label", "is_formula"), [(r"_Mine, $\alpha$", True), (r"$\nonsense$ at $5", False), ("$x_{$", False)]
)
def test_a_label_is_drawn_as_a_formula_only_if_it_is_one(label, is_formula, scenario):
    result = simbench.run(type("Labelled", (Turned,), {}, name="labelled", label=label)(), scenario)
    figures = simbench.figures([result])
    for text in (figures["cdf"].legends[0].get_texts()[0], figures["split"].axes[0].get_yticklabels()[0]):
        assert (text.get_text(), text.get_parse_math()) == (label, is_formula)
    with PdfPages("all.pdf") as pages:
        for name in ("cdf", "split"):
            pages.savefig(figures[name])
    pdf = Path("all.pdf").read_bytes()
    assert (b"/FontFile2" in pdf, b"/Type3" in pdf) == (True, False)


@pytest.mark.parametrize("name", ["rank", "gap", "bound"])
def test_a_diagnostic_that_is_named_like_a_column_is_the_metric(name):
    class Relaxed(simbench.Strategy, name="relaxed", uses_ris=False):
        def design(self, problem, rng):
            return simbench.Design(diagnostics={name: 4})

    scenarios = [simbench.make_scenario({"adc.enob": enob}, trials=2, drops=2) for enob in (8, 10)]
    table = simbench.compare([Relaxed()], scenarios)
    assert simbench.comparison_table(table, metric=name).iloc[0].tolist() == [4, 4]
