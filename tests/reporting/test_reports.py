import csv
import json
import re
import signal
import socket
import urllib.request
from pathlib import Path

import numpy as np
import pytest
from helpers import QUICK, finish, mlflow_client, mlflow_runs, needs_signals, run, start, stored, write_plugin
from scipy import stats

from simbench.config.yaml_text import group_files
from simbench.reporting.compared.grouping import swept_keys
from simbench.reporting.tables.claims import paper_claims
from simbench.reporting.tables.ranking import difference, rankings
from simbench.reporting.tables.table import Table, as_csv
from simbench.results.statistics import paired_ratio

IMPERFECT = "tx.evm_db=-30 adc.cancellation_db=45"
STUDY = """\
title: Résumé <script>alert(1)</script>
settings:
  trials: 2
  drops: 3   # très peu
sweep:
  strategy: [softnull, unmitigated]
  adc.enob: [8, inf]
figures:
  ../rate: {x: adc.enob, y: ul_rate, title: $5 & up}
"""


def rows(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_report_finds_the_swept_key_and_stands_alone(cli):
    cli(f"-m strategy=softnull,ideal adc.enob=8,10,12 ris=4x3 {QUICK}")
    assert cli("report latest").status == 0
    for name in ("sum_rate_vs_adc_enob", "split", "cdf", "geometry", "ris_phases", "convergence"):
        assert all(Path(f"runs/report/{name}.{suffix}").stat().st_size for suffix in ("pdf", "png", "csv"))
    drawn = {
        (row["strategy"], row["adc.enob"]): float(row["mean"]) for row in rows("runs/report/sum_rate_vs_adc_enob.csv")
    }
    assert drawn == {(result.strategy, str(result.settings["adc.enob"])): result.sum_rate for result in stored()}
    page = Path("runs/report.html").read_text(encoding="utf-8")
    assert "3 scenarios" in page
    assert page.count("Ranking at") == 3
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|<link [^>]*href)="([^"]*)"', page))

    Path("runs/report/notes.txt").write_text("mine")
    assert "Report on 2 runs" in cli("report strategy=SoftNull adc.enob=8.0,12 ris=4X3").out
    assert not Path("runs/report/ris_phases.png").exists()
    assert Path("runs/report/notes.txt").read_text() == "mine"
    for mistake in ("report nothing", "report adc.enob=9", "report adc.enub=8", "report runs_dir=elsewhere"):
        assert cli(mistake).status == 2


def test_differences_are_paired_and_ties_are_named():
    write_plugin("twin")
    best, plain, twin = (run(f"strategy={name} trials=6 drops=10") for name in ("softnull", "unmitigated", "twin"))
    expected = stats.ttest_rel(best.trial_means["sum_rate"], plain.trial_means["sum_rate"]).confidence_interval()
    assert (difference(best, plain).low, difference(best, plain).high) == pytest.approx(expected)
    (table,) = rankings([plain, twin, best])
    assert [(row[1], row[-1]) for row in table.rows] == [
        ("softnull", ""),
        ("unmitigated †", "twin †"),
        ("twin †", "unmitigated †"),
    ]


def test_the_interval_of_a_ratio_covers_the_truth_95_times_in_100():
    rng = np.random.default_rng(0)
    shared = rng.normal(0, 2, (1000, 10))
    ratios = map(paired_ratio, 80 + shared + rng.normal(size=shared.shape), 60 + shared + rng.normal(size=shared.shape))
    assert np.mean([ratio.low < 80 / 60 < ratio.high for ratio in ratios]) == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize("change", ["seed=1", "noise.at=chain", "drops=4", "array=4x1"])
def test_runs_of_different_scenarios_are_never_ranked_together(change):
    results = [run(f"strategy=softnull {QUICK}"), run(f"strategy=unmitigated {QUICK} {change}")]
    assert not rankings(results)
    assert swept_keys(results) == [change.partition("=")[0]]


def test_a_narrow_terminal_loses_spaces_first_and_then_says_which_columns():
    table = Table("", ["name", "up", "sum"], [["simrp", "1.00 ± 0.10", "2.00 ± 0.20"]], [], ["up"])
    assert table.fitted(31).rows == table.rows
    assert table.fitted(27).rows == [["simrp", "1.00±0.10", "2.00±0.20"]]
    assert (table.fitted(26).header, table.fitted(26).notes) == (["name", "sum"], ["A wider terminal also shows: up."])


