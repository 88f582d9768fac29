"""Commands for the user to copy, quoted for the user's shell."""

import re
import shlex
import sys
from collections.abc import Iterable


def quoted(word: str) -> str:
    """In double quotes where those work in every shell. cmd.exe knows no others."""
    if re.fullmatch(r"[\w@+=:,./-]+", word) or (sys.platform == "win32" and re.fullmatch(r"[\w@+=:./\\-]+", word)):
        return word
    if sys.platform == "win32":  # a backslash is special only before a quote
        return '"' + re.sub(r'(\\*)("|$)', lambda found: 2 * found[1] + found[2].replace('"', r"\""), word) + '"'
    return shlex.quote(word) if re.search(r'["$`!\\]', word) else f'"{word}"'


def joined(words: Iterable[str]) -> str:
    return " ".join(map(quoted, words))
