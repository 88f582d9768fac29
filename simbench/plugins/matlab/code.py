"""What the code in a .m file says: which functions it may call, and whether it reads the users."""

import re
from functools import lru_cache
from pathlib import Path

from simbench.config.text import read_text

_MAX_BYTES = 2**26
_BLOCK_COMMENT = r"(?ms)^[ \t]*[%#]\{[ \t]*$.*?^[ \t]*[%#]\}[ \t]*$"
# After a name, a number or a bracket, ' is the transpose, and starts no text.
_TEXT = r"(?<![\w)\]}.'])'(?:[^'\n]|'')*'" + r'|"[^"\n]*"'
_TEXT_OR_COMMENT = rf"({_TEXT})|[%#][^\n]*|\.\.\.[^\n]*\n"
_NAME = r"(?<![\w.])[A-Za-z]\w*"
_DEFINITION = r"(?m)^[ \t]*function\b[^\n;]*|(?<![\w.])\w+\s*=(?!=)|\[[^\[\]\n]*\]\s*=(?!=)"


def text_of(path: Path) -> str:
    return read_text(path, _MAX_BYTES)


def code_of(path: Path) -> str:
    """The source without its comments, and with continued lines joined."""
    return _without_comments(text_of(path))


@lru_cache(maxsize=4096)
def _without_comments(source: str) -> str:
    return re.sub(_TEXT_OR_COMMENT, lambda found: found[1] or " ", re.sub(_BLOCK_COMMENT, "", source))


def texts_in(code: str) -> set[str]:
    """What stands in quotes."""
    return {text[1:-1] for text in re.findall(_TEXT, code)}


@lru_cache(maxsize=4096)
def called_names(code: str) -> frozenset[str]:
    """The names that it uses but does not define. A text that is one name counts too, as in feval('solve')."""
    bare = re.sub(_TEXT, "''", code)
    defined = re.findall(_NAME, " ".join(re.findall(_DEFINITION, bare)))
    quoted = [text.removesuffix(".m") for text in texts_in(code) if re.fullmatch(r"[A-Za-z]\w*(\.m)?", text)]
    members = re.findall(r"\.([A-Za-z]\w*)\s*\(", bare)  # of a package or an object
    return frozenset({*re.findall(_NAME, bare), *quoted, *members} - set(defined))


def may_read_users(code: str) -> bool:
    return bool(re.search(r"""\.\s*users\b|['"]users['"]|\bproblem\s*\.\s*\(""", code))
