"""The conformance suite of channel models: shapes, repeatable draws, passivity, and an export that reads back."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simbench.arrays import Array
from simbench.channels.factory import Channels
from simbench.channels.passivity import MEASURED_GAIN, is_passive, not_passive, scattering_block
from simbench.checking.strategies import Verdict
from simbench.config.layers import without
from simbench.config.scenario import Scenario
from simbench.errors import BadSetting, InputError, SimbenchError
from simbench.files.variables import write_variables
from simbench.plugins.registry import make_channels
from simbench.results.export import all_users, channel_variables

_CASES = {
    "the defaults": "",
    "unequal planar arrays": "ris=3x5 tx.shape=3x2 rx.shape=2x2 psn.chains=2 users.uplink=2",
    "one of everything": "ris=1x1 array=1x1 users.uplink=1 users.downlink=1 psn.chains=1 drops=1",
    "no RIS": "ris=none",
    "a band": "ris=4x4 bandwidth_mhz=20",
    "interference between users": "ris=2x2 users.interference=true",
}


def check_channel_model(settings: Mapping[str, Any]) -> Iterator[Verdict]:
    """Each property in each case. `settings` select the model; a case that its `adapt` refuses does not apply."""
    for name, overrides in _CASES.items():
        case = dict(word.split("=") for word in f"trials=2 drops=3 {overrides}".split())
        scenario = Scenario.from_settings(case | dict(settings))
        try:
            is_random = make_channels(scenario).has_random_site
        except BadSetting:
            raise
        except SimbenchError as error:
            yield Verdict(name, "n/a" if isinstance(error, InputError) else "FAILED", str(error))
            continue
        for claim, fault_in in (_PROPERTIES | (_OF_RANDOM_SITES if is_random else {})).items():
            try:
                fault = fault_in(scenario)
            except SimbenchError as error:
                fault = str(error)
            yield Verdict(f"{name}: {claim}", "FAILED" if fault else "ok", fault)


def _matrices(channels: Channels, trial: int) -> dict[str, Array]:
    found = channels.site_in(trial).matrices | all_users(channels, trial).matrices
    for number, site in enumerate(channels.band_in(trial)):
        found |= {f"{name} at frequency {number + 1} of the band": matrix for name, matrix in site.matrices.items()}
    return found


def _every_trial(channels: Channels) -> list[dict[str, Array]]:
    return [_matrices(channels, trial) for trial in range(channels.scenario.trials)]


def _first_difference(ours: Mapping[str, Array], theirs: Mapping[str, Array]) -> str:
    for name in {**ours, **theirs}:
        one, other = ours.get(name, np.nan), theirs.get(name, np.nan)
        if np.shape(one) != np.shape(other) or not np.allclose(one, other, rtol=1e-9, atol=0):
            return name
    return ""


def _shapes(scenario: Scenario) -> str:
    _every_trial(make_channels(scenario))  # Channels checks whatever the model returns
    return ""


def _repeats(scenario: Scenario) -> str:
    channels = make_channels(scenario)
    first = _every_trial(channels)
    again = [*_every_trial(make_channels(scenario)), *_every_trial(channels)]
    name = next(filter(None, map(_first_difference, first * 2, again)), "")
    return name and f"the same seed gave another {name}; draw from `rng` alone, and keep no state."


def _passive(scenario: Scenario) -> str:
    channels = make_channels(scenario)
    trials = range(channels.scenario.trials)
    for site in (site for trial in trials for site in (channels.site_in(trial), *channels.band_in(trial))):
        # Without H_ris_ris, the matrices need not be blocks of one S matrix.
        blocks = site.matrices if site.h_ris_ris is None else {"the site": scattering_block(site)}
        for name, matrix in blocks.items():
            if not is_passive(matrix, MEASURED_GAIN):
                return not_passive(name, matrix)
    return ""


def _reads_back(scenario: Scenario) -> str:
    channels = make_channels(scenario)
    last = channels.scenario.trials - 1
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "export.mat")
        write_variables(path, ".mat", channel_variables(channels, last))
        from_file = without("channel", channels.scenario.settings()) | {"channel": "file", "channel.path": path}
        read = make_channels(Scenario.from_settings(from_file | {"trials": 1}))
        name = _first_difference(_matrices(channels, last), _matrices(read, 0))
    return name and f"{name} differs after an export is read back."


def _differs_between_trials(scenario: Scenario) -> str:
    channels = make_channels(scenario)
    first, last = (channels.site_in(trial).matrices for trial in (0, channels.scenario.trials - 1))
    is_alike = channels.scenario.trials > 1 and not _first_difference(first, last)
    return "trial_site() gave the same site in two trials; draw it from `rng`, or define site()." * is_alike


def _holds_across_the_band(scenario: Scenario) -> str:
    """At two frequencies that are all but equal, the same draws must give all but the same site."""
    narrow = make_channels(scenario.updated({"bandwidth_mhz": 1e-6 * scenario.carrier_ghz}))
    lowest, *_, highest = narrow.band_in(0)
    for name, matrix in lowest.matrices.items():
        if np.linalg.norm(matrix - highest.matrices[name]) > 1e-2 * np.linalg.norm(matrix):
            return f"{name} is drawn anew at each frequency; make the same draws from `rng` at all of them."
    return ""


_PROPERTIES: dict[str, Callable[[Scenario], str]] = {
    "shapes": _shapes,
    "the same draws for the same seed": _repeats,
    "passivity": _passive,
    "an export reads back": _reads_back,
}
_OF_RANDOM_SITES: dict[str, Callable[[Scenario], str]] = {
    "a new site in each trial": _differs_between_trials,
    "the same draws across the band": _holds_across_the_band,
}
