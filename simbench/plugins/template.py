"""Starting a strategy of one's own from a working one."""

import re
from pathlib import Path

from simbench.config.options import NAME_PATTERN
from simbench.errors import InputError
from simbench.plugins import registry

# The first would be read as something else in a command or study; Windows gives no file the others.
_RESERVED = r"all|none|null|con|prn|aux|nul|com\d|lpt\d"


def write_strategy(name: str) -> Path:
    from jinja2 import Template  # slow to import

    if not re.fullmatch(NAME_PATTERN, name) or re.fullmatch(_RESERVED, name):
        cleaned = re.sub(r"[^a-z0-9]+", "_", name).strip("_")
        example = cleaned if cleaned != name and re.fullmatch(NAME_PATTERN, cleaned) else "my_method"
        raise InputError(f"{name}: a name is a letter, then letters, digits or _, and no reserved word. Try {example}.")
    path = Path("strategies", f"{name}.py")
    if not path.exists() and (taken := registry.strategies().entries.get(name)):
        raise InputError(f"{name}: there is a strategy of this name already ({taken[0].origin}).")
    template = Template(Path(__file__).with_name("strategy.py.jinja").read_text("utf-8"), keep_trailing_newline=True)
    class_name = name.title().replace("_", "") + "Strategy"
    try:
        path.parent.mkdir(exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(template.render(name=name, class_name=class_name))
    except OSError as error:
        cause = "it exists already, and is left as it is" if path.exists() else error.strerror
        raise InputError(f"{path} was not written: {cause}.") from None
    return path
