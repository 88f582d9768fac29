"""Each common sweep gives one figure and one table. The tests read the drawn lines."""

from pathlib import Path

import numpy as np
import pytest
from helpers import QUICK, write_plugin

import simbench

pytestmark = pytest.mark.usefixtures("no_index", "no_reports")


def swept(cli, command):
    """What the terminal shows, the table of runs, and the axes of the one figure against a key."""
    outcome = cli(f"-m {QUICK} {command}")
    assert outcome.status == 0, outcome.err
    table = simbench.load_results("runs", "latest")
    (figure,) = (figure for name, figure in simbench.figures(table).items() if "_vs_" in name)
    assert outcome.out.count("Sum rate against") == 1
    return outcome.out, table, figure.axes[0]


def lines_of(axes):
    return {line.get_label().strip(): line.get_xydata().T for line in axes.lines if line.get_linestyle() != "None"}


def ticks_of(axes):
    return [label.get_text() for label in axes.get_xticklabels()]


def test_keys_that_move_together_are_one_axis(cli):
    shown, table, axes = swept(cli, "strategy=fdd users.uplink=1,2,3,4 'users.downlink=${users.uplink}'")
    np.testing.assert_allclose(lines_of(axes)["FDD"], [[1, 2, 3, 4], table["sum_rate"]])
    assert (axes.get_xlabel(), "against users.uplink = users.downlink" in shown) == (
        "Uplink users = downlink users",
        True,
    )
    assert simbench.comparison_table(table).loc["fdd"].to_dict() == dict(
        zip([1, 2, 3, 4], table["sum_rate"], strict=True)
    )


def test_the_key_that_was_swept_leads_those_that_follow_it(cli):
    _, table, _ = swept(cli, "strategy=fdd users.uplink=1,2 'psn.chains=${users.uplink}'")
    assert simbench.comparison_table(table).columns.name == "users.uplink"


def test_ranges_are_ordered_by_their_numbers(cli):
    shown, _, axes = swept(cli, "strategy=fdd users.distance_m=100,50,200")
    distances, rates = lines_of(axes)["FDD"]
    assert (distances.tolist(), ticks_of(axes)) == ([50, 100, 200], ["50", "100", "200"])
    assert ((np.diff(rates) < 0).all(), "[50,50]" in shown) == (True, False)
    _, _, axes = swept(cli, "strategy=fdd users.distance_m=[100,140],[20,60],50")
    assert ticks_of(axes) == ["20 to 60", "50", "100 to 140"]


def test_a_strategy_that_lacks_the_swept_option_is_a_level_line(cli):
    shown, table, axes = swept(cli, "strategy=simrp_newton,softnull strategy.target_db=60,80,100")
    rate = table.set_index("strategy")["sum_rate"]["softnull"]
    np.testing.assert_allclose(lines_of(axes)["SoftNull"], [[60, 80, 100], [rate] * 3])
    np.testing.assert_allclose(lines_of(axes)["SIMRP-Newton"][1], table["sum_rate"][:3])
    assert simbench.comparison_table(table).loc["softnull"].tolist() == [rate] * 3
    assert "does not apply to SoftNull" in shown


@pytest.mark.parametrize(
    ("sweep", "label", "places", "ticks"),
    [
        ("ris=8x8,2x2,4x6,none", "RIS elements", [0, 4, 24, 64], ["0", "4", "24", "64"]),
        ("ris=2x2,4x4,32x32", "RIS elements", [4, 16, 1024], ["4", "16", "1024"]),
        ("array=4x1,3x2,16x1", "Antennas in each array", [4, 6, 16], ["4", "6", "16"]),
        ("ris=2x8,4x4", "RIS size (rows × columns)", [0, 1], ["2×8", "4×4"]),
    ],
)
def test_sizes_are_a_numeric_axis_where_they_differ(cli, sweep, label, places, ticks):
    _, _, axes = swept(cli, f"strategy=fdd {sweep}")
    assert (axes.get_xlabel(), lines_of(axes)["FDD"][0].round(9).tolist(), ticks_of(axes)) == (label, places, ticks)


def test_any_metric_diagnostic_or_column_takes_the_place_of_the_sum_rate(cli):
    write_plugin("mine", "return Design(diagnostics={'effort': 1e-3 * problem.hardware.enob})", uses_ris=False)
    _, table, _ = swept(cli, "strategy=mine,fdd adc.enob=6,8")
    table["Rate per bit (1/s/Hz)"] = table["sum_rate"] / table["adc.enob"]
    for metric, label in (
        ("min_user_rate", "Weakest user's rate (bit/s/Hz)"),
        ("effort", "Effort, as reported"),
        ("Rate per bit (1/s/Hz)",) * 2,
    ):
        (axes,) = simbench.figures(table, metric=metric)[f"{metric}_vs_adc_enob"].axes
        np.testing.assert_allclose(lines_of(axes)["Mine"], [[6, 8], table[metric][:2]])
        assert (axes.get_ylabel(), simbench.comparison_table(table, metric).loc["mine"].tolist()) == (
            label,
            table[metric][:2].tolist(),
        )
    shown = cli("report metric=effort").out
    assert all(text in shown for text in ("Effort against adc.enob", "0.00600", "does not have this quantity"))
    assert Path("runs/report/effort_vs_adc_enob.pdf").exists()
    (bars,) = simbench.figures(table[table["adc.enob"] == 8], metric="ul_rate")["ul_rate"].axes
    assert sorted(bar.get_width() for bar in bars.patches) == sorted(table["ul_rate"][1::2])
    outcome = cli("report metric=efort")
    assert (outcome.status, "Did you mean effort?" in outcome.err) == (2, True)
    with pytest.raises(simbench.InputError, match="must hold numbers"):
        simbench.figures(table, metric="strategy")


def test_the_counts_of_a_resumed_sweep_add_up(cli):
    write_plugin("mine", uses_ris=False)
    cli(f"-m {QUICK} strategy=mine,fdd,unmitigated adc.enob=8")
    outcome = cli(f"-m {QUICK} strategy=mine,fdd,unmitigated adc.enob=8,9")
    assert "has 6 jobs: 3 to run, 2 already finished, 1 to check against" in outcome.err
    assert all(
        text in outcome.err + outcome.out for text in ("[3/6]", "[6/6]", "Skipping 3 of 6", "`simbench ui latest`")
    )
