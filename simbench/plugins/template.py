"""Starting a strategy or a channel model of one's own from a working one."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from simbench.config.options import NAME_PATTERN
from simbench.errors import InputError
from simbench.plugins import registry

# The first would be read as something else in a command or study; Windows gives no file the others.
_RESERVED = r"all|none|null|con|prn|aux|nul|com\d|lpt\d"
_MATLAB_KEYWORDS = (
    "break|case|catch|continue|do|else|elseif|end|for|function|global|if|otherwise|return|switch|try|while"
)


def write_strategy(name: str) -> Path:
    """In Python, or for MATLAB and Octave if the name ends in .m."""
    suffix = ".m" if name.endswith(".m") else ".py"
    return _write(registry.strategies, "strategies", name.removesuffix(suffix), suffix)


def write_channel_model(name: str) -> Path:
    return _write(registry.channel_models, "channels", name.removesuffix(".py"), ".py")


def _write(look_up: Callable[[], registry.Registry[Any]], folder: str, name: str, suffix: str) -> Path:
    from jinja2 import Template  # slow to import

    reserved = f"{_RESERVED}|{_MATLAB_KEYWORDS}" if suffix == ".m" else _RESERVED
    if not re.fullmatch(NAME_PATTERN, name) or re.fullmatch(reserved, name):
        cleaned = re.sub(r"[^a-z0-9]+", "_", name).strip("_")
        example = cleaned if cleaned != name and re.fullmatch(NAME_PATTERN, cleaned) else "my_method"
        raise InputError(f"{name}: a name is a letter, then letters, digits or _, and no reserved word. Try {example}.")
    path = Path(folder, f"{name}{suffix}")
    family = look_up()
    key = family.base.key
    if not path.exists() and (taken := family.entries.get(name)):
        raise InputError(f"{name}: there is a {key} of this name already ({taken[0].origin}).")
    source = Path(__file__).with_name(f"{key}{suffix}.jinja").read_text("utf-8")
    words = {"class_name": name.title().replace("_", "") + key.title(), "label": name.replace("_", " ").capitalize()}
    text = Template(source, keep_trailing_newline=True).render(name=name, **words)
    try:
        path.parent.mkdir(exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        cause = "it exists already, and is left as it is" if path.exists() else error.strerror
        raise InputError(f"{path} was not written: {cause}.") from None
    return path
