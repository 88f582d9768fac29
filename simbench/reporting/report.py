"""The report: one self-contained page, beside its figures and tables as files."""

import base64
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from jinja2 import Environment

from simbench.reporting.charts import make_charts, save_chart
from simbench.reporting.chosen_metric import SUM_RATE
from simbench.reporting.claims import claim_tables
from simbench.reporting.comparison import compared_key, comparison_tables, panel_tables
from simbench.reporting.grouping import by_scenario, latest_of_each, main_scenario
from simbench.reporting.labels import sort_key
from simbench.reporting.plots import relabelled
from simbench.reporting.ranking import rankings
from simbench.reporting.style import has_formula
from simbench.reporting.summary import records, summary_table
from simbench.reporting.sweep_list import link_to, listed_sweeps
from simbench.reporting.tables import FORMULA, Table, as_csv, csv_text, latex_figure
from simbench.reporting.wording import FORMAL, TYPED, Wording
from simbench.results import atomic
from simbench.results.result import Result
from simbench.results.store import slug
from simbench.results.sweep_record import SweepRecord

_CELLS = "_cells"  # ends the name of a table's CSV file, since a figure's data may have the plain name


def write_report(
    results: Sequence[Result],
    sweep: SweepRecord | None,
    folder: Path,
    page: Path,
    scratch: Path,
    *,
    brief: bool = False,
    metric: str = SUM_RATE,
) -> dict[str, list[Table]]:
    """Write the page, and put the figures and tables in `folder`. They are built in `scratch` first.

    Returns the tables: `claims`, `comparison`, `tables` (of a study's panels), `ranking` and `results`.
    """
    distinct = relabelled(latest_of_each(results), sweep.labels if sweep else {})
    draft = scratch / "report"
    figures, style = (sweep.figures, sweep.style) if sweep else ({}, [])
    charts, notes = make_charts(distinct, figures, brief=brief, metric=metric, style=style)
    tables = _write_tables(distinct, sweep, metric, draft)
    atomic.write_text(
        draft / "figures.tex",
        "\n".join(latex_figure(slug(chart.name), chart.caption, chart.is_wide) for chart in charts),
    )
    images = [(chart, base64.b64encode(save_chart(chart, draft).read_bytes()).decode()) for chart in charts]
    template = Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    html = (
        Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        .from_string(template)
        .render(
            title=f"{sweep.name}: {sweep.title}" if sweep else "simbench report",
            count=len(distinct),
            versions=sorted({result.versions["simbench"] for result in distinct}),
            notes=_coverage(results, distinct, sweep) + notes,
            failures=sweep.failures if sweep else {},
            images=images,
            sweeps=[] if sweep else listed_sweeps(results, page),
            link=lambda name: link_to(folder / name, page),
            slug=slug,
            **tables,
        )
    )
    _publish(draft, html, folder, page)
    return tables


def _write_tables(
    results: Sequence[Result], sweep: SweepRecord | None, metric: str, folder: Path
) -> dict[str, list[Table]]:
    """Each kind in one file for each format. A panel's table also gets files of its own."""
    formulas = {each for result in results if has_formula(result.label) for each in re.findall(FORMULA, result.label)}
    typed, formal = (_tables(results, sweep, wording, metric) for wording in (TYPED, FORMAL))
    files = {name: (typed[name], formal[name]) for name in typed if typed[name]}
    files |= {
        f"tab_{pair[0].label}": ([pair[0]], [pair[1]]) for pair in zip(typed["tables"], formal["tables"], strict=True)
    }
    for name, (shown, printed) in files.items():
        atomic.write_text(folder / f"{name}.md", "\n".join(table.markdown() for table in shown))
        atomic.write_text(folder / f"{name}.tex", "\n".join(table.latex(formulas) for table in printed))
        rows = [row for table in shown for row in ([[table.title]] * (len(shown) > 1) + [table.header, *table.rows])]
        atomic.write_text(folder / f"{name}{_CELLS}.csv", csv_text(rows))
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


def _publish(draft: Path, html: str, folder: Path, page: Path) -> None:
    """Swap the last report's files for the new ones. Anything else in the folder is the user's, and stays.

    On Windows, a file that is open in a viewer cannot be replaced. It stays as it was, and the others are renewed.
    """
    listing = folder / ".files"
    names = sorted(path.name for path in draft.iterdir())
    earlier = [Path(name).name for name in listing.read_text(encoding="utf-8").split()] if listing.exists() else []
    atomic.write_text(listing, "\n".join(sorted({*names, *earlier})))
    steps: dict[Path, Callable[[], object]] = {page: partial(atomic.write_text, page, html)}
    for name in names:
        steps[folder / name] = partial(atomic.patiently, partial((draft / name).replace, folder / name))
    for name in set(earlier) - set(names):
        steps[folder / name] = partial(atomic.patiently, partial((folder / name).unlink, missing_ok=True))
    held = []
    for path, step in steps.items():
        try:
            step()
        except PermissionError:
            held.append(str(path))
    if held:
        raise PermissionError(
            f"These files are still those of the last report: {', '.join(held)}. Close any program that has them "
            "open, and run the command again."
        )
    atomic.write_text(listing, "\n".join(names))
