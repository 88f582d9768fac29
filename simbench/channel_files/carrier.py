"""The carrier that an array file states as one number beside its matrices."""

import math
import re
from pathlib import Path

from simbench.channel_files.options import FileOptions
from simbench.config.scenario import Scenario
from simbench.files.networks import HERTZ
from simbench.files.variables import Variables

_FREQUENCY = r"freq(?:uency)?"
_MIDDLE = r"(?:c|0|carrier|cent(?:er|re))"
# Not fs, bandwidth or delta_f. A lone f may be anything, so it counts only with a unit, or with a value in hertz.
_NAME = (
    rf"((?:f|{_FREQUENCY})(?:_?{_MIDDLE})?|carrier|(?:carrier|cent(?:er|re)|operating|rf)_?{_FREQUENCY})_?([kmg]?hz)?"
)
CARRIER_NOTE = "The carrier is"
SURELY_HERTZ = 1e7
SAME_FREQUENCY = 1e-7  # relative; single precision must pass


def stated_carrier_ghz(file: Variables, options: FileOptions, scenario: Scenario, is_sweep: bool = False) -> float:
    """The carrier to use: the file's, unless the user gave one. The file's notes say which it is."""
    stated = {}
    for name in (name for name, array in file.arrays.items() if math.prod(array.shape) == 1):
        match = re.fullmatch(_NAME, name.rpartition(".")[2].lower())
        value = file.get(name, finite=False).item() if match else 0j
        if not match or value.imag or not 0 < value.real < math.inf:
            continue
        if is_sweep and (name == options.frequencies or (match[1] == "f0" and _starts_a_vector(value, file))):
            continue
        own_unit = match[2] or ("hz" if value.real >= SURELY_HERTZ else None)
        # Beside a sweep, channel.frequency_unit is first of all the unit of that.
        if unit := (own_unit or options.frequency_unit) if is_sweep else (options.frequency_unit or own_unit):
            stated[name] = float(f"{value.real * HERTZ[unit.lower()] / 1e9:.7g}")
        elif match[1] != "f" and not _is_in_some_unit(value.real, scenario.carrier_ghz):
            file.notes.append(
                f"Warning: {name}={value.real:g} in {file.path.name} has no unit, so it does not set the carrier, "
                f"which stays at {scenario.carrier_ghz:g} GHz. Give channel.frequency_unit or carrier_ghz."
            )
    return _chosen(stated, scenario, file.path, file.notes) if stated else scenario.carrier_ghz


def _starts_a_vector(value: complex, file: Variables) -> bool:
    vectors = (name for name, array in file.arrays.items() if math.prod(array.shape) == max((*array.shape, 2)))
    return any(file.get(name, finite=False).flat[0] == value for name in vectors)


def _chosen(stated: dict[str, float], scenario: Scenario, path: Path, notes: list[str]) -> float:
    carrier_ghz = scenario.carrier_ghz
    name, ghz = next(iter(stated.items()))
    if len(set(stated.values())) == 1 and ("carrier_ghz" not in scenario.given or _is_same(ghz, carrier_ghz)):
        notes.append(f"{CARRIER_NOTE} {ghz:g} GHz, as {name} in {path.name} says.")
        return ghz
    listed = " and ".join(f"{each:g} GHz in {name}" for name, each in stated.items())
    notes.append(f"Warning: {path.name} states {listed}, but the run uses carrier_ghz={carrier_ghz:g}.")
    return carrier_ghz


def _is_same(first_ghz: float, second_ghz: float) -> bool:
    return math.isclose(first_ghz, second_ghz, rel_tol=10 * SAME_FREQUENCY)


def _is_in_some_unit(value: float, carrier_ghz: float) -> bool:
    return any(_is_same(value * hz / 1e9, carrier_ghz) for hz in HERTZ.values())
