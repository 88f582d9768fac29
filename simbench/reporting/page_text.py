"""An author's LaTeX as HTML, so that the page needs no script and no network to show a formula."""

import re
from collections.abc import Collection, Iterator

from markupsafe import Markup, escape
from matplotlib.mathtext import get_unicode_index

from simbench.reporting.words.latex import sound_parts

_TOKEN = r"\\[a-zA-Z]+|\\.|\\\Z|-{2,3}|``|''|."
_SIGNS = {"~": "\N{NO-BREAK SPACE}", "--": "–", "---": "—", "``": "“", "''": "”", r"\!": "", r"\(": "", r"\)": ""}
_SIGNS |= dict.fromkeys((r"\,", r"\;", r"\:", r"\\", r"\quad", r"\qquad"), " ")
_SIGNS |= {r"\le": "≤", r"\ge": "≥", r"\ne": "≠", r"\|": "‖", r"\left": "", r"\right": ""}
_TAGS = {r"\emph": "i", r"\textit": "i", r"\textbf": "b", r"\mathbf": "b", r"\boldsymbol": "b", r"\bm": "b"}
_ACCENTS = {r"\hat": "\u0302", r"\tilde": "\u0303", r"\bar": "\u0304", r"\dot": "\u0307", r"\vec": "\u20d7"}
_ACCENTS |= {r"\"": "\u0308", r"\'": "\u0301", r"\`": "\u0300", r"\widehat": "\u0302", r"\overline": "\u0305"}
_REFERENCES = (r"\cite", r"\ref", r"\eqref")
_ONLY_THEIR_ARGUMENT = r"\\(text[a-z]{0,2}|math[a-z]+|operatorname|mbox|ensuremath|rm|bf|it)"


def as_html(text: str, formulas: Collection[str]) -> Markup:
    """Only `formulas` are read as LaTeX, as in a manuscript."""
    parts = sound_parts(str(text), formulas)
    return Markup("").join(latex_as_html(part) if part in formulas else part for part in parts)


def latex_as_html(latex: str) -> Markup:
    """A command that it does not know prints as its name, which suits `\\log` and its like."""
    tokens = iter(re.findall(_TOKEN, latex, re.DOTALL))
    return Markup("").join(_read(token, tokens) for token in tokens)


def _read(token: str, rest: Iterator[str]) -> Markup:
    def argument() -> Markup:
        return _read(next((following for following in rest if following != " "), ""), rest)

    if token == "{":
        return Markup("").join(_read(inner, rest) for inner in iter(lambda: next(rest, "}"), "}"))
    if token in ("_", "^"):
        return Markup("<{0}>{1}</{0}>").format("sub" if token == "_" else "sup", argument())
    if token in _TAGS:
        return Markup("<{0}>{1}</{0}>").format(_TAGS[token], argument())
    if token in _ACCENTS:
        return argument() + _ACCENTS[token]
    if token in _REFERENCES:
        return Markup("[{}]").format("".join(iter(lambda: next(rest, "}"), "}")).rpartition("{")[2])
    if token.endswith("frac"):
        return Markup("({})/({})").format(argument(), argument())
    if token == r"\sqrt":
        return Markup("√({})").format(argument())
    if token in ("$", "}") or re.fullmatch(_ONLY_THEIR_ARGUMENT, token):
        return Markup("")
    return escape(_SIGNS[token] if token in _SIGNS else _symbol(token))


def _symbol(token: str) -> str:
    if not re.fullmatch(r"\\[a-zA-Z]{2,}", token):
        return token.removeprefix("\\")
    try:
        return chr(get_unicode_index(token))
    except ValueError:
        return token[1:]
