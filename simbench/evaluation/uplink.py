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
    """log2 det(I + Uᴴ Q⁻¹ U) per drop, averaged over the band. Successive cancellation on exact channels reaches it.

    Args:
        signal: U = √pu F Hu, (drops, N, Ku).
        noise: the thermal noise covariance, (..., N, N).
        couplings: F G at each frequency, (..., N, Mt). Empty without self-interference.
        leaks: S = F G W at each frequency, (drops, N, Kd).
        tx_noise_mw: the diagonal of T, (drops, Mt).
    """
    return _rate_in_white_noise(_whitened(signal, signal, noise, couplings, leaks, tx_noise_mw, hardware)).mean(axis=0)


def uplink_user_rates(
    signal: Array,
    estimate: Array,
    noise: Array,
    couplings: Sequence[Array],
    leaks: Sequence[Array],
    tx_noise_mw: Array | None,
    hardware: Hardware,
) -> Array:
    """log2(1 + SINR) of each user, averaged over the band: (drops, Ku). The receiver takes `estimate`, Û, as exact.

        v_k    = (Q + Σ_{j ∈ A} û_j û_jᴴ)⁻¹ û_k
        SINR_k = |v_kᴴ u_k|² / (Σ_{j ∈ A} |v_kᴴ u_j|² + Σ_{j ∈ D} |v_kᴴ (u_j − û_j)|² + v_kᴴ Q v_k)

    Under `sic`, D holds the users with a larger ‖û‖, which have been subtracted, and A those with a smaller one.
    Under `mmse`, A holds all other users. The other arguments are those of `uplink_rate`.
    """
    users = signal.shape[-1]
    weakest_first = np.argsort(-row_energy(estimate.mT), axis=-1, kind="stable")[:, ::-1]
    both = [np.take_along_axis(each, weakest_first[:, None], axis=-1) for each in (signal, estimate)]
    whitened = _whitened(np.concatenate(both, axis=-1), signal, noise, couplings, leaks, tx_noise_mw, hardware)
    true, estimated = np.split(whitened, 2, axis=-1)

    # With [Û; I] = [Q₁; Q₂] R, column k of Q₁ is v_k for the users up to k, and Q₁ Q₂ᴴ holds v_k for all users.
    # Unlike I + Ûᴴ Û, the QR factors do not square the signals, and so keep the noise's digits.
    stacked = side_by_side(estimated.mT, np.eye(users)).mT
    upper, lower = np.split(np.linalg.qr(stacked).Q, [signal.shape[-2]], axis=-2)
    filters = hermitian(upper) if hardware.receiver == "sic" else lower @ hermitian(upper)  # v_kᴴ in row k
    heard = power(filters @ true)
    wanted = diagonal(heard).copy()
    diagonal(heard)[...] = 0
    if hardware.receiver == "sic":
        heard = np.tril(heard) + np.triu(power(filters @ (true - estimated)), 1)
    unwanted = heard.sum(axis=-1) + row_energy(filters)
    is_served = row_energy(estimated.mT) > 0  # the filter of a user who is switched off is rounding error alone
    rates = np.log1p(wanted / np.where(is_served & (unwanted > 0), unwanted, np.inf)).mean(axis=0) / np.log(2)
    return np.take_along_axis(rates, np.argsort(weakest_first, axis=-1), axis=-1)


def _whitened(
    columns: Array,
    signal: Array,
    noise: Array,
    couplings: Sequence[Array],
    leaks: Sequence[Array],
    tx_noise_mw: Array | None,
    hardware: Hardware,
) -> Array:
    """L⁻¹·columns with L Lᴴ = Q: (frequencies, drops, N, ...). If Q is flat, one frequency stands for all."""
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
        return whitener(columns)[None]
    return _whitened_beside(whitener(columns), whitener(np.concatenate(uncancelled, axis=-1)))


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


def _whitened_beside(signal: Array, interference: Array) -> Array:
    """The signal, whitened against white noise plus interference V, which has a leading frequency axis."""
    identity = np.eye(signal.shape[-2])
    if row_energy(interference).max() < _MAX_SQUARED:
        factor = np.linalg.cholesky(interference @ hermitian(interference) + identity)
    else:  # QR factors I + V Vᴴ without squaring V
        factor = hermitian(np.asarray(np.linalg.qr(hermitian(side_by_side(interference, identity)), mode="r")))
    return np.linalg.solve(factor, signal)