def test_text_stays_text_in_every_format():
    table = Table("50% & more", ["name"], [["a_b|<i>$x$"]])
    assert r"a\_b\textbar{}\textless{}i\textgreater{}\$x\$" in table.latex()
    assert r"\textgreater{}$x$" in table.latex(formulas=["$x$"])
    assert r"| a_b\|\<i\>\$x\$ |" in table.markdown()
    assert as_csv([{"name": "=1+1", "value": -1.5}]) == "name,value\n'=1+1,-1.5\n"


def test_a_users_study_runs_by_path_with_overrides(cli):
    Path("my study.yaml").write_text(STUDY, encoding="utf-8")
    assert cli("study", "my study.yaml", "drops=2", "adc.enob=9,inf").status == 0
    assert {(r.settings["drops"], r.settings["adc.enob"]) for r in stored()} == {(2, 9), (2, "inf")}
    (page,) = Path("runs/sweeps").glob("*/report/report.html")
    assert "Résumé &lt;script&gt;" in page.read_text(encoding="utf-8")
    assert [row["metric"] for row in rows(page.with_name("rate.csv"))] == ["ul_rate"] * 4


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_study_reads_alike_however_it_was_saved(cli, encoding):
    Path("clean.yaml").write_text(STUDY, encoding="utf-8")
    Path("saved.YML").write_text(STUDY.replace("\n  ", "\n\t"), encoding=encoding, newline="\r\n")
    expected = cli("study clean.yaml --cfg job").out
    assert cli("study saved.YML --cfg job").out == expected
    assert len(expected.splitlines()) == 4


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("figures:", "figure:", "Did you mean figures?"),
        ("x: adc.enob", "x: adc.enub", "Did you mean adc.enob?"),
        ("y: ul_rate", "y: uplink", "must be a metric"),
        ("[8, inf]", "[8, inf", "line 8"),
        ("[8, inf]", "[]", "no values"),
        ("trials: 2", "drops: 2", "drops is given twice"),
        ("trials: 2", "ris: 0x8", "ris=0x8"),
    ],
)
def test_a_mistake_in_a_study_is_named(cli, old, new, message):
    Path("study.yaml").write_text(STUDY.replace(old, new), encoding="utf-8")
    outcome = cli("study study.yaml")
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err


@pytest.mark.parametrize("name", group_files("study"))
def test_every_bundled_study_can_be_planned(cli, name):
    outcome = cli(f"study {name} --cfg job")
    assert outcome.status == 0
    assert len(outcome.out.splitlines()) >= 4


def test_the_paper_study_draws_both_figures_and_tests_every_claim(cli):
    outcome = cli("study paper trials=2 drops=2 workers=1 strategy.alternations=2 strategy.solver=rcg")
    assert outcome.status == 0
    assert "untested" not in outcome.out
    (folder,) = Path("runs/sweeps").glob("*/report")
    assert len({row["series"] for row in rows(folder / "sum_rate_vs_enob.csv")}) == 8
    assert len(rows(folder / "sum_rate_vs_estimation_error.csv")) == 40
    # Two alternations are no null, and the table must say so.
    assert paper_claims(stored()).rows[0][-1] == "no"
    assert paper_claims([result for result in stored() if result.strategy != "ideal"]).rows[0][-1] == "untested"


@needs_signals
def test_ui_refuses_a_busy_port_and_serves_on_a_free_one(cli):
    cli(f"-m strategy=unmitigated {QUICK} adc.enob=8,9")
    with socket.socket() as busy:
        busy.bind(("127.0.0.1", 0))
        busy.listen()
        port = busy.getsockname()[1]
        outcome = cli(f"ui port={port}")
    assert (outcome.status, f"port={port}: busy" in outcome.err) == (2, True)
    process = start(f"ui port={port}")
    try:
        address = next(line for line in process.stdout if line.startswith("Open"))
        assert f"http://127.0.0.1:{port}/#/experiments/1/runs" in address
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(
            f"http://127.0.0.1:{port}/api/2.0/mlflow/experiments/get?experiment_id=1", timeout=60
        ) as reply:
            tags = {tag["key"]: tag["value"] for tag in json.load(reply)["experiment"]["tags"]}
        view = json.loads(tags[f"mlflow.sharedViewState.{address.strip().rpartition('viewStateShareKey=')[2]}"])
        view = json.loads(view["state"])
        assert view["selectedColumns"][:3] == ["metrics.`sum_rate`", "params.`strategy`", "params.`adc.enob`"]
        chart = view["compareRunCharts"][0]
        assert (chart["xaxis"]["key"], chart["yaxis"]["key"]) == ("adc.enob", "sum_rate")
        assert len(mlflow_client().search_runs(["1"], view["searchFilter"])) == 2
        assert len({each.data.tags["mlflow.runColor"] for each in mlflow_runs() if each.data.params}) == 1
        assert (view["orderByKey"], view["orderByAsc"]) == ("metrics.`sum_rate`", False)
    finally:
        process.send_signal(signal.SIGHUP)
    assert finish(process)[0] == 0
    with socket.socket() as probe:
        assert probe.connect_ex(("127.0.0.1", port)) != 0


