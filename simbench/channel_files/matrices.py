"""One matrix of an array file: where its frequencies are, and whether it is what the user takes it for."""

import math
import re

import numpy as np

from simbench.arrays import Array, hermitian
from simbench.channel_files.carrier import SURELY_HERTZ
from simbench.channel_files.named_variables import require_whole_frequencies
from simbench.channel_files.options import FileOptions
from simbench.channels.passivity import MEASURED_GAIN, is_passive
from simbench.files.networks import HERTZ, to_scattering
from simbench.files.variables import Variables

_FREQUENCY_NAME = r"(?:f|fs|fvec|freq(?:s|uency|uencies)?)(?:_?(?:vec|vector|list|axis|points))?_?([kmg]?hz)?"


def is_sweep(file: Variables, name: str, options: FileOptions) -> bool:
    """With one Rx or Tx antenna, one of a sweep's three axes has length 1. Its frequency vector then tells."""
    shape = file.shape(name)
    has_vector = len(shape) > 2 and bool(_sweep_vectors(file, name))
    return bool(options.frequencies) or has_vector or sum(size > 1 for size in shape) > 2


def _fitting_vectors(file: Variables, name: str) -> list[str]:
    """The vectors that are named like frequencies, and are as long as an axis of the array `name`."""
    named = [key for key in file.arrays if re.fullmatch(_FREQUENCY_NAME, key.rpartition(".")[2].lower())]
    shapes = {key: file.arrays[key].shape or (1,) for key in named}
    return [key for key, shape in shapes.items() if max(shape) == math.prod(shape) in file.shape(name)]


def _sweep_vectors(file: Variables, name: str) -> list[str]:
    """Those of the fitting vectors that hold several frequencies."""
    return [key for key in _fitting_vectors(file, name) if math.prod(file.arrays[key].shape) > 1]


def doubts_on_one_matrix(file: Variables, name: str) -> list[str]:
    """For an array that is read as one matrix. It may be a sweep or a stack of draws, of a single antenna."""
    shape = file.shape(name)
    vectors = _sweep_vectors(file, name)
    sides = [size for size in shape if size > 1]
    if len(set(sides)) < 2 or not (vectors or len(shape) > 2):
        return []
    return [
        f"Warning: {name} is {file.size_text(name)}, and is read as one matrix between {sides[0]} and {sides[1]} "
        f"antennas. If an axis runs over frequency, give channel.frequencies={vectors[0] if vectors else 'NAME'}."
    ]


def _recipe_for_draws(file: Variables, name: str) -> str:
    shape = file.shape(name)
    if len(shape) != 3:
        return ""
    axis = 0 if shape[0] > shape[2] else 2
    rx, tx = (size for place, size in enumerate(shape) if place != axis)
    return f"""
If it is a stack of {shape[axis]} random draws, save this as channels/draws.py. It takes one draw in each trial.

    from pathlib import Path
    from simbench import ChannelModel, Site
    from simbench.design_variables import read_variables

    class Draws(ChannelModel, name="draws"):
        def trial_site(self, scenario, frequency_ghz, rng):
            stack = read_variables(Path({str(file.path)!r})).get({name!r})
            draw = rng.choice(stack, axis={axis})
            return Site(h_rx_tx=draw, h_rx_ris=draw[:, :0], h_ris_tx=draw[:0])

Then run it with: channel=draws ris=none rx.shape={rx}x1 tx.shape={tx}x1"""


def frequencies_ghz(file: Variables, name: str, options: FileOptions, carrier_ghz: float) -> Array:
    """The frequency vector that goes with the array `name`, in the file's order."""
    vector = options.frequencies
    if not vector:
        fitting = _sweep_vectors(file, name) or _fitting_vectors(file, name)
        beside = [key for key in fitting if key.rpartition(".")[0] == (file.find(name) or "").rpartition(".")[0]]
        if len(found := beside or fitting) != 1:
            raise file.error(
                f"{name} is {file.size_text(name)}, so it is taken as a matrix over frequency. Name its frequency "
                f"vector with channel.frequencies=NAME, or save one matrix alone.{_recipe_for_draws(file, name)}"
            )
        (vector,) = found
    values = file.shaped(vector, (None,), "a vector of frequencies")
    if values.imag.any() or values.real.min() < 0:
        raise file.error(f"{vector} must hold frequencies, which are real and not negative.")
    in_name = re.search(r"[kmg]?hz$", vector.lower())
    unit = options.frequency_unit or (in_name[0] if in_name else _unit(file, vector, values.real, carrier_ghz))
    ghz = values.real * HERTZ[unit.lower()] / 1e9
    file.notes.append(f"{vector} is read as {len(ghz)} frequencies from {ghz.min():g} to {ghz.max():g} GHz.")
    return ghz


