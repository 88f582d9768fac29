"""Labels print as they were typed, styles take effect, and files are neither shared nor stale."""

import io
import re
import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

import matplotlib as mpl
import pytest
from helpers import QUICK, run, write_plugin

import simbench
from simbench.reporting import check_style
from simbench.reporting.figures.choice_of_figures import make_charts
from simbench.reporting.file_names import file_names
from simbench.reporting.styling.authors_style import as_settings
from simbench.reporting.styling.house_style import Chart, new_figure, styled
from simbench.reporting.styling.typesetting import sound_formulas
from simbench.reporting.tables.table import Table
from simbench.results.store import slug
from simbench.results.sweep_record import Panel

pytestmark = pytest.mark.usefixtures("no_index")
LABELS = ["PSN α", r"$\eta = 50\%$", r"$b \le 10 \ge α$", "5% & more_#1", r"$\bm{h}_\textrm{SI}$"]


def can_use_tex():
    """Matplotlib's `usetex` needs more than pdflatex."""
    if not all(map(shutil.which, ("pdflatex", "pdftotext", "latex", "kpsewhich"))):
        return False
    needed = ("type1ec.sty", "type1cm.sty", "underscore.sty", "bm.sty", "booktabs.sty")
    return all(subprocess.run(["kpsewhich", name], capture_output=True).returncode == 0 for name in needed)


needs_tex = pytest.mark.skipif(not can_use_tex(), reason="TeX is not installed, or lacks what Matplotlib needs")


def labelled(labels, settings):
    with styled(as_settings([settings])):
        figure = new_figure(2)
        figure.add_subplot().set_yticks(range(len(labels)), labels)
        return Chart("f", "", figure, [])


def text_of_pdf(path):
    return subprocess.run(["pdftotext", path, "-"], capture_output=True, text=True, check=True).stdout.replace(" ", "")


def test_matplotlib_draws_the_formulas_or_the_run_says_so():
    chart = labelled([*LABELS, r"$\nonsense$", "costs $5"], {})
    svg = io.StringIO()
    chart.figure.savefig(svg, format="svg")
    assert r"$b \leq 10 \geq α$" in svg.getvalue()
    assert [text.get_parse_math() for text in chart.figure.axes[0].get_yticklabels()] == [True] * 5 + [False] * 2
    (warning,) = chart.warnings
    assert warning.startswith(r"`$\nonsense$` cannot be typeset")


def test_a_table_keeps_the_sound_formulas_alone():
    labels = [*LABELS, r"$\input{secret}$"]
    latex = Table("", ["name"], [[label] for label in labels]).latex(sound_formulas(labels))
    assert latex.isascii()
    for cell in (r"PSN $\alpha$", r"$\eta = 50\%$", r"5\% \& more\_\#1", r"\$\textbackslash{}input"):
        assert cell in latex


