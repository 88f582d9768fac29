"""What a reader learns from a study's captions, its tables and its table of parameters."""

import random
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml
from helpers import write_plugin

import simbench
from simbench.reporting.figures.choice_of_figures import make_charts
from simbench.reporting.panels.of_study import planned_plots, relabelled, setup_of
from simbench.reporting.tables.comparison import panel_tables
from simbench.reporting.tables.parameters import parameters
from simbench.reporting.tables.table import Table, csv_text
from simbench.reporting.words.latex import as_latex
from simbench.reporting.words.wording import FORMAL
from simbench.results.selection import select
from simbench.results.store import Store

pytestmark = [pytest.mark.usefixtures("no_index"), pytest.mark.filterwarnings("ignore:These jobs failed")]
SETTINGS = {"trials": 2, "drops": 2, "ris": "none"}


class Paper:
    """The stored study, as its report has it."""

    def __init__(self):
        results, record = select(Store(Path("runs")), ["latest"])
        results = relabelled(results, record)
        charts, _ = make_charts(results, record.figures, brief=True, sweep=record)
        self.charts = {chart.name: chart for chart in charts}
        self.plots = {name: plots[0] for name, plots in planned_plots(results, record.figures, "sum_rate", record)}
        self.tables = {table.label: table for table in panel_tables(results, record, FORMAL, "sum_rate")}
        shared, curves = parameters(setup_of(results, record.figures), "setup")
        self.shared = dict(shared.rows)
        self.notes = shared.notes
        self.curves = {row[0]: dict(zip(curves.header, row, strict=True)) for row in curves.rows}


def write_study(figures, settings=SETTINGS):
    text = yaml.safe_dump({"settings": settings, "figures": figures}, sort_keys=False, allow_unicode=True)
    Path("mine.yaml").write_text(text, encoding="utf-8")


def paper_of(figures, settings=SETTINGS):
    write_study(figures, settings)
    simbench.study("mine.yaml")
    return Paper()


# For each key: its values, how a caption or a legend words one, and its name in the table of parameters.
KEYS = {
    "tx.power_dbm": ([10, 20, 30], r"Tx (\d+) dBm", "Tx power"),
    "adc.enob": ([7, 10, 12], r"ENOB (\d+)", "ADC resolution, ENOB"),
    "users.power_dbm": ([0, 5, 10], r"[Uu]\w+ (?:at |power )?(\d+) dBm", "Power of an uplink user"),
    "csi.users_nmse_db": (["-inf", -10, -20], r"NMSE (−\d+ dB|off)|(exact) users", "Users' estimation NMSE"),
}
FAILS_AT_20_DBM = """
if 50 < problem.hardware.tx_power_mw < 200:
    raise RuntimeError("no luck")
return Design(user_power=np.full(3, {}))
"""


def random_grid(rng, strategy, x, label):
    grid = {"strategy": strategy}
    for key in rng.sample(sorted(KEYS.keys() - {x}), rng.randrange(3)):
        grid[key] = rng.choice(KEYS[key][0])
    if x != "cdf":
        grid[x] = KEYS[x][0]
    return grid | ({"curve": {"label": label}} if label else {})


def random_figure(rng):
    x = rng.choice(["cdf", "tx.power_dbm", "tx.power_dbm", "adc.enob"])
    labels = rng.sample(["Alpha", "Beta", "Gamma", "", "", ""], rng.choice([2, 3]))
    grids = [random_grid(rng, rng.choice(["unmitigated", "softnull", "mine"]), x, label) for label in labels]
    figure = {"x": x, "sweep": grids}
    if x != "cdf" and rng.random() < 0.5:
        figure["over"] = "fdd"
        grids.append(random_grid(rng, "fdd", rng.choice([x, "cdf"]), ""))
    return figure | ({"xlabel": "Own axis"} if rng.random() < 0.5 else {})


def number_in(text):
    found = re.search(r"[-−]?\d+", text)
    return float(found[0].replace("−", "-")) if found else -float("inf")


