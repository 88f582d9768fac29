"""Tables, figures and the HTML report, made from results."""

import importlib
import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from simbench import moved
from simbench.results.result import Result
from simbench.results.sweep_record import SweepRecord


def load_matplotlib() -> None:
    """Call it before importing a module that draws, which is slow.

    Our figures need no backend. An inherited MPLBACKEND may name one that is not installed here, as Jupyter's does.
    """
    if "matplotlib" in sys.modules or not (backend := os.environ.pop("MPLBACKEND", None)):
        return
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = backend  # for the caller's own figures


def load_drawing() -> None:
    """Import all that a report needs. It takes over a second, which a sweep spends while its workers compute."""
    load_matplotlib()
    for module in ("simbench.reporting.report", "matplotlib.backends.backend_agg", "matplotlib.backends.backend_pdf"):
        importlib.import_module(module)


def check_style(style: object, folder: Path = Path(), *looks: Mapping[str, Mapping[str, Any]]) -> list[Any]:
    """A study's style as its record stores it, or an error that says what is wrong with it or with its `looks`."""
    lines = [(name, line) for by_name in looks for name, line in by_name.items() if line]
    if style is None and not lines:
        return []
    load_matplotlib()
    from simbench.reporting.styling.authors_style import checked_style

    return checked_style(style, folder, lines)


def write_sweep_report(results: Sequence[Result], record: SweepRecord, page: Path, scratch: Path) -> None:
    """It leaves the warnings on the figures in the record."""
    load_matplotlib()
    from simbench.reporting.report import write_report

    record.warnings = []
    write_report(results, record, page.parent, page, scratch, brief=True, warn=record.warnings.append)


def __getattr__(name: str) -> ModuleType:
    return moved.module_under(__name__, name)
