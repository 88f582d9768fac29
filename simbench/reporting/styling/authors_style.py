"""A user's own Matplotlib settings: a mapping, a style file, the name of a style, or a list of those."""

import importlib
import io
import os
import re
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib.font_manager import FontProperties, findfont, get_font

from simbench.config.layers import flatten
from simbench.config.text import read_text
from simbench.errors import BadSetting, suggestion
from simbench.reporting.styling.curve_looks import line_properties
from simbench.reporting.styling.house_style import WHITE_GRID, draw_line, legend_below, new_figure, styled

_MAX_BYTES = 2**20
_MAX_INCHES = 40
_TEXT_SIZES = ("axes.labelsize", "axes.titlesize", "xtick.labelsize", "ytick.labelsize", "legend.fontsize")
_TEX_PACKAGES = r"\usepackage{amsmath}\usepackage{amsfonts}\usepackage{bm}"

Style = list[str | dict[str, Any]]  # names and settings, as a study's record stores them


def checked_style(given: Any, folder: Path = Path(), looks: Iterable[tuple[str, Mapping[str, Any]]] = ()) -> Style:
    """With its files read, from `folder` or else from the current one. It draws a small figure to be sure.

    `looks` are a study's own lines, each with its name.
    """
    parts = given if isinstance(given, list | tuple) else [] if given is None else [given]
    style = [_read(part, folder) for part in parts]
    with styled(as_settings(style)):
        if style:
            _check_sizes_and_fonts()
            _try_drawing("style", {}, "pdf", "png")
        for name, look in looks:
            _try_drawing(f"the look of {name}", look, "png")
    return style


def as_settings(style: Style) -> dict[str, Any]:
    """What the style changes of simbench's own."""
    settings: dict[Any, Any] = {}
    if any(isinstance(part, str) for part in style):  # a named style was made for Matplotlib's own frame and grid
        settings = {key: mpl.rcParamsDefault[key] for key in WHITE_GRID}
    for part in style:
        settings |= _changes_by(part if isinstance(part, str) else _validated(part), settings)
    return _what_they_need(settings) if settings else {}


def stored_settings(style: Style, notes: list[str]) -> dict[str, Any]:
    """For a style that was checked when its study ran, perhaps on a machine with other styles."""
    try:
        return as_settings(style)
    except BadSetting as error:
        notes.append(f"Warning: the figures are drawn without the study's style. {error}")
        return {}


def _changes_by(part: str | dict[str, Any], earlier: Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(part, str) and part not in mpl.style.library:
        with suppress(ImportError), warnings.catch_warnings(action="ignore"):
            importlib.import_module("scienceplots")  # it adds its styles to the library
    with styled(earlier), warnings.catch_warnings(action="ignore"):  # of keys such as `backend`, which are ignored
        before = dict(dict.items(mpl.rcParams))  # reading `backend` in the usual way would start one
        try:
            mpl.style.use(part)
        except OSError:
            hint = suggestion(str(part), mpl.style.library)
            raise BadSetting(f"style={part}: there is no such file, and Matplotlib has no such style.{hint}") from None
        given = part if isinstance(part, dict) else {}
        after = dict.items(mpl.rcParams)
        return {key: value for key, value in after if value != before[key] or (key in given and value == given[key])}


def _validated(given: Mapping[Any, Any]) -> dict[str, Any]:
    settings: dict[Any, Any] = {}
    for key, value in given.items():
        if key not in mpl.rcParams:
            raise BadSetting(f"style: {key} is no setting of a Matplotlib style.{suggestion(key, mpl.rcParams)}")
        try:
            settings |= {} if key == "backend" else mpl.RcParams({key: value})
        except (ValueError, TypeError) as error:
            raise BadSetting(f"style: {key}={value}: {str(error).removeprefix(f'Key {key}: ')}.") from None
    return settings


def _what_they_need(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings, with the others without which they would not take effect."""
    current: Any = mpl.rcParams
    with styled():
        scale = settings.get("font.size", current["font.size"]) / current["font.size"]
        settings = {key: scale * current[key] for key in _TEXT_SIZES} | settings
    if any(re.match(r"[xy]tick\.(direction|top|right|major|minor)", key) for key in settings):
        settings = {"xtick.bottom": True, "ytick.left": True} | settings
    with styled(settings):
        if current["text.usetex"]:
            return settings | {"text.latex.preamble": f"{current['text.latex.preamble']}\n{_TEX_PACKAGES}"}
        if not all(map(get_font(findfont(FontProperties())).get_char_index, map(ord, "−×∞α≤"))):
            settings = {"axes.formatter.use_mathtext": True} | settings
            settings["font.family"] = [*current["font.family"], "STIXGeneral"]  # for the signs that the font lacks
    return settings


def _read(part: Any, folder: Path) -> str | dict[str, Any]:
    if isinstance(part, Mapping):
        return flatten(part)
    if not isinstance(part, str | os.PathLike):
        raise BadSetting(f"style={part!r:.40}: must be Matplotlib settings, a style file or the name of a style.")
    name = os.fspath(part)
    files = [path for path in (folder / Path(name).expanduser(), Path(name)) if path.is_file()]
    return _settings_in(files[0]) if files else name


def _settings_in(path: Path) -> dict[str, str]:
    """Matplotlib's own reader would only log a mistake."""
    settings = {}
    for number, line in enumerate(read_text(path, _MAX_BYTES).splitlines(), 1):
        text = re.sub(r'("[^"]*")|#.*', lambda found: found[1] or "", line)
        key, colon, value = text.partition(":")
        if colon:
            settings[key.strip()] = re.sub(r'^"([^"]*)"$', r"\1", value.strip())
        elif key.strip():
            raise BadSetting(f"{path}, line {number}: a style file has lines such as `font.family: serif`.")
    return settings


def _check_sizes_and_fonts() -> None:
    settings: Any = mpl.rcParams
    if not all(0 < inches <= _MAX_INCHES for inches in settings["figure.figsize"]):
        raise BadSetting(f"style: figure.figsize is in inches, and must be at most {_MAX_INCHES}, as in [3.5, 2.5].")
    for family in () if settings["text.usetex"] else settings["font.family"][:1]:
        names = " or ".join(settings.get(f"font.{family}", [family]))
        try:
            path = findfont(FontProperties(family=[family]), fallback_to_default=False)
        except ValueError:
            raise BadSetting(f"style: the font {names} is not installed. STIXGeneral comes with Matplotlib.") from None
        if Path(path).read_bytes().startswith(b"OTTO"):
            raise BadSetting(
                f"style: the font {Path(path).name} has PostScript outlines, which Matplotlib cannot embed in a sound "
                "PDF without Type 3 fonts. Choose a TrueType font, such as STIXGeneral, or set text.usetex."
            )


def _try_drawing(what: str, look: Mapping[str, Any], *formats: str) -> None:
    try:
        figure = new_figure(*mpl.rcParams["figure.figsize"][::-1])
        axes = figure.add_subplot(xlabel="$x$")
        draw_line(axes, np.arange(3), np.arange(3), "A curve", **{"marker": "o"} | line_properties(look))
        legend_below(figure)
        for suffix in formats:
            figure.savefig(io.BytesIO(), format=suffix, dpi=30)
    except Exception as error:  # Matplotlib checks most values only as it draws, and refuses them in many ways
        reason = " ".join(str(error).splitlines()[:1] + re.findall(r"(?m)^! .*", str(error))[:1])
        raise BadSetting(f"{what}: Matplotlib cannot draw with it: {reason}") from None
