"""The method of moments for equal, centre-fed, thin wires along y. Lengths are in wavelengths.

The current on a wire is a sum of piecewise-sinusoidal modes, tested by Galerkin's method.
"""

import numpy as np

from simbench.arrays import Array

FREE_SPACE_OHM = 376.730
_K = 2 * np.pi
_ON_AXIS = 1e-7  # stands for a distance of 0, at which the logarithms in the closed form cancel


def mode_impedances(across: Array, along: Array, half_length: float) -> Array:
    """The mutual impedance in ohms of two sinusoidal modes, `across` apart and shifted by `along`.

    A mode's field is that of three point sources, so the double integral is five terms in Ci − j·Si.
    """
    from scipy.special import sici  # slow to import

    sources = [1, -2 * np.cos(_K * half_length), 1]
    shifts = np.abs(along[..., None] + half_length * np.arange(-2, 3))
    far = np.hypot(across[..., None], shifts) + shifts
    total = 0
    for path, sign in ((far, 1), (across[..., None] ** 2 / far, -1)):  # R + z, and R − z without cancellation
        sine, cosine = sici(_K * path)
        total += np.exp(sign * 1j * _K * shifts) * (cosine - 1j * sine)
    return FREE_SPACE_OHM / (8 * np.pi * np.sin(_K * half_length) ** 2) * (total @ np.convolve(sources, sources))


def _wire_pairs(across: Array, along: Array, length: float, radius: float, modes: int) -> Array:
    """The impedances between the modes of two wires, for each offset: (offsets, modes, modes)."""
    half_length = length / (modes + 1)
    shifts = along[:, None] + half_length * np.arange(1 - modes, modes)
    # Radiation is that of filaments, which keeps the array exactly passive. Only the stored energy needs a radius.
    toeplitz = mode_impedances(np.maximum(across, _ON_AXIS)[:, None], shifts, half_length)
    is_collinear = across < radius
    toeplitz.imag[is_collinear] = mode_impedances(np.array([[radius]]), shifts[is_collinear], half_length).imag
    return toeplitz[:, np.subtract.outer(range(modes), range(modes)) + modes - 1]


def _current_shapes(own: Array) -> Array:
    """The three currents that a thin wire carries: when fed, and in an even and an odd field. (modes, 3).

    Solving for these alone keeps the accuracy of many modes at the cost of three.
    """
    place = np.arange(len(own)) - len(own) // 2
    return np.linalg.qr(np.linalg.solve(own.imag, np.column_stack([place == 0, place**0, place]))).Q


def port_impedances(centres: Array, length: float, radius: float, modes: int) -> Array:
    """Z in ohms between the feeds of wires at `centres`: (wires, 3) -> (wires, wires). `modes` is odd."""
    from scipy.linalg import solve  # slow to import

    x, y, z = (np.subtract.outer(axis, axis) for axis in centres.T)
    # A regular array has few distinct offsets, and each is integrated once.
    offsets, pair = np.unique(np.round(np.hypot(x, z) + 1j * y, 11), return_inverse=True)
    blocks = _wire_pairs(offsets.real, offsets.imag, length, radius, modes)
    shapes = _current_shapes(blocks[pair[0, 0]])
    blocks, wires, count = shapes.T @ blocks @ shapes, len(centres), shapes.shape[1]
    system = np.empty((count, wires, count, wires), dtype=complex)
    for row, column in np.ndindex(count, count):
        system[row, :, column] = blocks[pair, row, column]
    at_feed = shapes[modes // 2]
    feeds = np.kron(at_feed[:, None], np.eye(wires))
    currents = solve(system.reshape(len(feeds), -1).T, feeds, overwrite_a=True, check_finite=False, assume_a="gen")
    return np.linalg.inv(np.tensordot(at_feed, currents.reshape(count, wires, wires), 1))