def test_the_budget_matches_a_closed_form():
    result = run("strategy=unmitigated array=1x1 ris=none psn.chains=1 users.uplink=1 users.downlink=1 " + IMPERFECT)
    kd = 6 * np.pi
    arriving = 30 + 10 * np.log10((kd**-2 - kd**-4 + kd**-6) / 4)
    expected = {"sent": 30, "at_antennas": arriving, "at_adcs": arriving, "after_digital": arriving - 45}
    expected |= {"tx_noise": arriving - 30, "thermal": -96, "quantisation": arriving - (6.02 * 10 - 4.35)}
    assert {name: result.budget_dbm[name] for name in expected} == pytest.approx(expected, abs=0.02)
    assert -80 < result.budget_dbm["signal"] < -65  # 10 dBm, less about 82 dB over 120 m


def test_figures_and_latex_read_as_a_paper_does(cli):
    path = write_plugin("my_own")
    path.write_text(path.read_text().replace("name='my_own'", "name='my_own', label='Own & Co'"))
    world = "ris=2x2,8x8 bandwidth_mhz=10 canceller.taps=64 csi.probes=2 echoes.count=1 tx.power_control=true"
    world += " tx.evm_db=-30"
    outcome = cli(f"-m strategy=my_own,taps,ideal {world} trials=2 drops=2")
    assert re.search(r"ADCs +taps +probes +Tx dBm +tuned", outcome.out)
    cli("report")
    folder, page = Path("runs/report"), Path("runs/report.html").read_text(encoding="utf-8")
    for name in ("figures", "ranking", "results"):
        text = re.sub(r"\\includegraphics.*", "", (folder / f"{name}.tex").read_text(encoding="ascii"))
        assert not re.search(r"\w=|\\_|[a-z]\.[a-z]", text), name
    assert {row["series"] for row in rows(folder / "si_budget.csv")} == {
        "Own & Co",
        "Analog taps",
        "Ideal IBFD (bound)",
    }
    assert len(rows(folder / "isolation_vs_frequency.csv")) == 2 * 16
    assert [row["probes"] for row in rows(folder / "isolation_vs_probes.csv")] == ["1", "2"]
    assert page.index("Ranking at ris=2x2") < page.index("Ranking at ris=8x8") < page.index("<img")
    assert len(rows(folder / "geometry.csv")) == 16 + 64


def test_a_study_draws_steps_and_one_metric_against_another(cli):
    Path("steps.yaml").write_text(
        "settings: {trials: 2, drops: 2, ris: none}\nsweep: {strategy: [softnull, rafdd]}\n"
        "steps: {Start: {}, Coarse: {adc.enob: 6}, Noisy: {tx.evm_db: -20}}\n"
        "figures: {steps: {x: step, reference: rafdd}, region: {x: dl_rate, y: ul_rate, along: adc.enob}}"
    )
    assert re.search(r"Noisy +softnull", cli("study steps.yaml").out)
    (folder,) = Path("runs/sweeps").glob("*/report")
    (last,) = [r for r in stored() if r.strategy == "softnull" and r.settings["tx.evm_db"] == -20]
    assert last.settings["adc.enob"] == 6
    drawn = {(row["step"], row["strategy"]): float(row["mean"]) for row in rows(folder / "steps.csv")}
    assert (len(drawn), drawn["Noisy", "softnull"]) == (6, last.sum_rate)
    points = [(float(row["dl_rate"]), float(row["mean"])) for row in rows(folder / "region.csv")]
    assert (last.metrics["dl_rate"], last.metrics["ul_rate"]) in points


def test_a_long_latex_table_goes_on_in_another_float():
    parts = Table("Long", ["n"], [[str(n)] for n in range(120)]).latex().split(r"\begin{table*}")[1:]
    found = [re.findall(r"(?m)^(\d+) \\\\", part) for part in parts]
    assert [len(each) for each in found] == [50, 50, 20]
    assert [int(n) for each in found for n in each] == list(range(120))