@needs_tex
def test_labels_are_whole_through_tex():
    chart = labelled(LABELS, {"text.usetex": True})
    chart.figure.savefig("figure.pdf")
    assert chart.warnings == []
    assert all(text.get_usetex() for text in chart.figure.axes[0].get_yticklabels())
    table = Table("", ["name"], [[label] for label in LABELS]).latex(sound_formulas(LABELS))
    Path("table.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs,bm}}\begin{{document}}{table}\end{{document}}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "table.tex"], capture_output=True, check=True)
    for path in ("figure.pdf", "table.pdf"):
        for printed in ("PSNα", "η=50%", "b≤10≥α", "5%&more"):
            assert printed in text_of_pdf(path)


def drawn_with(style):
    results = [
        run(f"strategy={name} tx.power_dbm={dbm} {QUICK}") for name in ("unmitigated", "softnull") for dbm in (-5, 0)
    ]
    panel = Panel("tx.power_dbm", "sum_rate", "", [result.fingerprint for result in results])
    (chart,), _ = make_charts(results, {"f": [panel]}, brief=True, style=check_style(style))
    return chart.figure


def test_a_styles_settings_take_effect():
    Path("mine.mplstyle").write_text("backend: pdf\nfont.size: 12\nfont.family: cmr10\nxtick.direction: in")
    cycle = "cycler(color=['red', 'blue'], linestyle=[':', '-.'])"
    figure = drawn_with(["mine.mplstyle", {"axes.prop_cycle": cycle, "lines.markerfacecolor": "none"}])
    figure.savefig(io.BytesIO(), format="pdf")  # a missing minus sign would be a warning
    (axes,) = figure.axes
    looks = [(line.get_color(), line.get_ls(), line.get_mfc(), line.get_mec()) for line in axes.lines]
    assert looks == [("red", ":", "none", "red"), ("blue", "-.", "none", "blue")]
    assert axes.xaxis.label.get_size() == 12
    assert axes.xaxis.get_major_ticks()[0].tick1line.get_visible()


@pytest.mark.parametrize("style", ["classic", "default"])
def test_a_named_style_has_its_colours_and_no_type_3_font(style):
    figure = drawn_with(style)
    with mpl.style.context(style):
        assert figure.axes[0].lines[0].get_color() == mpl.rcParams["axes.prop_cycle"].by_key()["color"][0]
    for suffix, marker in (("pdf", b"/Type3"), ("eps", b"/FontType 3 ")):
        file = io.BytesIO()
        figure.savefig(file, format=suffix)
        assert marker not in file.getvalue()


@pytest.mark.skipif(not find_spec("scienceplots"), reason="SciencePlots is not installed")
def test_scienceplots_needs_no_import():
    assert drawn_with(["science", "ieee", "no-latex"]).axes[0].lines[0].get_color() == "k"


def test_the_colours_of_matplotlibs_cycle_keep_their_meaning():
    with styled():
        assert [mpl.colors.to_hex(f"C{number}") for number in (0, 1)] == ["#1f77b4", "#ff7f0e"]


def test_no_two_names_share_a_file():
    names = ["P=+10", "P=-10", "上行", "下行", "results", "Rate", "rate", "a" * 70, "a" * 71, "tab_x_cells", "plain"]
    files = file_names({name: slug(name) for name in names})
    assert len({file.lower() for file in files.values()} - {"results", "tab_x_cells"}) == len(names)
    assert files["plain"] == "plain"
    assert files == file_names({name: slug(name) for name in names[::-1]})


def test_a_sweeps_page_follows_an_undone_edit_and_a_deleted_file(cli):
    def sweep(power):
        write_plugin("mine", f"return Design(user_power=np.full(3, {power}))", uses_ris=False)
        return cli(f"-m strategy=mine adc.enob=8,9 {QUICK}").out

    current, abandoned = (Path(re.search("Report: (.*)", sweep(power))[1]) for power in (1, 0.5))
    assert "earlier code" not in abandoned.read_text(encoding="utf-8")
    pdf = current.with_name("user_rates.pdf")
    pdf.unlink()
    sweep(1)
    assert pdf.exists()
    cli("report")
    rows = re.findall(
        r'<td class="date"><a href="([^"]*)">(.*?)</td>', Path("runs/report.html").read_text(encoding="utf-8")
    )
    assert [(Path("runs", link), "earlier code" in cell) for link, cell in rows] == [
        (current, False),
        (abandoned, True),
    ]
    for name in ("report.html", "comparison.tex", "sum_rate_vs_adc_enob.csv"):
        marks = ["earlier code" in page.with_name(name).read_text(encoding="utf-8") for page in (current, abandoned)]
        assert marks == [False, True]


def test_two_versions_keep_their_looks_between_figures(no_reports):
    for power in (1, 0.5):
        write_plugin("mine", f"return Design(user_power=np.full(3, {power}))", uses_ris=False)
        simbench.sweep({"strategy": "mine", "adc.enob": [8, 9]}, trials=2, drops=2)
    names = [path.name for path in Path("runs/sweeps").iterdir()]
    figures = simbench.figures(simbench.load_results("runs", *names))
    first, second = (
        {
            line.get_label(): (line.get_color(), line.get_marker())
            for line in figures[name].axes[0].lines
            if "Mine" in line.get_label()
        }
        for name in ("sum_rate_vs_adc_enob", "cdf")
    )
    assert first == second
    assert len(set(first.values())) == 2


def test_a_sweep_over_two_keys_has_a_comparison(cli, no_reports):
    out = cli(f"-m strategy=unmitigated tx.power_dbm=0,10 adc.enob=8,9,10 {QUICK}").out
    assert "Sum rate against adc.enob" in out
    assert "unmitigated, tx.power_dbm=10" in out
