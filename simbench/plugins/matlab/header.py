"""The header of a strategy's .m file: its function line, and the comments that describe it."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simbench.config import values
from simbench.plugins.matlab.code import code_of, text_of

# Any outputs, then `problem`, and perhaps a second input for the options.
_SIGNATURE = r"\s*function\s*(?:\[\s*(\w+)[\w\s,~]*\]|\s(\w+))\s*=\s*\w+\s*\(\s*problem\s*(,\s*(?:\w+|~)\s*)?\)"
_OPTION = r"""([A-Za-z]\w*)\s*=\s*('(?:[^']|'')*'|"[^"]*"|\[[^\]]*\]|[^\s,;%]+)[\s,;%]*(.*)"""
_RESERVED = ("name", "interpreter")


@dataclass(frozen=True)
class Option:
    default: Any
    kind: values.Kind
    help: str


@dataclass
class Header:
    inputs: int  # 2 if it takes options
    output: str = "design"  # the name of its first
    summary: str = ""
    label: str = ""
    uses_ris: bool = True
    run_in: Path | None = None  # the folder that it runs in, if that is not the current one
    options: dict[str, Option] = field(default_factory=dict)


def read_header(path: Path) -> Header | None:
    """None if the file is a helper. Raises ValueError with the line of a mistake."""
    if not (signature := re.match(_SIGNATURE, code_of(path))):
        return None
    header = Header(2 if signature[3] else 1, signature[1] or signature[2])
    paragraphs = [""]
    for number, text in _header_comments(text_of(path)):
        keyword, _, rest = (part.strip() for part in text.partition(":"))
        if keyword.lower() == "label":
            header.label = rest
        elif keyword.lower() == "uses_ris":
            header.uses_ris = values.BOOLEAN.parse(f"line {number}: uses_ris", rest)
        elif keyword.lower() == "run_in":
            header.run_in = _folder(path.parent, rest, f"line {number}")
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


def _folder(beside: Path, text: str, place: str) -> Path:
    name = text.strip("'\"").replace("\\", "/")
    name = os.path.expanduser(name)  # noqa: PTH111  # Path's fails on an unknown ~name
    folder = Path(os.path.normpath(beside / name))
    if not name or not folder.is_dir():
        raise ValueError(f"{place}: run_in: {text} is no folder. Give it as seen from {beside.name}/")
    return folder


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
