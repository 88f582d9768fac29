"""The downlink's best precoder where there is no self-interference."""

import math
from dataclasses import replace

import numpy as np

from simbench.arrays import Array, diagonal, hermitian, power
from simbench.channels import Users
from simbench.design import Design, HalfDuplexDesign
from simbench.evaluation.downlink import precoder
from simbench.evaluation.duplex import in_fdd_bands
from simbench.hardware import Hardware
from simbench.solvers.rates.mmse import FullDuplexRate, Quadratic, best_of_starts

_ITERATIONS = 200
_TOLERANCE = 1e-3  # bit/s/Hz


def half_duplex_design(users: Users, hardware: Hardware, *, fdd: bool = False) -> Design:
    """TDD or FDD without a RIS, with the precoder of `downlink_precoder`."""
    if fdd:
        users, hardware = in_fdd_bands(users, hardware)
    return HalfDuplexDesign.of(Design(fdd=fdd, tdd=not fdd, precoder=downlink_precoder(users, hardware)))


class _DownlinkRate(FullDuplexRate):
    def _uplink(self, weights: Array, amplitudes: Array) -> Quadratic:
        return Quadratic(np.zeros(1), np.zeros(1), np.zeros(1), np.zeros(1), np.zeros_like(amplitudes))


def downlink_precoder(users: Users, hardware: Hardware) -> Array:
    """W in √mW that maximises the downlink's rate on the direct links: (drops, Mt, Kd).

    Weighted MMSE starts from zero-forcing and from regularised zero-forcing, and each drop takes its better result.
    """
    no_si = np.zeros((1, hardware.rx_antennas, hardware.tx_antennas))
    objective = _DownlinkRate(no_si, 0, replace(users, h_dl_ul=None), hardware, hardware.users_nmse)
    full_amplitude = math.sqrt(hardware.tx_power_mw)
    silent_users = np.zeros((users.drops, hardware.uplink_users))
    beams = precoder(users.h_dl_tx, None, hardware) / full_amplitude, _regularised(objective.downlink)
    starts = [(weights, silent_users) for weights in beams]
    return full_amplitude * best_of_starts(objective, starts, max_iterations=_ITERATIONS, tolerance=_TOLERANCE)[0]


def _regularised(channel: Array) -> Array:
    """Hᴴ (H Hᴴ + Kd·I)⁻¹ at a total power of 1, for H in units of the noise: (drops, Kd, Mt)."""
    gram = channel @ hermitian(channel)
    diagonal(gram)[...] *= 1 + 1e-12  # two users may have the same channel
    diagonal(gram)[...] += channel.shape[1]
    beams = hermitian(np.linalg.solve(gram, channel))
    return beams / np.sqrt(np.maximum(power(beams).sum(axis=(1, 2), keepdims=True), 1e-300))
