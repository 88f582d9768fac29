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
_SYMBOLS |= {
    symbol: f"\\{command}"
    for symbol, command in re.findall(
        r"(\S)(\S+)",
        "ℓell ∈in ∉notin ∋ni ⊂subset ⊆subseteq ⊃supset ⊇supseteq ∪cup ∩cap ∅emptyset ∀forall ∃exists ¬neg ∧wedge ∨vee "
        "∂partial ∇nabla ∑Sigma ∏Pi ∫int √surd ∝propto ∼sim ≃simeq ≅cong ≡equiv ≪ll ≫gg ⪯preceq ⪰succeq ≺prec ≻succ "
        "∓mp ÷div ∗ast ⋆star ∘circ ∙bullet ⋅cdot ⊕oplus ⊗otimes ⊙odot ⊥perp ∥parallel ‖Vert ∣mid ∠angle ⊤top ℏhbar "
        "ℜRe ℑIm ←leftarrow ↔leftrightarrow ↑uparrow ↓downarrow ⇒Rightarrow ⇐Leftarrow ⇔Leftrightarrow ↦mapsto ⋯cdots "
        "⟨langle ⟩rangle ⌊lfloor ⌋rfloor ⌈lceil ⌉rceil ∆Delta ϱvarrho ϖvarpi ≲lesssim ≳gtrsim ⩽le ⩾ge",
    )
}
_SYMBOLS |= {"′": "{}'", "″": "{}''", "\N{THIN SPACE}": r"\,", "\N{NARROW NO-BREAK SPACE}": r"\,"}
_FONTS = {"DOUBLE-STRUCK": "mathbb", "SCRIPT": "mathcal", "BOLD": "mathbf"}
# Commands of amsmath, amssymb and bm, each with what plain LaTeX can print in its place.
_STAND_INS = {
    "text": r"\textrm",
    "operatorname": r"\mathrm",
    "boldsymbol": r"\mathbf",
    "bm": r"\mathbf",
    "mathbb": r"\mathbf",
    "dfrac": r"\frac",
    "lesssim": r"\stackrel{<}{\sim}",
    "gtrsim": r"\stackrel{>}{\sim}",
}
# Further commands that LaTeX knows without a package.
_PLAIN_COMMANDS = (
    "mathrm mathbf mathit mathcal mathsf mathtt textrm textbf textit emph rm it bf frac sqrt hat bar tilde vec dot "
    "widehat widetilde overline left right log ln exp sin cos max min sum prod leq geq neq rightarrow prime ldots quad"
)
_IN_TEXT = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a row's end, this and the star would belong to the line break
    "*": "{*}",
    "–": "--",
}
_IN_TEXT |= {character: f"\\{character}" for character in "&%$#_{}"}


def as_latex(text: str, formulas: Collection[str] = ()) -> str:
    """Only `formulas`, each with its dollar signs, are set as formulas. A whole label among them stays LaTeX too."""
    escaped = "".join(completed(part) if part in formulas else _escaped(part) for part in sound_parts(text, formulas))
    escaped = re.sub(r'(^|(?<=[\s(]))(?<!\\)"', "``", escaped)
    return re.sub(r"^-(?=\d)", "$-$", re.sub(r'(?<!\\)"', "''", escaped))


def sound_parts(text: str, formulas: Collection[str]) -> list[str]:
    """The text, cut so that each of `formulas` is a part of its own."""
    whole_labels = sorted((label for label in formulas if not re.fullmatch(FORMULA, label)), key=len, reverse=True)
    return re.split(f"({'|'.join([*map(re.escape, whole_labels), FORMULA])})", text)


def _escaped(text: str) -> str:
    text = re.sub(r"(^|(?<=[\s(]))'(?=\w[^']*')", "`", text)
    return "".join(_IN_TEXT.get(char) or (f"${symbol}$" if (symbol := _symbol(char)) else char) for char in text)


def _symbol(char: str) -> str:
    """The formula for a character that pdflatex lacks. It is empty for any other."""
    if char.isascii() or char in _SYMBOLS:
        return _SYMBOLS.get(char, "")
    kind = unicodedata.decomposition(char).partition(" ")[0]
    plain = unicodedata.normalize("NFKC", char)
    if kind not in ("<sub>", "<super>", "<font>") or not (plain.isascii() or plain in _SYMBOLS):
        return ""
    plain = _SYMBOLS.get(plain, plain)
    if kind != "<font>":
        return f"{{}}{'_' if kind == '<sub>' else '^'}{{\\mathrm{{{plain}}}}}"
    fonts = [font for word, font in _FONTS.items() if word in unicodedata.name(char)]
    return rf"\{fonts[0]}{{{plain}}}" if fonts else plain


def completed(latex: str) -> str:
    """An author's own LaTeX, with a command for each symbol that pdflatex lacks, and with stray signs escaped."""
    stray = "%#" if r"\begin" in latex else "%#&"  # a matrix needs its &
    latex = re.sub(rf"(?<!\\)[{stray}]", r"\\\g<0>", latex)
    return "".join(rf"\ensuremath{{{symbol}}}" if (symbol := _symbol(char)) else char for char in latex)


def compiles_anywhere(label: str) -> bool:
    """Whether pdflatex surely needs no package for it. Matplotlib draws more, such as \\degree and Cyrillic letters."""
    known = {*_PLAIN_COMMANDS.split(), *_STAND_INS, *(command.removeprefix("\\") for command in _SYMBOLS.values())}
    has_known_letters = all(_symbol(char) or (char <= "ÿ" and char not in "«»ÐÞðþ") or char == "–" for char in label)
    return has_known_letters and known.issuperset(re.findall(r"\\([a-zA-Z]+)", label))


def stand_ins(latex: str) -> list[str]:
    """Lines that let it compile in a manuscript without the packages that it uses. With those, they do nothing."""
    used = set(re.findall(r"\\([a-zA-Z]+)", latex))
    return [rf"\providecommand{{\{name}}}{{{other}}}" for name, other in _STAND_INS.items() if name in used]
