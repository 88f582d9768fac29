"""The commands that work on stored results: `report` and `sync`."""

from simbench.cli.arguments import Arguments
from simbench.cli.terminal import say, show_table
from simbench.errors import InputError
from simbench.reporting import load_matplotlib
from simbench.results.selection import select
from simbench.results.session import Session
from simbench.sweeping.axes import split_values, sweep_values, unquote

_MAX_SHOWN_RANKINGS = 4
_MAX_SHOWN_RUNS = 40


def run_report(arguments: Arguments) -> int:
    filters = dict(arguments.overrides)
    session = Session({key: unquote(filters.pop(key)) for key in ("runs_dir", "tracking.uri") if key in filters})
    names = arguments.words + (split_values(filters.pop("sweep")) if "sweep" in filters else [])
    results, sweep = select(session.store, names, {key: sweep_values(key, text) for key, text in filters.items()})
    with session.opened():
        load_matplotlib()
        from simbench.reporting.report import write_report

        folder, page = session.store.root / "report", session.store.root / "report.html"
        tables = write_report(results, sweep, folder, page, session.scratch)
        shown, count = tables["claims"] or tables["comparison"] or tables["ranking"], len(tables["results"][0].rows)
        if not 0 < len(shown) <= _MAX_SHOWN_RANKINGS:
            shown = tables["results"] if count <= _MAX_SHOWN_RUNS else []
        for table in shown:
            show_table(table)
        say(f"\nReport on {count} run{'s' * (count > 1)}: {page}\nFigures and tables: {folder}")
    return 0


def run_sync(arguments: Arguments) -> int:
    settings = arguments.only("sync", "runs_dir", "tracking.uri", "tracking.experiment")
    session = Session(settings)
    if not session.store.root.is_dir():
        raise InputError(f"runs_dir={session.store.root}: there is no such folder.")
    with session.opened():
        session.store.mark_abandoned_sweeps()
        new, total = session.tracker.sync(session.settings.get("tracking.experiment"))
        say(f"Indexed {new} new result{'s' * (new != 1)} of {total} in {session.tracker.location}.")
    return 0
