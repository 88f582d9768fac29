"""Where a sweep's jobs run. Hydra composes the launcher's options, and we call joblib or submitit with them."""

import importlib.util
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simbench import paths
from simbench.config.command import Command, is_for_hydra
from simbench.config.composition import hydra_compose
from simbench.config.layers import flatten
from simbench.config.values import choice
from simbench.config.yaml_text import find_file, read_yaml
from simbench.errors import BadSetting, InputError

_LAUNCHERS = choice("basic", "joblib", "submitit_local", "submitit_slurm")
_HONOURED = r"hydra/launcher|hydra\.launcher\..+|hydra\.job\.name|hydra\.job\.env_set.*"
_TRUE_ALREADY = (
    r"hydra\.job\.chdir=false|hydra\.output_subdir=null|hydra\.mode=run|hydra\.verbose=false|hydra/sweeper=basic"
    r"|hydra/(job|hydra)_logging=(none|disabled)"
)


@dataclass(frozen=True)
class LauncherConfig:
    name: str = "basic"
    options: dict[str, Any] = field(default_factory=dict)
    environment: dict[str, str] = field(default_factory=dict)
    given: frozenset[str] = frozenset()  # the options that the user chose, on the command line or in an own file
    typed: frozenset[str] = frozenset()  # those of them that are on the command line


def hydra_overrides(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The hydra.* settings that take effect. Any that would be ignored is refused."""
    given = {key: value for key, value in settings.items() if is_for_hydra(key)}
    given = {key: v for key, v in given.items() if not re.fullmatch(_TRUE_ALREADY, f"{key.lstrip('+')}={v}".lower())}
    for key, value in given.items():
        if not re.fullmatch(_HONOURED, key.lstrip("+~")):
            raise BadSetting(
                f"{key}={value}: this would have no effect. Output goes to runs_dir=, and jobs are launched by "
                "workers=, cluster=, hydra/launcher=, hydra.launcher.*, hydra.job.name and hydra.job.env_set."
            )
    return given


def launcher_config(command: Command, settings: Mapping[str, Any]) -> LauncherConfig:
    """Composed before any job runs, so that a mistake in it is found at once."""
    given = hydra_overrides(settings)
    from_file = {}
    typed = frozenset(key.lstrip("+").removeprefix("hydra.launcher.").removeprefix("hydra.job.") for key in given)
    chosen = set(typed)
    if command.workers == 1 and not command.cluster and not given:
        return LauncherConfig()
    name = "joblib"
    if command.cluster:
        folders = [Path(settings["--config-dir"])] if "--config-dir" in settings else []
        path = find_file("cluster", command.cluster, folders)
        from_file = flatten(read_yaml(path))
        chosen |= set() if path.resolve().is_relative_to(paths.CONF) else set(from_file)
        name = from_file.pop("launcher", "submitit_slurm")
    name = _LAUNCHERS.parse("hydra/launcher", given.pop("hydra/launcher", given.pop("+hydra/launcher", name)))
    if name.startswith("submitit") and sys.platform == "win32":
        raise InputError("Jobs for a cluster cannot be started on Windows, even with cluster=local. Use workers=N.")
    if name.startswith("submitit") and not importlib.util.find_spec("submitit"):
        raise InputError('Running on a cluster needs the `cluster` extra: pip install ".[cluster]".')
    own: dict[str, Any] = {"batch_size": "1"} | ({"n_jobs": str(command.workers)} if command.workers > 1 else {})
    own = (own if name == "joblib" else {"submitit_folder": ""} if name != "basic" else {}) | from_file
    overrides = [f"hydra/launcher={name}", "hydra.job.name=simbench"]
    overrides += [_override(f"hydra.launcher.{key}", value) for key, value in own.items() if key != "submitit_folder"]
    overrides += [_override(key, value) for key, value in given.items()]
    config = hydra_compose({}, overrides).hydra
    if name.startswith("submitit"):
        folder = given.get("hydra.launcher.submitit_folder", own["submitit_folder"])
        config.launcher.submitit_folder = "" if "${hydra.sweep.dir}" in folder else folder
    try:
        options: Any = OmegaConf.to_container(config.launcher, resolve=True)
    except OmegaConfBaseException as error:
        raise BadSetting(f"The launcher's settings are wrong: {str(error).splitlines()[0]}.") from None
    del options["_target_"]
    environment = {key: str(value) for key, value in config.job.env_set.items()}
    return LauncherConfig(name, options, environment, frozenset(chosen), typed)


def _override(key: str, value: Any) -> str:
    """In Hydra's grammar. A list, a mapping or quoted text from the command line is in it already."""

    def literal(text: Any) -> str:
        return "null" if text in ("null", "") else "'" + str(text).replace("'", "\\'") + "'"

    if key.startswith("~"):
        return key
    is_typed = isinstance(value, str) and value.startswith(("[", "{", "'", '"'))
    text = value if is_typed else f"[{','.join(map(literal, value))}]" if isinstance(value, list) else literal(value)
    is_open = re.match(r"hydra\.(launcher\.\w+|job\.env_set)\.", key) or str(value).startswith("{")
    return f"{'++' if is_open or key[0] == '+' else ''}{key.lstrip('+')}={text}"
