"""The report: one self-contained page, beside its figures and tables as files."""

import base64
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from pathlib import Path

from jinja2 import Environment

from simbench.reporting.compared.chosen_metric import SUM_RATE
from simbench.reporting.compared.grouping import by_scenario, latest_of_each, main_scenario
from simbench.reporting.figures.choice_of_figures import make_charts, save_chart, warnings_of
from simbench.reporting.file_names import CELLS, file_names
from simbench.reporting.page_text import as_html, latex_as_html
from simbench.reporting.panels.of_study import relabelled, setup_of
from simbench.reporting.styling.authors_style import stored_settings
from simbench.reporting.styling.house_style import styled
from simbench.reporting.styling.typesetting import sound_formulas
from simbench.reporting.sweep_list import link_to, listed_sweeps
from simbench.reporting.tables.claims import claim_tables
from simbench.reporting.tables.comparison import compared_key, comparison_tables, panel_tables
from simbench.reporting.tables.latex_table import number_and_marks
from simbench.reporting.tables.parameters import parameters
from simbench.reporting.tables.ranking import rankings
from simbench.reporting.tables.summary import records, summary_table
from simbench.reporting.tables.table import Table, as_csv, csv_text
from simbench.reporting.words.labels import in_sentence, name_and_unit, sort_key
from simbench.reporting.words.wording import FORMAL, TYPED, Formal, Wording
from simbench.results import atomic
from simbench.results.code_versions import load_warnings
from simbench.results.pages import publish
from simbench.results.result import Result
from simbench.results.store import slug
from simbench.results.sweep_record import SweepRecord


def write_report(
    results: Sequence[Result],
    sweep: SweepRecord | None,
    folder: Path,
    page: Path,
    scratch: Path,
    *,
    brief: bool = False,
    metric: str = SUM_RATE,
    warn: Callable[[str], object] = lambda _: None,
) -> dict[str, list[Table]]:
    """Write the page, and put the figures and tables in `folder`. They are built in `scratch` first.

    Returns the tables: `claims`, `comparison`, `tables` (of a study's panels), `ranking` and `results`.
    `warn` is told what the figures leave out.
    """

    def redraw(members: Sequence[Result], record: SweepRecord, own_page: Path) -> None:
        write_report(members, record, own_page.parent, own_page, scratch / record.id, brief=True)

    sweeps = [] if sweep else listed_sweeps(results, page, redraw)
    distinct = relabelled(latest_of_each(results), sweep)
    draft = scratch / "report"
    figures, style = (sweep.figures, sweep.style) if sweep else ({}, [])
    charts, notes = make_charts(distinct, figures, brief=brief, metric=metric, style=style, sweep=sweep)
    with styled(stored_settings(style, [])):
        formulas = sound_formulas([*(run.label for run in distinct), *(_own_texts(sweep) if sweep else ())])
    setup = setup_of(distinct, sweep.figures) if sweep else None
    formal = Formal(setup.departures) if setup and sweep and sweep.is_study else FORMAL
    tables, printed = (_tables(distinct, sweep, wording, metric) for wording in (TYPED, formal))
    _write_tables(tables, printed, formulas, draft)
    atomic.write_text(draft / "results.csv", as_csv(records(distinct)))
    # A figure of that name had the file before there was a table of parameters.
    stem = file_names({"": "setup"} | {table.label: table.label for table in tables["tables"]})[""]
    setup_tables = parameters(setup, stem) if setup else None
    if setup_tables:
        _write(f"tab_{stem}", setup_tables, setup_tables.latex(formulas), draft)
    names = file_names({chart.name: slug(chart.name) for chart in charts})
    pngs = [save_chart(chart, draft, names[chart.name], formulas) for chart in charts]
    latex = ((draft / f"fig_{name}.tex").read_text(encoding="utf-8") for name in names.values())
    atomic.write_text(draft / "figures.tex", "\n".join(latex))
    images = [
        (chart, png.stem, base64.b64encode(png.read_bytes()).decode()) for chart, png in zip(charts, pngs, strict=True)
    ]
    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {
        "text": partial(as_html, formulas=formulas),
        "latex": latex_as_html,
        "cut": number_and_marks,
    }
    template = Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    html = environment.from_string(template).render(
        title=f"{sweep.name}: {sweep.title}" if sweep else "simbench report",
        count=len(distinct),
        earlier_count=sum(result.is_earlier_code for result in distinct),
        versions=sorted({result.versions["simbench"] for result in distinct}),
        notes=_coverage(results, distinct, sweep) + notes,
        load_warnings=load_warnings(distinct),
        failures=sweep.failures if sweep else {},
        images=images,
        sweeps=sweeps,
        link=lambda name: link_to(folder / name, page),
        setup=setup_tables,
        **tables | {"tables": printed["tables"]},
    )
    publish(draft, html, folder, page, results)
    for warning in warnings_of(charts, notes):
        warn(warning)
    return tables


