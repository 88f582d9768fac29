"""The full-duplex sum rate as an objective for weighted MMSE. Powers are in units of the noise, and ‖W‖² ≤ 1."""

import math
from collections.abc import Iterator
from typing import Self

import numpy as np

from simbench.arrays import Array, diagonal, hermitian, power, row_energy
from simbench.channels import Users
from simbench.evaluation.downlink import precoder
from simbench.evaluation.mmse import DownlinkRate
from simbench.evaluation.mmse import Quadratic as Quadratic
from simbench.evaluation.mmse import best_of_starts as best_of_starts
from simbench.evaluation.mmse import weighted_mmse as weighted_mmse
from simbench.hardware import Hardware

_MOST_GROUPS = 8  # a larger array loses its antennas in groups


class FullDuplexRate(DownlinkRate):
    """The evaluator's sum rate without a RIS or a PSN, as a function of W and q.

    `channel` is G (frequencies, Mr, Mt), and its entries have errors of `error_variance`. A call takes the precoder
    W (drops, Mt, Kd) and the users' amplitudes q (drops, Ku). If `users` are estimates with this `users_nmse`, what
    their errors leave of the other users' signals counts as noise.
    """

    def __init__(
        self, channel: Array, error_variance: float, users: Users, hardware: Hardware, users_nmse: float = 0.0
    ) -> None:
        up, down = (math.sqrt(mw / hardware.noise_power_mw) for mw in (hardware.user_power_mw, hardware.tx_power_mw))
        super().__init__(users.h_dl_tx, hardware, users_nmse)
        self.channel = down * channel
        self.unknown = down**2 * error_variance
        self.uplink = up * users.h_rx_ul
        if users.h_dl_ul is not None:
            self.between = power(up * users.h_dl_ul)
        # For each user, the variance of its link's errors, times the share of the streams that are another user's.
        share = users_nmse / (1 + users_nmse)
        self.uplink_error = share * (1 - 1 / hardware.uplink_users) * power(self.uplink).mean(axis=1)

    def take(self, drops: Array) -> Self:
        part = super().take(drops)
        part.uplink = self.uplink[drops]
        part.uplink_error = self.uplink_error[drops]
        return part

    def _without_tx_noise_in_bend(self, weights: Array, amplitudes: Array) -> Quadratic:
        return Quadratic(*map(np.add, self._uplink(weights, amplitudes), self._downlink(weights, amplitudes)))

    def _uplink(self, weights: Array, amplitudes: Array) -> Quadratic:
        hardware = self.hardware
        channel = self.channel
        evm = hardware.tx_noise_ratio
        left = hardware.residual_si_ratio  # after digital cancellation
        evm_left = evm * hardware.residual_tx_noise_ratio
        ratio = hardware.quantisation_ratio
        antennas = row_energy(weights)
        signal = self.uplink * amplitudes[:, None]
        leaks = channel @ weights[:, None]
        unknown = self.unknown * antennas.sum(axis=1, keepdims=True)
        inputs = 1 + row_energy(signal) + row_energy(leaks).mean(axis=1) + (1 + evm) * unknown
        inputs += evm * antennas @ power(channel).mean(axis=0).T
        noise = np.zeros((len(weights), 1, len(channel[0]), len(channel[0])), complex)
        if evm or left:
            noise = evm_left * (channel * antennas[:, None, None]) @ hermitian(channel)
            noise += left * leaks @ hermitian(leaks)
        from_errors = (self.uplink_error * amplitudes**2).sum(axis=1, keepdims=True)
        diagonal(noise)[...] += (1 + ratio * inputs + (evm_left + left) * unknown + from_errors)[:, None]
        whitened = np.linalg.solve(noise, signal[:, None])
        gram = hermitian(signal)[:, None] @ whitened
        diagonal(gram)[...] += 1
        noise_costs = whitened @ np.linalg.solve(gram, hermitian(whitened))  # −d(rate)/dQ, at each frequency
        noise_cost = noise_costs.mean(axis=1)
        input_cost = ratio * diagonal(noise_cost).real
        through = (hermitian(channel) @ noise_costs @ channel).mean(axis=1) if evm or left else 0 * weights[:, :, :1]
        bend = left * through + (hermitian(channel) * input_cost[:, None, None] @ channel).mean(axis=1)
        if evm:  # `__call__` raises the whole diagonal by the Tx noise, which is cancelled by another share
            diagonal(bend)[...] += (evm_left - evm * left) / (1 + evm) * diagonal(through)
        error_cost = (evm_left + left) / (1 + evm) * diagonal(noise_cost).real + input_cost
        diagonal(bend)[...] += self.unknown * error_cost.sum(axis=1, keepdims=True)
        user_bend = (self.uplink.conj() * (noise_cost @ self.uplink)).real + input_cost[..., None] * power(self.uplink)
        user_pull = (whitened.mean(axis=1).conj() * self.uplink).real.sum(axis=1)
        rate = np.linalg.slogdet(gram).logabsdet.mean(axis=1) / math.log(2)
        by_errors = self.uplink_error * diagonal(noise_cost).real.sum(axis=1, keepdims=True)
        return Quadratic(rate, bend, np.zeros(1), user_bend.sum(axis=1) + by_errors, user_pull)


def on_fewer_antennas(objective: FullDuplexRate, weights: Array, amplitudes: Array) -> Iterator[Array]:
    """Zero-forcing at the power of `weights`, with more and more Tx antennas switched off, the least useful first.

    An antenna that is off sends no noise, which frees a dimension at the receiver. Each set of antennas has its own
    local maximum of the rate.
    """
    hardware = objective.hardware
    drops = np.arange(len(weights))
    scale = np.sqrt(power(weights).sum(axis=(1, 2), keepdims=True) / hardware.tx_power_mw)
    channel = objective.downlink * math.sqrt(hardware.noise_power_mw / hardware.tx_power_mw)
    size = max(-(-(hardware.tx_antennas - hardware.downlink_users) // _MOST_GROUPS), 1)
    is_on = np.ones(weights.shape[:2], bool)
    for count in range(hardware.tx_antennas, hardware.downlink_users + size - 1, -size):
        weakest_first = np.where(is_on, row_energy(weights), np.inf).argsort(axis=1)
        choices = np.repeat(is_on[None], min(count // size, _MOST_GROUPS), axis=0)
        for number, choice in enumerate(choices):
            choice[drops[:, None], weakest_first[:, number * size : (number + 1) * size]] = False
        beams = np.array([scale * precoder(channel * choice[:, None], None, hardware) for choice in choices])
        best = np.argmax([objective(each, amplitudes).rate for each in beams], axis=0), drops
        is_on = choices[best]
        weights = beams[best]
        yield weights
