"""Comparing a sweep: its one table, its colours and panels, and which weights are current."""

import itertools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import QUICK, mlflow_runs, run, stored, write_plugin
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import to_rgb

import simbench
from simbench.plugins import registry
from simbench.reporting.figures.line_chart import Plot, curve_chart
from simbench.reporting.styling.house_style import styled
from simbench.reporting.styling.strategy_colours import Looks
from simbench.reporting.tables.comparison import comparison_tables
from simbench.reporting.tables.summary import summary_table
from simbench.reporting.tables.table import Table
from simbench.reporting.words.wording import FORMAL


def test_a_sweep_over_one_key_is_one_table_that_opens_the_report(cli):
    out = cli(f"-m adc.enob=10,8,12 strategy=fdd,ideal {QUICK}").out
    rate = {(each.strategy, each.settings["adc.enob"]): each.estimate().text() for each in stored()}
    (table,) = comparison_tables(stored())
    assert table.header == ["strategy", "8", "10", "12"]
    assert table.rows[1] == ["fdd", *(rate["fdd", enob] for enob in (8, 10, 12))]
    assert table.title in out
    (folder,) = Path("runs/sweeps").glob("*/report")
    assert r"\label{tab:sum_rate_vs_adc_enob}" in (folder / "comparison.tex").read_text(encoding="ascii")
    titles = re.findall("<h3>(.*?)</h3>", (folder / "report.html").read_text(encoding="utf-8"))
    assert titles[0] == table.title
    assert [re.search(r"enob=(\d+)", title)[1] for title in titles[1:4]] == ["8", "10", "12"]
    assert [row[:2] for row in summary_table(stored()).rows][:3] == [["fdd", "8"], ["fdd", "10"], ["fdd", "12"]]
    assert any(each.info.run_name.startswith("fdd adc.enob=10 ") for each in mlflow_runs())


def test_the_table_names_gaps_and_marks_turns_if_it_is_wide_and_needs_one_key():
    results = [run(f"strategy=fdd adc.enob={enob} {QUICK}") for enob in range(4, 13)]
    other = [replace(each, settings=each.settings | {"strategy": "mine"}) for each in results[:2]]
    other[1].may_know_truth = True
    (table,) = comparison_tables(results + other, FORMAL)
    assert (table.header, len(table.rows)) == (["ADC resolution, ENOB (bits)", "FDD", "Mine"], 9)
    assert [row[2].partition(" (")[2] or row[2][:3] for row in table.rows[1:3]] == ["made outside)", "not"]
    assert not comparison_tables([*results, run(f"strategy=fdd {QUICK} seed=1")])


@pytest.mark.parametrize("seed", range(20))
def test_ten_strategies_never_share_a_colour_or_a_marker(seed):
    rng = np.random.default_rng(seed)
    built_in = rng.choice([name for name in registry.BUILT_IN_STRATEGIES if name != "file"], seed % 9, replace=False)
    names = [*built_in, "proposed", "dnn", *(f"mine{rng.integers(10**6)}" for _ in range(8))][:10]
    looks = Looks(names)
    assert len({looks.of(name).marker for name in names}) == 10
    for first, second in itertools.combinations(names, 2):
        distance = np.linalg.norm(np.subtract(*(to_rgb(looks.of(name).colour) for name in (first, second))))
        assert distance > (0.1 if {first, second} <= set(built_in) else 0.2)


@pytest.mark.parametrize("name", ["simrp", "ideal", "mine"])
def test_variants_differ_in_colour_marker_and_dashes(name):
    looks = Looks([name, "raibfd"])
    assert [len(set(each)) for each in zip(*(looks.of(name, str(k)) for k in range(5)), strict=True)] == [5, 5, 5]


def test_panels_of_one_quantity_share_their_axis_and_hold_their_titles():
    low, high = ([run(f"strategy={name} adc.enob={enob} {QUICK}") for enob in (8, 9)] for name in ("fdd", "ideal"))
    title = "A title that is far too long for a narrow panel, and so needs several lines"
    plots = [Plot("adc.enob", y, runs, title) for y in ("sum_rate", "ul_rate") for runs in (low, high)]
    with styled():
        figure = curve_chart("panels", plots).figure
        figure.draw_without_rendering()
    limits = [axes.get_ylim() for axes in figure.axes]
    assert limits[0] == limits[1] != limits[2] == limits[3]
    assert limits[0][0] < low[0].sum_rate < high[0].sum_rate < limits[0][1]
    assert all(axes.title.get_window_extent().width < axes.bbox.width for axes in figure.axes)


def test_after_retraining_the_report_says_which_weights_are_current(cli):
    write_plugin("mine", "return Design(user_power=np.load(self.path))", "path: str = 'weights.npy'")
    for share in (1.0, 0.5):
        np.save("weights.npy", np.full(3, share))
        cli(f"strategy=mine {QUICK}")
    earlier, current = (each.inputs["strategy.path"][:8] for each in stored())
    out = cli("report").out
    assert (f"{earlier} (earlier)" in out, f"{current} (current)" in out) == (True, True)


def test_a_narrow_terminal_drops_an_empty_column_before_a_useful_one():
    table = Table("", ["name", "up", "cannot be told from"], [["simrp", "1.00", ""]], [], ["up"])
    assert (table.fitted(20).header, table.fitted(20).notes) == (["name", "up"], [])


def test_the_callers_pdf_pages_are_their_own_again_once_closed():
    with PdfPages("all.pdf") as pages:
        before = set(vars(pages))
        pages.savefig(simbench.figures([run(f"strategy=fdd {QUICK}")])["split"])
    assert set(vars(pages)) == before


def test_help_keeps_each_default_apart_from_its_comment(cli):
    assert not re.search(r"\S#", cli("--help").out)
