"""Makes each text of a figure print as its author typed it, by Matplotlib's own formulas or through TeX."""

import re
from collections.abc import Iterable

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.texmanager import TexManager
from matplotlib.text import Text
from matplotlib.ticker import FixedFormatter, FuncFormatter

from simbench.reporting.words.latex import FORMULA, as_latex, completed

# Commands of LaTeX that Matplotlib knows by another name.
_SYNONYMS = {"le": "leq", "ge": "geq", "bm": "boldsymbol", "textrm": "text", "textbf": "mathbf", "textit": "mathit"}


def has_formula(text: str) -> bool:
    """Whether the text holds formulas between dollar signs, and Matplotlib can draw them all without TeX."""
    if "$" in re.sub(r"\\\$", "", re.sub(FORMULA, "", text)) or re.search(r"\$\s*\$", text):
        return False
    try:
        return bool(re.search(FORMULA, text) and MathTextParser("path").parse(_for_mathtext(text)))
    except (ValueError, RecursionError):
        return False


def sound_formulas(labels: Iterable[str]) -> set[str]:
    """Those that may go into a LaTeX file as they are. Any other could stop the manuscript from compiling."""
    formulas = {formula for label in set(labels) if has_formula(label) for formula in re.findall(FORMULA, label)}
    if mpl.rcParams["text.usetex"]:
        found = (formula for label in set(labels) for formula in re.findall(FORMULA, label))
        in_latex_throughout = (label for label in set(labels) if "\\" in re.sub(FORMULA, "", label))
        formulas |= {latex for latex in (*found, *in_latex_throughout) if _compiles(completed(latex))}
    return formulas


def typeset(figure: Figure) -> list[str]:
    """Rewrite the figure's texts. Returns a warning for each that has to be printed as its source."""
    axes = [axis for panel in figure.axes for axis in (panel.xaxis, panel.yaxis)]
    # A tick's text comes from its formatter at each drawing, and only those that were given as text are the author's.
    named = [axis for axis in axes if isinstance(axis.get_major_formatter(), FixedFormatter | FuncFormatter)]
    ticks = {axis: axis.get_ticklabels() for axis in named}
    typed = {text: text.get_text() for text in figure.findobj(Text) if text.get_text()}
    of_ticks = {text for axis in axes for tick in axis.majorTicks for text in (tick.label1, tick.label2)}
    own = (typed.keys() - of_ticks) | {text for texts in ticks.values() for text in texts}
    failed = sorted({typed[text] for text in own if text in typed and not _rewrite(text)})
    for axis, texts in ticks.items():
        if any(text.get_text() != typed.get(text, "") for text in texts):
            axis.set_ticklabels([text.get_text() for text in texts])
    advice = "" if mpl.rcParams["text.usetex"] else " With text.usetex in the style, TeX draws the formulas."
    return [f"`{text}` cannot be typeset, and is printed as its source.{advice}" for text in failed]


def _rewrite(text: Text) -> bool:
    typed = text.get_text()
    formulas = re.findall(FORMULA, typed)
    if text.get_usetex():
        has_commands = "\\" in re.sub(FORMULA, "", typed)  # then the author has written LaTeX throughout
        for latex in [completed(typed)] * has_commands + [as_latex(typed, formulas)]:
            if (typed.isascii() and not formulas and not has_commands) or _compiles(latex, text.get_fontsize()):
                text.set_text(latex)
                return True
        text.set(usetex=False, parse_math=False)
        return False
    if has_formula(typed):
        text.set_text(_for_mathtext(typed))
        return True
    if "$" in typed:
        text.set_parse_math(False)
    return not formulas


def _for_mathtext(text: str) -> str:
    def renamed(formula: re.Match[str]) -> str:
        commands = re.sub(r"\\([a-zA-Z]+)", lambda name: "\\" + _SYNONYMS.get(name[1], name[1]), formula[0])
        return re.sub(r"(?<!\\)%", r"\\%", commands)

    return re.sub(FORMULA, renamed, text)


def _compiles(latex: str, font_points: float | str = 8) -> bool:
    try:
        for line in latex.split("\n"):
            TexManager.make_dvi(line, float(font_points))
    except RuntimeError:
        return False
    return True
