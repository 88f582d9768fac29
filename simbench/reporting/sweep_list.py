"""The sweeps and studies behind a report, for the list that opens its page."""

import os
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from simbench.results.result import Result
from simbench.results.store import stores_of


class ListedSweep(NamedTuple):
    id: str
    command: str
    date: str
    link: str  # to its own page, if it has one


def listed_sweeps(results: Sequence[Result], page: Path) -> list[ListedSweep]:
    """Those that have any of these runs, the last one first."""
    ids = {result.id for result in results}
    listed = []
    for store in stores_of(results):
        for record in reversed(store.sweeps()):
            if not ids.isdisjoint(record.results):
                own_page = store.sweeps_dir / record.id / "report" / "report.html"
                date = datetime.fromisoformat(record.updated).strftime("%Y-%m-%d %H:%M UTC")
                link = link_to(own_page, page) if own_page.exists() else ""
                listed.append(ListedSweep(record.id, record.typed_command, date, link))
    return listed


def link_to(path: Path, page: Path) -> str:
    """Relative, so that it holds when the folder is moved."""
    try:
        return quote(Path(os.path.relpath(path, page.parent)).as_posix())
    except ValueError:  # they lie on two drives
        return path.absolute().as_uri()