def as_read(paper, name, label, row, key):
    """The value that a reader takes a curve to have. The nearest statement counts."""
    _, pattern, name_in_table = KEYS[key]
    opening, *sentences = re.split(r"(?<=[.;]) ", paper.charts[name].caption)
    subject = rf"(^|Only |, | and ){re.escape(label)}( has | have |, has | and |, [A-Z][^ ,]*[^x ,])"
    own = [re.split(" has | have ", text)[-1] for text in sentences if re.search(subject, text) and " ha" in text]
    for text in (label, *own, opening, paper.curves[row]["Own settings"]):
        if found := re.search(pattern, text):
            return number_in(found[0])
    return number_in(paper.shared.get(name_in_table, ""))


@pytest.mark.parametrize("seed", range(12))
def test_a_reader_finds_each_setting_of_each_curve_and_a_table_has_its_figures_caveats(no_reports, seed):
    rng = random.Random(seed)
    write_plugin("mine", FAILS_AT_20_DBM.format(1), uses_ris=False)
    write_study({name: random_figure(rng) for name in ("first", "second", "third")})
    simbench.study("mine.yaml")
    if seed % 2:
        write_plugin("mine", FAILS_AT_20_DBM.format(0.5), uses_ris=False)
    paper = Paper()
    for name, chart in paper.charts.items():
        plot = paper.plots[name]
        lines = [(label, run) for label, runs in plot.named_lines() for run in runs]
        for label, run in lines:
            for key in KEYS.keys() - {plot.x}:
                assert as_read(paper, name, label, FORMAL.run(run), key) == float(run.settings[key]), (label, key)
        for run in plot.baselines:
            for key in KEYS.keys() - ({plot.x} if len(plot.baselines) > 1 else set()):
                if any(other.settings[key] != run.settings[key] for _, other in lines):
                    found = as_read(paper, name, f"The baseline, {FORMAL.run(run)}", FORMAL.run(run), key)
                    assert found == float(run.settings[key]), key
        if plot.x != "cdf":
            notes = " ".join(paper.tables[name].notes)
            assert [caveat for caveat in chart.caveats if caveat not in notes] == []
            assert unexplained(notes, chart.caveats) == ""
        assert ("has changed since" in chart.caption) == (seed % 2 and any(run.strategy == "mine" for _, run in lines))


def unexplained(notes, caveats):
    """What is left of a table's notes without the figure's caveats, and without the key to its cells."""
    for caveat in caveats:
        notes = notes.replace(caveat, "")
    return re.sub(r"(Values are|An unserved user has|A run with a dash).*?\.( |$)|[†‡ ]", "", notes)


def test_a_baseline_that_stays_put_is_named_in_the_caption_the_table_and_the_terminal(cli):
    grids = [{"strategy": "softnull", "tx.power_dbm": [0, 10]}, {"strategy": "tdd"}]
    write_study({"gain": {"x": "tx.power_dbm", "over": "tdd", "sweep": grids}})
    shown = " ".join(cli("study mine.yaml").out.split())
    paper = Paper()
    sentence = "The baseline, TDD, has Tx 30 dBm at every point."
    assert sentence in paper.charts["gain"].caption
    assert sentence in paper.tables["gain"].notes
    assert sentence in shown


def test_a_gain_keeps_the_marks_of_both_its_runs(no_reports):
    sweep = {"strategy": ["softnull", "tdd"], "adc.enob": [7, 12]}
    figures = {name: {"x": "adc.enob", "over": name, "sweep": sweep} for name in ("softnull", "tdd")}
    paper = paper_of(figures)
    for name in figures:
        ((_, *cells),) = paper.tables[name].rows
        rings = [line for line in paper.charts[name].figure.axes[0].lines if line.get_linestyle() == "None"]
        assert ["†" in cell for cell in cells] == [True, False]
        assert [x for ring in rings for x in ring.get_xdata()] == [7]
        assert "at ENOB 7, one link has under 10% of the rate" in paper.charts[name].caption


