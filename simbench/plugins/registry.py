"""Finding strategies and channel models: built in, in the current folder, and in installed packages."""

import importlib
import re
import threading
import traceback
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, Generic, TypeVar, cast

from simbench import paths
from simbench.channels import ChannelModel
from simbench.channels.factory import Channels
from simbench.config.added_keys import is_added_option
from simbench.config.layers import FAMILIES, options_of
from simbench.config.options import Plugin
from simbench.config.scenario import Scenario, defaults
from simbench.copying.copies import PluginCopies
from simbench.environment import working_in
from simbench.errors import BadSetting, InputError, suggestion
from simbench.files.limits import file_version
from simbench.plugins import generators
from simbench.plugins.folders import importable, on_path
from simbench.plugins.processes import end_idle_processes
from simbench.resuming.hashes import files_under
from simbench.resuming.sources import plugin_code, reload_edited
from simbench.strategy import Strategy

P = TypeVar("P", bound=Plugin)

BUILT_IN = "built-in"
BUILT_IN_STRATEGIES = (
    "adaptive",
    "fdd",
    "file",
    "hybrid",
    "ideal",
    "joint",
    "joint_no_ris",
    "partial_null",
    "psn_null",
    "rafdd",
    "raibfd",
    "random_ris",
    "simrp",
    "simrp_newton",
    "softnull",
    "taps",
    "tdd",
    "unmitigated",
    "wmmse",
)
# Users' plugins may have had these names before they were built in, and keep them.
_LATER_STRATEGIES = ("joint_no_ris", "partial_null", "psn_null", "random_ris", "tdd")
_LATER_CHANNELS = ("rician",)
_CHANNEL_MODULES = {
    "dipoles": "channels.dipoles",
    "file": "channel_files.model",
    "near_field": "channels.near_field",
    "rician": "channels.rician",
}
BUILT_IN_CHANNELS = tuple(_CHANNEL_MODULES)
RESERVED_STRATEGIES = tuple(name for name in BUILT_IN_STRATEGIES if name not in _LATER_STRATEGIES)
_RESERVED_CHANNELS = tuple(name for name in BUILT_IN_CHANNELS if name not in _LATER_CHANNELS)

_MODEL_IN_SOURCE = rb"ChannelModel|simbench\.channels\.rician|\bclass\s+\w+\s*\([^:]*,\s*name\s*="

_last_seen: dict[tuple[Path, str], "Registry[Any]"] = {}  # by the current folder, and the family
_loaded_states: dict[str, object] = {}  # by family: the state of its folder when it was last renewed
_seeded: dict[object, generators.States] = {}  # by a folder and its state
_loading = threading.RLock()


@dataclass(frozen=True)
class Entry(Generic[P]):
    plugin: type[P]
    origin: str


@dataclass(frozen=True)
class Broken:
    """A plugin that could not be imported."""

    name: str
    origin: str
    cause: str
    file: Path | None = None  # if it is a Python file of the current folder


