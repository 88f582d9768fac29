"""A study's figures and tables, read from the objects that were drawn."""

import io
import itertools
import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
from helpers import QUICK, run, stored, write_plugin
from matplotlib.colors import to_rgb

import simbench
from simbench.metrics import METRICS, Metric
from simbench.reporting.figures.choice_of_figures import make_charts
from simbench.reporting.figures.line_chart import Plot, curve_chart
from simbench.reporting.styling.strategy_colours import look
from simbench.reporting.tables.summary import summary_table
from simbench.results.sweep_record import Panel

pytestmark = pytest.mark.usefixtures("no_index")
SMALL = {"trials": 2, "drops": 3}
STUDY = """
settings: {trials: 2, drops: 3}
sweep: {strategy: [unmitigated, tdd], adc.enob: [6, 8, 12]}
"""


def figures_of(text, **more):
    Path("mine.yaml").write_text(STUDY + text, encoding="utf-8")
    return simbench.figures(simbench.study("mine.yaml"), **more)


def curves(axes):
    return {line.get_label().strip(): line for line in axes.lines if line.get_label().startswith(" ")}


def test_a_figure_is_an_ordinary_one(no_reports):
    figure = figures_of("labels: {tdd: costs $5^$}")["sum_rate_vs_adc_enob"]
    (axes,) = figure.axes
    axes.set(yscale="log", xlabel="$M$", ylim=(1, 100))
    drawn = io.BytesIO()
    figure.savefig(drawn, format="svg")
    assert all(text.get_parse_math() for text in (axes.xaxis.label, *axes.get_yticklabels()))
    assert not figure.legends[0].get_texts()[1].get_parse_math()
    assert b'id="DejaVuSans-Oblique-' in drawn.getvalue()


def test_a_panel_and_a_study_take_their_options(no_reports):
    Path("mine.mplstyle").write_text(
        "# a comment\nlines.linewidth: 3  # points\naxes.edgecolor: '0.5'".replace("'", "")
    )
    text = """
labels: {tdd: Half duplex}
style: [mine.mplstyle, {font: {family: serif}}]
figures:
  plain: {x: adc.enob}
  done: {x: adc.enob, xlabel: $b$, ylabel: Rate, xlim: [4, 16], ylim: [10, auto], xscale: log, yscale: log,
         legend: upper left, bands: false, rings: false}
  bare: {x: adc.enob, legend: off}
"""
    figures = figures_of(text, style={"font.size": 11, "axes.labelsize": 11})
    (plain,), (done,) = figures["plain"].axes, figures["done"].axes
    assert (done.get_xlabel(), done.get_ylabel(), done.get_xscale(), done.get_yscale()) == ("$b$", "Rate", "log", "log")
    assert (done.get_xlim(), done.get_ylim()[0], list(done.get_xticks())) == ((4, 16), 10, [6, 8, 12])
    assert [text.get_text() for text in done.get_legend().get_texts()] == ["Unmitigated", "Half duplex"]
    assert (len(plain.collections), len(plain.lines), len(done.collections), len(done.lines)) == (2, 3, 0, 2)
    assert [len(figures[name].legends) for name in ("plain", "done", "bare")] == [1, 0, 0]
    assert (done.xaxis.label.get_family(), done.xaxis.label.get_size()) == (["serif"], 11)
    assert done.lines[0].get_linewidth() == 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("figures: {f: {x: adc.enob, legend: top}}", "legend=top: must be one of"),
        ("figures: {f: {x: adc.enob, ylim: [1]}}", "two different numbers"),
        ("figures: {f: {x: adc.enob, yscale: log, ylim: [0, 9]}}", "cannot show 0"),
        ("figures: {f: {x: ris.bits, xlim: [1, 9]}}", "the sweep has inf"),
        ("figures: {f: {x: cdf, y: isolation_db}}", "must be one of ul_rate"),
        ("labels: {tddd: A}", "Did you mean tdd"),
        ("style: {font.famly: serif}", "Did you mean font.family"),
        ("style: {lines.linewidth: thick}", "lines.linewidth=thick"),
        ("style: {font.family: No Such Font}", "is not installed"),
        ("style: missing.mplstyle", "no such file"),
    ],
)
def test_a_bad_value_is_refused_before_any_job(cli, text, cause):
    Path("mine.yaml").write_text(STUDY + text)
    outcome = cli("study mine.yaml")
    assert cause in outcome.err
    assert (outcome.status, stored()) == (2, [])


def test_labels_and_tables_need_no_new_run_and_every_link_leads_to_a_file(cli):
    for label in ("First", "Second"):
        Path("mine.yaml").write_text(f"{STUDY}labels: {{tdd: {label}}}\nfigures: {{up: {{x: adc.enob, y: ul_rate}}}}")
        cli("study mine.yaml")
    (folder,) = Path("runs/sweeps").glob("*/report")
    table = (folder / "tab_up.tex").read_text()
    assert len(stored()) == 6
    assert table.startswith("\\begin{table}\n")
    assert f"Second & {stored()[3].metrics['ul_rate']:.2f} " in table
    cli("report")
    page = Path("runs/report.html").read_text(encoding="utf-8")
    assert re.findall("<h2[^>]*>(.*)</h2>", page)[0] == "Sweeps and studies"
    assert "simbench study mine.yaml" in page
    assert re.search(r"The site from the front \(.*ENOB \d+", page)
    for path in (Path("runs/report.html"), folder / "report.html"):
        links = re.findall(r'<a href="([^#][^"]*)"', path.read_text(encoding="utf-8"))
        assert {Path(link).suffix for link in links} >= {".pdf", ".png", ".csv", ".tex"}
        assert [link for link in links if not (path.parent / unquote(link)).is_file()] == []


