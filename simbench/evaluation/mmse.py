"""Weighted MMSE: the downlink's rate as an objective, and the iteration that maximises it or the full-duplex rate.

Every noise in the evaluator is quadratic in W and in the users' amplitudes q, so with the receivers and their weights
fixed, the weighted MSE is a convex quadratic in both. Powers are in units of the thermal noise, and ‖W‖² ≤ 1.
"""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from simbench.arrays import Array, diagonal, hermitian, power, row_energy
from simbench.hardware import Hardware

_PATIENCE = 3  # small gains in a row before a drop counts as finished


class Quadratic(NamedTuple):
    """The weighted MSE near a point, up to a constant: tr(Wᴴ A W) − 2 Re tr(Bᴴ W) + Σ (a·q² − 2·b·q)."""

    rate: Array  # the sum rate at the point, in bit/s/Hz: (drops,)
    bend: Array  # A, the quadratic term in the precoder: (drops, Mt, Mt)
    pull: Array  # B, its linear term: (drops, Mt, Kd)
    user_bend: Array  # a, the quadratic term in the uplink users' amplitudes: (drops, Ku)
    user_pull: Array  # b, their linear term: (drops, Ku)


class DownlinkRate:
    """The downlink's expected rate, as a function of W (drops, Mt, Kd) and of the users' amplitudes q (drops, Ku).

    If `h_downlink` is an estimate with this `users_nmse`, what its errors leave of the other streams counts as noise.
    Under `tx.precoder=zf` that is taken as a fixed share of all power, and else as the other streams' true power.
    """

    _is_error_by_stream = False  # for a pickle of version 1.0.0

    def __init__(self, h_downlink: Array, hardware: Hardware, users_nmse: float = 0.0) -> None:
        self.hardware = hardware
        self.downlink = math.sqrt(hardware.tx_power_mw / hardware.noise_power_mw) * h_downlink
        self.between = np.zeros((*h_downlink.shape[:2], hardware.uplink_users))
        self._is_error_by_stream = hardware.precoder == "optimised"
        others_share = 1 if self._is_error_by_stream else 1 - 1 / hardware.downlink_users
        self.downlink_error = users_nmse / (1 + users_nmse) * others_share * power(self.downlink).mean(axis=2)

    def take(self, drops: Array) -> Self:
        part = copy.copy(self)
        part.downlink = self.downlink[drops]
        part.between = self.between[drops]
        part.downlink_error = self.downlink_error[drops]
        return part

    def __call__(self, weights: Array, amplitudes: Array) -> Quadratic:
        total = self._without_tx_noise_in_bend(weights, amplitudes)
        diagonal(total.bend)[...] *= 1 + self.hardware.tx_noise_ratio
        return total

    def _without_tx_noise_in_bend(self, weights: Array, amplitudes: Array) -> Quadratic:
        return self._downlink(weights, amplitudes)

    def _downlink(self, weights: Array, amplitudes: Array) -> Quadratic:
        channel = self.downlink
        received = channel @ weights
        own = diagonal(received).copy()
        diagonal(received)[...] = 0
        tx_noise = self.hardware.tx_noise_ratio * np.einsum("bkt,bt->bk", power(channel), row_energy(weights))
        noise = 1 + row_energy(received) + tx_noise + np.einsum("bku,bu->bk", self.between, amplitudes**2)
        disturbing = row_energy(weights).sum(axis=1, keepdims=True)
        if self._is_error_by_stream:
            disturbing = np.maximum(disturbing - power(weights).sum(axis=1), 0)
        noise += self.downlink_error * disturbing
        noise_cost = power(own) / noise / (noise + power(own))  # −d(rate)/d(noise)
        bend = (hermitian(channel) * noise_cost[:, None]) @ channel
        error_cost = (noise_cost * self.downlink_error).sum(axis=1, keepdims=True)
        diagonal(bend)[...] += error_cost / (1 + self.hardware.tx_noise_ratio)  # `__call__` raises the whole diagonal
        pull = hermitian(channel) * (own / noise)[:, None]
        if self._is_error_by_stream:  # the bend charges each stream for its own user too, and this tangent undoes that
            pull += weights * (noise_cost * self.downlink_error)[:, None]
        rate = np.log2(1 + power(own) / noise).sum(axis=1)
        user_bend = np.einsum("bk,bku->bu", noise_cost, self.between)
        return Quadratic(rate, bend, pull, user_bend, np.zeros_like(user_bend))


def weighted_mmse(
    objective: DownlinkRate, weights: Array, amplitudes: Array, *, max_iterations: int, tolerance: float
) -> tuple[Array, Array, Array, list[float]]:
    """From these starts: W, the users' amplitudes, each drop's rate, and the mean rate after each iteration.

    At a high SINR an MMSE step changes a stream's power by only 1/SINR, so a step in the log powers follows each.
    A drop takes a step only if its rate does not fall.
    """
    weights, amplitudes, history = _iterate(objective, weights, amplitudes, max_iterations, tolerance)
    return weights, amplitudes, history[-1], [float(rates.mean()) for rates in history]


def best_of_starts(
    objective: DownlinkRate, starts: Sequence[tuple[Array, Array]], *, max_iterations: int, tolerance: float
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
    objective: DownlinkRate, weights: Array, amplitudes: Array, max_iterations: int, tolerance: float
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