class Registry(Generic[P]):
    """The plugins of one family. One that fails to load, or shares its name, harms no other."""

    def __init__(self, base: type[P]) -> None:
        self.base = base
        self.entries: dict[str, list[Entry[P]]] = {}
        self.broken: list[Broken] = []
        self.near_misses: list[Broken] = []  # files that may have been meant as plugins
        self.seeded: generators.States = {}  # of the generators that the plugins' imports have used, as they left them

    def names(self) -> list[str]:
        return sorted(self.entries)

    def all_entries(self) -> list[Entry[P]]:
        return [entry for entries in self.entries.values() for entry in entries]

    def runnable(self) -> list[str]:
        """The names of the plugins that need no option to run."""
        return [name for name in self.names() if not self.entries[name][0].plugin.required_options()]

    def get(self, name: str) -> type[P]:
        key = self.base.key
        wanted = name.strip().lower()
        entries = self.entries.get(wanted, [])
        if len(entries) == 1:
            return entries[0].plugin
        if entries:
            raise InputError(self.clash(wanted))
        near_misses = (miss for miss in self.near_misses if miss.name.lower() == wanted)
        if fault := self.fault_of(wanted) or next(near_misses, None):
            raise InputError(f"{key}={name} failed to load: {fault.cause}")
        failures = "".join(f"\nNot loaded: {broken.cause}" for broken in self.broken)
        raise BadSetting(
            f"{key}={name}: must be one of {', '.join(self.names())}.{suggestion(wanted, self.names())}{failures}"
        )

    def fault_of(self, name: str) -> Broken | None:
        """Why there is no plugin of this name, if that is a failed import. A file need not be named like its plugin."""
        if name in self.entries:
            return None
        class_line = rb"""\bclass\s[^:]*\bname\s*=\s*["']%s["']""" % re.escape(name.encode(errors="replace"))
        for broken in self.broken:
            with suppress(OSError):
                if broken.name.lower() == name or (broken.file and re.search(class_line, broken.file.read_bytes())):
                    return broken
        return None

    def create(self, name: str, options: Mapping[str, Any]) -> P:
        return self.recipe(name, options)()

    def recipe(self, name: str, options: Mapping[str, Any]) -> Callable[[], P]:
        """A function that makes an instance with these options."""
        plugin = self.get(name)
        # A stored run reads with the options that the built-in plugin has gained. A user's own of that name lacks them.
        options = {
            option: value
            for option, value in options.items()
            if option in plugin.option_fields() or not is_added_option(self.base.key, name, option, value)
        }
        return partial(self._made, plugin, options)

    def _made(self, plugin: type[P], options: Mapping[str, Any]) -> P:
        try:
            return plugin.from_options(options)
        except BadSetting as error:
            unknown = set(options) - set(plugin.option_fields())
            owners = [other for other in self.names() if unknown & set(self.entries[other][0].plugin.option_fields())]
            hint = f" It belongs to {self.base.key}={' or '.join(owners)}." if owners else ""
            raise BadSetting(f"{error}{hint}") from None

    def clash(self, name: str) -> str:
        places = " and ".join(f"{entry.plugin.__name__} ({entry.origin})" for entry in self.entries[name])
        return f"{self.base.key}={name} is ambiguous: {places} have the same name. Rename one."

    def load(self, name: str, origin: str, importer: Callable[[], object], file: Path | None = None) -> None:
        """Add the plugin class that `importer` returns, or those that the module it returns defines."""
        try:
            with working_in():
                loaded = importer()
                left_in = Path.cwd()
        except (Exception, SystemExit) as error:
            self.broken.append(Broken(name, origin, _describe(error, origin), file))
            return
        is_module = isinstance(loaded, ModuleType)
        for value in list(vars(loaded).values()) if is_module else [loaded]:
            if isinstance(value, type) and issubclass(value, self.base) and "name" in vars(value):
                inside = not is_module or f"{value.__module__}.".startswith(f"{vars(loaded)['__name__']}.")
                if inside and all(entry.plugin is not value for entry in self.entries.get(value.name, [])):
                    self.entries.setdefault(value.name, []).append(Entry(value, origin))
                    if left_in != Path.cwd():
                        value._working_folder = left_in  # type: ignore[assignment]
                    with suppress(InputError, OSError):  # a job of this plugin hashes again, and reports it
                        plugin_code(cast(type, value))  # now, while its files are what was loaded
            elif not is_module:
                cause = f'{origin}: {name} is not a {self.base.__name__} with name="..." in its class line'
                self.broken.append(Broken(name, origin, cause))


def _describe(error: BaseException, origin: str) -> str:
    """The file, line and error."""
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: {type(error).__name__}: {error.msg}"
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "<module>"]
    place = f"{frames[0].filename}, line {frames[0].lineno}" if frames else origin
    return f"{place}: {type(error).__name__}: {error}"


