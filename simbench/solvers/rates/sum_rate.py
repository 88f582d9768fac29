"""The sum rate without self-interference as a function of the RIS phases, and its maximisation."""

import copy
import math
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from simbench.arrays import Array, flat_product, phasor, row_energy
from simbench.channels import Site, Users
from simbench.channels.ris import cascade
from simbench.hardware import Hardware, round_phases
from simbench.solvers.optimisers.ascent import Ascent, ascend
from simbench.solvers.rates.link_rates import Downlink, uplink
from simbench.solvers.rates.rounding import ascend_on_grid, rounding_stages

RATE_LABEL = "Sum rate (bit/s/Hz)"


class SumRate:
    """Each drop's sum rate in bit/s/Hz, with an ADC on every antenna and no self-interference.

        R(θ) = log₂ det(I + Huᴴ Q⁻¹ Hu) + Σₖ log₂(1 + SINRₖ)

    Q holds the thermal and the quantisation noise, and the downlink uses zero-forcing with water-filling. A call takes
    the RIS phases θ (drops, M). It returns R (drops,), dR/dθ (drops, M), and a positive estimate of −d²R/dθ².
    """

    def __init__(self, site: Site, users: Users, hardware: Hardware, dtype: type = complex) -> None:
        self.hardware = hardware
        self.dtype = dtype
        self.tx_amplitude = math.sqrt(hardware.tx_power_mw / hardware.noise_power_mw)
        up, down = math.sqrt(hardware.user_power_mw / hardware.noise_power_mw), self.tx_amplitude
        self.from_users = np.zeros((users.drops, 1)) if users.h_dl_ul is None else row_energy(up * users.h_dl_ul)
        users = Users(up * users.h_rx_ul, up * users.h_ris_ul, down * users.h_dl_tx, down * users.h_dl_ris)
        if not site.is_linear:
            is_single = site.h_ris_ris is not None and site.h_ris_ris.dtype == np.complex64
            site = site.map(partial(np.ascontiguousarray, dtype=dtype))
            site = site.in_single_precision() if is_single else site
            users = users.map(partial(np.ascontiguousarray, dtype=dtype))
        self._hold(site, users)

    def _hold(self, site: Site, users: Users) -> None:
        self.site = site
        # With users first and RIS elements last, the product with the site is one large matrix product.
        self.direct = users.h_rx_ul.mT, users.h_dl_tx
        self.reflected: list[Array] = [np.ascontiguousarray(m, self.dtype) for m in (users.h_ris_ul.mT, users.h_dl_ris)]
        self.to_arrays: list[Array] = [np.ascontiguousarray(m, self.dtype) for m in (site.h_rx_ris.mT, site.h_ris_tx)]

    def take(self, drops: Array) -> Self:
        part = copy.copy(self)
        part.direct = self.direct[0][drops], self.direct[1][drops]
        part.reflected = [each[drops] for each in self.reflected]
        part.from_users = self.from_users[drops]
        return part

    def linearised(self, ris: Array) -> Self:
        """The objective on a site of the paper's form, with this one's value and gradient at `ris`."""
        if self.site.is_linear:
            return self
        users = Users(self.direct[0].mT, self.reflected[0].mT, self.direct[1], self.reflected[1])
        tangent = copy.copy(self)
        tangent._hold(*users.linearised(self.site, ris))
        return tangent

    def channels(self, ris: Array) -> list[Array]:
        """Huᵀ (drops, Ku, Mr) and Hd (drops, Kd, Mt), scaled so that powers are in units of the noise."""
        linear = self.linearised(ris)
        return [
            direct + cascade(reflected, ris, to_array)
            for direct, reflected, to_array in zip(linear.direct, linear.reflected, linear.to_arrays, strict=True)
        ]

    def ris_pull(self, channel_bars: list[Array]) -> Array:
        """g with dR = Re Σₘ gₘ·ddₘ for the RIS coefficients d: (drops, M).

        `channel_bars` are the gradients of R with respect to the two `channels` of a linear site.
        """
        up, down = (
            (reflected * flat_product(bar.conj().astype(to_array.dtype), to_array.mT)).sum(axis=1)
            for bar, reflected, to_array in zip(channel_bars, self.reflected, self.to_arrays, strict=True)
        )
        return up + down

    def aligned_phases(self) -> Array:
        """A start: each element turned to where it would most help the direct links."""
        return -np.angle(self.ris_pull(self.link_rates(list(self.direct))[1]))

    def __call__(self, points: Array) -> tuple[Array, Array, Array]:
        ris = phasor(points)
        linear = self.linearised(ris)
        rate, channel_bars = linear.link_rates(linear.channels(ris))
        return rate, *phase_slopes(linear.ris_pull(channel_bars), ris)

    def link_rates(self, channels: list[Array]) -> tuple[Array, list[Array]]:
        """The sum rate on these `channels`, and its gradients in nats with respect to them."""
        ul_rate, signal_bar, _, _ = uplink(channels[0].mT, None, 0.0, self.hardware.quantisation_ratio)
        downlink = Downlink(channels[1], None, self.hardware.tx_noise_ratio, self.from_users)
        return (ul_rate + downlink.rate) / math.log(2), [signal_bar.mT, downlink.gradient(0.0, 0.0, 0.0)]


def phase_slopes(pull: Array, phasors: Array) -> tuple[Array, Array]:
    """dR/dθ = −Im(g·d)/ln 2, and |g·d|/ln 2 as an estimate of the curvature, for g from `ris_pull`. All are (drops, M).

    The estimate would be exact at a maximum if the rate were linear in each coefficient.
    """
    by_phase = pull * phasors / math.log(2)
    size = np.abs(by_phase)
    return -by_phase.imag, size + 0.05 * size.sum(axis=1, keepdims=True) / max(size.shape[1], 1) + 1e-12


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
