"""One look for each curve in all figures of a page: simbench's own, then the style's, and then the study's."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from simbench.reporting.compared.grouping import CODE_KEYS, values_of
from simbench.reporting.styling.house_style import own_setting
from simbench.reporting.styling.strategy_colours import Looks
from simbench.results.result import Result

OwnLooks = Mapping[str, Mapping[str, Any]]


class Curve(NamedTuple):
    """What makes two lines in different figures the same curve."""

    strategy: str
    label: str  # if it is the author's own
    variant: frozenset[tuple[str, str]]  # else the keys that its legend names, with their values
    earlier_code: tuple[str, ...]

    @classmethod
    def of(cls, run: Result, keys: Iterable[str]) -> "Curve":
        keys = [] if run.curve else [key for key in keys if key not in CODE_KEYS.values()]
        variant = frozenset((key, value) for key, value in zip(keys, values_of(run, keys), strict=True) if value)
        earlier = tuple(version.digest for version in run.code.values() if not version.is_current)
        return cls(run.strategy, run.curve, variant, earlier)


class PageLooks:
    def __init__(
        self, figures: Sequence[Sequence[Curve]], by_strategy: OwnLooks | None = None, by_label: OwnLooks | None = None
    ) -> None:
        """`figures` has the curves of each figure."""
        self._by_strategy = by_strategy or {}
        self._by_label = by_label or {}
        self._looks = Looks(curve.strategy for figure in figures for curve in figure)
        self._beside: dict[Curve, set[Curve]] = {}
        for figure in figures:
            for curve in figure:
                self._beside.setdefault(curve, set()).update(figure)
        self._variants: dict[Curve, int] = {}  # its number within its strategy
        self._places: dict[Curve, int] = {}  # and in the style's cycle
        for curve, others in self._beside.items():
            siblings = [other for other in others if other.strategy == curve.strategy]
            self._variants[curve] = _first_free(self._variants, siblings, int(bool(curve.earlier_code)))
            self._places[curve] = _first_free(self._places, others, 0)

    def line(self, curve: Curve) -> dict[str, Any]:
        """As Matplotlib's arguments."""
        number = self._variants[curve]
        is_alone = all(other.strategy == curve.strategy for other in self._beside[curve])
        line = self._looks.of_variant(curve.strategy, number, is_alone).line()
        for name in ("marker", "linestyle"):
            if own_setting(f"lines.{name}", usual := mpl.rcParamsDefault[f"lines.{name}"]) != usual:  # type: ignore[index]
                del line[name]
        if cycle := list(own_setting("axes.prop_cycle", ())):
            line |= cycle[self._places[curve] % len(cycle)]
        own = line_properties(self._by_strategy.get(curve.strategy, {}))
        if number and not curve.label and own.keys() >= {"color", "marker", "linestyle"}:
            del own["linestyle"]  # or the strategy's lines could not be told apart
        line |= own | line_properties(self._by_label.get(curve.label, {}))
        is_star = line.get("marker") == "*" or isinstance(line.get("marker"), tuple)  # it looks small for its size
        return {"markersize": mpl.rcParams["lines.markersize"] * (1.55 if is_star else 1)} | line

    def knows(self, curves: Iterable[Curve]) -> bool:
        return self._beside.keys() >= set(curves)


def _first_free(numbers: Mapping[Curve, int], others: Iterable[Curve], first: int) -> int:
    taken = {numbers.get(other) for other in others}
    return next(number for number in range(first, first + len(taken) + 1) if number not in taken)


def line_properties(look: Mapping[str, Any]) -> dict[str, Any]:
    """A study's file holds only text. Numbers become numbers again, but a colour "0.5" or a marker "8" stays text."""

    def typed(value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(typed, value))
        if re.fullmatch(r"-?(\d+\.?\d*|\.\d+)", value):
            return float(value) if "." in value else int(value)
        return {"true": True, "false": False}.get(value.lower(), value)

    line = {
        name: value if isinstance(value, str) and name.endswith(("color", "marker")) else typed(value)
        for name, value in normalize_kwargs(dict(look), Line2D).items()
    }
    if isinstance(points := line.get("markevery"), tuple) and all(type(point) is int for point in points):
        line["markevery"] = list(points)  # Matplotlib reads a tuple as a start and a stride
    return line


_page: ContextVar[PageLooks] = ContextVar("page")


@contextmanager
def on_one_page(looks: PageLooks) -> Iterator[None]:
    token = _page.set(looks)
    try:
        yield
    finally:
        _page.reset(token)


def looks_for(curves: Sequence[Curve]) -> PageLooks:
    """Those of the page that is being drawn, or else looks for this figure alone."""
    page = _page.get(None)
    return page if page and page.knows(curves) else PageLooks([curves])
