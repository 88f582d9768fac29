"""The author's own curves, gains and captions, read from the objects that were drawn."""

import csv
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from helpers import DATA, stored, write_plugin
from matplotlib.colors import to_rgb

import simbench
from simbench.reporting.figures.choice_of_figures import make_charts, warnings_of
from simbench.reporting.panels.of_study import relabelled
from simbench.reporting.styling.strategy_colours import Looks
from simbench.reporting.tables.comparison import panel_tables
from simbench.reporting.tables.table import latex_figure
from simbench.reporting.words.wording import FORMAL
from simbench.results.selection import select
from simbench.results.statistics import quantiles
from simbench.results.store import Store

pytestmark = [pytest.mark.usefixtures("no_index", "no_reports"), pytest.mark.filterwarnings("ignore:These jobs failed")]
SETTINGS = "settings: {trials: 4, drops: 3, ris: none}\n"


def drawn(name="latest", **options):
    results, record = select(Store(Path("runs")), [name])
    charts, notes = make_charts(
        relabelled(results, record), record.figures, brief=True, style=record.style, sweep=record, **options
    )
    return {chart.name: chart for chart in charts}, warnings_of(charts, notes)


def study(text):
    Path("mine.yaml").write_text(SETTINGS + text, encoding="utf-8")
    simbench.study("mine.yaml")
    return drawn()


def tables():
    results, record = select(Store(Path("runs")), ["latest"])
    return panel_tables(relabelled(results, record), record, FORMAL, "sum_rate")


def lines(chart, panel=0):
    return {line.get_label()[1:]: line for line in chart.figure.axes[panel].lines if line.get_label().startswith(" ")}


def legend(chart):
    return [text.get_text() for text in chart.figure.legends[0].get_texts()]


def test_a_curve_has_its_label_and_look_in_every_figure_and_table():
    charts, _ = study("""
looks: {tdd: {label: Half, color: "0.5", marker: "8", lw: 2.5}}
figures:
  first:
    x: adc.enob
    sweep:
      - {strategy: unmitigated, adc.enob: [8, 10], tx.power_dbm: 0, rx.shape: 4x1,
         curve: {label: Mine, color: red, marker: s, mfc: none, linestyle: [0, [4, 2]]}}
      - {strategy: tdd, adc.enob: [8, 10]}
  second: {x: cdf, sweep: {strategy: unmitigated, tx.power_dbm: 5, curve: {label: Mine}}}
""")
    assert legend(charts["first"]) == ["Mine", "Half"]
    for chart in charts.values():
        line = lines(chart)["Mine"]
        assert (line.get_color(), line.get_marker(), line.get_mfc(), line.get_mec()) == ("red", "s", "none", "red")
    half = lines(charts["first"])["Half"]
    assert (half.get_color(), half.get_marker(), half.get_linewidth()) == ("0.5", "8", 2.5)
    assert "Only Mine has Tx 0 dBm and 4×1 Rx." in charts["first"].caption
    assert [row[0] for row in tables()[0].rows] == ["Mine", "Half"]


def trial_means(run, metric):
    with (run.folder / "drops.csv").open() as file:
        return np.reshape([float(row[metric]) for row in csv.DictReader(file)], (4, 3)).mean(axis=1)


def test_a_gain_and_its_interval_agree_with_the_drops():
    """Half duplex has more antennas here, and is paired by the power alone."""
    charts, _ = study("""
sweep:
  - {strategy: unmitigated, tx.power_dbm: [0, 10], adc.enob: [10, 12], array: 4x1}
  - {strategy: tdd, tx.power_dbm: [0, 10]}
figures: {gain: {x: tx.power_dbm, over: tdd}, links: {x: tx.power_dbm, over: tdd, y: [ul_rate, dl_rate]}}
""")
    runs = {(run.strategy, run.settings["tx.power_dbm"], run.settings["adc.enob"]): run for run in stored()}
    axes = charts["gain"].figure.axes[0]
    assert axes.get_ylabel() == "Gain over TDD (%)"
    assert len(lines(charts["gain"])) == 2
    for line, band, enob in zip(lines(charts["gain"]).values(), axes.collections, (10, 12), strict=True):
        for power, gain in zip(*line.get_data(), strict=True):
            ours, theirs = (
                trial_means(runs[key], "sum_rate") for key in (("unmitigated", power, enob), ("tdd", power, 10))
            )
            slopes = np.array([1, -ours.mean() / theirs.mean()]) / theirs.mean()  # of the ratio, in its two means
            width = 100 * scipy.stats.t.ppf(0.975, 3) * np.sqrt(slopes @ np.cov(ours, theirs) @ slopes / 4)
            edges = [y for x, y in band.get_paths()[0].vertices if x == power]
            assert gain == pytest.approx(100 * (ours.mean() / theirs.mean() - 1))
            assert (min(edges), max(edges)) == pytest.approx((gain - width, gain + width))
            assert any(f"{gain:.2f} ± {width:.2f}" in cell for row in tables()[0].rows for cell in row)
    assert "The baseline, TDD, has 8×1 arrays and ENOB 10." in charts["gain"].caption
    assert legend(charts["links"])[2:4] == ["Uplink rate", "Downlink rate"]
    assert tables()[0].label == "gain"
    assert len(tables()) == 3


