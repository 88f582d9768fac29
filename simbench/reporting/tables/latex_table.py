"""A table as a journal sets it: the title above, the notes below, and the decimals in line. It needs only booktabs."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from simbench.reporting.words.latex import as_latex, stand_ins

MARKS = r"(?: [†‡]+)?(?: \((?:bound|made outside|knows the site)\))?"  # what may follow a number
_NUMBER = re.compile(rf"([-−+]?\d+)(\.\d+)?(?:( ?± ?)(\d+)(\.\d+)?)?({MARKS})")
_ROWS_ON_A_PAGE = 50
_PROSE_CHARACTERS = 40
_GAP_POINTS = 8  # between two columns
COLUMN_POINTS = 252  # of IEEEtran

Rows = Sequence[Sequence[str]]


class Cells(NamedTuple):
    header: Sequence[str]
    rows: Rows
    numeric: Sequence[bool]  # for each column
    spanning: str = ""  # a heading over all columns but the first

    @property
    def width_points(self) -> float:
        return sum(_GAP_POINTS + max(map(points, column)) for column in zip(self.header, *self.rows, strict=True))


def points(text: str) -> float:
    """The width at which LaTeX sets it in 8-point Times, and rather more than less."""
    text = re.sub(r"\\[a-zA-Z]+", "x", text).translate(dict.fromkeys(map(ord, "${}^"))) if "$" in text else text
    return sum(2.3 if char in " .,()il" else 7 if char in "±×−-∞mw=" or char.isupper() else 4.1 for char in text)


def number_and_marks(cell: str) -> tuple[str, str]:
    marks = found[6] if (found := _NUMBER.fullmatch(cell)) else ""
    return cell.removesuffix(marks), marks


def with_tight_intervals(rows: Rows) -> list[list[str]]:
    return [[cell.replace(" ± ", "±") for cell in row] for row in rows]


def floats(title: str, cells: Cells, notes: Sequence[str], label: str, formulas: Collection[str]) -> str:
    """One for each page of rows."""
    tight = cells._replace(rows=with_tight_intervals(cells.rows))
    if label and tight.width_points <= COLUMN_POINTS < cells.width_points:
        cells = tight
    kind = "table" if label and cells.width_points <= COLUMN_POINTS else "table*"
    parts = []
    for first in range(0, len(cells.rows), _ROWS_ON_A_PAGE):
        body = _tabular(cells._replace(rows=cells.rows[first : first + _ROWS_ON_A_PAGE]), formulas)
        if first:
            parts.append(one_float(kind, "The table before, continued", body, (), "", formulas))
        else:
            parts.append(one_float(kind, title, body, notes, label, formulas))
    return "".join(parts)


def one_float(
    kind: str, title: str, body: Sequence[str], notes: Sequence[str], label: str, formulas: Collection[str]
) -> str:
    lines = [rf"\caption{{{as_latex(title.rstrip('.'), formulas)}}}\smallskip"]
    if label:
        lines.append(rf"\label{{tab:{label}}}")
    lines += body
    if notes:
        lines.append(rf"\par\smallskip\parbox{{\linewidth}}{{\scriptsize {as_latex(' '.join(notes), formulas)}}}")
    opening = [rf"\begin{{{kind}}}", r"\centering\footnotesize\setlength{\tabcolsep}{4pt}", *stand_ins("".join(lines))]
    return "\n".join([*opening, *lines, rf"\end{{{kind}}}", ""])


def _tabular(cells: Cells, formulas: Collection[str]) -> list[str]:
    kinds = []
    columns = []
    for is_numeric, *texts in zip(cells.numeric, *cells.rows, strict=True):
        if is_numeric:
            kinds.append(_numeric_kind(texts))
            columns.append(_in_line(texts))
        else:
            is_prose = max(map(points, texts)) > points("x" * _PROSE_CHARACTERS)
            kinds.append("p{5cm}" if is_prose else "l")
            ragged = r"\rightskip=0pt plus 1fil\relax " if is_prose else ""  # \raggedright would change the row's end
            columns.append([ragged + as_latex(text, formulas) for text in texts])
    lines = [rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}\hspace{{\tabcolsep}}}}{''.join(kinds)}}}"]
    lines.append(r"\toprule")
    if cells.spanning:
        heading = as_latex(cells.spanning, formulas)
        lines.append(rf" & \multicolumn{{{len(kinds) - 1}}}{{c}}{{{heading}}} \\ \cmidrule(l){{2-{len(kinds)}}}")
    lines += [as_row([as_latex(name, formulas) for name in cells.header]), r"\midrule"]
    return [*lines, *map(as_row, zip(*columns, strict=True)), r"\bottomrule", r"\end{tabular*}"]


def as_row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _numeric_kind(texts: Sequence[str]) -> str:
    """The marks hang out on the right, so the column leaves room for them."""
    room = max(points(number_and_marks(text)[1]) for text in texts)
    return rf"r@{{\hspace{{{room + _GAP_POINTS / 2:.0f}pt}}}}" if room else "r"


def _in_line(texts: Sequence[str]) -> list[str]:
    """For a column that aligns to the right: each number is padded to the digits that the others have."""
    numbers = {text: found.groups("") for text in texts if (found := _NUMBER.fullmatch(text))}
    longest = [max(parts, key=len) for parts in zip(*numbers.values(), strict=True)]

    def padded(parts: Sequence[str]) -> str:
        room = [as_latex(most[len(part) :]) for part, most in zip(parts, longest, strict=True)]
        _, after_value, for_sign, before_width, after_width, _ = (text and rf"\phantom{{{text}}}" for text in room)
        whole, decimals, sign, width, width_decimals, marks = map(as_latex, parts)
        interval = f"{sign}{for_sign}{before_width}{width}{width_decimals}{after_width}"
        return f"{whole}{decimals}{after_value}{interval}" + (rf"\rlap{{{marks}}}" if marks else "")

    return [padded(numbers[text]) if text in numbers else as_latex(text) for text in texts]
