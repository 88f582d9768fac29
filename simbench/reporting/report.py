"""The report: one self-contained page, beside its figures and tables as files."""

import base64
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from jinja2 import Environment

from simbench.reporting.compared.chosen_metric import SUM_RATE
from simbench.reporting.compared.grouping import by_scenario, latest_of_each, main_scenario
from simbench.reporting.figures.choice_of_figures import make_charts, save_chart, warnings_of
from simbench.reporting.file_names import CELLS, file_names
from simbench.reporting.panels.of_study import relabelled
from simbench.reporting.styling.authors_style import stored_settings
from simbench.reporting.styling.house_style import styled
from simbench.reporting.styling.typesetting import sound_formulas
from simbench.reporting.sweep_list import link_to, listed_sweeps
from simbench.reporting.tables.claims import claim_tables
from simbench.reporting.tables.comparison import compared_key, comparison_tables, panel_tables
from simbench.reporting.tables.ranking import rankings
from simbench.reporting.tables.summary import records, summary_table
from simbench.reporting.tables.table import Table, as_csv, csv_text
from simbench.reporting.words.labels import sort_key
from simbench.reporting.words.wording import FORMAL, TYPED, Wording
from simbench.results import atomic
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
        own_names = [*sweep.curve_looks, *sweep.step_names.values()] if sweep else []
        formulas = sound_formulas([*(run.label for run in distinct), *own_names])
    tables = _write_tables(distinct, sweep, metric, formulas, draft)
    names = file_names({chart.name: slug(chart.name) for chart in charts})
    pngs = [save_chart(chart, draft, names[chart.name], formulas) for chart in charts]
    latex = ((draft / f"fig_{name}.tex").read_text(encoding="utf-8") for name in names.values())
    atomic.write_text(draft / "figures.tex", "\n".join(latex))
    images = [
        (chart, png.stem, base64.b64encode(png.read_bytes()).decode()) for chart, png in zip(charts, pngs, strict=True)
    ]
    template = Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    html = (
        Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        .from_string(template)
        .render(
            title=f"{sweep.name}: {sweep.title}" if sweep else "simbench report",
            count=len(distinct),
            earlier_count=sum(result.is_earlier_code for result in distinct),
            versions=sorted({result.versions["simbench"] for result in distinct}),
            notes=_coverage(results, distinct, sweep) + notes,
            failures=sweep.failures if sweep else {},
            images=images,
            sweeps=sweeps,
            link=lambda name: link_to(folder / name, page),
            **tables,
        )
    )
    publish(draft, html, folder, page, results)
    for warning in warnings_of(charts, notes):
        warn(warning)
    return tables


def _write_tables(
    results: Sequence[Result], sweep: SweepRecord | None, metric: str, formulas: Collection[str], folder: Path
) -> dict[str, list[Table]]:
    """Each kind in one file for each format. A panel's table also gets files of its own."""
    typed, formal = (_tables(results, sweep, wording, metric) for wording in (TYPED, FORMAL))
    files = {name: (typed[name], formal[name]) for name in typed if typed[name]}
    files |= {
        f"tab_{pair[0].label}": ([pair[0]], [pair[1]]) for pair in zip(typed["tables"], formal["tables"], strict=True)
    }
    for name, (shown, printed) in files.items():
        atomic.write_text(folder / f"{name}.md", "\n".join(table.markdown() for table in shown))
        atomic.write_text(folder / f"{name}.tex", "\n".join(table.latex(formulas) for table in printed))
        rows = [row for table in shown for row in ([[table.title]] * (len(shown) > 1) + [table.header, *table.rows])]
        atomic.write_text(folder / f"{name}{CELLS}.csv", csv_text(rows))
    atomic.write_text(folder / "results.csv", as_csv(records(results)))
    return typed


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
