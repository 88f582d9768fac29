"""Network parameters as S-parameters, after the Touchstone specification, version 2.1. References are real."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from simbench.arrays import Array

HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
# For each port: +1 where the parameters give its voltage from currents, −1 where they give its current.
_SIGNS = {"z": [1], "y": [-1], "h": [1, -1], "g": [-1, 1]}


def to_scattering(matrices: Array, parameter: str, reference_ohm: Array | float) -> Array:
    """S from Z, Y, H or G: (frequencies, ports, ports). Data that are normalised already have a reference of 1.

    With P normalised and σ the signs above, S = σ (I + P)⁻¹ (P − I). It is NaN at a frequency that has none.
    """
    if parameter == "s":
        return matrices
    ports = matrices.shape[-1]
    signs, identity = np.resize(_SIGNS[parameter], ports), np.eye(ports)
    scale = np.asarray(reference_ohm, float) ** (-signs / 2)
    scattering = np.full(matrices.shape, np.nan, dtype=complex)
    for number, matrix in enumerate(matrices):
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            normalised = scale[:, None] * matrix * scale
            scattering[number] = signs[:, None] * np.linalg.solve(identity + normalised, normalised - identity)
    return scattering


def mixed_modes(order: Sequence[str], reference_ohm: Array) -> tuple[Array, Array]:
    """For modes such as D1,2 C1,2 S3: the matrix T with a_modes = T·a_ports, and the reference of each mode.

    Raises ValueError with the cause if the modes do not make up the ports.
    """
    ports = len(reference_ohm)
    if len(order) != ports:
        raise ValueError(f"it lists {len(order)} modes for {ports} ports")
    transform, references = np.zeros((ports, ports)), np.empty(ports)
    for row, mode in enumerate(order):
        is_mode = re.fullmatch(r"s\d{1,6}|[dc]\d{1,6},\d{1,6}", mode)
        members = [int(number) - 1 for number in mode[1:].split(",")] if is_mode else [-1]
        if not 0 <= min(members) <= max(members) < ports:
            raise ValueError(f"{mode.upper()[:20]} is not a mode of ports 1 to {ports}")
        if np.ptp(reference_ohm[members]):
            raise ValueError(f"the two ports of {mode.upper()} must have the same reference")
        transform[row, members] = np.array([1, -1 if mode[0] == "d" else 1][: len(members)]) / np.sqrt(len(members))
        references[row] = reference_ohm[members[0]] * {"s": 1, "d": 2, "c": 0.5}[mode[0]]
    if not np.allclose(transform @ transform.T, np.eye(ports)):
        raise ValueError("each port must be in one S mode, or in one D and one C mode with the same partner")
    return transform, references