def test_metrics_of_one_unit_share_an_axis():
    charts, _ = study("sweep: {strategy: tdd, adc.enob: [4, 8]}\nfigures: {f: {x: adc.enob, y: [ul_rate, dl_rate]}}")
    (axes,) = charts["f"].figure.axes
    up, down = (line for line in axes.lines if line.get_gid())
    assert axes.get_ylabel() == "Rate (bit/s/Hz)"
    assert legend(charts["f"]) == ["TDD", "Uplink rate", "Downlink rate"]
    assert (up.get_linestyle(), down.get_linestyle()) == ("-", "--")
    for line, metric in ((up, "ul_rate"), (down, "dl_rate")):
        assert list(line.get_ydata()) == [run.metrics[metric] for run in stored()]


def test_mean_convergence_holds_a_finished_trial_and_mixes_no_quantities():
    body = """
    trial = problem.drops.start // 3
    return Design(trace=[[0, 3], [0, 3, 6], [3], [99]][trial], trace_label="Cost" if trial < 3 else "Other")"""
    write_plugin("tracing", body, uses_ris=False)
    charts, warnings = study(
        "sweep: {strategy: [tracing, simrp_newton, tdd]}\nfigures: {f: {x: iteration, average: true}}"
    )
    assert list(lines(charts["f"])["Tracing"].get_ydata()) == [1, 3, 4]
    assert [axes.get_ylabel() for axes in charts["f"].figure.axes] == ["Cost", "Isolation (dB)"]
    assert "Only 3 of the 4 trials of Tracing" in charts["f"].caption
    assert warnings == ["Warning: figure f: Not drawn: TDD (it has no trace)."]


def test_an_own_caption_leaves_the_caveats_to_the_terminal_and_goes_with_its_metric():
    text = r"figures: {f: {x: adc.enob, title: Sum rate, caption: 'With $\eta$ = 5\%, or 6%'}}"
    charts, (line,) = study("sweep: {strategy: [tdd, simrp_newton], adc.enob: [8, 9]}\n" + text)
    chart = charts["f"]
    assert r"\caption{With $\eta$ = 5\%, or 6\%}" in latex_figure("f", chart.caption, False, (), chart.own_caption)
    assert "For SIMRP-Newton, one link has under 10% of the rate." in line
    (other,) = drawn(metric="ul_rate")[0].values()
    assert (other.own_caption, other.figure.axes[0].get_title()) == ("", "")


BOTH = "sweep: {strategy: [unmitigated, tdd], adc.enob: [8, 9]}\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "figures: {f: {x: adc.enob, sweep: {adc.enob: [8, 9], seed: [1, 2], curve: {label: A}}}}",
            "also differ in seed",
        ),
        ("figures: {f: {x: cdf, sweep: {adc.enob: [8, 9], curve: {label: A}}}}", "also differ in adc.enob"),
        ("figures: {f: {x: cdf, sweep: {curve: {color: red}}}}", "needs a `label`"),
        ("figures: {f: {x: cdf, sweep: {curve: {label: A, color: redd}}}}", "the look of A"),
        (BOTH + "looks: {tdd: {colour: red}}", "colour"),
        (BOTH + "figures: {f: {x: adc.enob, over: fdd}}", "but the sweep has unmitigated, tdd"),
        (BOTH + "figures: {f: {x: adc.enob, over: tdd, y: isolation_db}}", "gain in percent"),
        (
            BOTH + "figures: {f: {x: adc.enob, over: tdd, sweep: [{adc.enob: 7}, {strategy: tdd, adc.enob: [8, 9]}]}}",
            "no baseline for",
        ),
        (
            "figures: {f: {x: seed, over: tdd, sweep: [{}, {strategy: tdd, strategy.precoder: [zf, optimised]}]}}",
            "varies in",
        ),
        (BOTH + "figures: {f: {x: adc.enob, y: [ul_rate, isolation_db]}}", "isolation_db has dB"),
        (BOTH + "figures: {f: {x: adc.enob, average: true}}", "needs `x: iteration`"),
        (BOTH + "figures: {f: [{x: adc.enob}, {x: cdf, caption: A}]}", "first panel"),
        (BOTH + "style: {figure.figsize: [350, 250]}", "is in inches"),
        (BOTH + "style: {grid.alpha: 50}", "cannot draw with it"),
    ],
)
def test_what_cannot_be_drawn_as_asked_is_refused_before_any_job(text, cause):
    with pytest.raises(simbench.InputError, match=re.escape(cause)):
        study(text)
    assert stored() == []


