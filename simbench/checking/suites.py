"""Choosing the suite for `check`, in the command and in the API alike."""

from collections.abc import Iterator, Mapping
from typing import Any

from simbench.checking.channel_models import check_channel_model
from simbench.checking.strategies import Verdict, check_strategy
from simbench.config.command import steers_command
from simbench.config.layers import Settings, without
from simbench.config.scenario import defaults
from simbench.running.making import Maker
from simbench.strategy import Strategy


def fixed_keys(overrides: Mapping[str, Any], composed: Mapping[str, Any]) -> Settings:
    """The keys that these overrides, with any experiment among them, hold fixed in every case."""
    settings = without("strategy", composed)
    fixed = {key: value for key, value in settings.items() if not steers_command(key)}
    if "channel" not in overrides and fixed["channel"] == defaults()["channel"]:
        del fixed["channel"]  # some cases choose another
    return fixed


def verdicts(strategy: Strategy | Maker | None, fixed: Mapping[str, Any]) -> Iterator[Verdict]:
    """On the strategy, or without one, on the channel model that `fixed` names."""
    return check_channel_model(fixed) if strategy is None else check_strategy(strategy, fixed)
