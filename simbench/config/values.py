"""Kinds of setting: each reads a value as people type it, and can say what it allows."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simbench.errors import BadSetting, suggestion

_NOTHING = ("none", "null", "off", "false", "~", "")
_MAX_SHOWN = 16  # entries of an array


class Shape(NamedTuple):
    """A planar array with `rows` elements along y and `columns` along x."""

    rows: int
    columns: int

    @property
    def size(self) -> int:
        return self.rows * self.columns

    def __str__(self) -> str:
        return f"{self.rows}x{self.columns}" if self.size else "none"


@dataclass(frozen=True)
class Kind:
    allowed: str
    convert: Callable[[Any], Any]  # raises ValueError for anything that is not allowed
    words: tuple[str, ...] = ()

    def parse(self, key: str, raw: Any) -> Any:
        try:
            return self.convert(raw)
        except (ValueError, TypeError, OverflowError):
            hint = suggestion(str(raw), self.words)
            raise BadSetting(f"{key}={show(raw)}: must be {self.allowed}.{hint}") from None

    def or_words(self, **meanings: Any) -> "Kind":
        """This kind, or one of some words, each of which stands for a value."""

        def convert(raw: Any) -> Any:
            word = _word(raw)
            if word in meanings:
                return meanings[word]
            for silence in ("off", "none") if word in ("false", "-inf") else ("none", "off"):  # YAML reads off as false
                if silence in meanings and (word in _NOTHING or word == _word(meanings[silence])):
                    return meanings[silence]
            return self.convert(raw)

        return Kind(f"{self.allowed}, or {' or '.join(meanings)}", convert, (*self.words, *meanings))


def _word(raw: Any) -> str:
    word = str(raw).strip().lower().replace("−", "-")
    return re.sub(r"^\+?(-?)(\.inf|infinity|inf|∞)$", r"\1inf", word)


def _limit(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:,.12g}"


def _bounds(low: float, high: float) -> str:
    if math.isfinite(low) and math.isfinite(high):
        return f" from {_limit(low)} to {_limit(high)}"
    if math.isfinite(low):
        return f" of at least {_limit(low)}"
    return f" of at most {_limit(high)}" if math.isfinite(high) else ""


def number(low: float = -math.inf, high: float = math.inf) -> Kind:
    def convert(raw: Any) -> float:
        value = float(_word(raw))
        if not low <= value <= high:
            raise ValueError
        return value

    return Kind(f"a number{_bounds(low, high)}", convert)


def integer(low: float = -math.inf, high: float = math.inf) -> Kind:
    def convert(raw: Any) -> int:
        word = _word(raw)
        value = int(word) if word.isdecimal() else float(word)  # 1e6 and 4.0 are whole too
        if value != int(value) or not low <= value <= high:
            raise ValueError
        return int(value)

    return Kind(f"a whole number{_bounds(low, high)}", convert)


def choice(*options: Any) -> Kind:
    by_word = {_word(option): option for option in options}

    def convert(raw: Any) -> Any:
        if _word(raw) not in by_word:
            raise ValueError
        return by_word[_word(raw)]

    return Kind(f"one of {', '.join(map(str, options))}", convert, tuple(by_word))


def shape(max_size: int) -> Kind:
    def convert(raw: Any) -> Shape:
        match = re.fullmatch(r"(\d+)\s*[x×*]\s*(\d+)", _word(raw))
        if not match or not 1 <= int(match[1]) * int(match[2]) <= max_size:
            raise ValueError
        return Shape(int(match[1]), int(match[2]))

    return Kind(f"ROWSxCOLUMNS such as 8x4, with 1 to {max_size:,} elements", convert)


def items(raw: Any) -> list[Any]:
    """The entries of a list or an array, or of text such as `[1, 2]`."""
    if isinstance(raw, list | tuple | range) or getattr(raw, "ndim", 0) > 0:
        return list(raw)
    return [entry.strip() for entry in str(raw).strip().strip("[]()").split(",") if entry.strip()]


def sequence(entry: Kind, container: Callable[[Any], Any]) -> Kind:
    return Kind(f"a list [a,b,...], each {entry.allowed}", lambda raw: container(map(entry.convert, items(raw))))


def interval(low: float, high: float) -> Kind:
    def convert(raw: Any) -> tuple[float, float]:
        ends = [number(low, high).convert(end) for end in items(raw)]
        if len(ends) not in (1, 2) or ends[0] > ends[-1]:
            raise ValueError
        return ends[0], ends[-1]

    return Kind(f"[least,most] or one number,{_bounds(low, high)}", convert)


def matching(pattern: str, allowed: str) -> Kind:
    def convert(raw: Any) -> str:
        if not re.fullmatch(pattern, _to_text(raw)):
            raise ValueError
        return str(raw)

    return Kind(allowed, convert)


def _to_bool(raw: Any) -> bool:
    if _word(raw) not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError
    return _word(raw) in ("true", "yes", "on", "1")


def _to_text(raw: Any) -> str:
    if raw is None or isinstance(raw, list | dict) or "\0" in str(raw):
        raise ValueError
    return str(raw)


def _to_path(raw: Any) -> Path:
    if not _to_text(raw).strip():
        raise ValueError
    return Path(str(raw)).expanduser()


BOOLEAN = Kind("true or false", _to_bool)
TEXT = Kind("text", _to_text)
PATH = Kind("a path", _to_path)


def plain(value: Any) -> Any:
    """A value as strict JSON holds it, in a form that its kind reads back."""
    if isinstance(value, Shape):
        return str(value)
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist()) if value.size <= _MAX_SHOWN else f"{'x'.join(map(str, value.shape))} array"
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float):
        if not math.isfinite(value):
            return str(value)
        return int(value) if value.is_integer() and abs(value) < 1e15 else float(value)
    if value is None or isinstance(value, bool | int):
        return value
    is_object = not isinstance(value, str | Path) and re.search(r"\n| at 0x", str(value))
    return type(value).__name__ if is_object else str(value)  # such as a network, whose hash tells it from others


def show(value: Any) -> str:
    """A value as one would type it on the command line."""
    if type(value) in (str, int):  # a report asks this some 100,000 times
        return str(value)
    value = plain(value)
    if isinstance(value, list):
        return f"[{','.join(map(show, value))}]"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def without_rounding_error(values: Sequence[Any]) -> list[Any]:
    """np.arange, like any sum of floats, leaves 0.6000000000000001, and 5.55e-17 in the place of 0."""
    cleaned = [float(f"{value:.15g}") if isinstance(value, float) else value for value in values]
    if len(values) < 3 or not all(type(value) in (int, float) and abs(value) < 1e15 for value in cleaned):
        return cleaned
    steps = np.diff(cleaned)
    if not (steps[0] and np.allclose(steps, steps[0], rtol=1e-9, atol=0)):
        return cleaned
    digits = 10 - math.floor(math.log10(abs(steps[0])))
    return [round(value, digits) + 0 for value in cleaned]  # adding 0 turns -0.0 into 0.0


def sort_key(value: Any) -> tuple[float, float, str]:
    """Orders numbers by value, shapes by size and ranges by their ends, with other words last."""
    text = show(value)
    if isinstance(value, list | tuple) and value:
        return sort_key(value[0])[0], sort_key(value[-1])[0], text
    if shape := re.fullmatch(r"(\d+)x(\d+)", text):
        return int(shape[1]) * int(shape[2]), 0, text
    try:
        return float(text), 0, text
    except ValueError:
        return -math.inf if text == "none" else math.inf, 0, text
