"""What --cfg prints."""

from collections.abc import Mapping
from typing import Any

import yaml

from simbench.cli.terminal import say
from simbench.config.layers import nest
from simbench.sweeping.launchers import LauncherConfig


def as_yaml(settings: Mapping[str, Any]) -> str:
    return yaml.safe_dump(nest(settings), sort_keys=False, allow_unicode=True).rstrip()


def show_settings(part: str, job: str, launcher: LauncherConfig) -> None:
    if part != "hydra":
        say(job)
    if part != "job":
        say(as_yaml({"hydra.launcher": launcher.options, "hydra.job.env_set": launcher.environment}))
