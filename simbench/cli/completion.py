"""Completion of commands, keys and values in bash and zsh. argcomplete talks to the shell."""

import argparse
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import argcomplete

from simbench.cli.arguments import LONG_FLAGS
from simbench.config.layers import FAMILIES
from simbench.config.scenario import KEYS
from simbench.config.values import BOOLEAN, PATH, Kind, show
from simbench.config.yaml_text import group_files
from simbench.errors import SimbenchError
from simbench.metrics import METRICS
from simbench.plugins import registry
from simbench.results.store import Store

_OWN_KEYS = {"report": ["metric"], "ui": ["metric", "port"], "export": ["format", "overwrite", "training"]}
_GROUPS = ("experiment", "cluster")


def shell_code(shell: str) -> str:
    return argcomplete.shellcode(["simbench"], shell=shell)


def complete(commands: Iterable[str]) -> None:
    """Answer the shell, and end the process."""

    def completer(prefix: str, parsed_args: argparse.Namespace, **_more: Any) -> list[str]:
        with suppress(SimbenchError, OSError):  # a completion has no place for an error
            return candidates(parsed_args.words or [], prefix, commands)
        return []

    # No word counts as an option, so that all of them reach the completer.
    parser = argparse.ArgumentParser(add_help=False, prefix_chars="\0")
    parser.add_argument("words", nargs="*").completer = completer  # type: ignore[attr-defined]
    argcomplete.autocomplete(parser, always_complete_options=False)


def candidates(earlier: Sequence[str], typed: str, commands: Iterable[str]) -> list[str]:
    """What the word that has been `typed` so far may become, after the `earlier` words."""
    given = dict(word.split("=", 1) for word in earlier if "=" in word)
    command = next((word for word in earlier if word in commands), "")
    options = _plugin_options(given)
    key, equals, values = typed.partition("=")
    if equals:
        head, comma, last = values.rpartition(",")
        found = [f"{key}={head}{comma}{value}" for value in _values(key, last, options)]
    elif typed.startswith("-"):
        found = LONG_FLAGS
    else:
        keys = [*KEYS, "experiment", *options, *_OWN_KEYS.get(command, ())]
        found = [*(_words_after(command, given) if earlier else commands), *(f"{key}=" for key in keys)]
    return [each for each in found if each.startswith(typed)]


def _family(key: str) -> registry.Registry[Any]:
    return registry.strategies() if key == "strategy" else registry.channel_models()


def _plugin_options(given: dict[str, str]) -> dict[str, Kind]:
    """Those of the strategies and channel models that the command names so far."""
    return {
        f"{family}.{option}": entry.plugin.option_kind(option)
        for family in FAMILIES
        for name in given.get(family, KEYS[family].default).split(",")
        for entry in _family(family).entries.get(name, [])
        for option in entry.plugin.option_fields()
    }


def _words_after(command: str, given: dict[str, str]) -> list[str]:
    if command == "study":
        return list(group_files("study"))
    if command == "check":
        return registry.strategies().names()
    if command in ("report", "ui", "export"):
        return ["latest", *(record.id for record in Store(Path(given.get("runs_dir", "runs"))).sweeps())]
    return []


def _values(key: str, typed: str, options: dict[str, Kind]) -> list[str]:
    if key in FAMILIES:
        return _family(key).names()
    if key in _GROUPS:
        return list(group_files(key))
    if key == "metric":
        return list(METRICS)
    kind = KEYS[key].kind if key in KEYS else options.get(key)
    if kind is PATH:
        return _files(typed)
    if kind is BOOLEAN:
        return ["true", "false"]
    default = [show(KEYS[key].default)] if key in KEYS else []
    return list(dict.fromkeys([*(kind.words if kind else ()), *default]))


def _files(typed: str) -> list[str]:
    folder, slash, _ = typed.rpartition("/")
    return [
        f"{folder}{slash}{each.name}{'/' if each.is_dir() else ''}"
        for each in Path(folder + slash).expanduser().iterdir()
    ]
