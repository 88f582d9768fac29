"""The text of a Touchstone file, sorted into its option line, its keywords and its numbers."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from simbench.errors import InputError

_COUNTS = ("number of ports", "number of frequencies", "number of noise frequencies")
_LISTS = ("reference", "mixed-mode order")  # one entry per port, over as many lines as they like
_SECTIONS = ("network data", "noise data", "begin information", "end information", "end")
_KEYWORDS = {
    re.sub(r"\W", "", name): name
    for name in (*_COUNTS, *_LISTS, *_SECTIONS, "version", "two-port data order", "matrix format")
}
_SPELLINGS = str.maketrans("dD−;", "ee- ")  # Fortran's exponent, a typeset minus, a spreadsheet's separator


@dataclass
class Entry:
    line: int
    words: list[str]


@dataclass
class Text:
    path: Path
    options: Entry | None = None
    keywords: dict[str, Entry] = field(default_factory=dict)
    numbers: "array[float]" = field(default_factory=lambda: array("d"))
    lines: "array[int]" = field(default_factory=lambda: array("q"))  # where each line of numbers stands
    counts: "array[int]" = field(default_factory=lambda: array("q"))  # and how many it holds
    notes: list[str] = field(default_factory=list)
    commented_ohm: list[complex] = field(default_factory=list)

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {cause}")

    def count(self, keyword: str) -> int | None:
        if not (entry := self.keywords.get(keyword)):
            return None
        if not re.fullmatch(r"0*[1-9][0-9]{0,11}", " ".join(entry.words)):
            raise self.error(entry.line, f"[{keyword.title()}] must be one whole number above 0.")
        return int(entry.words[0])

    def choice(self, keyword: str, *allowed: str) -> str | None:
        if (entry := self.keywords.get(keyword)) and " ".join(entry.words) not in allowed:
            raise self.error(entry.line, f"[{keyword.title()}] must be one of {', '.join(allowed)}.")
        return entry.words[0] if entry else None


def scan(path: Path, source: str) -> Text:
    text = Text(path, commented_ohm=commented_impedances(source))
    section = "network data"
    unfinished = None
    comma = " " if re.search(r"(?m)^[^!#\[\n]*\d\.\d", source) else "."  # a separator, or the decimal mark
    for number, line in _lines(source):
        if line[0] == "[" and (section != "begin information" or _keyword(line) == "end information"):
            keyword = _add_keyword(text, number, line)
            section = keyword if keyword in _SECTIONS else section
            unfinished = text.keywords[keyword] if keyword in _LISTS else None
        elif section in ("begin information", "noise data"):
            continue
        elif section == "end":
            raise text.error(number, "there is more after [End]. Keep one network in a file.")
        elif line[0] == "#":
            _add_options(text, Entry(number, line[1:].lower().split()))
        elif unfinished and len(unfinished.words) < (text.count("number of ports") or 0):
            unfinished.words += _words(line)
        else:
            _add_numbers(text, number, line, comma)
    if section == "begin information":
        raise text.error(text.keywords[section].line, "[Begin Information] has no end: the file is cut off or damaged.")
    if "version" in text.keywords and section == "network data":
        _accept_missing_end(text, source)
    return text


def _accept_missing_end(text: Text, source: str) -> None:
    """Many files lack [End]. That matters only if they stop within a line, where a number could be cut short."""
    tail = source[-4096:]
    note = f"{text.path.name} lacks [End]."
    if re.search(r"\n[^!\n]*[^\s!]\Z", tail):
        # In a file of fixed precision, the last number must be as long after its point as those in its column.
        words = re.sub(r"!.*", "", tail).split()[-5:]
        lengths = [len(re.sub(r"^[-+]?\d*|[-+]", "", word)) for word in words]
        is_short = len(words) == 5 and lengths[:2] == lengths[2:4] and lengths[2] > max(lengths[4], 3)
        if is_short or "number of frequencies" not in text.keywords:
            raise text.error(source.count("\n") + 1, "the file is cut off: it ends within a line, and without [End].")
        note += " It holds all the frequencies that it states, but check that its last number is whole."
    text.notes.append(note)


def commented_impedances(source: str) -> list[complex]:
    """Those of the first `! Port Impedance` comment, where field solvers state what each port is referred to."""
    found = re.search(r"(?i)!\s*port impedances?:?((?:[-+.\de \t]|\n\s*!(?=[ \t]*[-+.\d]))*)", source)
    parts = [float(word) for word in re.findall(r"(?i)[-+]?\d*\.?\d+(?:e[-+]?\d+)?", found[1])] if found else []
    return [complex(real, imaginary) for real, imaginary in zip(parts[::2], parts[1::2], strict=False)]


def _lines(source: str) -> Iterator[tuple[int, str]]:
    """The numbered lines that hold more than a comment."""
    for number, match in enumerate(re.finditer(r"([^!\n]*)[^\n]*\n?", source), 1):
        if line := match[1].strip():
            yield number, line


def _keyword(line: str) -> str | None:
    return _KEYWORDS.get(re.sub(r"[\W_]", "", line.partition("]")[0].lower())) if "]" in line else None


def _words(line: str) -> list[str]:
    return re.sub(r"\s*,\s*", ",", line).lower().split()


def _add_keyword(text: Text, number: int, line: str) -> str:
    if not (keyword := _keyword(line)):
        raise text.error(number, f"{line[:40]!r} is not a keyword of Touchstone 2.0 or 2.1.")
    entry = Entry(number, _words(line.partition("]")[2]))
    if keyword in _SECTIONS and entry.words:
        raise text.error(number, f"damaged: nothing may follow [{keyword.title()}] on its line.")
    if text.keywords.setdefault(keyword, entry).words != entry.words:
        raise text.error(number, f"[{keyword.title()}] differs from that on line {text.keywords[keyword].line}.")
    return keyword


def _add_options(text: Text, entry: Entry) -> None:
    if not text.options:
        text.options = entry
    elif entry.words != text.options.words and not text.notes:
        text.notes.append(
            f"Warning: {text.path.name} has another option line on line {entry.line}; as Touchstone rules, only the "
            "first counts."
        )


def _add_numbers(text: Text, number: int, line: str, comma: str) -> None:
    if not text.options:
        raise text.error(
            number,
            f"{line[:30]!r} stands before any option line, such as `# GHz S MA R 50`. A comment starts with `!`.",
        )
    words = line.translate(_SPELLINGS).replace(",", comma).replace("_", "?").split()  # Python would read 1_0 as 10
    before = len(text.numbers)
    try:
        text.numbers.extend(map(float, words))
    except ValueError:
        place = len(text.numbers) - before + 1
        raise text.error(number, f"damaged: entry {place} of {line[:60]!r} is not a number.") from None
    if words:
        text.lines.append(number)
        text.counts.append(len(words))
