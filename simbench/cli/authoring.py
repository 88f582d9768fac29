"""The commands for writing a strategy: `new` and `check`."""

import re
import textwrap
from collections import Counter
from pathlib import Path

from simbench import registry
from simbench.channel_conformance import check_channel_model
from simbench.cli.arguments import Arguments
from simbench.cli.terminal import say
from simbench.config.options import NAME_PATTERN
from simbench.conformance import check_strategy
from simbench.errors import InputError
from simbench.job import make_strategy

# The first would be read as something else in a command or study; Windows gives no file the others.
_RESERVED = r"all|none|null|con|prn|aux|nul|com\d|lpt\d"


def _name(arguments: Arguments, command: str) -> str:
    if len(arguments.words) != 1:
        raise InputError(f"`{command}` takes one name: simbench {command} my_method")
    return arguments.words[0].lower().removesuffix(".py")


def run_new(arguments: Arguments) -> int:
    from jinja2 import Template

    arguments.only("new", "runs_dir")
    name = _name(arguments, "new")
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
    say(f"Wrote {path}. Next:\n  simbench strategy={name}\n  simbench check {name}\n  simbench study leaderboard")
    return 0


def run_check(arguments: Arguments) -> int:
    family = "channel" if "channel" in arguments.overrides and not arguments.words else "strategy"
    settings = {key: value for key, value in arguments.unquoted().items() if key.partition(".")[0] == family}
    arguments.only("check", "runs_dir", f"{family}.OPTION", *settings)
    name = settings[family] if family in settings and not arguments.words else _name(arguments, "check")
    settings[family] = name
    counts = Counter[str]()
    causes = set()
    for verdict in check_channel_model(settings) if family == "channel" else check_strategy(make_strategy(settings)):
        counts[verdict.status] += 1
        say(f"{verdict.status:<8}{verdict.case}")
        if verdict.detail:
            say(textwrap.indent("as above" if verdict.detail in causes else verdict.detail, " " * 10))
            causes.add(verdict.detail)
    say(f"\n{name}: {counts['ok']} cases ok, {counts['FAILED']} failed, {counts['n/a']} not applicable.")
    if not counts["ok"] and not counts["FAILED"]:
        say("It declined every case, so nothing was checked.")
    return 1 if counts["FAILED"] or not counts["ok"] else 0
