"""The commands for writing a strategy: `new` and `check`."""

import textwrap
from collections import Counter
from collections.abc import Iterable

from simbench.checking.strategies import Verdict
from simbench.checking.suites import fixed_keys, verdicts
from simbench.cli.arguments import Arguments
from simbench.cli.terminal import say
from simbench.config.command import steers_command
from simbench.config.composition import compose_settings
from simbench.errors import InputError
from simbench.plugins.registry import make_strategy
from simbench.plugins.template import write_strategy


def _name(arguments: Arguments, command: str) -> str:
    if len(arguments.words) != 1:
        raise InputError(f"`{command}` takes one name: simbench {command} my_method")
    return arguments.words[0].lower().removesuffix(".py")


def run_new(arguments: Arguments) -> int:
    arguments.only("new", "runs_dir")
    path = write_strategy(_name(arguments, "new"))
    name = path.stem
    say(f"Wrote {path}. Next:\n  simbench strategy={name}\n  simbench check {name}\n  simbench study leaderboard")
    return 0


def run_check(arguments: Arguments) -> int:
    overrides = arguments.unquoted()
    overrides.pop("runs_dir", None)
    arguments.only(
        "check", "runs_dir", "--config-dir", "--config-name", *(key for key in overrides if not steers_command(key))
    )
    family = "channel" if "channel" in overrides and "strategy" not in overrides and not arguments.words else "strategy"
    if arguments.words or family not in overrides:
        overrides[family] = _name(arguments, "check").removesuffix(".m")
    settings = compose_settings(overrides)
    fixed = fixed_keys(overrides, settings)
    counts = _show(verdicts(None if family == "channel" else make_strategy(settings), fixed))
    say(f"\n{overrides[family]}: {counts['ok']} cases ok, {counts['FAILED']} failed, {counts['n/a']} not applicable.")
    if not counts["ok"] and not counts["FAILED"]:
        say("It declined every case, so nothing was checked.")
    if counts["ok"] and counts["FAILED"] and family == "strategy" and not fixed:
        say(f"If it is meant for one size, hold that fixed: simbench check {overrides[family]} ris=8x8 array=8x1")
    return 1 if counts["FAILED"] or not counts["ok"] else 0


def _show(found: Iterable[Verdict]) -> Counter[str]:
    """A line for each case as it ends, and then each cause once."""
    counts = Counter[str]()
    causes: dict[str, list[Verdict]] = {}
    for verdict in found:
        counts[verdict.status] += 1
        pointer = ""
        if verdict.detail:
            causes.setdefault(verdict.cause, []).append(verdict)
            pointer = f"  [{list(causes).index(verdict.cause) + 1}]"
        say(f"{verdict.status:<8}{verdict.case}{pointer}")
    for number, (first, *others) in enumerate(causes.values(), 1):
        more = f", and {len(others)} more" if others else ""
        say(f"\n[{number}] {first.case}{more}:\n{textwrap.indent(first.detail, '    ')}")
    return counts
