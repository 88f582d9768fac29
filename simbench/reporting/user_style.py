"""A user's own Matplotlib settings: a mapping, a style file, the name of a style, or a list of those."""

import io
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib.font_manager import FontProperties, findfont

from simbench.config.layers import flatten
from simbench.config.text import read_text
from simbench.errors import BadSetting, suggestion
from simbench.reporting.style import new_figure, styled

_MAX_BYTES = 2**20

Style = list[str | dict[str, Any]]  # names and settings, as a study's record stores them


def checked_style(given: Any, folder: Path = Path()) -> Style:
    """With its files read, from `folder` or else from the current one. It draws a small figure to be sure."""
    parts = given if isinstance(given, list | tuple) else [given]
    style = [_read(part, folder) for part in parts]
    if style:
        with styled(as_settings(style)):
            _try_drawing()
    return style


def as_settings(style: Style) -> dict[str, Any]:
    settings: dict[Any, Any] = {}
    for part in style:
        for key, value in (mpl.style.library.get(part, {}) if isinstance(part, str) else part).items():
            if key not in mpl.rcParams or key in ("backend", "interactive"):
                raise BadSetting(f"style: {key} is no setting of a Matplotlib style.{suggestion(key, mpl.rcParams)}")
            try:
                settings |= mpl.RcParams({key: value})
            except (ValueError, TypeError) as error:
                raise BadSetting(f"style: {key}={value}: {str(error).removeprefix(f'Key {key}: ')}.") from None
    return settings


def _read(part: Any, folder: Path) -> str | dict[str, Any]:
    if isinstance(part, Mapping):
        return flatten(part)
    if not isinstance(part, str | os.PathLike):
        raise BadSetting(f"style={part!r:.40}: must be Matplotlib settings, a style file or the name of a style.")
    name = os.fspath(part)
    files = [path for path in (folder / Path(name).expanduser(), Path(name)) if path.is_file()]
    if files:
        return _settings_in(files[0])
    if name not in mpl.style.library:
        hint = suggestion(name, mpl.style.library)
        raise BadSetting(f"style={name}: there is no such file, and Matplotlib has no style of this name.{hint}")
    return name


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


def _try_drawing() -> None:
    try:
        if not mpl.rcParams["text.usetex"]:
            findfont(FontProperties(), fallback_to_default=False)
    except ValueError:
        settings: Any = mpl.rcParams
        names = [name for family in settings["font.family"] for name in settings.get(f"font.{family}", [family])]
        raise BadSetting(
            f"style: the font {' or '.join(names)} is not installed. STIXGeneral comes with Matplotlib."
        ) from None
    try:
        figure = new_figure(1, 1)
        figure.text(0, 0, "$x$")
        figure.savefig(io.BytesIO(), format="png")
    except (ValueError, RuntimeError, OSError) as error:
        raise BadSetting(f"style: Matplotlib cannot draw with it: {str(error).splitlines()[0]}") from None
