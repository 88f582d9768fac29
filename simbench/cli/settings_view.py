"""What --cfg and --info print."""

from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from simbench import paths
from simbench.cli.arguments import Arguments
from simbench.cli.terminal import say
from simbench.config.layers import LEAVES, nest
from simbench.config.yaml_text import group_files
from simbench.errors import BadSetting, suggestion
from simbench.plugins import registry
from simbench.resuming.sources import versions
from simbench.sweeping.launchers import LauncherConfig


def as_yaml(settings: Mapping[str, Any], package: str = "") -> str:
    """With `package`, only the part under that key."""
    return _dumped(_part(settings, package))


def jobs_text(jobs: Mapping[str, Mapping[str, Any]], package: str) -> str:
    """A sweep's jobs by their labels, or with `package` that part of each one's settings."""
    return _dumped({label: _part(each, package) for label, each in jobs.items()}) if package else "\n".join(jobs)


def _dumped(tree: Any) -> str:
    return yaml.safe_dump(tree, sort_keys=False, allow_unicode=True).rstrip().removesuffix("\n...")


def show_settings(part: str, job: str, launcher: LauncherConfig, package: str = "") -> None:
    """`package` is a part of Hydra's own settings."""
    if part != "hydra" and not package:
        say(job)
    if part != "job" or package:
        say(as_yaml({"hydra.launcher": launcher.options, "hydra.job.env_set": launcher.environment}, package))


def _part(settings: Mapping[str, Any], package: str) -> Any:
    node: Any = nest(settings)
    for name in package.split(".") if package not in ("", "_global_") else ():
        if not isinstance(node, dict) or name not in node:
            known = {*settings, *(LEAVES.get(key, key).partition(".")[0] for key in settings)}
            raise BadSetting(f"--package {package}: these settings have no such part.{suggestion(package, known)}")
        node = node[name]
    return node


def show_info(arguments: Arguments) -> None:
    """Where the settings and the plugins come from."""
    own = [Path(folder) for key, folder in arguments.unquoted().items() if key == "--config-dir"]
    libraries = {name: number for name, number in versions().items() if name != "simbench_source"}
    families: dict[str, registry.Registry[Any]] = {
        "strategy": registry.strategies(),
        "channel": registry.channel_models(),
    }
    info = {
        "versions": libraries | {name: version(name) for name in ("hydra-core", "mlflow")},
        "config search path": list(dict.fromkeys(str(each.resolve()) for each in (*own, Path("conf"), paths.CONF))),
        "config groups": {group: ", ".join(group_files(group, own)) for group in ("experiment", "study", "cluster")},
        "plugins": {
            key: {each.plugin.name: each.origin for each in family.all_entries() if each.origin != registry.BUILT_IN}
            for key, family in families.items()
        },
    }
    say(f"{_dumped(info)}\n\n`--cfg job` shows the composed settings, and `simbench list` the built-in strategies.")
