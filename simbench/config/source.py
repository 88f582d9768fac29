"""The thin step between users' YAML files and Hydra, which would refuse some and misread others."""

import builtins
import hashlib
import os
import re
from pathlib import Path
from typing import Any

from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import OmegaConf

from simbench.config.added_keys import read_as_stored, with_added_keys
from simbench.config.layers import FAMILIES, Settings, flatten, nest, with_runs_dir
from simbench.config.scenario import KEYS, check_keys
from simbench.config.text import read_text
from simbench.config.yaml_text import MAX_YAML_BYTES, find_file, is_none, read_yaml

_SECTIONS = {name.partition(".")[0] for name in KEYS if "." in name}
_HIDDEN_DOLLAR = "\0"  # no path can hold it; OmegaConf would refuse one with `${`
_PATHS: dict[str, Path] = {}  # by their config names


def config_name(path: Path) -> str:
    """A short name that Hydra's grammar takes, however long the path is and whatever characters it has."""
    name = f"_{hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:16]}"
    _PATHS[name] = path.resolve()
    return name


def path_of(name: str) -> Path | None:
    return _PATHS.get(name.removesuffix(".yaml"))


class ForgivingSource(ConfigSource):
    """A folder of configs in any encoding, with dotted keys, and with every value left as text."""

    @staticmethod
    def scheme() -> str:
        return "simbench"

    @property
    def folder(self) -> Path:
        return path_of(self.path) or Path()

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return (self.folder / config_path).is_dir()

    def is_config(self, config_path: str) -> bool:
        return self._file(config_path).is_file()

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        return sorted(path.stem for path in (self.folder / config_path).glob("[!.]*.yaml"))

    def load_config(self, config_path: str) -> ConfigResult:
        path = self._file(config_path)
        group = config_path.rpartition("/")[0]
        header = re.search(r"(?m)^\s*#\s*@package\s+(\S+)", read_text(path, MAX_YAML_BYTES))
        package = header[1] if header else "_global_" if group.partition("/")[0] == "experiment" else None
        tree = read_yaml(path)
        listed = tree.pop("defaults", None) or []
        if package == "_global_" or not (group or package):
            settings = _as_settings(tree, path)
            listed = [{"experiment": settings.pop("experiment", None)}, *listed]
            entries = self._entries(listed, path, group, settings)
            check_keys(settings)
            tree = nest(_with_owners(settings))
        else:
            entries = self._entries(listed, path, group, {})
        config = OmegaConf.create(_replaced(tree, "$", _HIDDEN_DOLLAR) | {"defaults": entries})
        return ConfigResult(provider=self.provider, path=str(path), config=config, header={"package": package})

    def _file(self, config_path: str) -> Path:
        return path_of(config_path.rpartition("/")[2]) or self.folder / f"{config_path.removesuffix('.yaml')}.yaml"

    def _entries(self, listed: builtins.list[Any], path: Path, group: str, settings: Settings) -> builtins.list[Any]:
        """The defaults list for Hydra. A choice among Hydra's own groups goes into `settings`."""
        entries: builtins.list[Any] = []
        for entry in listed:
            target, choice = next(iter(entry.items())) if isinstance(entry, dict) and entry else ("", entry)
            target = target.removeprefix("override ").lstrip("/")
            sibling = path.with_name(f"{Path(str(choice)).name.removesuffix('.yaml')}.yaml")
            if target.startswith("hydra/"):
                settings[target] = choice
            elif is_none(choice):
                continue
            elif target == "experiment" and (group or entry is listed[0]):  # to build on one is not to replace it
                folders = [*path.parents[:2], *(each.parent for each in path.parents if each.name == "experiment")]
                entries.append(f"/experiment/{config_name(find_file('experiment', choice, folders))}")
            elif not target and "/" not in str(choice) and sibling.is_file() and sibling != path:
                entries.append(config_name(sibling))
            else:
                entries.append(entry)
        return entries if "_self_" in entries else [*entries, "_self_"]


def _as_settings(tree: dict[str, Any], path: Path) -> Settings:
    # A section whose keys are all commented out reads as empty text.
    settings = {key: value for key, value in flatten(tree).items() if value != "" or key not in _SECTIONS}
    if path.name == "config.yaml" and path.with_name("result.json").exists():  # before 1.1.0 it had no heading
        settings = with_added_keys(settings)
    return with_runs_dir(read_as_stored(read_text(path, MAX_YAML_BYTES), settings))


def _with_owners(settings: Settings) -> Settings:
    """A plain merge can neither reset nor drop, so a file says what `array` resets, and whose its options are."""
    shapes = dict.fromkeys(("tx.shape", "rx.shape"), "${array}") if "array" in settings else {}
    owners = {
        f"_owner.{key}": settings.get(family, "")
        for family in FAMILIES
        for key in settings
        if key.startswith(f"{family}.")
    }
    return shapes | {re.sub(r"^hydra\.", "_hydra.", key): value for key, value in settings.items()} | owners


def composed_settings(tree: Any) -> Settings:
    """What Hydra made of the files, as settings again."""
    tree = _replaced(tree, _HIDDEN_DOLLAR, "$")
    owners = flatten(tree.pop("_owner", {}))
    settings = flatten(tree.pop("_hydra", {}), "hydra.") | flatten(tree)
    for key, owner in owners.items():
        if owner and owner.lower() != settings[key.partition(".")[0]].lower():
            del settings[key]
    return settings


def _replaced(node: Any, old: str, new: str) -> Any:
    if isinstance(node, dict):
        return {key: _replaced(value, old, new) for key, value in node.items()}
    if isinstance(node, list):
        return [_replaced(value, old, new) for value in node]
    return node.replace(old, new) if isinstance(node, str) else node
