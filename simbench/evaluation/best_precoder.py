"""The precoder that maximises the downlink's expected rate, inside a Tx basis."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from simbench.arrays import Array, diagonal, hermitian, power, row_energy
from simbench.evaluation.downlink import precoder
from simbench.evaluation.mmse import DownlinkRate, Quadratic, best_of_starts
from simbench.hardware import Hardware

_ITERATIONS = 200
_TOLERANCE = 1e-3  # bit/s/Hz


def optimised_precoder(
    h_downlink: Array, tx_basis: Array | None, hardware: Hardware, from_users_mw: Array | None = None
) -> Array:
    """W in √mW: (drops, Mt, Kd). `from_users_mw` is what each downlink user hears of the uplink: (drops, Kd).

    Weighted MMSE starts from zero-forcing and from regularised zero-forcing. Under `tx.precoder=optimised` it also
    starts from zero-forcing to some of the users. Each drop takes its best result.
    """
    full_amplitude = math.sqrt(hardware.tx_power_mw)
    zero_forcing = precoder(h_downlink, tx_basis, hardware) / full_amplitude
    if from_users_mw is not None:  # more noise is the same as a weaker channel
        h_downlink = h_downlink / np.sqrt(1 + from_users_mw / hardware.noise_power_mw)[..., None]
    objective = DownlinkRate(h_downlink, hardware, hardware.users_nmse)
    basis = _basis_to_search(h_downlink, tx_basis, hardware)
    channel = objective.downlink
    if basis is not None:
        objective = _InsideBasis(h_downlink, basis, hardware)
        channel = channel @ basis
        zero_forcing = hermitian(basis) @ zero_forcing
    beams = [zero_forcing, _regularised(channel)]
    silent_users = np.zeros((len(channel), hardware.uplink_users))
    if hardware.precoder == "optimised":
        choices = np.array(list(_to_ever_more_users(channel, hardware)))
        best = np.argmax([objective(weights, silent_users).rate for weights in choices], axis=0)
        beams.append(choices[best, range(len(best))])
    starts = [(weights, silent_users) for weights in beams]
    weights = full_amplitude * best_of_starts(objective, starts, max_iterations=_ITERATIONS, tolerance=_TOLERANCE)[0]
    return weights if basis is None else basis @ weights


def _basis_to_search(h_downlink: Array, tx_basis: Array | None, hardware: Hardware) -> Array | None:
    """Without Tx noise, the best beams lie among the users' own Kd directions. A search there is much quicker."""
    if hardware.tx_noise_ratio or hardware.precoder != "optimised":
        return tx_basis
    directions = np.linalg.qr(hermitian(h_downlink if tx_basis is None else h_downlink @ tx_basis)).Q
    return directions if tx_basis is None else tx_basis @ directions


class _InsideBasis(DownlinkRate):
    """The rate of W = P·V, as a function of V."""

    def __init__(self, h_downlink: Array, basis: Array, hardware: Hardware) -> None:
        super().__init__(h_downlink, hardware, hardware.users_nmse)
        self.basis = np.broadcast_to(basis, (len(h_downlink), *basis.shape[-2:]))

    def take(self, drops: Array) -> Self:
        part = super().take(drops)
        part.basis = self.basis[drops]
        return part

    def __call__(self, weights: Array, amplitudes: Array) -> Quadratic:
        model = super().__call__(self.basis @ weights, amplitudes)
        inward = hermitian(self.basis)
        return model._replace(bend=inward @ model.bend @ self.basis, pull=inward @ model.pull)


def _regularised(channel: Array) -> Array:
    """Hᴴ (H Hᴴ + Kd·I)⁻¹ at a total power of 1, for H in units of the noise: (drops, Kd, Mt)."""
    gram = channel @ hermitian(channel)
    diagonal(gram)[...] *= 1 + 1e-12  # two users may have the same channel
    diagonal(gram)[...] += channel.shape[1]
    beams = hermitian(np.linalg.solve(gram, channel))
    return beams / np.sqrt(np.maximum(power(beams).sum(axis=(1, 2), keepdims=True), 1e-300))


def _to_ever_more_users(channel: Array, hardware: Hardware) -> Iterator[Array]:
    """Zero-forcing at a power of 1. Each next user is the strongest outside the directions of the earlier ones."""
    in_noise_units = replace(hardware, tx_power_mw=1, noise_power_mw=1)
    drops = np.arange(len(channel))
    is_served = np.zeros(channel.shape[:2], bool)
    outside = channel
    for _ in range(max(channel.shape[1] - 1, 1)):  # all of them are a start already
        user = np.where(is_served, -1, row_energy(outside)).argmax(axis=1)
        is_served[drops, user] = True
        yield precoder(channel * is_served[..., None], None, in_noise_units)
        row = outside[drops, user, None]
        outside = outside - outside @ hermitian(row) @ row / np.maximum(row_energy(row), 1e-300)[..., None]
