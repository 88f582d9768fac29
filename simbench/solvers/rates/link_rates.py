"""The two links' rates with their gradients, for rate-aware design. Rates are in nats, powers in units of the noise.

The gradient of a real f with respect to a complex Z is the matrix Z̄ with df = Re tr(Z̄ᴴ dZ). In the code, Z̄ is `z_bar`.
"""

import numpy as np

from simbench.arrays import Array, diagonal, hermitian, power, row_energy
from simbench.evaluation.downlink import is_dead, water_filling

_RIDGE = 1e-12  # keeps the Gram matrix of users with identical channels invertible


def uplink(signal: Array, noise: Array | None, other_input: Array | float, ratio: float) -> tuple[Array, ...]:
    """log det(I + Uᴴ Q⁻¹ U) with Q = noise + ratio·diag(U Uᴴ + noise + other_input); None stands for noise = I.

    U is (drops, N, Ku). Returns the rate (drops,), and its gradients with respect to U, to Q and to the ADCs' input
    powers (drops, N).
    """
    floor = row_energy(signal) + other_input if ratio else np.zeros((1, 1))
    if noise is None:
        weighted = signal / (1 + ratio * (1 + floor))[..., None]
    else:
        covariance = noise.copy()
        diagonal(covariance)[...] += ratio * (floor + diagonal(noise).real)
        weighted = np.linalg.solve(covariance, signal)
    gram = hermitian(signal) @ weighted
    diagonal(gram)[...] += 1
    receiver = weighted @ np.linalg.inv(gram)  # the MMSE receiver
    input_bar = -ratio * np.vecdot(weighted, receiver).real
    covariance_bar = input_bar if noise is None else -receiver @ hermitian(weighted)
    return np.linalg.slogdet(gram).logabsdet, 2 * (receiver + input_bar[..., None] * signal), covariance_bar, input_bar


class Downlink:
    """Zero-forcing with a penalty on the SI, and water-filling over a total power of 1.

    Column k of V minimises ‖v‖² + ‖K v‖² subject to Hd v = eₖ. With Z = [Hd; K] and Γ = Z Zᴴ + diag(0, I),
    that is V = Zᴴ Γ⁻¹[:, :Kd]. Without K it is plain zero-forcing.

    Hd is `channel` (drops, Kd, Mt), and K = √μ·F G is `shunned` (drops, N, Mt).
    """

    def __init__(
        self, channel: Array, shunned: Array | None, tx_noise_ratio: float, from_users: Array | float = 0.0
    ) -> None:
        snr = row_energy(channel)
        dead = is_dead(snr) | (snr < 1e3 * _RIDGE)  # the ridge would give such a user a short beam, and all the power
        self.channel = channel = channel * ~dead[..., None] if dead.any() else channel
        self.tx_noise_ratio = tx_noise_ratio
        self.users = channel.shape[1]
        self.stacked = channel if shunned is None else np.concatenate([channel, shunned], axis=1)
        gram = self.stacked @ hermitian(self.stacked)
        diagonal(gram)[...] *= 1 + _RIDGE
        diagonal(gram)[...] += np.where(np.arange(gram.shape[1]) < self.users, _RIDGE, 1)
        self.inverse = np.linalg.inv(gram)
        self.solved = self.inverse @ self.stacked
        self.beams = self.solved[:, : self.users]  # Vᴴ
        self.norms = np.where(dead, 1e100, row_energy(self.beams))
        self.powers = water_filling(self.norms, 1)
        self.received = self.powers / self.norms
        self.noise: Array | float = 1 + from_users
        if tx_noise_ratio:
            self.antenna_powers = np.einsum("bk,bkt->bt", self.received, power(self.beams))
            self.noise = self.noise + tx_noise_ratio * np.einsum("bkt,bt->bk", power(channel), self.antenna_powers)
        self.rate = np.log1p(self.received / self.noise).sum(axis=1)

    def gradient(self, received_bar: Array | float, antenna_bar: Array | float, beams_bar: Array | float) -> Array:
        """The gradient with respect to Z of this rate plus other terms.

        The arguments are those terms' gradients with respect to `received`, `antenna_powers` and `beams`.
        """
        received_bar = received_bar + 1 / (self.noise + self.received)
        if self.tx_noise_ratio:
            noise_bar = self.tx_noise_ratio * (1 / (self.noise + self.received) - 1 / self.noise)
            antennas = antenna_bar + np.einsum("bk,bkt->bt", noise_bar, power(self.channel))
            received_bar = received_bar + np.einsum("bt,bkt->bk", antennas, power(self.beams))
            beams_bar = beams_bar + 2 * self.received[..., None] * antennas[:, None] * self.beams
        # A user with power receives level/norm − 1, and the level is (1 + Σ norms)/(users with power).
        served = self.powers > 0
        share = served * received_bar / self.norms
        norms_bar = served * (share.sum(axis=1) / served.sum(axis=1))[:, None] - share * (self.received + 1)
        total_bar = beams_bar + 2 * norms_bar[..., None] * self.beams
        crossed = self.solved @ hermitian(total_bar)
        stacked_bar = (
            self.inverse[:, :, : self.users] @ (total_bar - hermitian(crossed) @ self.stacked) - crossed @ self.beams
        )
        if self.tx_noise_ratio:
            stacked_bar[:, : self.users] += 2 * noise_bar[..., None] * self.antenna_powers[:, None] * self.channel
        return stacked_bar
