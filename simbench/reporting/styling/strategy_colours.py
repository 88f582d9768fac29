"""The colour, marker and dashes of each line in a figure."""

import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_hex, to_rgb

# Okabe and Ito's palette, without its yellow, which is faint on white; then Paul Tol's muted one.
_BUILT_IN: dict[str, tuple[str, Any]] = {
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
    "psn_null": ("#66CC00", "H"),
    "partial_null": ("#FF9DA7", (4, 1, 0)),
    "tdd": ("#004D40", (6, 1, 0)),
    "joint_no_ris": ("#AA44DD", "8"),
    "random_ris": ("#AAAAAA", "."),
}
# For plugins: dark colours after Paul Tol's other palettes, and markers of their own.
_OTHER_COLOURS = ("#EE3377", "#117733", "#AA4499", "#0077BB", "#CC6611", "#009988", "#004488")
_OTHER_MARKERS = ("h", "d", "H", "8")
_SPARE_COLOURS = ("#EE0000", "#2222EE", "#CC00CC", "#770000", "#008800", "#5566EE")
_COLOURS = (*_OTHER_COLOURS, *(colour for colour, _ in _BUILT_IN.values()), *_SPARE_COLOURS)
_MOST_LUMINANCE = 0.3  # a line then has a contrast of 3 against white, as WCAG asks of graphics
_VARIANT_COLOURS = ("#0072B2", "#D55E00", "#117733", "#CC79A7", "#000000", "#56B4E9", "#882255", "#DDCC77", "#AA44DD")
_MARKERS = ("D", "v", "P", "X", "<", ">", "p", "d", "s", "^", "o", "h", "*")
_LEAST_DISTANCE = 0.3  # between two colours in RGB; nearer ones are mistaken for each other
_SHADES = (0, 0.4, -0.45, 0.6, -0.25, 0.2)  # of a strategy's variants: the share of white, or of black if negative
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (4, 1.2, 1, 1.2)), (0, (2.2, 2.2)), (0, (3, 1, 1, 1, 1, 1)))


class Look(NamedTuple):
    colour: str
    marker: Any
    dashes: Any

    def line(self) -> dict[str, Any]:
        """As Matplotlib's arguments."""
        return {"color": self.colour, "marker": self.marker, "linestyle": self.dashes}


def look(strategy: str) -> tuple[str, str]:
    """The colour and marker that a strategy has, unless another one on the same page is too like it."""
    number = zlib.crc32(strategy.encode())
    return _BUILT_IN.get(strategy) or (
        _OTHER_COLOURS[number % len(_OTHER_COLOURS)],
        _OTHER_MARKERS[number % len(_OTHER_MARKERS)],
    )


class Looks:
    """For the strategies of one page. A built-in one keeps its colour, and a plugin gives way."""

    def __init__(self, strategies: Iterable[str]) -> None:
        names = sorted(set(strategies))
        self._own = {name: _BUILT_IN[name] for name in names if name in _BUILT_IN}
        for name in (name for name in names if name not in _BUILT_IN):
            colour, marker = look(name)
            if self._distance_to_used(colour) < _LEAST_DISTANCE:
                colour = max(map(_not_pale, _COLOURS), key=self._distance_to_used)
            self._own[name] = colour, self._unused_markers(marker)[0]
        self._variants: dict[str, list[str]] = {name: [] for name in names}

    def of(self, strategy: str, variant: str = "") -> Look:
        """The variants of a strategy are numbered as they come."""
        variants = self._variants[strategy]
        if variant not in variants:
            variants.append(variant)
        return self.of_variant(strategy, variants.index(variant), is_alone=len(self._own) == 1)

    def of_variant(self, strategy: str, number: int, is_alone: bool) -> Look:
        """Each further variant of a strategy gets another marker, other dashes and another shade of its colour.

        If it is shown beside no other strategy, it gets a different colour.
        """
        colour, marker = self._own[strategy]
        if number:
            markers = [other for other in self._unused_markers() if other != marker]
            marker = markers[(number - 1) % len(markers)]
            far = [other for other in _VARIANT_COLOURS if _distance(other, colour) >= _LEAST_DISTANCE]
            colour = far[(number - 1) % len(far)] if is_alone else _shaded(colour, _SHADES[number % len(_SHADES)])
        return Look(colour if strategy in _BUILT_IN else _not_pale(colour), marker, DASHES[number % len(DASHES)])

    def _distance_to_used(self, colour: str) -> float:
        return min((_distance(colour, used) for used, _ in self._own.values()), default=np.inf)

    def _unused_markers(self, *preferred: str) -> list[str]:
        """Those that no strategy has come first."""
        used = {marker for _, marker in self._own.values()}
        return sorted((*preferred, *_MARKERS), key=lambda marker: marker in used)


def _distance(first: str, second: str) -> float:
    return float(np.linalg.norm(np.subtract(to_rgb(first), to_rgb(second))))


def _shaded(colour: str, share: float) -> str:
    rgb = np.array(to_rgb(colour))
    towards = float(share > 0 or not rgb.any())  # black can only get lighter
    return to_hex(tuple(rgb + abs(share) * (towards - rgb)))


def _not_pale(colour: str) -> str:
    while np.dot((0.2126, 0.7152, 0.0722), np.power(to_rgb(colour), 2.2)) > _MOST_LUMINANCE:
        colour = _shaded(colour, -0.05)
    return colour