def test_an_override_warns_that_a_curves_label_may_be_false(capsys):
    study("figures: {f: {x: cdf, sweep: {strategy: tdd, tx.power_dbm: 10, curve: {label: 10 dBm}}}}")
    assert "overridden" not in capsys.readouterr().err
    simbench.study("mine.yaml", {"tx.power_dbm": 20})
    assert "overridden tx.power_dbm of the curve `10 dBm`" in capsys.readouterr().err


def test_a_reference_on_an_ordinary_panel_points_to_over(capsys):
    study(BOTH + "figures: {f: {x: adc.enob, reference: tdd}}")
    assert "write `over: tdd`" in capsys.readouterr().err


@pytest.mark.parametrize("figures", ["", "figures: {sum_rate_vs_adc_enob: {x: adc.enob}}"])
def test_no_line_runs_through_a_failed_job(figures):
    write_plugin("flaky", "assert problem.hardware.enob != 9\nreturn Design()", uses_ris=False)
    write_plugin("broken", "raise ValueError", uses_ris=False)
    charts, (warning,) = study("sweep: {strategy: [flaky, broken], adc.enob: [7, 8, 9, 10, 11]}\n" + figures)
    chart = charts["sum_rate_vs_adc_enob"]
    x, y = lines(chart)["Flaky"].get_data()
    assert (list(x), list(np.isnan(y))) == ([7, 8, 9, 10, 11], [False, False, True, False, False])
    assert len(chart.figure.axes[0].collections[0].get_paths()) == 2
    for text in (chart.caption, warning):
        assert "Not drawn: Flaky at ENOB 9 (its job failed); Broken (its job failed)." in text


def test_zeros_and_missing_values_are_named_and_a_diagnostic_is_marked():
    write_plugin("telling", "return Design(diagnostics={'rate': 10 - problem.hardware.enob})", uses_ris=False)
    charts, warnings = study("""
sweep: {strategy: [telling, tdd], adc.enob: [8, 9, 10]}
figures:
  log: {x: adc.enob, y: diagnostics.rate, yscale: log}
  misspelt: {x: adc.enob, y: diagnostics.rat}
  blank: {x: adc.enob, yscale: logit}
""")
    np.testing.assert_array_equal(lines(charts["log"])["Telling"].get_ydata(), [2, 1, np.nan])
    assert "Telling at ENOB 10 (zero lies outside a log axis); TDD (it has no value)" in warnings[0]
    assert legend(charts["log"]) == ["Telling"]
    assert charts["log"].figure.axes[0].get_ylabel() == "Rate, as reported"
    assert "simbench has not measured it" in charts["log"].caption
    assert warnings[2].endswith("No run has the diagnostic rat. They have: rate.")
    assert "outside a logit axis" in warnings[3]


def test_a_plugin_keeps_one_look_beside_any_others():
    write_plugin("proposed", uses_ris=False)
    charts, _ = study("""
figures:
  alone: {x: cdf, sweep: {strategy: proposed}}
  crowd: {x: cdf, sweep: {strategy: [proposed, unmitigated, softnull, tdd, fdd, partial_null, simrp_newton]}}
""")
    first, second = (lines(chart)["Proposed"] for chart in charts.values())
    assert (first.get_color(), first.get_marker()) == (second.get_color(), second.get_marker())


@pytest.mark.parametrize("seed", range(5))
def test_a_plugins_colours_are_never_pale(seed):
    names = [f"plugin{seed}_{number}" for number in range(8)]
    looks = Looks([*names, "simrp", "joint", "raibfd"])
    colours = np.array([to_rgb(looks.of_variant(name, k, k > 2).colour) for name in names for k in range(6)])
    luminance = ((colours + 0.055) / 1.055) ** 2.4 @ [0.2126, 0.7152, 0.0722]
    assert (1.05 / (luminance + 0.05)).min() > 2.95  # WCAG's contrast against white


def test_a_large_distribution_keeps_its_tails():
    samples = np.random.default_rng(0).normal(size=10_800)
    values, shares = quantiles(samples)
    np.testing.assert_array_equal(values[:10], np.sort(samples)[:10])
    np.testing.assert_array_equal(values[-10:], np.sort(samples)[-10:])
    np.testing.assert_allclose(shares, [(samples <= value).mean() for value in values])


def test_a_study_and_a_sweep_of_version_0_6_draw_the_same_curves():
    shutil.copytree(DATA / "format_1_figures", "runs")
    files = sorted(Path("runs/sweeps").glob("*/report/*.csv"))
    assert len(files) == 5
    charts = {name: drawn(name)[0] for name in {path.parts[-3] for path in files}}
    for path in files:
        with path.open(encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        x = next(name for name in ("dl_rate", "ul_user_rate", "iteration", "adc.enob") if name in rows[0])
        expected = {row["series"]: [] for row in rows}
        for row in rows:
            expected[row["series"]].append([float(row[x]), float(row.get("mean") or row["share"])])
        assert {
            label: line.get_xydata().tolist() for label, line in lines(charts[path.parts[-3]][path.stem]).items()
        } == expected
