"""The sum rate without self-interference as a function of the RIS phases, and its maximisation."""

import copy
import math
from dataclasses import replace
from typing import Self

import numpy as np

from simbench.arrays import Array, phasor
from simbench.channels import Site, Users
from simbench.hardware import Hardware, round_phases
from simbench.solvers.ascent import Ascent, ascend
from simbench.solvers.link_rates import Downlink, uplink
from simbench.solvers.rounding import ascend_on_grid, rounding_stages

RATE_LABEL = "Sum rate (bit/s/Hz)"


class SumRate:
    """Each drop's sum rate in bit/s/Hz, with an ADC on every antenna and no self-interference."""

    def __init__(self, site: Site, users: Users, hardware: Hardware, dtype: type = complex) -> None:
        self.site, self.hardware = site, hardware
        up = math.sqrt(hardware.user_power_mw / hardware.noise_power_mw)
        self.tx_amplitude = math.sqrt(hardware.tx_power_mw / hardware.noise_power_mw)
        # With users first and RIS elements last, the product with the site is one large matrix product.
        self.direct = up * users.h_rx_ul.swapaxes(1, 2), self.tx_amplitude * users.h_dl_tx
        reflected = up * users.h_ris_ul.swapaxes(1, 2), self.tx_amplitude * users.h_dl_ris
        self.reflected: list[Array] = [np.ascontiguousarray(each, dtype) for each in reflected]
        self.to_arrays: list[Array] = [np.ascontiguousarray(each, dtype) for each in (site.h_rx_ris.T, site.h_ris_tx)]

    def take(self, drops: Array) -> Self:
        part = copy.copy(self)
        part.direct = self.direct[0][drops], self.direct[1][drops]
        part.reflected = [each[drops] for each in self.reflected]
        return part

    def channels(self, ris: Array) -> list[Array]:
        """Huᵀ (drops, Ku, Mr) and Hd (drops, Kd, Mt), scaled so that powers are in units of the noise."""
        return [
            direct + flat_product(reflected * ris[:, None], to_array)
            for direct, reflected, to_array in zip(self.direct, self.reflected, self.to_arrays, strict=True)
        ]

    def ris_pull(self, channel_bars: list[Array]) -> Array:
        """The conjugate of the gradient with respect to the RIS coefficients, from those of `channels`."""
        up, down = (
            (reflected * flat_product(bar.conj().astype(to_array.dtype), to_array.T)).sum(axis=1)
            for bar, reflected, to_array in zip(channel_bars, self.reflected, self.to_arrays, strict=True)
        )
        return up + down

    def aligned_phases(self) -> Array:
        """A start: each element turned to where it would most help the direct links."""
        return -np.angle(self._rate_and_pull(list(self.direct))[1])

    def __call__(self, points: Array) -> tuple[Array, Array, Array]:
        ris = phasor(points)
        rate, pull = self._rate_and_pull(self.channels(ris))
        return rate, *phase_slopes(pull, ris)

    def _rate_and_pull(self, channels: list[Array]) -> tuple[Array, Array]:
        ul_rate, signal_bar, _, _ = uplink(channels[0].swapaxes(1, 2), None, 0.0, self.hardware.quantisation_ratio)
        downlink = Downlink(channels[1], None, self.hardware.tx_noise_ratio)
        pull = self.ris_pull([signal_bar.swapaxes(1, 2), downlink.gradient(0.0, 0.0, 0.0)])
        return (ul_rate + downlink.rate) / math.log(2), pull


def flat_product(stack: Array, matrix: Array) -> Array:
    """stack @ matrix for a stack of matrices, as a single product."""
    drops, rows, columns = stack.shape
    return (stack.reshape(drops * rows, columns) @ matrix).reshape(drops, rows, matrix.shape[1])


def phase_slopes(pull: Array, phasors: Array) -> tuple[Array, Array]:
    """The gradient in bits with respect to the phases, and the curvature if the rate were linear in each phasor."""
    turned = pull * phasors / math.log(2)
    size = np.abs(turned)
    return -turned.imag, size + 0.05 * size.sum(axis=1, keepdims=True) / max(size.shape[1], 1) + 1e-12


def maximise_sum_rate(site: Site, users: Users, hardware: Hardware, max_iterations: int, tolerance: float) -> Ascent:
    """The best RIS phases for each drop that ascent finds, on the hardware's phase grid."""
    # Single precision halves the work on the RIS's long axis, and errs far below any useful tolerance.
    objective = SumRate(site, users, hardware, np.complex64)
    if not hardware.ris_elements:
        return Ascent(np.zeros((users.drops, 0)), np.full(users.drops, np.nan), [])
    ascent = ascend(objective, objective.aligned_phases(), max_iterations=max_iterations, tolerance=tolerance)
    stages = rounding_stages(site, hardware.ris_bits)
    best = ascend_on_grid(objective, ascent, stages, max_iterations=max_iterations, tolerance=tolerance)
    return replace(best, points=np.angle(round_phases(phasor(best.points.astype(float)), hardware.ris_bits)))
