"""The sum rate without self-interference as a function of the RIS phases, and its maximisation."""

import copy
import math
from typing import Self

import numpy as np

from simbench.arrays import Array, phasor
from simbench.channels import Site, Users
from simbench.hardware import Hardware
from simbench.solvers.ascent import Ascent, ascend
from simbench.solvers.link_rates import Downlink, uplink
from simbench.solvers.rounding import ascend_on_grid, rounding_stages

RATE_LABEL = "Sum rate (bit/s/Hz)"


class SumRate:
    """Each drop's sum rate in bit/s/Hz, with an ADC on every antenna and no self-interference."""

    def __init__(self, site: Site, users: Users, hardware: Hardware) -> None:
        self.site, self.hardware = site, hardware
        up = math.sqrt(hardware.user_power_mw / hardware.noise_power_mw)
        self.tx_amplitude = math.sqrt(hardware.tx_power_mw / hardware.noise_power_mw)
        # With users first and RIS elements last, the product with the site is one large matrix product.
        self.direct = up * users.h_rx_ul.swapaxes(1, 2), self.tx_amplitude * users.h_dl_tx
        self.reflected = np.ascontiguousarray(up * users.h_ris_ul.swapaxes(1, 2)), self.tx_amplitude * users.h_dl_ris
        self.to_arrays = np.ascontiguousarray(site.h_rx_ris.T), site.h_ris_tx

    def take(self, drops: Array) -> Self:
        part = copy.copy(self)
        part.direct = self.direct[0][drops], self.direct[1][drops]
        part.reflected = self.reflected[0][drops], self.reflected[1][drops]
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
            (reflected * flat_product(bar.conj(), to_array.T)).sum(axis=1)
            for bar, reflected, to_array in zip(channel_bars, self.reflected, self.to_arrays, strict=True)
        )
        return up + down

    def __call__(self, points: Array) -> tuple[Array, Array, Array]:
        ris = phasor(points)
        h_uplink, h_downlink = self.channels(ris)
        ul_rate, signal_bar, _, _ = uplink(h_uplink.swapaxes(1, 2), None, 0.0, self.hardware.quantisation_ratio)
        downlink = Downlink(h_downlink, None, self.hardware.tx_noise_ratio)
        pull = self.ris_pull([signal_bar.swapaxes(1, 2), downlink.gradient(0.0, 0.0, 0.0)])
        return (ul_rate + downlink.rate) / math.log(2), *phase_slopes(pull, ris)


def flat_product(stack: Array, matrix: Array) -> Array:
    """stack @ matrix for a stack of matrices, as a single product."""
    drops, rows, columns = stack.shape
    return (stack.reshape(drops * rows, columns) @ matrix).reshape(drops, rows, matrix.shape[1])


def phase_slopes(pull: Array, phasors: Array) -> tuple[Array, Array]:
    """The gradient in bits with respect to the phases, and the curvature if the rate were linear in each phasor."""
    turned = pull * phasors / math.log(2)
    size = np.abs(turned)
    return -turned.imag, size + 0.05 * size.mean(axis=1, keepdims=True) + 1e-12


def maximise_sum_rate(site: Site, users: Users, hardware: Hardware, max_iterations: int, tolerance: float) -> Ascent:
    """The best RIS phases for each drop that ascent finds, on the hardware's phase grid."""
    objective = SumRate(site, users, hardware)
    if not hardware.ris_elements:
        return Ascent(np.zeros((users.drops, 0)), np.full(users.drops, np.nan), [])
    # Start by turning each element to where it most helps the direct links.
    absent = objective.channels(np.zeros((users.drops, hardware.ris_elements)))
    _, signal_bar, _, _ = uplink(absent[0].swapaxes(1, 2), None, 0.0, hardware.quantisation_ratio)
    bars = [signal_bar.swapaxes(1, 2), Downlink(absent[1], None, hardware.tx_noise_ratio).gradient(0.0, 0.0, 0.0)]
    start = -np.angle(objective.ris_pull(bars))
    ascent = ascend(objective, start, max_iterations=max_iterations, tolerance=tolerance)
    stages = rounding_stages(site, hardware.ris_bits)
    return ascend_on_grid(objective, ascent, stages, max_iterations=max_iterations, tolerance=tolerance)
