"""The commands that work on stored results: `report` and `sync`."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from simbench.cli.arguments import Arguments
from simbench.cli.terminal import remark, say, show_table
from simbench.errors import InputError
from simbench.reporting import load_matplotlib
from simbench.reporting.compared.chosen_metric import SUM_RATE, known_metric
from simbench.reporting.tables.comparison import gain_tables
from simbench.results.code_versions import load_warnings
from simbench.results.result import Result
from simbench.results.selection import only_sweep, select_with_sweeps
from simbench.results.session import Session
from simbench.results.store import Store
from simbench.results.sweep_record import SweepRecord
from simbench.sweeping.axes import split_values, sweep_values, unquote

_MAX_SHOWN_RANKINGS = 4
_MAX_SHOWN_RUNS = 40


class Chosen(NamedTuple):
    results: list[Result]
    sweep: SweepRecord | None
    metric: str
    named_sweeps: list[SweepRecord]


def chosen_runs(store: Store, words: Sequence[str], overrides: Mapping[str, str]) -> Chosen:
    """What `report` and `ui` take: names of sweeps and runs, KEY=VALUE to filter them, and metric=NAME."""
    filters = dict(overrides)
    metric = unquote(filters.pop("metric", SUM_RATE))
    names = [*words, *(split_values(filters.pop("sweep")) if "sweep" in filters else [])]
    results, sweeps = select_with_sweeps(store, names, {key: sweep_values(key, text) for key, text in filters.items()})
    for warning in load_warnings(results):
        remark(warning)
    return Chosen(results, only_sweep(names, sweeps), known_metric(metric, results), sweeps)


def run_report(arguments: Arguments) -> int:
    filters = dict(arguments.overrides)
    session = Session({key: unquote(filters.pop(key)) for key in ("runs_dir", "tracking.uri") if key in filters})
    results, sweep, metric, _ = chosen_runs(session.store, arguments.words, filters)
    with session.opened():
        load_matplotlib()
        from simbench.reporting.report import write_report

        folder, page = session.store.root / "report", session.store.root / "report.html"
        tables = write_report(results, sweep, folder, page, session.scratch, metric=metric, warn=remark)
        count = len(tables["results"][0].rows)
        shown = tables["comparison"]
        if metric == SUM_RATE:  # claims and rankings are about the sum rate alone
            shown = tables["claims"] or shown or tables["ranking"]
        if not 0 < len(shown) <= _MAX_SHOWN_RANKINGS:
            shown = tables["results"] if count <= _MAX_SHOWN_RUNS else []
        for table in shown + gain_tables(tables["tables"]):
            show_table(table)
        say(f"\nReport on {count} run{'s' if count > 1 else ''}: {page}\nFigures and tables: {folder}")
    return 0


def run_sync(arguments: Arguments) -> int:
    settings = arguments.only("sync", "runs_dir", "tracking.uri", "tracking.experiment")
    session = Session(settings)
    if not session.store.root.is_dir():
        raise InputError(f"runs_dir={session.store.root}: there is no such folder.")
    with session.opened():
        session.store.mark_abandoned_sweeps()
        new, total = session.tracker.sync(session.settings.get("tracking.experiment"))
        say(f"Indexed {new} new result{'' if new == 1 else 's'} of {total} in {session.tracker.location}.")
    return 0