def test_a_cdf_shows_the_drops_or_the_users():
    result = run(f"strategy=tdd {QUICK}")
    samples = {"sum_rate": result.drops["sum_rate"], "ul_user_rate": result.user_rates["uplink"].ravel()}
    for quantity, rates in samples.items():
        (chart, *_), _ = make_charts([result], {"f": [Panel("cdf", quantity, "", [result.fingerprint])]}, brief=True)
        x, y = curves(chart.figure.axes[0])["TDD"].get_data()
        np.testing.assert_allclose(x, np.sort(rates))
        np.testing.assert_allclose(y, [np.mean(rates <= value) for value in x])


def test_variants_of_one_strategy_and_the_greens_can_be_told_apart():
    results = [run(f"strategy=softnull tx.effective_antennas={count} trials=1 drops=2") for count in range(3, 9)]
    lines = curves(curve_chart("f", [Plot("cdf", "sum_rate", results)]).figure.axes[0]).values()
    for colours in ([line.get_color() for line in lines], [look("psn_null")[0], look("rafdd")[0]]):
        pairs = itertools.combinations(map(to_rgb, colours), 2)
        assert min(np.linalg.norm(np.subtract(*pair)) for pair in pairs) > 0.3


def test_a_zero_from_arange_reads_zero(no_reports):
    table = simbench.sweep({"tx.power_dbm": np.arange(-0.3, 0.25, 0.1)}, strategy="tdd", **SMALL)
    (axes,) = simbench.figures(table)["sum_rate_vs_tx_power_dbm"].axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["−0.3", "−0.2", "−0.1", "0", "0.1", "0.2"]
    assert 0 in table["tx.power_dbm"].tolist()


@pytest.mark.parametrize("trials", [2, 5])
def test_the_time_of_one_design_has_the_shared_work_and_no_imports(trials, monkeypatch):
    """On a clock that only the strategy moves."""
    clock = [0.0]
    monkeypatch.setattr("simbench.stopwatch.time", type("Clock", (), {"perf_counter": lambda: clock[0]}))

    class Slow(simbench.Strategy, name="slow", uses_ris=False):
        def design(self, problem, rng):
            clock[0] += 100 * (not clock[0]) + 10 * (not problem.cache) + 1
            problem.cache["work"] = True
            return simbench.Design(notes=[f"The solver of slow: {'big' if problem.hardware.enob > 8 else 'small'}."])

    scenarios = [simbench.make_scenario({"adc.enob": enob}, trials=trials, drops=1, timing=True) for enob in (8, 9)]
    results = [simbench.run(Slow(), scenario) for scenario in scenarios]
    assert [result.estimate("seconds_per_design") for result in results] == [(11, 0)] * 2
    chart = curve_chart("f", [Plot("adc.enob", "seconds_per_design", results)])
    assert chart.figure.axes[0].get_ylabel() == "Time of one design (s)"
    assert "The solver of Slow is small for ENOB 8; big for ENOB 9." in chart.caption


def test_timing_changes_no_rate():
    keys = f"strategy=raibfd strategy.solver=low_rank ris=3x3 array=4x1 {QUICK}"
    assert run(f"{keys} timing=true").sum_rate == run(keys).sum_rate


@pytest.mark.parametrize(
    "name", ["raibfd strategy.solver=rcg tx.effective_antennas=3", "simrp_newton", "rafdd", "joint"]
)
def test_convergence_shows_where_the_phases_are_continuous(name):
    keys = f"strategy={name} trials=1 drops=2"
    result = run(f"{keys} ris.bits=3")
    chart = curve_chart("f", [Plot("iteration", "", [result])])
    (axes,) = chart.figure.axes
    (rounded,) = curves(axes).values()
    assert 0 < result.unrounded_steps < len(result.trace)
    assert list(axes.lines[0].get_ydata()) == result.trace[: result.unrounded_steps + 1]
    assert list(rounded.get_ydata()) == result.trace[result.unrounded_steps :]
    assert "still continuous" in chart.caption
    assert run(keys).unrounded_steps == 0
    if result.trace_label == "Isolation (dB)":
        assert max(rounded.get_ydata()) < 80 < max(result.trace)


def test_a_plugins_trace_is_not_passed_off_as_rounded():
    write_plugin("tracing", "return Design(trace=[1, 2])", uses_ris=False)
    result = run(f"strategy=tracing ris.bits=2 {QUICK}")
    assert "may have continuous phases" in curve_chart("f", [Plot("iteration", "", [result])]).caption


def test_a_metrics_heading_adds_its_column(monkeypatch):
    monkeypatch.setitem(METRICS, "min_user_rate", Metric("Weakest", heading="weakest"))
    result = run(f"strategy=tdd {QUICK}")
    table = summary_table([result])
    assert table.rows[0][table.header.index("weakest")] == result.estimate("min_user_rate").text()
