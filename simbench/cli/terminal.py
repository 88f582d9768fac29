"""What the commands print: rich on a terminal, plain when piped. Text is never read as markup."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table as RichTable
from rich.text import Text

from simbench.reporting.tables.table import WRAP_WIDTH, Table

_PIPED_WIDTH = 400


def _console(*, stderr: bool = False) -> Console:
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    return Console(
        stderr=stderr, markup=False, highlight=False, emoji=False, width=None if is_terminal else _PIPED_WIDTH
    )


def say(text: str = "") -> None:
    """A line of the command's output."""
    print(text, flush=True)


def remark(text: str) -> None:
    """Progress or a warning, kept out of the output."""
    print(text, file=sys.stderr, flush=True)


def show_table(table: Table) -> None:
    console = _console()
    table = table.fitted(console.width)
    drawn = RichTable(box=box.SIMPLE_HEAD if console.is_terminal else None, show_edge=False, pad_edge=False)
    drawn.collapse_padding = console.is_terminal
    for name, numeric, *cells in zip(table.header, table.numeric, *table.rows, strict=True):
        is_short = max(map(len, cells)) <= WRAP_WIDTH
        drawn.add_column(
            Text(name), justify="right" if numeric else "left", overflow="fold", no_wrap=numeric or is_short
        )
    for row in table.rows:
        drawn.add_row(*map(Text, row))
    console.print()
    console.print(table.title, style="bold")
    with console.capture() as captured:
        console.print(drawn)
    say("\n".join(line.rstrip() for line in captured.get().splitlines()))
    for note in table.notes:
        console.print(note, style="dim")


@contextmanager
def progress_bar(title: str, total: int) -> Iterator[Callable[[int, str], None]]:
    """Yields `update(done, status)`. When piped, there is no bar."""
    console = _console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(20), TimeElapsedColumn())
    status = TextColumn("{task.fields[status]}", markup=False)
    with Progress(*columns, status, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(title, total=total, status="")
        yield lambda done, text: bar.update(task, completed=done, status=text)
