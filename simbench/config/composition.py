"""The one way to a job's settings. Hydra composes the files, and the overrides go over them."""

import re
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from hydra import initialize
from hydra import version as hydra_version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.core.utils import JobRuntime, setup_globals
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simbench import paths
from simbench.config.command import steers_command
from simbench.config.layers import Settings, flatten, nest, overlay
from simbench.config.options import Plugin
from simbench.config.scenario import check_keys, defaults
from simbench.config.source import ForgivingSource, composed_settings, config_name, path_of
from simbench.config.values import show
from simbench.config.yaml_text import find_file, is_none, read_yaml
from simbench.errors import BadSetting, InputError

_HYDRA_IN_USE = threading.RLock()
# The settings need none of Hydra's own groups, which would take half the time of a composition.
_WITHOUT_HYDRAS_GROUPS = [
    {f"override hydra/{group}": None}
    for group in ("output", "launcher", "sweeper", "help", "hydra_help", "hydra_logging", "job_logging", "env")
]


@contextmanager
def hydra_session() -> Iterator[None]:
    """For a program that calls `hydra.compose` on simbench's files itself. Its own Hydra is set aside meanwhile."""
    with _HYDRA_IN_USE:
        theirs = GlobalHydra.instance().hydra
        their_version = hydra_version.getbase()
        GlobalHydra.instance().clear()
        try:
            initialize(None, JobRuntime().get("name"), version_base="1.3")
            Plugins.instance().register(ForgivingSource)
            yield
        finally:
            GlobalHydra.instance().hydra = theirs
            hydra_version.VersionBase.instance().version_base = their_version


def hydra_compose(root: dict[str, Any], overrides: list[str]) -> DictConfig:
    """As `hydra.compose`, but with a loader of our own: the global Hydra may be in use by the caller's program."""
    with _HYDRA_IN_USE:
        if type(hydra_version.getbase()) is object:  # nobody has chosen one, and whoever starts Hydra will
            hydra_version.setbase("1.3")
        if not OmegaConf.has_resolver("now"):
            setup_globals()
        Plugins.instance().register(ForgivingSource)
        ConfigStore.instance().store("_simbench", root)
        try:
            loader = ConfigLoaderImpl(create_config_search_path(None))
            return loader.load_configuration("_simbench", overrides, RunMode.RUN, from_shell=False)
        except HydraException as error:
            if isinstance(error.__cause__, InputError):
                raise error.__cause__ from None
            cause = " ".join(str(error).strip().partition("\n\n")[0].splitlines()[:2])
            raise BadSetting(re.sub(r"[\w/]*\b(_[0-9a-f]{16})", lambda name: str(path_of(name[1])), cause)) from None


def _compose_files(folder: str | None, name: str | None, choices: tuple[tuple[str, str], ...]) -> Settings:
    """conf/config.yaml or the user's own primary config, with an option chosen from each of these groups."""
    own = Path(folder or ".").expanduser()
    if not own.is_dir():
        raise BadSetting(f"--config-dir {folder}: there is no such folder.")
    primary = paths.CONF / "config.yaml"
    if name or (folder and (own / "config.yaml").is_file()):
        given = own / Path(name or "config.yaml").expanduser()
        found = [path for path in (given, Path(f"{given}.yaml"), Path("conf", f"{name}.yaml")) if path.is_file()]
        if not found:
            raise BadSetting(f"--config-name {name}: there is no such YAML file in {own.resolve()}.")
        primary = found[0]
    folders = [Path("conf"), paths.CONF]
    if name:
        folders.insert(0, primary.parent)
    if folder:
        folders.insert(0, own)
    entries = [entry for entry in read_yaml(primary).get("defaults") or () if isinstance(entry, dict)]
    listed = {group for entry in entries for group, choice in entry.items() if not is_none(choice)}
    search_path = [f"simbench://{config_name(each)}" for each in folders]
    overrides = []
    for group, choice in choices:
        if not is_none(choice):
            overrides.append(f"{'+' * (group not in listed)}{group}={config_name(find_file(group, choice, folders))}")
        elif group in listed:
            overrides.append(f"~{group}")
    root = {"defaults": ["_self_", config_name(primary), *_WITHOUT_HYDRAS_GROUPS], "hydra": {"searchpath": search_path}}
    try:
        config = hydra_compose(root, overrides)
        own_keys = [str(key) for key in config if key != "hydra"]
        return composed_settings(OmegaConf.to_container(OmegaConf.masked_copy(config, own_keys)))
    except RecursionError:
        raise InputError(f"{dict(choices).get('experiment', primary)}: this config builds on itself.") from None


def compose_all(jobs: Iterable[Mapping[str, Any]]) -> list[Settings]:
    """For each set of overrides, the keys that it and its files set, and the strategy and channel model.

    Hydra runs once for each choice of files, since at 40 ms a job it would hold up a large sweep.
    """
    compose_files = cache(_compose_files)
    composed = []
    for overrides in map(dict, jobs):
        folder = overrides.pop("--config-dir", None)
        name = overrides.pop("--config-name", None)
        named = {key.lstrip("~") for key in overrides if "." not in key}
        groups = {"experiment"} | {group for group in named if any(Path(folder or "conf", group).rglob("*.yaml"))}
        choices = {key.lstrip("~"): key for key in overrides if key.lstrip("~") in groups - set(defaults())}
        chosen = {group: "none" if key[0] == "~" else str(overrides[key]) for group, key in choices.items()}
        overrides = {key: value for key, value in overrides.items() if key not in choices.values()}
        check_keys(overrides)
        plugins = {family: defaults()[family] for family in ("strategy", "channel")}
        settings = plugins | overlay(compose_files(folder, name, tuple(chosen.items())), overrides)
        settings = _resolved({key: value for key, value in settings.items() if key[0] != "~" or steers_command(key)})
        check_keys(settings)
        experiment = chosen.get("experiment", name)
        composed.append(settings | ({"experiment": experiment} if experiment else {}))
    return composed


def compose_settings(overrides: Mapping[str, Any]) -> Settings:
    return compose_all([overrides])[0]


def experiment_settings(name: Any) -> Settings:
    """What `experiment=name` sets."""
    return _resolved(_compose_files(None, None, (("experiment", str(name)),)))


def _resolved(settings: Settings) -> Settings:
    """With interpolations such as `${users.uplink}` filled in. In paths and names, `${` is text."""
    everything = overlay(defaults(), settings)
    values = {
        key: v
        for key, v in everything.items()
        if not (steers_command(key) or key.endswith((".path", ".variable")) or isinstance(v, Plugin))
    }
    for key in [key for key, value in values.items() if "${" in str(value)]:
        try:
            settings[key] = flatten(OmegaConf.to_object(OmegaConf.create(nest(values))))[key]  # type: ignore[arg-type]
        except OmegaConfBaseException as error:
            raise BadSetting(f"{key}={show(settings[key])}: {str(error).splitlines()[0]}.") from None
    return settings
