"""A scenario's channels and a run's designs and rates, as the variables that channel=file and strategy=file read."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simbench import design_variables
from simbench.arrays import Array
from simbench.channel_files.named_variables import BAND_OFFSETS, OF_TRIALS, as_variables, stack_sites
from simbench.channels import Site, Users
from simbench.channels.factory import Channels, band_ghz
from simbench.config.layers import Settings, without
from simbench.config.scenario import Scenario
from simbench.config.values import integer
from simbench.errors import InputError, SimbenchError
from simbench.evaluation.evaluator import Transmission
from simbench.files.limits import COMPLEX_BYTES, MAX_UNPACKED_BYTES
from simbench.hardware import Hardware
from simbench.metrics import RATES
from simbench.plugins.registry import make_channels
from simbench.results.result import Result
from simbench.strategy import Problem


def require_room(channels: Channels, drops: int) -> None:
    hardware = Hardware.of(channels.scenario)
    uplink = hardware.uplink_users * (hardware.rx_antennas + hardware.ris_elements)
    downlink = hardware.downlink_users * (hardware.tx_antennas + hardware.ris_elements)
    if (size := COMPLEX_BYTES * drops * (uplink + downlink)) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"The channels of {drops:,} drops take {size / 2**30:,.1f} GiB; "
            f"the limit is {MAX_UNPACKED_BYTES / 2**30:g} GiB. Use fewer drops or trials."
        )


def all_users(channels: Channels, trial: int | None = None) -> Users:
    """Every drop in order: of one trial, or of all."""
    trials = range(channels.scenario.trials) if trial is None else [trial]
    require_room(channels, sum(len(channels.trial_drops(number)) for number in trials))
    chunks = [users.matrices.values() for number in trials for _, users in channels.chunks(number)]
    return Users(*map(np.concatenate, zip(*chunks, strict=True)))


def checked_trial(channels: Channels, trial: Any) -> int | None:
    return None if trial is None else integer(0, channels.scenario.trials - 1).parse("trial", trial)


def channel_variables(channels: Channels, trial: int | None = None) -> dict[str, Any]:
    """The true channels of one trial, or of all. Sites that differ between the trials get a first axis over those."""
    scenario = channels.scenario
    users = as_variables(all_users(channels, trial))
    if trial is not None or not channels.has_random_site or scenario.trials == 1:
        return _site_variables(channels, trial or 0) | users
    first = _site_variables(channels, 0)
    if (size := scenario.trials * sum(matrix.nbytes for matrix in first.values())) > MAX_UNPACKED_BYTES:
        raise InputError(f"The sites of all trials take {size / 2**30:,.1f} GiB. Export one, with trial=N.")
    sites = [_site_variables(channels, number) for number in range(scenario.trials)]
    stacked = {name + OF_TRIALS: np.stack([site[name] for site in sites]) for name in first if name != BAND_OFFSETS}
    trial_of_drop = np.concatenate([np.full(len(channels.trial_drops(n)), n + 1.0) for n in range(scenario.trials)])
    offsets = {name: first[name] for name in first if name == BAND_OFFSETS}
    return stacked | offsets | users | {"trial": trial_of_drop}


def _site_variables(channels: Channels, trial: int) -> dict[str, Array]:
    scenario = channels.scenario
    variables = as_variables(channels.site_in(trial))
    if scenario.bandwidth_mhz:
        variables |= _band_variables(1000 * (band_ghz(scenario) - scenario.carrier_ghz), channels.band_in(trial))
    return variables


def problem_variables(problem: Problem) -> dict[str, Any]:
    """The channels as a strategy sees them."""
    variables = as_variables(problem.site) | as_variables(problem.users)
    if problem.hardware.bandwidth_mhz:
        variables |= _band_variables(problem.band.offsets_mhz, problem.band.sites)
    return variables


def _band_variables(offsets_mhz: Array, sites: Sequence[Site]) -> dict[str, Array]:
    return {BAND_OFFSETS: offsets_mhz} | as_variables(stack_sites(sites), "_band")


def run_variables(result: Result) -> tuple[dict[str, Any], list[str]]:
    """A run's rates, designs and channels, and the reason for each part that had to be left out."""
    settings = without("strategy", result.settings) | ({"ris": "none"} if result.ris_removed else {})
    scenario = Scenario.from_settings(settings)
    drops = result.drops
    variables: dict[str, Any] = {f"design_{name}": drops[name] for name in RATES}
    variables["trial"] = drops["trial"] + 1.0
    omissions = []
    user_rates = result.user_rates
    if user_rates and len(user_rates["uplink"]) == len(drops["drop"]):
        variables |= {"design_ul_user_rates": user_rates["uplink"], "design_dl_user_rates": user_rates["downlink"]}
    elif user_rates:
        omissions.append("The users' own rates are left out: they were too many to keep for every drop.")
    if result.designs[-1][0].stop < len(drops["drop"]):
        omissions.append("The designs are left out: they were too large to keep for every drop.")
    elif len({design.precoder is None for _, design in result.designs}) > 1:
        omissions.append("The designs are left out: only some have a precoder, which one set of arrays cannot say.")
    else:
        variables |= design_variables.as_variables(result.designs, Hardware.of(scenario))
    try:
        channels = make_channels(scenario)
        _require_same_rates(result, channels, settings)
        variables |= channel_variables(channels)
    except SimbenchError as error:
        omissions.append(f"The channels are left out: {error}")
    return variables, omissions


def _require_same_rates(result: Result, channels: Channels, settings: Settings) -> None:
    """A run does not store its channels. They are drawn again, and must still give its first design's rates."""
    drops, users, estimate = next(channels.estimated_chunks(0))
    _, design = result.designs[0]
    if channels.scenario.settings() == settings:
        scores = Transmission(design, channels.truth(0), users, Hardware.of(channels.scenario), estimate).scores()
        if np.allclose(scores.sum_rate, result.drops["sum_rate"][: len(drops)], rtol=0, atol=1e-4):
            return
    raise InputError("the file or model behind them has changed since the run.")
