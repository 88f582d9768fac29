"""The look of every figure: sized for one IEEE column or page, with TrueType fonts."""

import io
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import matplotlib as mpl
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import TABLEAU_COLORS
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.markers import MarkerStyle

from simbench.arrays import Array
from simbench.reporting.styling.strategy_colours import DASHES as DASHES
from simbench.reporting.styling.strategy_colours import look as look
from simbench.reporting.styling.typesetting import has_formula as has_formula
from simbench.reporting.styling.typesetting import typeset

COLUMN_INCHES = 3.5
PAGE_INCHES = 7.16
_RING_LABEL = "One link under 10%"
UNROUNDED_LABEL = "Continuous phases"

WHITE_GRID: dict[Any, Any] = sns.axes_style("whitegrid")
_FONT_TYPES = ("pdf.fonttype", "ps.fonttype")
_SETTINGS: dict[Any, Any] = {
    **WHITE_GRID,
    # Curves follow the cycle only if a style changes it. With one colour more, the style `default` does so too.
    "axes.prop_cycle": f"cycler(color={[*TABLEAU_COLORS.values(), 'black']})",
    "lines.markersize": 4.2,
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
    "text.parse_math": True,  # `Chart` forbids it for each text that is no valid formula
    "figure.figsize": (COLUMN_INCHES, 2.5),  # of one panel of curves
    "text.usetex": False,
}


@dataclass
class Chart:
    """A figure, with its caption and the data that it shows."""

    name: str
    caption: str
    figure: Figure
    data: list[dict[str, Any]]
    own_caption: str = ""  # the author's LaTeX, which takes the place of `caption` in a manuscript
    warnings: list[str] = field(default_factory=list)  # on what it lacks or garbles
    caveats: list[str] = field(default_factory=list)  # what `caption` says beyond its subject

    def __post_init__(self) -> None:
        self.warnings += typeset(self.figure)

    @property
    def is_wide(self) -> bool:
        return self.figure.get_figwidth() > 1.2 * COLUMN_INCHES


_own_settings: ContextVar[Mapping[str, Any]] = ContextVar("own_settings")


@contextmanager
def styled(own_settings: Mapping[str, Any] | None = None) -> Iterator[None]:
    """Apply the style, with the user's own settings over it. The caller's settings are back afterwards."""
    token = _own_settings.set(own_settings or {})
    try:
        font_types: dict[Any, Any] = dict.fromkeys(_FONT_TYPES, _SETTINGS["pdf.fonttype"])
        with mpl.rc_context(_SETTINGS | dict[Any, Any](own_settings or {}) | font_types):
            yield
    finally:
        _own_settings.reset(token)


def own_setting(key: str, default: Any = None) -> Any:
    """What the user's style sets this to."""
    return _own_settings.get({}).get(key, default)


class _StyledFigure(Figure):
    """Ticks and fonts are settled only when a figure is saved, so the style must hold then too."""

    own_settings: Mapping[str, Any]

    def styled(self) -> AbstractContextManager[None]:
        """What is added to the figure inside this context gets its fonts and sizes."""
        return styled(self.own_settings)

    def savefig(self, fname: Any, **options: Any) -> None:
        font_type: Any = {"pdf.fonttype": _font_type_of(fname)} if isinstance(fname, PdfPages) else {}
        with self.styled(), mpl.rc_context(font_type):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        """What a notebook shows."""
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


_font_types: WeakKeyDictionary[PdfPages, int] = WeakKeyDictionary()  # of the documents that are open


def _font_type_of(pages: PdfPages) -> int:
    """A PdfPages embeds its fonts as it closes, in one type for all pages. If ours is the first, that is TrueType."""
    if pages not in _font_types:
        is_ours = not pages.get_pagecount()  # type: ignore[no-untyped-call, unused-ignore]
        _font_types[pages] = _SETTINGS["pdf.fonttype"] if is_ours else mpl.rcParams["pdf.fonttype"]
        if _font_types[pages] != mpl.rcParams["pdf.fonttype"]:
            _hold_font_type_until_closed(pages)
    return _font_types[pages]


def _hold_font_type_until_closed(pages: PdfPages) -> None:
    with_font_type = mpl.rc_context({"pdf.fonttype": _font_types[pages]})

    def close() -> None:
        del vars(pages)["savefig"], vars(pages)["close"], _font_types[pages]
        with_font_type(pages.close)()  # type: ignore[no-untyped-call, unused-ignore]

    vars(pages).update(savefig=with_font_type(pages.savefig), close=close)