def test_the_table_of_parameters_has_the_defaults_and_lacks_what_no_run_uses(no_reports):
    grids = [{"strategy": "softnull", "tx.evm_db": -30}, {"strategy": "tdd"}]
    paper = paper_of({"f": {"x": "cdf", "sweep": grids}}, SETTINGS | {"channel": "rician", "users.fading": "rayleigh"})
    assert paper.shared["Tx power"] == "30 dBm"
    assert paper.shared["Drops in all"] == "4 (2 trials of 2)"
    assert (paper.shared["SI channel"], paper.shared["Users' fading"]) == ("Rician", "Rayleigh")
    assert [name for name in paper.shared if re.search("RIS|PSN|[Tt]ap|EVM|NMSE|[Ee]cho", name)] == []
    assert "−30 dB" in paper.curves["SoftNull"]["Own settings"]
    assert [row["Precoder"] for row in paper.curves.values()] == ["ZF", "optimised"]


def test_a_distribution_at_the_default_of_a_swept_key_names_that_value(no_reports):
    swept = {"x": "adc.enob", "sweep": {"strategy": "tdd", "adc.enob": [8, 10]}}
    paper = paper_of({"swept": swept, "at_ten": {"x": "cdf", "sweep": {"strategy": "tdd"}}})
    assert "ENOB 10" in paper.charts["at_ten"].caption


def test_the_captions_of_the_small_cell_are_short(no_reports):
    simbench.study("small_cell", trials=2, drops=2)
    captions = [chart.caption for chart in Paper().charts.values()]
    assert len(captions) == 5
    assert [caption for caption in captions if len(caption.split()) > 45] == []


def test_markevery_takes_a_list_of_points(no_reports):
    grid = {"strategy": "tdd", "adc.enob": [6, 7, 8, 9, 10, 11], "curve": {"label": "A", "markevery": [0, 4]}}
    axes = paper_of({"f": {"x": "adc.enob", "sweep": grid}}).charts["f"].figure.axes[0]
    assert [line.get_markevery() for line in axes.lines if line.get_label() == " A"] == [[0, 4]]


def test_a_figure_is_not_named_after_a_metric_that_it_does_not_show(no_reports):
    write_study({"convergence": {"x": "iteration", "sweep": {"strategy": "wmmse"}}})
    assert "convergence" in simbench.figures(simbench.study("mine.yaml"), metric="min_user_rate")


def test_a_negative_number_stays_a_number_in_a_spreadsheet():
    assert csv_text([["-130", "-1.5 ± 0.2", "-2+3", "=A1"]]) == "-130,-1.5 ± 0.2,'-2+3,'=A1\n"


def test_decimals_line_up_whatever_marks_follow_them():
    latex = Table("T", ["", "a"], [["x", "1.25 ± 0.10 †"], ["y", "10.5 ± 10.25"]], ["A note."], label="t").latex()
    assert r"1.25 $\pm$ \phantom{0}0.10\rlap{ $\dagger$}" in latex
    assert r"10.5\phantom{5} $\pm$ 10.25" in latex
    assert latex.index(r"\caption{T}") < latex.index(r"\bottomrule") < latex.index("A note.")


def test_quotes_open_and_close():
    assert as_latex('the "best" one') == "the ``best'' one"


ODD_LABELS = [r"HD, $P_\text{tx} \lesssim 1$ W", "*Ours, ℓ₂ ∈ S", "<b>&"]


def odd_study(cli):
    grids = [
        {"strategy": "tdd", "adc.enob": [8, 10], "tx.power_dbm": 10 * number, "curve": {"label": label}}
        for number, label in enumerate(ODD_LABELS)
    ]
    write_study({"bits": {"x": "adc.enob", "xlabel": "Resolution $b$ (bits)", "title": "At $f_c$", "sweep": grids}})
    assert cli("study mine.yaml").status == 0
    (folder,) = Path("runs/sweeps").glob("*/report")
    return folder


