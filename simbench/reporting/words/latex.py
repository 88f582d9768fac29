"""Text for LaTeX. All of it prints as it was typed, apart from the formulas that are known to be sound."""

import re
import unicodedata
from collections.abc import Collection

FORMULA = r"(?<!\\)\$(?:\\.|[^$\\])+\$"

_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_GREEK = {
    letter: "\\" + (str.lower if letter.islower() else str.title)(unicodedata.name(letter).split()[-1])
    for letter in "αβγδζηθικμνξπρστυχψωΓΔΘΞΠΣΥΦΨΩ"
}
_SYMBOLS = _GREEK | {letter: rf"\mathrm{{{latin}}}" for letter, latin in _LIKE_LATIN.items()}
_SYMBOLS |= {"λ": r"\lambda", "Λ": r"\Lambda", "ε": r"\varepsilon", "ϵ": r"\epsilon", "φ": r"\varphi", "ϕ": r"\phi"}
_SYMBOLS |= {"ς": r"\varsigma", "ϑ": r"\vartheta", "µ": r"\mu", "\N{OHM SIGN}": r"\Omega", "∞": r"\infty", "−": "-"}
_SYMBOLS |= {"±": r"\pm", "×": r"\times", "·": r"\cdot", "≤": r"\le", "≥": r"\ge", "≈": r"\approx", "≠": r"\ne"}
_SYMBOLS |= {"→": r"\to", "²": "^2", "³": "^3", "°": r"^\circ", "†": r"\dagger", "‡": r"\ddagger"}
_IN_TEXT = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "–": "--",
}
_IN_TEXT |= {character: f"\\{character}" for character in "&%$#_{}"}
_IN_TEXT |= {symbol: f"${command}$" for symbol, command in _SYMBOLS.items()}


def as_latex(text: str, formulas: Collection[str] = ()) -> str:
    """Only `formulas`, each with its dollar signs, are set as formulas."""
    parts = re.split(f"({FORMULA})", text)
    escaped = (completed(part) if part in formulas else "".join(_IN_TEXT.get(c, c) for c in part) for part in parts)
    return re.sub(r"^-(?=\d)", "$-$", "".join(escaped))


def completed(latex: str) -> str:
    """An author's own LaTeX, with a command for each symbol that pdflatex lacks, and with stray signs escaped."""
    stray = "%#" if r"\begin" in latex else "%#&"  # a matrix needs its &
    latex = re.sub(rf"(?<!\\)[{stray}]", r"\\\g<0>", latex)
    return "".join(rf"\ensuremath{{{_SYMBOLS[c]}}}" if c in _SYMBOLS else c for c in latex)
