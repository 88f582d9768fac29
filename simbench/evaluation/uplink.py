"""The uplink: the PSN, then ADCs under the additive quantisation noise model."""

from collections.abc import Callable, Sequence

import numpy as np

from simbench.arrays import Array, diagonal, hermitian, power, row_energy
from simbench.hardware import Hardware


def thermal_noise(combiner: Array | None, hardware: Hardware) -> Array:
    """The noise covariance at the ADCs: σ² F Fᴴ if noise enters at the antennas, σ² I if at the chains."""
    if combiner is not None and hardware.noise_at == "antenna":
        return hardware.noise_power_mw * (combiner @ hermitian(combiner))
    chains = hardware.rx_antennas if combiner is None else combiner.shape[-2]
    return hardware.noise_power_mw * np.eye(chains, dtype=complex)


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
    for coupling, leak in zip(couplings, leaks, strict=True):
        input_mw += row_energy(leak) / len(leaks)
        if tx_noise_mw is not None:
            input_mw += np.einsum("...nt,...t->...n", power(coupling), tx_noise_mw) / len(leaks)
    floor = np.broadcast_to(noise, (len(signal), *noise.shape[-2:])).copy()
    diagonal(floor)[...] += hardware.quantisation_ratio * input_mw
    whitener = _whitener(floor, correlated=noise.ndim > 2 or int(np.count_nonzero(noise)) > len(noise))

    rates = []
    for coupling, leak in zip(couplings, leaks, strict=True):
        uncancelled = []
        if tx_noise_mw is not None:
            uncancelled.append(coupling * np.sqrt(tx_noise_mw)[:, None, :])
        if hardware.residual_si_ratio:
            uncancelled.append(np.sqrt(hardware.residual_si_ratio) * leak)
        if uncancelled:
            rates.append(_rate_beside(whitener(signal), whitener(np.concatenate(uncancelled, axis=-1))))
    return np.mean(rates, axis=0) if rates else _rate_in_white_noise(whitener(signal))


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
    """The rate in white noise plus interference V. QR factors I + V Vᴴ without squaring V, which may be huge."""
    identity = np.broadcast_to(np.eye(signal.shape[-2]), (len(signal), signal.shape[-2], signal.shape[-2]))
    factor = np.asarray(np.linalg.qr(np.concatenate([hermitian(interference), identity], axis=-2), mode="r"))
    return _rate_in_white_noise(np.linalg.solve(hermitian(factor), signal))
