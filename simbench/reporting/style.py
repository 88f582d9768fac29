"""The look of every figure: sized for one IEEE column, with one colour and marker for each strategy."""

import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text

from simbench.arrays import Array

COLUMN_INCHES = 3.5
PAGE_INCHES = 7.16

# Okabe and Ito's palette, without its yellow, which is faint on white; then Paul Tol's muted one.
_LOOKS = {
    "simrp": ("#0072B2", "o"),
    "raibfd": ("#D55E00", "s"),
    "rafdd": ("#009E73", "^"),
    "ideal": ("#000000", "*"),
    "softnull": ("#E69F00", "v"),
    "unmitigated": ("#882255", "X"),
    "simrp_newton": ("#56B4E9", "D"),
    "joint": ("#CC79A7", "P"),
    "adaptive": ("#332288", "p"),
    "taps": ("#999933", "<"),
    "wmmse": ("#777777", ">"),
    "hybrid": ("#CC3311", "h"),
    "fdd": ("#664400", "d"),
}
# For plugins: colours from Paul Tol's other palettes, and markers of their own.
_OTHER_COLOURS = ("#EE3377", "#117733", "#AA4499", "#33BBEE", "#EE7733", "#44AA99", "#004488")
_OTHER_MARKERS = ("h", "d", "H", "8")
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (4, 1.2, 1, 1.2)), (0, (2.2, 2.2)), (0, (3, 1, 1, 1, 1, 1)))

_SETTINGS: dict[Any, Any] = {
    **sns.axes_style("whitegrid"),
    "lines.solid_capstyle": "butt",  # or the dashes of a legend run together
    "patch.force_edgecolor": False,
    "font.size": 8,
    "axes.labelsize": 8,
    "axes.titlesize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 3.2,
    "legend.columnspacing": 1.0,
    "lines.linewidth": 1.1,
    "grid.linewidth": 0.4,
    "grid.color": "0.88",
    "font.sans-serif": ["DejaVu Sans"],
    "pdf.fonttype": 42,  # IEEE refuses Type 3 fonts
    "text.parse_math": False,  # `Chart` allows it for each text that is a valid formula
    "text.usetex": False,
}


@dataclass
class Chart:
    """A figure, with its caption and the data that it shows."""

    name: str
    caption: str
    figure: Figure
    data: list[dict[str, Any]]

    def __post_init__(self) -> None:
        for text in self.figure.findobj(Text):
            text.set_parse_math(has_formula(text.get_text()))

    @property
    def is_wide(self) -> bool:
        return self.figure.get_figwidth() > COLUMN_INCHES


def has_formula(text: str) -> bool:
    """Whether the text holds formulas between dollar signs, and all of them can be drawn."""
    if text.count("$") < 2 or text.count("$") % 2 or re.search(r"\$\s*\$", text):
        return False
    try:
        MathTextParser("path").parse(text)
    except (ValueError, RecursionError):
        return False
    return True


def look(strategy: str) -> tuple[str, str]:
    """The colour and marker of a strategy, the same in every figure."""
    number = zlib.crc32(strategy.encode())
    return _LOOKS.get(strategy) or (
        _OTHER_COLOURS[number % len(_OTHER_COLOURS)],
        _OTHER_MARKERS[number % len(_OTHER_MARKERS)],
    )


@contextmanager
def styled() -> Iterator[None]:
    """Apply the style without changing the caller's own."""
    with mpl.rc_context(_SETTINGS):
        yield


class _StyledFigure(Figure):
    """Ticks and fonts are settled only when a figure is saved, so the style must hold then too."""

    def savefig(self, fname: Any, **options: Any) -> None:
        font_type: Any = {"pdf.fonttype": _font_type_of(fname)} if isinstance(fname, PdfPages) else {}
        with styled(), mpl.rc_context(font_type):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        """What a notebook shows."""
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def _font_type_of(pages: Any) -> int:
    """A PdfPages embeds its fonts as it closes, in one type for all pages. If ours is the first, that is TrueType."""
    if not hasattr(pages, "_font_type"):
        pages._font_type = mpl.rcParams["pdf.fonttype"] if pages.get_pagecount() else _SETTINGS["pdf.fonttype"]
        for name in ("savefig", "close"):
            setattr(pages, name, mpl.rc_context({"pdf.fonttype": pages._font_type})(getattr(pages, name)))
    return pages._font_type


def new_figure(height_inches: float, width_inches: float = COLUMN_INCHES) -> Figure:
    return _StyledFigure(figsize=(width_inches, height_inches), dpi=150, layout="constrained")


def entry(label: str) -> str:
    """A label for `legend_below`. Matplotlib would hide one that starts with an underscore."""
    return f" {label}"


def draw_line(axes: Axes, x: Array, y: Array, label: str, **style: Any) -> None:
    """Through these very points, in their order."""
    edge = {"markeredgecolor": "white", "markeredgewidth": 0.3}
    sns.lineplot(x=x, y=y, ax=axes, estimator=None, sort=False, legend=False, label=entry(label), **edge, **style)


def ring_one_sided(axes: Axes, x: Array, y: Array, is_one_sided: list[bool]) -> None:
    if any(is_one_sided):
        ring: dict[str, Any] = {"markerfacecolor": "none", "color": "0.15", "markersize": 8, "markeredgewidth": 0.6}
        axes.plot(x[is_one_sided], y[is_one_sided], "o", label="One link under 10%", **ring)


def legend_below(figure: Figure, marker_scale: float = 1) -> None:
    """One legend for all panels, under them, where it hides no data. The figure grows to hold it."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if entries:
        width, height = figure.get_size_inches()
        columns = min(max(int(width / (0.5 + 0.054 * max(len(label.strip()) for label in entries))), 1), len(entries))
        columns = -(-len(entries) // -(-len(entries) // columns))  # as few as fill the same rows
        figure.set_size_inches(width, height + 0.16 * -(-len(entries) // columns))
        legend = figure.legend(
            list(entries.values()), list(entries), loc="outside lower center", ncols=columns, markerscale=marker_scale
        )
        for text in legend.get_texts():
            text.set_text(text.get_text().removeprefix(entry("")))
