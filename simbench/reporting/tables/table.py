"""A table of text, and its forms for manuscripts and spreadsheets. Each form escapes the text in its own way."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from simbench.reporting.tables.latex_table import MARKS, Cells, floats, with_tight_intervals
from simbench.reporting.words.latex import FORMULA as FORMULA
from simbench.reporting.words.latex import as_latex, completed, stand_ins

WRAP_WIDTH = 19
_PLAIN_NUMBER = r"-(inf)?|[-+]\d+(\.\d*)?(e[-+]?\d+)?( ± [\d.]+(e[-+]?\d+)?)?[ %†‡]*"


@dataclass
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)
    expendable: Sequence[str] = ()  # the columns that a narrow terminal can do without, first to go first
    label: str = ""  # for LaTeX's \ref
    spanning: str = ""  # a heading over all columns but the first
    shows_gains: bool = False

    @property
    def numeric(self) -> list[bool]:
        """Which columns hold numbers, and so align to the right."""
        pattern = rf"[-−+.\de ±%]*{MARKS}|not run|failed|n/a|inf|∞|off"
        return [all(re.fullmatch(pattern, row[column]) for row in self.rows) for column in range(len(self.header))]

    def fitted(self, width: int) -> "Table":
        """The table made as narrow as needed: without its empty columns, with tighter intervals, with fewer columns."""
        table = self
        dropped = []
        for name, *cells in zip(self.header, *self.rows, strict=True):
            if table._least_width() > width and set(cells) <= {"", "-"}:
                table = table._without(name)
        if table._least_width() > width:
            table = replace(table, rows=with_tight_intervals(table.rows))
        for name in (name for name in self.expendable if name in table.header):
            if table._least_width() > width:
                table = table._without(name)
                dropped.append(name)
        return replace(
            table, notes=self.notes + [f"A wider terminal also shows: {', '.join(dropped)}."] * bool(dropped)
        )

    def _without(self, column: str) -> "Table":
        at = self.header.index(column)
        header, *rows = (row[:at] + row[at + 1 :] for row in (self.header, *self.rows))
        return replace(self, header=header, rows=rows)

    def _least_width(self) -> int:
        """Text can wrap between words, but a number stays with its interval."""
        columns = zip(self.header, self.numeric, *self.rows, strict=True)
        return (
            sum(
                2 + min(max(len(name), *map(len, cells)), 99 if numeric else WRAP_WIDTH)
                for name, numeric, *cells in columns
            )
            - 2
        )

    def markdown(self) -> str:
        def escape(text: str) -> str:
            return re.sub(r"([\\`*|<>\[\]&$~]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9]))", r"\\\1", " ".join(text.split()))

        lines = [f"| {' | '.join(map(escape, row))} |" for row in (self.header, *self.rows)]
        lines.insert(1, f"| {' | '.join('--:' if numeric else '---' for numeric in self.numeric)} |")
        return "\n\n".join([f"### {escape(self.title)}", "\n".join(lines), *map(escape, self.notes)]) + "\n"

    def latex(self, formulas: Collection[str] = ()) -> str:
        """One with a label is one column wide if it fits. It needs booktabs. Only `formulas` are left as they are."""
        cells = Cells(self.header, self.rows, self.numeric, self.spanning)
        return floats(self.title, cells, self.notes, self.label, formulas)


def latex_figure(name: str, caption: str, is_wide: bool, formulas: Collection[str] = (), own_caption: str = "") -> str:
    """It needs the graphicx package, and NAME.pdf. `own_caption` is LaTeX, and takes the place of `caption`."""
    kind = "figure*" if is_wide else "figure"
    caption = completed(own_caption) or as_latex(caption, formulas)
    body = [
        *stand_ins(caption),
        rf"\centering\includegraphics[width=\linewidth]{{{name}.pdf}}",
        rf"\caption{{{caption}}}",
    ]
    return "\n".join([rf"\begin{{{kind}}}", *body, rf"\label{{fig:{name}}}", rf"\end{{{kind}}}", ""])


def as_csv(records: Sequence[dict[str, Any]]) -> str:
    columns = list(dict.fromkeys(key for record in records for key in record))
    return csv_text([columns, *([record.get(column) for column in columns] for record in records)])


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """With a quote before any text that a spreadsheet would run as a formula. A number stays a number."""

    def guarded(cell: Any) -> Any:
        is_formula = isinstance(cell, str) and re.match(r"\s*[-+=@]", cell) and not re.fullmatch(_PLAIN_NUMBER, cell)
        return f"'{cell}" if is_formula else cell

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(guarded, row) for row in rows)
    return text.getvalue()
