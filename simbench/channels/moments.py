"""The method of moments for equal, centre-fed, thin wires along y. Lengths are in wavelengths.

The current on a wire is a sum of piecewise-sinusoidal modes, tested by Galerkin's method.
"""

from dataclasses import dataclass

import numpy as np

from simbench.arrays import Array, phasor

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


@dataclass(frozen=True)
class Wires:
    """Equal wires, solved together. A wire's current is a sum of S shapes, each a fixed mix of its modes."""

    length: float
    shapes: Array  # Q, the weight of each mode in each shape: (modes, S)
    currents: Array  # Z_m⁻¹C, the weight of each shape when one feed has 1 V and the others 0 V: (S·wires, wires)
    admittances: Array  # Y = Cᵀ Z_m⁻¹ C between the feeds, in siemens: (wires, wires)

    def loaded_currents(self, load_ohm: complex) -> Array:
        """Cᵀ (Z_m + z C Cᵀ)⁻¹ = (I + z Y)⁻¹ Cᵀ Z_m⁻¹: (wires, S·wires).

        It maps the voltages that a field induces in the shapes to the currents in a load z at every feed.
        """
        return np.linalg.solve(np.eye(len(self.admittances)) + load_ohm * self.admittances, self.currents.T)

    def induced_voltages(self, u_y: Array) -> Array:
        """Qᵀ m(u): what a plane wave of 1 V per wavelength induces in each shape of a wire at the origin. (..., S).

        The wave comes from the unit vector u, and is polarised along the projection of ŷ. With the modes' centres yₙ
        and half-length h:

            mₙ(u) = 2 (cos(k h u_y) − cos(k h)) / (k sin(k h) √(1 − u_y²)) · exp(j k u_y yₙ)
        """
        modes = len(self.shapes)
        half_length = self.length / (modes + 1)
        centres = half_length * (np.arange(modes) - modes // 2)
        # Written with sinc, the same expression has no 0/0 along the wire's axis.
        pattern = np.sinc(half_length * (1 + u_y)) * np.sinc(half_length * (1 - u_y))
        pattern *= np.sqrt(np.maximum(1 - u_y**2, 0)) * _K * half_length**2 / np.sin(_K * half_length)
        return pattern[..., None] * (phasor(_K * u_y[..., None] * centres) @ self.shapes)


def solve_wires(centres: Array, length: float, radius: float, modes: int) -> Wires:
    """Solve Z_m·I = V for wires at `centres`: (wires, 3). `modes` is odd, and C picks the currents at the feeds."""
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
    return Wires(length, shapes, currents, np.tensordot(at_feed, currents.reshape(count, wires, wires), 1))


def port_impedances(centres: Array, length: float, radius: float, modes: int) -> Array:
    """Z in ohms between the feeds of wires at `centres`: (wires, 3) -> (wires, wires). `modes` is odd."""
    return np.linalg.inv(solve_wires(centres, length, radius, modes).admittances)
