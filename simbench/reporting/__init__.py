"""Tables, figures and the HTML report, made from results."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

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


def write_sweep_report(results: Sequence[Result], record: SweepRecord, page: Path, scratch: Path) -> None:
    load_matplotlib()
    from simbench.reporting.report import write_report

    write_report(results, record, page.parent, page, scratch, brief=True)
