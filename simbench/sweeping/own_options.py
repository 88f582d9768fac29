"""A sweep over several plugins gives each job only the options that its own plugins have."""

import inspect
from collections.abc import Sequence
from typing import Any

from simbench.config.layers import Settings, options_of
from simbench.config.options import Plugin
from simbench.plugins import registry
from simbench.plugins.registry import Registry


def own_options_only(jobs: list[Settings], warnings: list[str]) -> list[Settings]:
    """An option that no plugin has stays, to be refused. What may surprise the user is added to `warnings`."""
    for family in (registry.strategies(), registry.channel_models()):
        names = [str(job[family.base.key]).strip().lower() for job in jobs]
        plugins = {name: [entry.plugin for entry in family.entries.get(name, [])] for name in names}
        offered = {option for found in plugins.values() for plugin in found for option in plugin.option_fields()}
        if any(map(family.fault_of, plugins)):  # any option may be that of the plugin which failed to load
            offered |= {option for job in jobs for option in options_of(family.base.key, job)}
        jobs = [_own(job, family, plugins[name], offered, warnings) for job, name in zip(jobs, names, strict=True)]
    return jobs


def _own(
    job: Settings, family: Registry[Any], plugins: Sequence[type[Plugin]], offered: set[str], warnings: list[str]
) -> Settings:
    key = family.base.key
    own = dict(job)
    for option in sorted(offered & options_of(key, job).keys()):
        if any(option in plugin.option_fields() or _lacks_dataclass(plugin, option) for plugin in plugins):
            continue
        del own[f"{key}.{option}"]
        if any(isinstance(vars(plugin).get(option), bool | int | float | str) for plugin in plugins):
            warnings.append(
                f"Warning: {key}.{option} does not reach {job[key]}, whose {option} is no option. To make it one, give "
                "it a type, and write @dataclass above the class."
            )
    return own


def _lacks_dataclass(plugin: type[Plugin], option: str) -> bool:
    """Whether it is written as an option. The plugin then refuses it, and says what is missing."""
    annotation = inspect.get_annotations(plugin).get(option)
    has_init = "__init__" in vars(plugin)
    return annotation is not None and "ClassVar" not in str(annotation) and not has_init
