"""The `list` command: what can be run."""

import dataclasses
from typing import Any

from simbench.cli.arguments import Arguments
from simbench.cli.terminal import say
from simbench.config.options import Plugin, family_of, methods_of
from simbench.config.values import show
from simbench.config.yaml_text import group_files, read_yaml
from simbench.errors import InputError
from simbench.plugins import registry


def run_list(arguments: Arguments) -> int:
    arguments.only("list", "runs_dir")
    _list_plugins("Strategies (strategy=NAME):", registry.strategies())
    _list_plugins("Channel models (channel=NAME):", registry.channel_models())
    say(f"Experiments (experiment=NAME): {', '.join(group_files('experiment'))}\n")
    list_studies()
    return 0


def list_studies() -> None:
    say("Studies (simbench study NAME, or the path of your own):")
    for name, path in group_files("study").items():
        try:
            title = read_yaml(path).get("title", "")
        except InputError as error:
            title = str(error)
        say(f"  {name:<20}{title}")


def _list_plugins(title: str, family: registry.Registry[Any]) -> None:
    say(title)
    for name in family.names():
        for entry in family.entries[name]:
            say(f"\n  {name}  [{entry.origin}]\n    {methods_of(entry.plugin).summary()}".rstrip())
            _list_options(entry.plugin)
        if len(family.entries[name]) > 1:
            say(f"    ERROR: {family.clash(name)}")
    for broken in family.broken:
        say(f"\n  {broken.name}  [{broken.origin}]\n    FAILED TO LOAD: {broken.cause}")
    for missed in family.near_misses:
        say(f"\n  Not listed: {missed.cause}.")
    say()


def _list_options(plugin: type[Plugin]) -> None:
    for name, field in plugin.option_fields().items():
        default = field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
        setting = f"{family_of(plugin)}.{name}={'(required)' if default is dataclasses.MISSING else show(default)}"
        kind = plugin.option_kind(name)
        words = [field.metadata.get("help"), kind.allowed if kind.allowed.startswith("one of") else None]
        say(f"      {setting:<32}  {'; '.join(filter(None, words))}".rstrip())
