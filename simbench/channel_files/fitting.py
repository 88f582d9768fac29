"""Fitting a scenario to a channel file. Keys that were not set follow the file; none is overruled unsaid."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from simbench.channel_files.carrier import CARRIER_NOTE, SAME_FREQUENCY
from simbench.channel_files.contents import FileContents
from simbench.config.scenario import Scenario
from simbench.config.values import show
from simbench.errors import BadSetting, InputError


def fit_carrier(scenario: Scenario, contents: FileContents, path: Path) -> Scenario:
    low, high = contents.frequencies_ghz[[0, -1]]
    carrier = scenario.carrier_ghz
    reach = max(low - carrier, carrier - high) - SAME_FREQUENCY * carrier
    if (low < high or contents.gap_note) and reach + scenario.bandwidth_mhz / 2000 > 0:
        band = f" with bandwidth_mhz={scenario.bandwidth_mhz:g}" if reach <= 0 else ""
        cause = f"carrier_ghz={carrier:g}{band}: must lie within {low:g} to {high:g} GHz, the range of {path}."
        remedy = (
            " Give carrier_ghz, or save the carrier in hertz as fc."
            if reach > 0 and "carrier_ghz" not in scenario.given
            else ""
        )
        raise InputError(f"{cause}{remedy} {contents.gap_note}".rstrip())
    if low == high and reach > 0:
        if "carrier_ghz" in scenario.given:
            raise InputError(
                f"carrier_ghz={carrier:g}: {path} holds only {low:.9g} GHz. Leave carrier_ghz out to use that."
            )
        scenario = changed(scenario, {"carrier_ghz": float(low)}, path)
    if not any(note.startswith(CARRIER_NOTE) for note in contents.notes):
        contents.notes.append(f"{CARRIER_NOTE} {scenario.carrier_ghz:g} GHz, {_origin(scenario, contents)}.")
    if low == high and (contents.states_frequencies or scenario.bandwidth_mhz):
        flat = ", and taken as flat across the band" if scenario.bandwidth_mhz else ""
        contents.notes.append(f"{path.name} holds one frequency, so it is used at {low:g} GHz{flat}.")
    return scenario


def _origin(scenario: Scenario, contents: FileContents) -> str:
    """Of a carrier that no variable of the file has set."""
    if "carrier_ghz" in scenario.given:
        return "as carrier_ghz says"
    if contents.states_frequencies and len(contents.frequencies_ghz) == 1:
        return "the file's only frequency"
    return "the default. Set carrier_ghz if the file is for another"


def fit_sizes(scenario: Scenario, contents: FileContents, path: Path) -> Scenario:
    """The file gives counts, not layouts: a configured shape stays if its size fits, else it becomes a line."""
    _, rx, elements = contents.sites.h_rx_ris.shape
    tx = contents.sites.h_rx_tx.shape[-1]
    sizes = {
        "rx.shape": (scenario.rx.shape, rx),
        "tx.shape": (scenario.tx.shape, tx),
        "ris": (scenario.ris.shape, elements),
    }
    dictated: dict[str, Any] = {
        key: f"{count}x1" if count else "none" for key, (shape, count) in sizes.items() if shape.size != count
    }
    users = "users drawn from the model"
    if stored := contents.users:
        up, down = stored.h_rx_ul.shape[2], stored.h_dl_tx.shape[1]
        trials = min(scenario.trials, stored.drops)
        dictated |= {"users.uplink": up, "users.downlink": down, "trials": trials, "drops": -(-stored.drops // trials)}
        users = f"{stored.drops} drops of {up} uplink and {down} downlink users"
    contents.notes.insert(0, f"{path.name}: {rx} Rx and {tx} Tx antennas, {elements} RIS elements, {users}.")
    if stored and scenario.users.interference != (stored.h_dl_ul is not None):
        contents.notes.append(
            f"{path.name} has no H_dl_ul, so the links between users are drawn, for places of their own."
            if scenario.users.interference
            else f"H_dl_ul of {path.name} is not used; users.interference=true scores with it."
        )

    settings = scenario.settings()
    for key, value in dictated.items():
        if key in scenario.given and settings[key] != value:
            contents.notes.append(f"Warning: {key}={show(settings[key])} does not fit {path.name}; {value} is used.")
    usual = Scenario.from_settings({}).settings()
    free = {"psn.chains": rx, "users.downlink": tx, "users.uplink": rx}
    fitted = {key: most for key, most in free.items() if key not in {*scenario.given, *dictated} and usual[key] > most}
    if set(fitted) == {"users.uplink"}:  # more users than antennas alone can be scored
        fitted = {}
    if fitted:
        listed = " ".join(f"{key}={value}" for key, value in fitted.items())
        contents.notes.append(f"The counts that were not set are fitted to {path.name}: {listed}.")
    return changed(scenario, dictated | fitted, path)


def changed(scenario: Scenario, changes: dict[str, Any], path: Path) -> Scenario:
    try:
        return replace(scenario.updated(changes), given=scenario.given)
    except BadSetting as error:
        raise InputError(f"{path} is beyond the limits: {error}") from None
