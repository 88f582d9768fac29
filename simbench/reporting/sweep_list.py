"""The sweeps and studies behind a report, for the list that opens its page."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from simbench.results.code_versions import mark_code_versions
from simbench.results.pages import is_up_to_date
from simbench.results.result import Result
from simbench.results.store import members, stores_of
from simbench.results.sweep_record import SweepRecord

Redraw = Callable[[Sequence[Result], SweepRecord, Path], None]


class ListedSweep(NamedTuple):
    id: str
    command: str
    date: str
    link: str  # to its own page, if it has one that holds
    has_earlier_code: bool


def listed_sweeps(results: Sequence[Result], page: Path, redraw: Redraw) -> list[ListedSweep]:
    """Those that have any of these runs, the last one first. A page that an edit has outdated is drawn again."""
    ids = {result.id for result in results}
    listed = []
    for store in stores_of(results):
        records = [record for record in reversed(store.sweeps()) if not ids.isdisjoint(record.results)]
        stored = store.results() if records else []  # a filter may have left out some of a sweep's runs
        mark_code_versions(stored)
        for record in records:
            runs = members(record, stored)
            own_page = store.sweeps_dir / record.id / "report" / "report.html"
            is_current = is_up_to_date(own_page, runs)
            if own_page.exists() and not is_current:
                with suppress(OSError), store.sweep_lock(record.id).acquire(timeout=0):  # it may be running
                    redraw(runs, record, own_page)
                is_current = is_up_to_date(own_page, runs)
            date = datetime.fromisoformat(record.updated).strftime("%Y-%m-%d %H:%M UTC")
            link = link_to(own_page, page) if is_current else ""
            has_earlier_code = any(run.is_earlier_code for run in runs)
            listed.append(ListedSweep(record.id, record.typed_command, date, link, has_earlier_code))
    return listed


def link_to(path: Path, page: Path) -> str:
    """Relative, so that it holds when the folder is moved."""
    try:
        return quote(Path(os.path.relpath(path, page.parent)).as_posix())
    except ValueError:  # they lie on two drives
        return path.absolute().as_uri()
