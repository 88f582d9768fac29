"""The full-duplex precoder and uplink powers by weighted MMSE.

Every noise in the evaluator is quadratic in W and in the users' amplitudes q, so with the receivers and their weights
fixed, the weighted MSE is a convex quadratic in both. Powers are in units of the thermal noise, and ‖W‖² ≤ 1.
"""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from simbench.arrays import Array, diagonal, hermitian, power, row_energy
from simbench.channels import Users
from simbench.evaluation.downlink import precoder
from simbench.hardware import Hardware

_PATIENCE = 3  # small gains in a row before a drop counts as finished
_MOST_GROUPS = 8  # a larger array loses its antennas in groups


class Quadratic(NamedTuple):
    """The weighted MSE near a point, up to a constant: tr(Wᴴ A W) − 2 Re tr(Bᴴ W) + Σ (a·q² − 2·b·q)."""

    rate: Array  # the sum rate at the point, in bit/s/Hz: (drops,)
    bend: Array  # A, the quadratic term in the precoder: (drops, Mt, Mt)
    pull: Array  # B, its linear term: (drops, Mt, Kd)
    user_bend: Array  # a, the quadratic term in the uplink users' amplitudes: (drops, Ku)
    user_pull: Array  # b, their linear term: (drops, Ku)


class FullDuplexRate:
    """The evaluator's sum rate without a RIS or a PSN, as a function of W and q.

    `channel` is G (frequencies, Mr, Mt), and its entries have errors of `error_variance`. A call takes the precoder
    W (drops, Mt, Kd) and the users' amplitudes q (drops, Ku). If `users` are estimates with this `users_nmse`, what
    their errors leave of the other users' signals counts as noise.
    """

    def __init__(
        self, channel: Array, error_variance: float, users: Users, hardware: Hardware, users_nmse: float = 0.0
    ) -> None:
        up, down = (math.sqrt(mw / hardware.noise_power_mw) for mw in (hardware.user_power_mw, hardware.tx_power_mw))
        self.hardware = hardware
        self.channel = down * channel
        self.unknown = down**2 * error_variance
        self.uplink, self.downlink = up * users.h_rx_ul, down * users.h_dl_tx
        shape = (users.drops, hardware.downlink_users, hardware.uplink_users)
        self.between = np.zeros(shape) if users.h_dl_ul is None else power(up * users.h_dl_ul)
        # For each user, the variance of its link's errors, times the share of the streams that are another user's.
        share = users_nmse / (1 + users_nmse)
        self.downlink_error = share * (1 - 1 / hardware.downlink_users) * power(self.downlink).mean(axis=2)
        self.uplink_error = share * (1 - 1 / hardware.uplink_users) * power(self.uplink).mean(axis=1)

    def take(self, drops: Array) -> Self:
        part = copy.copy(self)
        part.uplink = self.uplink[drops]
        part.downlink = self.downlink[drops]
        part.between = self.between[drops]
        part.downlink_error = self.downlink_error[drops]
        part.uplink_error = self.uplink_error[drops]
        return part

    def __call__(self, weights: Array, amplitudes: Array) -> Quadratic:
        up, down = self._uplink(weights, amplitudes), self._downlink(weights, amplitudes)
        total = Quadratic(*map(np.add, up, down))
        diagonal(total.bend)[...] *= 1 + self.hardware.tx_noise_ratio
        return total

    def _downlink(self, weights: Array, amplitudes: Array) -> Quadratic:
        channel = self.downlink
        received = channel @ weights
        own = diagonal(received).copy()
        diagonal(received)[...] = 0
        tx_noise = self.hardware.tx_noise_ratio * np.einsum("bkt,bt->bk", power(channel), row_energy(weights))
        noise = 1 + row_energy(received) + tx_noise + np.einsum("bku,bu->bk", self.between, amplitudes**2)
        noise += self.downlink_error * row_energy(weights).sum(axis=1, keepdims=True)
        noise_cost = power(own) / noise / (noise + power(own))  # −d(rate)/d(noise)
        bend = (hermitian(channel) * noise_cost[:, None]) @ channel
        error_cost = (noise_cost * self.downlink_error).sum(axis=1, keepdims=True)
        diagonal(bend)[...] += error_cost / (1 + self.hardware.tx_noise_ratio)  # `__call__` raises the whole diagonal
        pull = hermitian(channel) * (own / noise)[:, None]
        rate = np.log2(1 + power(own) / noise).sum(axis=1)
        return Quadratic(rate, bend, pull, np.einsum("bk,bku->bu", noise_cost, self.between), np.zeros(1))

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


