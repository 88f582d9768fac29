"""The commands for writing a strategy: `new` and `check`."""

import textwrap
from collections import Counter

from simbench.checking.channel_models import check_channel_model
from simbench.checking.strategies import check_strategy
from simbench.cli.arguments import Arguments
from simbench.cli.terminal import say
from simbench.errors import InputError
from simbench.plugins.registry import make_strategy
from simbench.plugins.template import write_strategy


def _name(arguments: Arguments, command: str) -> str:
    if len(arguments.words) != 1:
        raise InputError(f"`{command}` takes one name: simbench {command} my_method")
    return arguments.words[0].lower().removesuffix(".py")


def run_new(arguments: Arguments) -> int:
    arguments.only("new", "runs_dir")
    name = _name(arguments, "new")
    path = write_strategy(name)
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
