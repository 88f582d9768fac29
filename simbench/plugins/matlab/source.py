"""What a strategy's .m files say: its header, and the helpers and data that it reaches."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simbench.config import values
from simbench.config.text import read_text

_MAX_BYTES = 2**26
_SIGNATURE = r"\s*function\s+\[?\s*design\s*\]?\s*=\s*\w+\s*\(\s*problem\s*(,\s*(?:\w+|~)\s*)?\)"
_OPTION = r"""([A-Za-z]\w*)\s*=\s*('(?:[^']|'')*'|"[^"]*"|\[[^\]]*\]|[^\s,;%]+)[\s,;%]*(.*)"""
_BLOCK_COMMENT = r"(?ms)^\s*[%#]\{\s*$.*?^\s*[%#]\}\s*$"
_COMMENT_LINE = r"(?m)^\s*[%#].*$"
_RESERVED = ("name", "interpreter")


@dataclass(frozen=True)
class Option:
    default: Any
    kind: values.Kind
    help: str


@dataclass
class Header:
    inputs: int  # 2 if it takes options
    summary: str = ""
    label: str = ""
    uses_ris: bool = True
    options: dict[str, Option] = field(default_factory=dict)


def code_of(path: Path) -> str:
    """The source without its lines of comments, and with continued lines joined."""
    source = re.sub(_COMMENT_LINE, "", re.sub(_BLOCK_COMMENT, "", read_text(path, _MAX_BYTES)))
    return re.sub(r"\.\.\.[^\n']*\n", " ", source)


def read_header(path: Path) -> Header | None:
    """None if the file is a helper. Raises ValueError with the line of a mistake."""
    if not (signature := re.match(_SIGNATURE, code_of(path))):
        return None
    header = Header(2 if signature[1] else 1)
    paragraphs = [""]
    for number, text in _header_comments(read_text(path, _MAX_BYTES)):
        keyword, _, rest = (part.strip() for part in text.partition(":"))
        if keyword.lower() == "label":
            header.label = rest
        elif keyword.lower() == "uses_ris":
            header.uses_ris = values.BOOLEAN.parse(f"line {number}: uses_ris", rest)
        elif keyword.lower() == "option":
            _add_option(header, rest, f"line {number}")
        elif text:
            paragraphs[-1] += " " + re.sub(rf"^{re.escape(path.stem.upper())}\b[\s:-]*", "", text)
        else:
            paragraphs.append("")
    header.summary = next((each.strip() for each in paragraphs if each.strip()), "")
    return header


def _header_comments(source: str) -> Iterable[tuple[int, str]]:
    """Those before the first statement, above the function line or under it."""
    in_block = is_continued = False
    for number, line in enumerate(map(str.strip, source.split("\n")), 1):
        if line in ("%{", "%}"):
            in_block = line == "%{"
        elif in_block or line[:1] in ("%", "#", ""):
            yield number, line.lstrip("%#").strip()
        elif line.startswith("function") or is_continued:
            is_continued = "..." in line
        else:
            return


def _add_option(header: Header, text: str, place: str) -> None:
    if not (found := re.fullmatch(_OPTION, text)):
        raise ValueError(f"{place}: write an option as `% option: steps = 100, what it does`")
    name, literal, help_text = found.groups()
    if name in _RESERVED or name in header.options:
        raise ValueError(f"{place}: the name {name} is taken")
    if header.inputs < 2:
        raise ValueError(f"{place}: a strategy with options must take them: NAME(problem, options)")
    if literal[0] in "'\"":
        header.options[name] = Option(literal[1:-1].replace(2 * literal[0], literal[0]), values.TEXT, help_text)
        return
    kind = values.BOOLEAN if literal in ("true", "false") else values.number()
    if literal[0] == "[":
        kind = values.sequence(kind, tuple)
        literal = ",".join(re.findall(r"[^\s,;\[\]]+", literal))
    try:
        header.options[name] = Option(kind.convert(literal), kind, help_text)
    except ValueError:
        raise ValueError(f"{place}: a default is a number, true, false, 'text' or a [vector] of numbers") from None


def reached_from(strategy: Path, candidates: Iterable[Path]) -> dict[Path, str]:
    """The code of the strategy, and of each candidate whose name stands in any of that code."""
    unreached = set(candidates) - {strategy}
    reached = {strategy: code_of(strategy)}
    pending = [strategy]
    while pending:
        words = set(re.findall(r"[A-Za-z]\w*", reached[pending.pop()]))
        for path in sorted(each for each in unreached if each.stem in words):
            unreached.remove(path)
            reached[path] = code_of(path)
            pending.append(path)
    return reached


def may_read_users(code: str) -> bool:
    return bool(re.search(r"""\.\s*users\b|['"]users['"]|\bproblem\s*\.\s*\(""", code))