def wrapped(title: str, width_inches: float, font_points: float = 8) -> str:
    """The title on as many lines as a panel of this width needs. A formula is never broken."""
    if "$" in title:
        return title
    characters = max(int(width_inches * 72 / (0.6 * font_points)), 6)
    return "\n".join(textwrap.fill(line, characters) for line in title.split("\n"))


def new_figure(height_inches: float, width_inches: float = COLUMN_INCHES) -> Figure:
    figure = _StyledFigure(figsize=(width_inches, height_inches), dpi=150, layout="constrained")
    figure.own_settings = _own_settings.get({})
    return figure


def entry(label: str) -> str:
    """A label for `legend_below`. Matplotlib would hide one that starts with an underscore."""
    return f" {label}"


def draw_line(axes: Axes, x: Array, y: Array, label: str, **style: Any) -> None:
    """Through these very points, in their order. NaN leaves a gap."""
    axes.plot(x, y, label=entry(label), **_white_edge(style) | with_marks_within(style, len(x)))


def with_marks_within(style: dict[str, Any], count: int) -> dict[str, Any]:
    """One look serves lines of any length, and Matplotlib refuses to mark a point that a line lacks."""
    points = style.get("markevery")
    if isinstance(points, list) and not any(isinstance(point, bool) for point in points):
        return style | {"markevery": [point for point in points if -count <= point < count]}
    return style


def _white_edge(style: Mapping[str, Any]) -> dict[str, Any]:
    """It parts markers that overlap, but would hide one that is only an edge."""
    faces = (style.get("markerfacecolor"), own_setting("lines.markerfacecolor"), own_setting("lines.markeredgecolor"))
    is_plain = all(face in (None, "auto") for face in faces) and "markeredgecolor" not in style
    is_filled = MarkerStyle(style.get("marker", "o"), style.get("fillstyle")).is_filled()
    is_full = style.get("fillstyle", mpl.rcParams["markers.fillstyle"]) == "full"
    edge = {"markeredgecolor": "white", "markeredgewidth": own_setting("lines.markeredgewidth", 0.3)}
    return edge if is_plain and is_filled and is_full else {}


def key_entry(axes: Axes, label: str, **style: Any) -> None:
    """An entry of the legend that explains a kind of line. It comes after those of the curves."""
    axes.plot([], [], color="0.2", label=label, **style)


def ring_one_sided(axes: Axes, x: Array, y: Array, is_one_sided: list[bool]) -> None:
    if any(is_one_sided):
        ring: dict[str, Any] = {"markerfacecolor": "none", "color": "0.15", "markersize": 8, "markeredgewidth": 0.6}
        axes.plot(x[is_one_sided], y[is_one_sided], "o", label=_RING_LABEL, **ring)


def legend_below(figure: Figure, marker_scale: float = 1, panels: Sequence[Axes] | None = None) -> None:
    """One legend for these panels or for all, under them, where it hides no data. The figure grows to hold it."""
    if entries := _entries(figure.axes if panels is None else panels):
        width, height = figure.get_size_inches()
        scale = FontProperties(size=mpl.rcParams["legend.fontsize"]).get_size_in_points() / 7
        longest = max(len(label.strip()) for label in entries)
        columns = min(max(int(width / scale / (0.5 + 0.054 * longest)), 1), len(entries))
        columns = -(-len(entries) // -(-len(entries) // columns))  # as few as fill the same rows
        figure.set_size_inches(width, height + 0.16 * scale * -(-len(entries) // columns))
        place: dict[str, Any] = {"loc": "outside lower center", "ncols": columns, "markerscale": marker_scale}
        _without_padding(figure.legend(list(entries.values()), list(entries), **place))


def legend_inside(axes: Axes, location: Any) -> None:
    if entries := _entries([axes]):
        frame: dict[str, Any] = {"frameon": own_setting("legend.frameon", True)}
        legend = axes.legend(list(entries.values()), list(entries), loc=location, **frame)
        legend.get_frame().set_linewidth(0.4)
        _without_padding(legend)


def _entries(panels: Sequence[Axes]) -> dict[str, Artist]:
    entries: dict[str, Artist] = {}
    for axes in panels:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    return dict(sorted(entries.items(), key=lambda item: not item[0].startswith(entry(""))))  # the curves first


def _without_padding(legend: Legend) -> None:
    for text in legend.get_texts():
        text.set_text(text.get_text().removeprefix(entry("")))