def _own_texts(sweep: SweepRecord) -> list[str]:
    """The author's words that go into captions and tables. An axis's label goes there in parts too."""
    panels = [panel for figure in sweep.figures.values() for panel in figure]
    titles = [panel.title for panel in panels]
    on_axes = [panel.options[name] for panel in panels for name in ("xlabel", "ylabel") if name in panel.options]
    parts = [part for label in on_axes for part in (label, in_sentence(label), *name_and_unit(label))]
    return [sweep.title, *titles, *sweep.curve_looks, *sweep.step_names.values(), *parts]


def _write_tables(
    typed: Mapping[str, list[Table]], formal: Mapping[str, list[Table]], formulas: Collection[str], folder: Path
) -> None:
    """Each kind in one file for each format. A panel's table also gets files of its own."""
    for name in (name for name in typed if typed[name]):
        _write(name, typed[name], "\n".join(table.latex(formulas) for table in formal[name]), folder)
    for shown, printed in zip(typed["tables"], formal["tables"], strict=True):
        _write(f"tab_{shown.label}", [shown], printed.latex(formulas), folder)


def _write(name: str, tables: Sequence[Table], latex: str, folder: Path) -> None:
    atomic.write_text(folder / f"{name}.tex", latex)
    atomic.write_text(folder / f"{name}.md", "\n".join(table.markdown() for table in tables))
    rows = [row for table in tables for row in ([[table.title]] * (len(tables) > 1) + [table.header, *table.rows])]
    atomic.write_text(folder / f"{name}{CELLS}.csv", csv_text(rows))


def _tables(
    results: Sequence[Result], sweep: SweepRecord | None, wording: Wording, metric: str
) -> dict[str, list[Table]]:
    steps, heading = (sweep.step_names, sweep.step_heading) if sweep else ({}, "")
    if key := compared_key(results):
        ordered = sorted(results, key=lambda result: sort_key(result.settings.get(key)))
    else:
        main = {result.id for result in main_scenario(results)}
        ordered = sorted(results, key=lambda result: result.id not in main)
    return {
        "claims": claim_tables(results, sweep, wording),
        "comparison": [] if steps else comparison_tables(results, wording, metric, sweep),
        "tables": panel_tables(results, sweep, wording, metric) if sweep else [],
        "ranking": rankings(ordered, wording),
        "results": [summary_table(results, wording, steps, step_heading=heading, metric=metric)],
    }


def _coverage(results: Sequence[Result], distinct: Sequence[Result], sweep: SweepRecord | None) -> list[str]:
    notes = []
    if (scenarios := len(by_scenario(distinct))) > 1:
        notes.append(f"These runs cover {scenarios} scenarios. None are pooled, and each is ranked on its own.")
    if len(distinct) < len(results):
        notes.append(
            f"{len(results) - len(distinct)} runs are left out, since the same jobs were run again, by the same "
            "code or by later code."
        )
    if sweep and len(results) + len(sweep.declined) < len(sweep.fingerprints):
        notes.append(f"This shows {len(results)} of the sweep's {len(sweep.fingerprints)} jobs.")
    declined = dict.fromkeys(sweep.declined.values() if sweep else ())
    return notes + [f"Passed over: {reason.rstrip('.')}." for reason in declined]