def _sources(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*.py") if not path.name.startswith((".", "_")))


def _load_outside(registry: Registry[P], folder: Path, sources: list[Path]) -> Registry[P]:
    with generators.noting_use() as used:
        if sources:
            with importable(folder) as package:
                for path in sources:
                    importer = partial(importlib.import_module, f"{package}.{path.stem}")
                    registry.load(path.stem, f"./{folder.name}/{path.name}", importer, path)
        point: EntryPoint
        for point in entry_points(group=f"simbench.{folder.name}"):
            registry.load(point.name, f"package {point.dist.name if point.dist else point.module}", point.load)
    # Python imports an installed plugin or a helper only once, so its seed must be remembered.
    registry.seeded = _seeded.setdefault((folder, _state(folder)), {})
    registry.seeded |= generators.without_unseeded(used)
    return registry


def _state(folder: Path) -> tuple[object, ...]:
    """Changes when a source file in the folder does, so that a notebook sees edits."""
    files = [path for path in folder.glob("*.py") if path.is_file()]
    if any(folder.glob("*.m")):
        files += [path for path in (*files_under(folder), *folder.parent.glob("*.m")) if path.suffix == ".m"]
    return tuple(file_version(path) for path in files if path.is_file())


@lru_cache(maxsize=1)
def _strategies(folder: Path, _folder_state: object) -> Registry[Strategy]:
    registry = Registry(Strategy)  # type: ignore[type-abstract]
    for name in BUILT_IN_STRATEGIES:
        registry.load(name, BUILT_IN, partial(importlib.import_module, f"simbench.strategies.{name}"))
    # In a checkout, ./strategies also holds the built-in ones, whichever copy of simbench is running.
    is_checkout = (folder.parent / "simbench" / "strategy.py").exists()
    local = [path for path in _sources(folder) if not is_checkout or path.stem not in BUILT_IN_STRATEGIES]
    _load_matlab(registry, folder)
    return _giving_way(_load_outside(registry, folder, local), _LATER_STRATEGIES)


def _giving_way(registry: Registry[P], names: Iterable[str]) -> Registry[P]:
    """With each of these built-in plugins hidden by a user's own of that name."""
    for name in names:
        built_in, *own = registry.entries[name]
        registry.entries[name] = own or [built_in]
    return registry


def _load_matlab(registry: Registry[Strategy], folder: Path) -> None:
    if not any(folder.glob("[!.]*.m")):
        return
    from simbench.plugins.matlab.loading import load_folder  # most folders have no .m file

    loaded = load_folder(folder)
    for path, strategy in loaded.strategies.items():
        registry.entries.setdefault(strategy.name, []).append(Entry(strategy, f"./{folder.name}/{path.name}"))
    for found, listed in ((loaded.mistakes, registry.broken), (loaded.near_misses, registry.near_misses)):
        for path, cause in sorted(found.items()):
            origin = f"./{folder.name}/{path.name}"
            listed.append(Broken(path.stem, origin, f"{origin}: {cause}"))


@lru_cache(maxsize=1)
def _channel_models(folder: Path, _folder_state: object) -> Registry[ChannelModel]:
    registry = Registry(ChannelModel)
    for name in BUILT_IN_CHANNELS:
        registry.load(name, BUILT_IN, partial(importlib.import_module, f"simbench.{_CHANNEL_MODULES[name]}"))
    sources = []
    for path in _sources(folder):
        if re.search(_MODEL_IN_SOURCE, path.read_bytes()):
            sources.append(path)
        else:  # a folder of this name often holds data scripts, which must not be run
            origin = f"./{folder.name}/{path.name}"
            cause = f'{origin} has no class with name="..." in its class line'
            registry.near_misses.append(Broken(path.stem, origin, cause))
    return _giving_way(_load_outside(registry, folder, sources), _LATER_CHANNELS)


def strategies() -> Registry[Strategy]:
    folder = paths.absolute(Path.cwd()) / "strategies"
    with _loading:
        found = _last_seen[Path.cwd(), "strategy"] = _strategies(folder, _state(folder))
    return found


def channel_models() -> Registry[ChannelModel]:
    folder = paths.absolute(Path.cwd()) / "channels"
    with _loading:
        found = _last_seen[Path.cwd(), "channel"] = _channel_models(folder, _state(folder))
    return found


def renew(family: str, names: Iterable[str] | None = None) -> None:
    """Have the next look import a family's plugins as a new command would, with their helpers as they are now.

    A notebook lives through many edits, and a plugin may load its data as it is imported. With `names`, nothing
    happens if they are all built in.
    """
    built_in = RESERVED_STRATEGIES if family == "strategy" else _RESERVED_CHANNELS
    if names is not None and all(name.strip().lower() in built_in for name in names):
        return
    folder = paths.absolute(Path.cwd()) / ("strategies" if family == "strategy" else "channels")
    with _loading:
        earlier = _last_seen.get((Path.cwd(), family))
        files = _python_files(earlier) if earlier else set()
        if earlier and (earlier.broken or any(each.origin != BUILT_IN for each in earlier.all_entries())):
            (_strategies if family == "strategy" else _channel_models).cache_clear()
        with on_path(folder), working_in():
            is_edited = reload_edited(files)
        state = _state(folder)
        if is_edited or (state and _loaded_states.get(family) != state):
            end_idle_processes()
        _loaded_states[family] = state


def renew_all() -> None:
    for family in FAMILIES:
        renew(family)


def _python_files(registry: Registry[Any]) -> set[Path]:
    """The sources of the plugins that are not built in, with the user's modules that they import."""
    files: set[Path] = set()
    for entry in (entry for entry in registry.all_entries() if entry.origin != BUILT_IN):
        with suppress(InputError, OSError):
            files |= {path for path in plugin_code(cast(type, entry.plugin)).files if path.suffix == ".py"}
    return files


def as_last_seen(family: str) -> Registry[Any]:
    """The registry without a new look at its folder. Naming runs needs it too often for that."""
    if (key := (Path.cwd(), family)) not in _last_seen:
        return strategies() if family == "strategy" else channel_models()
    return _last_seen[key]


def is_built_in_name(family: str, name: str) -> bool:
    """Whether the name means a built-in plugin here. A user's plugin may hide one."""
    return any(entry.origin == BUILT_IN for entry in as_last_seen(family).entries.get(name, []))


def runnable_strategies() -> list[str]:
    return strategies().runnable()


def make_channels(scenario: Scenario, for_training: bool = False) -> Channels:
    if scenario.channel_model:  # a copy, since a model may keep what it finds in `adapt`
        model = cast(ChannelModel, PluginCopies(scenario.channel_model).for_trial())
    else:
        model = channel_models().create(scenario.channel, scenario.channel_options)
    return Channels(scenario, model, for_training)


def make_strategy(settings: Mapping[str, Any]) -> Strategy:
    return strategy_recipe(settings)()


def strategy_recipe(settings: Mapping[str, Any]) -> Callable[[], Strategy]:
    return strategies().recipe(str(settings.get("strategy", defaults()["strategy"])), options_of("strategy", settings))
