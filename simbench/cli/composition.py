"""Composing a job's settings with Hydra: conf/config.yaml, then the experiment, then the overrides."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from simbench import paths, registry
from simbench.cli.arguments import COMMAND_KEYS, split_values
from simbench.config.layers import Settings, flatten, nest, overlay
from simbench.config.scenario import check_keys
from simbench.config.values import show
from simbench.config.yaml_files import experiment_settings
from simbench.errors import BadSetting

MAX_SWEEP_JOBS = 100_000


@contextmanager
def hydra_session() -> Iterator[None]:
    with initialize_config_dir(str(paths.CONF), job_name="simbench", version_base="1.3"):
        yield


def _is_text(key: str) -> bool:
    """Paths and names are taken as typed: a `${` in them is no interpolation."""
    return key in COMMAND_KEYS or key.endswith((".path", ".variable"))


@cache
def _with_experiment(name: str) -> Settings:
    # The file is read by simbench's own reader, which copes with any encoding and keeps 0x8 and `off` as typed.
    settings = experiment_settings(name)
    check_keys(settings)
    plain = {key: value for key, value in settings.items() if "${" not in str(value)}
    ConfigStore.instance().store("_chosen", nest(plain), group="experiment", package="_global_")
    with hydra_session():
        tree = OmegaConf.to_container(compose("config", ["experiment=_chosen"]))
    assert isinstance(tree, dict)
    return flatten(tree) | settings


def compose_settings(overrides: Mapping[str, Any]) -> Settings:
    """All settings for one job, with interpolations such as `${users.uplink}` resolved."""
    check_keys(overrides)
    settings = overlay(_with_experiment(str(overrides.get("experiment", "none"))), overrides)
    linked = [key for key, value in settings.items() if "${" in str(value) and not _is_text(key)]
    for key in linked:
        try:
            config = OmegaConf.create(nest({name: value for name, value in settings.items() if not _is_text(name)}))
            settings[key] = flatten(OmegaConf.to_object(config))[key]  # type: ignore[arg-type]
        except OmegaConfBaseException as error:
            raise BadSetting(f"{key}={show(settings[key])}: {str(error).splitlines()[0]}.") from None
    given = {*overrides, *experiment_settings(overrides.get("experiment"))}
    return {key: value for key, value in settings.items() if key in given or key in ("strategy", "channel")}


def sweep_values(key: str, text: str) -> list[Any]:
    """The values that an override sweeps: `a,b,c`, or Hydra's range(), choice(), glob() and the like."""
    if key in COMMAND_KEYS or not re.fullmatch(r"(range|choice|glob|sort|shuffle|int|float|interval)\(.*\)", text):
        return split_values(text)
    try:
        override = OverridesParser.create().parse_override(f"value={text}")
        value = override.value()
        if isinstance(value, Glob):
            return value.filter(registry.runnable_strategies() if key == "strategy" else [])
        values = list(itertools.islice(override.sweep_iterator(), MAX_SWEEP_JOBS + 1))
    except HydraException as error:
        raise BadSetting(f"{key}={text}: not a list of values to sweep: {str(error).splitlines()[0]}") from None
    return [getattr(value, "text", value) for value in values]


def combinations(axes: Mapping[str, Sequence[Any]]) -> list[Settings]:
    """Every combination of the values, with the last key changing fastest."""
    for key, values in axes.items():
        if not values:
            raise BadSetting(f"{key}: there are no values to sweep.")
    if math.prod(map(len, axes.values())) > MAX_SWEEP_JOBS:
        raise BadSetting(f"The sweep has more jobs than the limit of {MAX_SWEEP_JOBS:,}.")
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