def _unit(file: Variables, vector: str, values: Array, carrier_ghz: float) -> str:
    if values.max() >= SURELY_HERTZ:
        return "hz"
    slack = 1 + 1e-6  # for frequencies in single precision
    units = [
        unit for unit, hz in HERTZ.items() if values.min() / slack <= 1e9 * carrier_ghz / hz <= values.max() * slack
    ]
    if len(units) != 1:
        raise file.error(
            f"{vector} runs from {values.min():g} to {values.max():g}, which carrier_ghz={carrier_ghz:g} does not "
            "place in one unit. Give it with channel.frequency_unit=Hz, kHz, MHz or GHz."
        )
    return units[0]


def over_frequency(
    file: Variables,
    name: str,
    count: int,
    shape: tuple[int | None, int | None],
    options: FileOptions,
    *,
    square: bool = False,
) -> Array:
    """The array with its `count` frequencies first, wherever the file has them."""
    size = "square matrices" if square else "matrices of " + "x".join(str(side or "any") for side in shape)
    meaning = f"{count} {size}, with the frequencies first or last"
    axis = options.frequency_axis
    found = {
        where: array
        for where, array in file.stacked(name, (count, *shape), meaning, axis, finite=False).items()
        if not square or array.shape[1] == array.shape[2]
    }
    if not found:
        raise file.error(f"{name} is {file.size_text(name)}, but must be {meaning}.")
    if len(found) > 1:
        raise file.error(
            f"{name} is {file.size_text(name)}, so its frequencies could be the first or the last axis. "
            "Say which with channel.frequency_axis=first or last."
        )
    (matrices,) = found.values()
    if not square:
        require_whole_frequencies(file, name, matrices)
    return matrices


def require_phases(file: Variables, name: str, matrices: Array) -> None:
    known = matrices[np.isfinite(matrices) & (matrices != 0)]
    if not known.size or known.imag.any():
        return
    if np.median(known.real) < -1 and np.mean(known.real < 0) > 0.9:
        raise file.error(f"{name} looks like magnitudes in dB, which have no phase. Save the complex values.")
    if (part := re.fullmatch(r"(?i)(.+?)[_.]?(re|real|im|imag)", name)) and file.find(part[1]):
        raise file.error(f"{name} is only one part of {part[1]}. Use channel.variable={part[1]}.")
    file.notes.append(f"Warning: {name} is real. If it holds magnitudes alone, the scores mean little.")


def as_scattering(file: Variables, name: str, matrices: Array, options: FileOptions) -> Array:
    """The S-parameters of an array of all ports: (frequencies, ports, ports)."""
    parameter = options.parameter
    reference = options.reference_ohm
    ports = matrices.shape[-1]
    if parameter in ("z", "y"):
        if not reference or len(reference) not in (1, ports):
            raise file.error(
                f"channel.parameter={parameter} needs channel.reference_ohm: the impedance that ends the ports, "
                f"such as 50, or a list for all {ports}."
            )
        return to_scattering(matrices, parameter, np.array(reference))
    if parameter is None and _absorbs_power(middle := matrices[len(matrices) // 2]):
        initial = re.fullmatch(r"([yz])(?:[_\d{].*|mat.*|par.*)?", name.rpartition(".")[2].lower())
        guess = initial[1] if initial else "y" if is_passive(middle, MEASURED_GAIN) else "z"
        advice = (
            f"{name} looks like {'impedances' if guess == 'z' else 'admittances'}. If so, add "
            f"channel.parameter={guess} channel.reference_ohm=50, or the ports' own reference; "
            "if it holds S-parameters, channel.parameter=s."
        )
        if initial or guess == "z":
            raise file.error(advice)
        file.notes.append(f"Warning: {advice}")
    return matrices


def _absorbs_power(matrix: Array) -> bool:
    """Z and Y of a passive network have a positive Hermitian part. S has one only by chance."""
    if not np.isfinite(matrix).all() or matrix.diagonal().real.min() <= 0:
        return False
    spread = np.linalg.eigvalsh(matrix + hermitian(matrix))
    return bool(spread[0] > -0.01 * spread[-1])
