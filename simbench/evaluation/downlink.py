"""The downlink: zero-forcing inside the Tx basis, with water-filling."""

import numpy as np

from simbench.arrays import Array, diagonal, hermitian, power, row_energy
from simbench.hardware import Hardware

_MAX_GRAM_CONDITION = 1e7  # beyond it, inverting H Hᴴ loses too many digits


def water_filling(floors: Array, total: float) -> Array:
    """The powers p ≥ 0 with Σp = total that maximise Σ log(1 + p/floor), for floors: (..., K).

    A user whose floor lies above the water level is switched off.
    """
    floors = floors - floors.min(axis=-1, keepdims=True)  # or a small total is lost beside large floors
    levels = (total + np.cumsum(np.sort(floors, axis=-1), axis=-1)) / np.arange(1, floors.shape[-1] + 1)
    return np.maximum(levels.min(axis=-1, keepdims=True) - floors, 0)


def _beams(channel: Array) -> Array:
    """The columns of pinv(channel), as rows: (drops, Kd, Md)."""
    gram = channel @ hermitian(channel)
    try:
        inverse = np.linalg.inv(gram)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(channel).swapaxes(-1, -2)
    beams = (inverse @ channel).conj()
    condition = np.einsum("...ii,...ii->...", gram, inverse).real
    doubtful = ~(np.abs(condition) < _MAX_GRAM_CONDITION)
    if doubtful.any():
        beams[doubtful] = np.linalg.pinv(channel[doubtful]).swapaxes(-1, -2)
    return beams


def precoder(h_downlink: Array, tx_basis: Array | None, hardware: Hardware) -> Array:
    """W: the columns of P·pinv(Hd P), normalised and then given their powers. (drops, Mt, Kd)."""
    beams = _beams(h_downlink if tx_basis is None else h_downlink @ tx_basis)
    norms = row_energy(beams)
    norms[norms == 0] = 1e100  # a user without a channel has no beam, and gets no power
    powers = water_filling(hardware.noise_power_mw * norms, hardware.tx_power_mw)
    weights = (beams * np.sqrt(powers / norms)[..., None]).swapaxes(-1, -2)
    return weights if tx_basis is None else tx_basis @ weights


def downlink_rate(
    h_downlink: Array, weights: Array, tx_noise_mw: Array | None, hardware: Hardware, from_users_mw: Array | None = None
) -> Array:
    """Σ log2(1 + SINR) per drop. Interference counts, for channels so alike that zero-forcing cannot remove it."""
    received = power(h_downlink @ weights)
    signal = diagonal(received).copy()
    diagonal(received)[...] = 0
    noise = hardware.noise_power_mw + np.einsum("...ij->...i", received)
    if tx_noise_mw is not None:
        noise += np.einsum("...kt,...t->...k", power(h_downlink), tx_noise_mw)
    if from_users_mw is not None:
        noise += from_users_mw
    return np.log1p(signal / noise).sum(axis=-1) / np.log(2)
