"""The uplink: the PSN, then ADCs under the additive quantisation noise model."""

from collections.abc import Callable, Sequence

import numpy as np

from simbench.arrays import Array, diagonal, hermitian, power, row_energy, side_by_side
from simbench.hardware import Hardware

_MAX_SQUARED = 1e4  # over the noise; the covariance of stronger interference would lose the noise's last digits


def thermal_noise(combiner: Array | None, hardware: Hardware, has_taps: bool = False) -> Array:
    """The noise covariance at the ADCs: σ² F Fᴴ if noise enters at the antennas, σ² I if at the chains.

    A PSN and the taps' couplers stand before the amplifiers, so their losses raise σ².
    """
    loss = (1 if combiner is None else hardware.psn_loss) * (hardware.tap_loss if has_taps else 1)
    noise_mw = loss * hardware.noise_power_mw
    if combiner is not None and hardware.noise_at == "antenna":
        return noise_mw * (combiner @ hermitian(combiner))
    chains = hardware.rx_antennas if combiner is None else combiner.shape[-2]
    return noise_mw * np.eye(chains, dtype=complex)


def uplink_rate(
    signal: Array,
    noise: Array,
    couplings: Sequence[Array],
    leaks: Sequence[Array],
    tx_noise_mw: Array | None,
    hardware: Hardware,
) -> Array:
    """log2 det(I + Uᴴ Q⁻¹ U) per drop, averaged over the band.

    Args:
        signal: U = √pu F Hu, (drops, N, Ku).
        noise: the thermal noise covariance, (..., N, N).
        couplings: F G at each frequency, (..., N, Mt). Empty without self-interference.
        leaks: S = F G W at each frequency, (drops, N, Kd).
        tx_noise_mw: the diagonal of T, (drops, Mt).
    """
    input_mw = row_energy(signal) + diagonal(noise).real
    if len(leaks):
        # Both as (frequencies, drops, N, ...), where one coupling may serve all drops.
        si = np.asarray(leaks)
        through = np.reshape(couplings, (len(si), -1, *couplings[0].shape[-2:]))
        input_mw += row_energy(si).mean(axis=0)
        if tx_noise_mw is not None:
            input_mw += np.einsum("...nt,...t->...n", power(through).mean(axis=0), tx_noise_mw)
    floor = np.broadcast_to(noise, (len(signal), *noise.shape[-2:])).copy()
    diagonal(floor)[...] += hardware.quantisation_ratio * input_mw
    whitener = _whitener(floor, correlated=noise.ndim > 2 or int(np.count_nonzero(noise)) > len(noise))

    uncancelled = []
    if len(leaks) and tx_noise_mw is not None:
        uncancelled.append(through * np.sqrt(hardware.residual_tx_noise_ratio * tx_noise_mw)[:, None, :])
    if len(leaks) and hardware.residual_si_ratio:
        uncancelled.append(np.sqrt(hardware.residual_si_ratio) * si)
    if not uncancelled:
        return _rate_in_white_noise(whitener(signal))
    return _rate_beside(whitener(signal), whitener(np.concatenate(uncancelled, axis=-1))).mean(axis=0)


def _whitener(covariance: Array, correlated: bool) -> Callable[[Array], Array]:
    """X -> L⁻¹X, where L Lᴴ is the covariance."""
    if not correlated:
        scale = diagonal(covariance).real[..., None] ** -0.5
        return lambda matrices: scale * matrices
    factor = np.linalg.cholesky(covariance)
    return lambda matrices: np.linalg.solve(factor, matrices)


def _rate_in_white_noise(signal: Array) -> Array:
    # The smaller Gram matrix has no zero eigenvalues for rounding error to fill.
    gram = hermitian(signal) @ signal if signal.shape[-1] <= signal.shape[-2] else signal @ hermitian(signal)
    diagonal(gram)[...] += 1
    return np.linalg.slogdet(gram).logabsdet / np.log(2)


def _rate_beside(signal: Array, interference: Array) -> Array:
    """The rate in white noise plus interference V, which may have a leading frequency axis."""
    identity = np.eye(signal.shape[-2])
    if row_energy(interference).max() < _MAX_SQUARED:
        factor = np.linalg.cholesky(interference @ hermitian(interference) + identity)
    else:  # QR factors I + V Vᴴ without squaring V
        factor = hermitian(np.asarray(np.linalg.qr(hermitian(side_by_side(interference, identity)), mode="r")))
    return _rate_in_white_noise(np.linalg.solve(factor, signal))
