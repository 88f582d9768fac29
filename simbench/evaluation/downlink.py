"""The downlink: zero-forcing inside the Tx basis, with water-filling."""

import numpy as np

from simbench.arrays import Array, diagonal, hermitian, power, row_energy
from simbench.hardware import Hardware

_MAX_GRAM_CONDITION = 1e7  # beyond it, inverting H Hᴴ loses too many digits
_DEAD_SHARE = 1e-12  # of the strongest user's gain
_SAME_DIRECTION = 1e-10  # users' channels that differ by less differ by rounding error


def water_filling(floors: Array, total: float) -> Array:
    """The powers p ≥ 0 with Σp = total that maximise Σ log(1 + p/floor), for floors: (..., K).

    A user whose floor lies above the water level is switched off.
    """
    floors = floors - floors.min(axis=-1, keepdims=True)  # or a small total is lost beside large floors
    levels = (total + np.cumsum(np.sort(floors, axis=-1), axis=-1)) / np.arange(1, floors.shape[-1] + 1)
    return np.maximum(levels.min(axis=-1, keepdims=True) - floors, 0)


def is_dead(snr: Array) -> Array:
    """Which users have no channel to speak of, from the SNR that each would get with all the power: (..., Kd)."""
    return snr <= np.minimum(_DEAD_SHARE * snr.max(axis=-1, keepdims=True), 1) + 1e-90


def _beams(channel: Array, hardware: Hardware) -> Array:
    """The columns of pinv(channel), as rows: (drops, Kd, Md). A dead user is left out, and its row is zero."""
    gram = channel @ hermitian(channel)
    gains = diagonal(gram).real
    dead = is_dead(gains * (hardware.tx_power_mw / hardware.noise_power_mw))
    with np.errstate(all="ignore"):
        try:
            inverse = np.linalg.inv(gram)
        except np.linalg.LinAlgError:
            inverse = np.full_like(gram, np.nan)
        beams = (inverse @ channel).conj()
        is_sure = ((gains * np.abs(diagonal(inverse)) < _MAX_GRAM_CONDITION) & ~dead).all(axis=-1)
    if not is_sure.all():
        # On rows of equal length, pinv's cut-off drops directions that users share, and never a weak user's own.
        scale = np.where(dead, np.inf, gains)[~is_sure, :, None] ** -0.5
        beams[~is_sure] = scale * np.linalg.pinv(scale * channel[~is_sure], _SAME_DIRECTION).mT
    return beams


def precoder(h_downlink: Array, tx_basis: Array | None, hardware: Hardware) -> Array:
    """W: the columns of P·pinv(Hd P), normalised and then given their powers. (drops, Mt, Kd)."""
    beams = _beams(h_downlink if tx_basis is None else h_downlink @ tx_basis, hardware)
    norms = row_energy(beams)
    norms[norms == 0] = 1e200  # a dead user has no beam, and gets no power
    powers = water_filling(hardware.noise_power_mw * norms, hardware.tx_power_mw)
    weights = (beams * np.sqrt(powers / norms)[..., None]).swapaxes(-1, -2)
    return weights if tx_basis is None else tx_basis @ weights


def downlink_rate(
    h_downlink: Array, weights: Array, tx_noise_mw: Array | None, hardware: Hardware, from_users_mw: Array | None = None
) -> Array:
    """The sum of `downlink_user_rates` in each drop."""
    return downlink_user_rates(h_downlink, weights, tx_noise_mw, hardware, from_users_mw).sum(axis=-1)


def downlink_user_rates(
    h_downlink: Array, weights: Array, tx_noise_mw: Array | None, hardware: Hardware, from_users_mw: Array | None = None
) -> Array:
    """log2(1 + SINR): (drops, Kd). Interference counts: zero-forcing leaves some on an estimate, or on alike users."""
    received = power(h_downlink @ weights)
    signal = diagonal(received).copy()
    diagonal(received)[...] = 0
    noise = hardware.noise_power_mw + np.einsum("...ij->...i", received)
    if tx_noise_mw is not None:
        noise += np.einsum("...kt,...t->...k", power(h_downlink), tx_noise_mw)
    if from_users_mw is not None:
        noise += from_users_mw
    return np.log1p(signal / noise) / np.log(2)
