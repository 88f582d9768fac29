"""A table of text, and its forms for manuscripts and spreadsheets. Each form escapes the text in its own way."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from simbench.reporting.words.latex import FORMULA as FORMULA
from simbench.reporting.words.latex import as_latex, completed

WRAP_WIDTH = 19
_ROWS_ON_A_PAGE = 50
_COLUMN_POINTS = 252  # of IEEEtran


@dataclass
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)
    expendable: Sequence[str] = ()  # the columns that a narrow terminal can do without, first to go first
    label: str = ""  # for LaTeX's \ref

    @property
    def numeric(self) -> list[bool]:
        """Which columns hold numbers, and so align to the right."""
        return [
            all(re.fullmatch(r"[-−+.\de ±%†‡]*|not run|failed|n/a|inf|∞|off", row[column]) for row in self.rows)
            for column in range(len(self.header))
        ]

    def fitted(self, width: int) -> "Table":
        """The table made as narrow as needed: without its empty columns, with tighter intervals, with fewer columns."""
        table = self
        dropped = []
        for name, *cells in zip(self.header, *self.rows, strict=True):
            if table._least_width() > width and set(cells) <= {"", "-"}:
                table = table._without(name)
        if table._least_width() > width:
            table = table._with_tight_intervals()
        for name in (name for name in self.expendable if name in table.header):
            if table._least_width() > width:
                table = table._without(name)
                dropped.append(name)
        return replace(
            table, notes=self.notes + [f"A wider terminal also shows: {', '.join(dropped)}."] * bool(dropped)
        )

    def _with_tight_intervals(self) -> "Table":
        return replace(self, rows=[[cell.replace(" ± ", "±") for cell in row] for row in self.rows])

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

    def _width_points(self) -> float:
        """As LaTeX sets it in 8-point Times, and rather more than less."""

        def points(text: str) -> float:
            return sum(
                2.3 if char in " .,()il" else 7 if char in "±×−-∞†‡mw" or char.isupper() else 4.1 for char in text
            )

        return sum(8 + max(map(points, column)) for column in zip(self.header, *self.rows, strict=True))

    def markdown(self) -> str:
        def escape(text: str) -> str:
            return re.sub(r"([\\`*|<>\[\]&$~]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9]))", r"\\\1", " ".join(text.split()))

        lines = [f"| {' | '.join(map(escape, row))} |" for row in (self.header, *self.rows)]
        lines.insert(1, f"| {' | '.join('--:' if numeric else '---' for numeric in self.numeric)} |")
        return "\n\n".join([f"### {escape(self.title)}", "\n".join(lines), *map(escape, self.notes)]) + "\n"

    def latex(self, formulas: Collection[str] = ()) -> str:
        """A table for each page of rows. One with a label is one column wide if it fits.

        It needs the booktabs package. Only `formulas` are left as they are.
        """

        tight = self._with_tight_intervals()
        if self.label and tight._width_points() <= _COLUMN_POINTS < self._width_points():
            return tight.latex(formulas)

        def is_prose(column: int) -> bool:
            return any(len(row[column]) > 40 for row in self.rows)

        columns = "".join(
            "r" if numeric else "p{5cm}" if is_prose(k) else "l" for k, numeric in enumerate(self.numeric)
        )
        header, *rows = (
            " & ".join(as_latex(cell, formulas) for cell in row) + r" \\" for row in (self.header, *self.rows)
        )
        caption = as_latex(" ".join([f"{self.title.rstrip('.')}.", *self.notes]), formulas)
        kind = "table" if self.label and self._width_points() <= _COLUMN_POINTS else "table*"
        lines = []
        for first in range(0, len(rows), _ROWS_ON_A_PAGE):
            lines += [rf"\begin{{{kind}}}", r"\centering\footnotesize\setlength{\tabcolsep}{4pt}"]
            lines += [rf"\caption{{{'The table before, continued.' if first else caption}}}\smallskip"]
            lines += [rf"\label{{tab:{self.label}}}"] if self.label and not first else []
            lines += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule"]
            lines += [*rows[first : first + _ROWS_ON_A_PAGE], r"\bottomrule", r"\end{tabular}", rf"\end{{{kind}}}"]
        return "\n".join([*lines, ""])


def latex_figure(name: str, caption: str, is_wide: bool, formulas: Collection[str] = (), own_caption: str = "") -> str:
    """It needs the graphicx package, and NAME.pdf. `own_caption` is LaTeX, and takes the place of `caption`."""
    kind = "figure*" if is_wide else "figure"
    caption = completed(own_caption) or as_latex(caption, formulas)
    body = rf"\centering\includegraphics[width=\linewidth]{{{name}.pdf}}", rf"\caption{{{caption}}}"
    return "\n".join([rf"\begin{{{kind}}}", *body, rf"\label{{fig:{name}}}", rf"\end{{{kind}}}", ""])


def as_csv(records: Sequence[dict[str, Any]]) -> str:
    columns = list(dict.fromkeys(key for record in records for key in record))
    return csv_text([columns, *([record.get(column) for column in columns] for record in records)])


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """With a quote before any text that a spreadsheet would run as a formula."""

    def guarded(cells: Iterable[Any]) -> list[Any]:
        return [
            f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[-+=@]", cell) and cell != "-inf" else cell
            for cell in cells
        ]

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(guarded, rows))
    return text.getvalue()