def weighted_mmse(
    objective: FullDuplexRate, weights: Array, amplitudes: Array, *, max_iterations: int, tolerance: float
) -> tuple[Array, Array, Array, list[float]]:
    """From these starts: W, the users' amplitudes, each drop's rate, and the mean rate after each iteration.

    At a high SINR an MMSE step changes a stream's power by only 1/SINR, so a step in the log powers follows each.
    A drop takes a step only if its rate does not fall.
    """
    weights, amplitudes, history = _iterate(objective, weights, amplitudes, max_iterations, tolerance)
    return weights, amplitudes, history[-1], [float(rates.mean()) for rates in history]


def best_of_starts(
    objective: FullDuplexRate, starts: Sequence[tuple[Array, Array]], *, max_iterations: int, tolerance: float
) -> tuple[Array, Array, list[float]]:
    """`weighted_mmse` from each start: each drop's best W and amplitudes, and the trace of the best rates."""
    weights, amplitudes, histories = zip(
        *(_iterate(objective, *start, max_iterations, tolerance) for start in starts), strict=True
    )
    longest = max(map(len, histories))
    rates = np.array([history + history[-1:] * (longest - len(history)) for history in histories])
    best = rates[:, -1].argmax(axis=0), range(rates.shape[-1])
    return np.array(weights)[best], np.array(amplitudes)[best], rates.max(axis=0).mean(axis=1).tolist()


def _iterate(
    objective: FullDuplexRate, weights: Array, amplitudes: Array, max_iterations: int, tolerance: float
) -> tuple[Array, Array, list[Array]]:
    state = [weights.copy(), amplitudes.copy(), *objective(weights, amplitudes)]
    step_size = np.full(len(weights), 0.3)
    idle = np.zeros(len(weights), int)
    history = [state[2].copy()]

    def attempt(drops: Array, *point: Array) -> Array:
        found = objective.take(drops)(*point)
        is_better = found.rate >= state[2][drops]
        for old, new in zip(state, (*point, *found), strict=True):
            old[drops[is_better]] = new[is_better]
        return is_better

    while len(history) <= max_iterations and len(drops := np.flatnonzero(idle < _PATIENCE)):
        before = state[2][drops]
        attempt(drops, *_minimum(Quadratic(*(part[drops] for part in state[2:]))))
        weights, amplitudes, *model = (part[drops] for part in state)
        has_gained = attempt(drops, *_power_step(weights, amplitudes, Quadratic(*model), step_size[drops, None]))
        step_size[drops] = np.where(has_gained, np.minimum(2 * step_size[drops], 30), step_size[drops] / 3)
        idle[drops] = np.where(state[2][drops] - before < tolerance, idle[drops] + 1, 0)
        history.append(state[2].copy())
    return state[0], state[1], history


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


def _minimum(model: Quadratic) -> tuple[Array, Array]:
    """W = (A + λI)⁻¹ B with the least λ ≥ 0 that keeps ‖W‖² ≤ 1, and the amplitudes within 0 to 1."""
    eigenvalues, axes = np.linalg.eigh(model.bend)
    eigenvalues = np.maximum(eigenvalues, 1e-14 * eigenvalues[:, -1:] + 1e-30)
    projected = hermitian(axes) @ model.pull
    sizes = row_energy(projected) + 1e-300
    multiplier = np.zeros((len(eigenvalues), 1))
    for _ in range(12):  # Newton's method on 1/‖W‖, which is all but linear in λ
        shares = sizes / (eigenvalues + multiplier) ** 2
        total, slope = (each.sum(axis=1, keepdims=True) for each in (shares, shares / (eigenvalues + multiplier)))
        multiplier = np.maximum(multiplier + (np.sqrt(total) - 1) * total / np.maximum(slope, 1e-300), 0)
    amplitudes = (model.user_pull / np.maximum(model.user_bend, 1e-300)).clip(0, 1)
    return _within_power(axes @ (projected / (eigenvalues + multiplier)[..., None])), amplitudes


def _power_step(weights: Array, amplitudes: Array, model: Quadratic, step_size: Array) -> tuple[Array, Array]:
    """Along the rate's gradient in the log amplitudes of the streams and the users."""
    by_stream = (weights.conj() * (model.pull - model.bend @ weights)).real.sum(axis=1)
    powers = power(weights).sum(axis=1)
    at_limit = powers.sum(axis=1, keepdims=True) > 1 - 1e-9
    by_stream -= at_limit * powers * np.maximum(by_stream.sum(axis=1, keepdims=True), 0)
    by_user = amplitudes * (model.user_pull - model.user_bend * amplitudes)
    streams, users = (np.exp((step_size * slope).clip(-2, 2)) for slope in (by_stream, by_user))
    return _within_power(weights * streams[:, None]), np.minimum(amplitudes * users, 1)


def _within_power(weights: Array) -> Array:
    return weights / np.sqrt(np.maximum(power(weights).sum(axis=(1, 2), keepdims=True), 1))
