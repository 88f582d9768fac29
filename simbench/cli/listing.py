"""The `list` command: what can be run."""

import dataclasses
from typing import Any

from simbench import registry
from simbench.cli.arguments import Arguments
from simbench.cli.study import list_studies
from simbench.cli.terminal import say
from simbench.config.options import Plugin
from simbench.config.values import show
from simbench.config.yaml_files import group_files


def run_list(arguments: Arguments) -> int:
    arguments.only("list", "runs_dir")
    _list_plugins("Strategies (strategy=NAME):", registry.strategies())
    _list_plugins("Channel models (channel=NAME):", registry.channel_models())
    say(f"Experiments (experiment=NAME): {', '.join(group_files('experiment'))}\n")
    list_studies()
    return 0


def _list_plugins(title: str, family: registry.Registry[Any]) -> None:
    say(title)
    for name in family.names():
        for entry in family.entries[name]:
            say(f"\n  {name}  [{entry.origin}]\n    {entry.plugin.summary()}".rstrip())
            _list_options(entry.plugin)
        if len(family.entries[name]) > 1:
            say(f"    ERROR: {family.clash(name)}")
    for broken in family.broken:
        say(f"\n  {broken.name}  [{broken.origin}]\n    FAILED TO LOAD: {broken.cause}")
    say()


def _list_options(plugin: type[Plugin]) -> None:
    for name, field in plugin.option_fields().items():
        default = field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
        setting = f"{plugin.key}.{name}={'(required)' if default is dataclasses.MISSING else show(default)}"
        kind = plugin.option_kind(name)
        words = [field.metadata.get("help"), kind.allowed if kind.allowed.startswith("one of") else None]
        say(f"      {setting:<32}  {'; '.join(filter(None, words))}".rstrip())