def test_the_page_shows_the_parameters_and_no_raw_latex(cli):
    page = (odd_study(cli) / "report.html").read_text(encoding="utf-8")
    text = re.sub(r"<style>.*?</style>|<[^>]+>", "", page, flags=re.DOTALL)
    assert "Tx power" in text.partition("Parameters")[2]
    assert "&lt;b&gt;&amp;" in text
    assert re.findall(r"\$|\\[a-z]+", text) == []


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_a_manuscript_needs_only_graphicx_and_booktabs(cli):
    folder = odd_study(cli)
    (folder / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{graphicx,booktabs}\begin{document}"
        r"\ref{fig:bits} \ref{tab:bits} \ref{tab:setup}\input{fig_bits}\input{tab_bits}\input{tab_setup}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    _, second = (subprocess.run(command, cwd=folder, capture_output=True, check=False) for _ in range(2))
    assert second.returncode == 0, second.stdout[-1500:]
    assert b"undefined" not in second.stdout


def test_a_curves_row_has_only_what_holds_in_all_its_figures(no_reports):
    swept = {"x": "tx.power_dbm", "sweep": {"strategy": ["softnull", "tdd"], "tx.power_dbm": [10, 20, 30]}}
    others = {"at_20": {"strategy": "tdd", "tx.power_dbm": 20}, "at_30": {"strategy": "softnull"}}
    paper = paper_of({"swept": swept} | {name: {"x": "cdf", "sweep": grid} for name, grid in others.items()})
    assert paper.curves["TDD"]["Own settings"] == ""
    assert "Tx 20 dBm" in paper.charts["at_20"].caption


def test_an_option_of_one_channel_model_is_not_given_as_shared(no_reports):
    fading = {"strategy": "softnull", "channel": "rician", "channel.si_db": -50, "curve": {"label": "Fading"}}
    paper = paper_of({"f": {"x": "cdf", "sweep": [{"strategy": "softnull"}, fading]}})
    assert paper.shared["Mean SI coupling (Rician only)"] == "−50 dB"


def test_lines_along_a_key_each_have_their_own_range(no_reports):
    grids = [{"strategy": "softnull", "tx.power_dbm": [10, 20]}, {"strategy": "tdd", "tx.power_dbm": [20, 40]}]
    paper = paper_of({"f": {"x": "ul_rate", "y": "dl_rate", "along": "tx.power_dbm", "sweep": grids}})
    assert "Tx 10 dBm to Tx 20 dBm for SoftNull; Tx 20 dBm to Tx 40 dBm for TDD" in paper.charts["f"].caption


@pytest.mark.parametrize(("kind", "last"), [("step", "ENOB 8"), ("variation", "EVM −20 dB, ENOB 8")])
def test_the_table_of_parameters_defines_each_step(no_reports, kind, last):
    steps = {"Ideal": {}, "Noisy": {"tx.evm_db": -20}, "Coarse": {"tx.evm_db": -20, "adc.enob": 8}}
    steps["Coarse"]["also"] = {"strategy": "softnull"}
    study = {
        "settings": SETTINGS,
        "sweep": {"strategy": ["fdd", "tdd"]},
        f"{kind}s": steps,
        "figures": {"f": {"x": kind}},
    }
    Path("mine.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    simbench.study("mine.yaml")
    paper = Paper()
    assert paper.notes[-2:] == ["Noisy: EVM −20 dB.", f"Coarse: {last}."]
    assert paper.curves["SoftNull"]["Own settings"] == ""
    assert "ENOB" not in paper.charts["f"].caption


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("label", [r"$\theta$ ($\degree$)", r"$\mathscr{P}$", "Мощность (дБм)"])
def test_a_label_that_latex_may_not_know_stays_out_of_the_caption_and_the_table(no_reports, label):
    figure = {"x": "adc.enob", "sweep": {"strategy": "tdd", "adc.enob": [8, 10]}}
    plain = paper_of({"f": figure})
    own = paper_of({"f": figure | dict.fromkeys(["xlabel", "ylabel", "title"], label)})
    assert own.charts["f"].figure.axes[0].get_xlabel() == label
    assert own.charts["f"].caption == plain.charts["f"].caption
    assert own.tables == plain.tables
