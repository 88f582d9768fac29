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
            make_channels(scenario)
        except BadSetting:
            raise
        except SimbenchError as error:
            yield Verdict(name, "n/a" if isinstance(error, InputError) else "FAILED", str(error))
            continue
        for claim, fault_in in _PROPERTIES.items():
            try:
                fault = fault_in(scenario)
            except SimbenchError as error:
                fault = str(error)
            yield Verdict(f"{name}: {claim}", "FAILED" if fault else "ok", fault)


def _matrices(channels: Channels) -> dict[str, Array]:
    found = channels.site.matrices | all_users(channels).matrices
    for number, site in enumerate(channels.band):
        found |= {f"{name} at frequency {number + 1} of the band": matrix for name, matrix in site.matrices.items()}
    return found


def _first_difference(first: Channels, second: Channels) -> str:
    ours, theirs = _matrices(first), _matrices(second)
    for name in ours | theirs:
        one, other = ours.get(name, np.nan), theirs.get(name, np.nan)
        if np.shape(one) != np.shape(other) or not np.allclose(one, other, rtol=1e-9, atol=0):
            return name
    return ""


def _shapes(scenario: Scenario) -> str:
    _matrices(make_channels(scenario))  # Channels checks whatever the model returns
    return ""


def _repeats(scenario: Scenario) -> str:
    channels = make_channels(scenario)
    name = _first_difference(channels, make_channels(scenario)) or _first_difference(channels, channels)
    return name and f"the same seed gave another {name}; draw from `rng` alone, and keep no state."


def _passive(scenario: Scenario) -> str:
    channels = make_channels(scenario)
    for site in (channels.site, *channels.band):
        # Without H_ris_ris, the matrices need not be blocks of one S matrix.
        blocks = site.matrices if site.h_ris_ris is None else {"the site": scattering_block(site)}
        for name, matrix in blocks.items():
            if not is_passive(matrix, MEASURED_GAIN):
                return not_passive(name, matrix)
    return ""


def _reads_back(scenario: Scenario) -> str:
    channels = make_channels(scenario)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "export.mat")
        write_variables(path, ".mat", channel_variables(channels))
        from_file = without("channel", channels.scenario.settings()) | {"channel": "file", "channel.path": path}
        name = _first_difference(channels, make_channels(Scenario.from_settings(from_file)))
    return name and f"{name} differs after an export is read back."


_PROPERTIES: dict[str, Callable[[Scenario], str]] = {
    "shapes": _shapes,
    "the same draws for the same seed": _repeats,
    "passivity": _passive,
    "an export reads back": _reads_back,
}
