"""The commands for writing a plugin: `new` and `check`."""

import textwrap
from collections import Counter
from collections.abc import Iterable

from simbench import shell
from simbench.checking.strategies import Verdict, keys_to_hold
from simbench.checking.suites import fixed_keys, verdicts
from simbench.cli.arguments import Arguments
from simbench.cli.terminal import say
from simbench.config.command import steers_command
from simbench.config.composition import compose_settings
from simbench.config.values import show
from simbench.errors import InputError
from simbench.plugins.template import write_channel_model, write_strategy
from simbench.running.making import maker_by_name


def _name(arguments: Arguments, command: str) -> str:
    if len(arguments.words) != 1:
        raise InputError(f"`{command}` takes one name: simbench {command} my_method")
    return arguments.words[0].lower().removesuffix(".py")


def run_new(arguments: Arguments) -> int:
    settings = arguments.only("new", "runs_dir", "channel", "strategy")
    if len(arguments.words) + len(settings.keys() - {"runs_dir"}) != 1:
        raise InputError("`new` takes one name: simbench new my_method, or simbench new channel=my_site")
    if "channel" in settings:
        path = write_channel_model(settings["channel"].lower())
        say(f"Wrote {path}. Next:\n  simbench channel={path.stem}\n  simbench check channel={path.stem}")
        return 0
    arguments.words += [settings["strategy"]] if "strategy" in settings else []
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
    strategy = None if family == "channel" else maker_by_name(settings)
    found = _show(verdicts(strategy, fixed))
    counts = Counter(verdict.status for verdict in found)
    say(f"\n{overrides[family]}: {counts['ok']} cases ok, {counts['FAILED']} failed, {counts['n/a']} not applicable.")
    if not counts["ok"] and not counts["FAILED"]:
        say("It declined every case, so nothing was checked.")
    if strategy and counts["ok"] and (held := keys_to_hold(strategy, found, fixed)):
        again = {key: value for key, value in overrides.items() if key != "strategy"} | held
        words = shell.joined(f"{key}={show(value)}" for key, value in again.items())
        say(f"It fails where {' or '.join(held)} changes. If it is not meant for that, hold those keys fixed:")
        say(f"  simbench check {overrides[family]} {words}")
    return 1 if counts["FAILED"] or not counts["ok"] else 0


def _show(found: Iterable[Verdict]) -> list[Verdict]:
    """A line for each case as it ends, and then each cause once."""
    shown = []
    causes: dict[str, list[Verdict]] = {}
    for verdict in found:
        shown.append(verdict)
        pointer = ""
        if verdict.detail:
            causes.setdefault(verdict.cause, []).append(verdict)
            pointer = f"  [{list(causes).index(verdict.cause) + 1}]"
        say(f"{verdict.status:<8}{verdict.case}{pointer}")
    for number, (first, *others) in enumerate(causes.values(), 1):
        more = f", and {len(others)} more" if others else ""
        say(f"\n[{number}] {first.case}{more}:\n{textwrap.indent(first.detail, '    ')}")
    return shown
