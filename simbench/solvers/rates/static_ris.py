"""One RIS setting that serves many drops: the users' mean rate, and how much drift of its phases changes G."""

from typing import NamedTuple

import numpy as np

from simbench.arrays import Array, phasor, power
from simbench.channels import Site, Users
from simbench.channels.ris import amplitude, tangent
from simbench.hardware import Hardware
from simbench.solvers.rates.sum_rate import SumRate, phase_slopes

_DIFFERENCE_STEP_RAD = 1e-5  # for the derivative of |dΓ/dθ|², by a finite difference


class StaticRisMetrics(NamedTuple):
    rate: float  # R, the mean sum rate without self-interference, in bit/s/Hz
    rate_gradient: Array  # dR/dθ: (M,)
    curvature: Array  # a positive estimate of −d²R/dθ²: (M,)
    exposure: float  # E, the mean power by which an entry of G changes, for each rad² of variance in the phases
    exposure_gradient: Array  # dE/dθ: (M,)


Worth = StaticRisMetrics  # its name in version 0.3.0


class StaticRis:
    """Computes `StaticRisMetrics` for a setting d = exp(jθ): (M,).

    With A = H_rx_ris·Φ·Γ⁻¹ (Mr, M) and B = Γ⁻¹·Φ·H_ris_tx (M, Mt), element m moves G by dΓₘ·A[:, m]·B[m]. So

        E = Σₘ mean|A[:, m]|² · mean|B[m]|² · |dΓₘ/dθₘ|²

    The gradients of all drops are summed before they pass the RIS, so the coupled RIS is solved only twice.
    """

    def __init__(self, site: Site, users: Users, hardware: Hardware) -> None:
        self._site = site.in_single_precision()
        self._drops = SumRate(site.uncoupled(), users, hardware)
        self._reflected = [np.concatenate(each) for each in self._drops.reflected]  # a row for each user of each drop

    def __call__(self, ris: Array) -> StaticRisMetrics:
        site = self._site
        size, slope = amplitude(ris, site.min_amplitude)
        linear = site.linearised(ris)
        outgoing = linear.h_rx_ris / (size - 1j * slope)  # H_rx_ris·Φ·Γ⁻¹
        incoming = linear.h_ris_tx  # Γ⁻¹·Φ·H_ris_tx
        rate, to_users, from_users = self._rate(outgoing * size * ris, (size * ris)[:, None] * incoming)

        gain_to_rx = power(outgoing).mean(axis=0)
        gain_from_tx = power(incoming).mean(axis=1)
        slope_power = self._slope_power(ris)
        h_ris_ris = np.zeros((len(ris), len(ris))) if site.h_ris_ris is None else site.h_ris_ris
        to_elements = 2 * (incoming.conj().T * gain_to_rx * slope_power) @ h_ris_ris / incoming.shape[1]
        from_elements = 2 * h_ris_ris @ (outgoing.conj() * gain_from_tx * slope_power).T / len(outgoing)

        # dR = Re tr(to_users·dΦ·H_ris_tx) + Re tr(H_rx_ris·dΦ·from_users), and dE has the same form with to_elements
        # and from_elements. One call linearises the RIS for both.
        left = np.vstack([to_users, to_elements])
        right = np.hstack([from_users, from_elements])
        to_ris_left, to_ris_right, _ = tangent(left, ris, right, site.h_ris_ris, site.min_amplitude)
        rate_by_ris, exposure_by_ris = (
            (linear.h_rx_ris * own_right.T).sum(axis=0) + (own_left * incoming.T).sum(axis=0)
            for own_left, own_right in zip(np.vsplit(to_ris_left, 2), np.hsplit(to_ris_right, 2), strict=True)
        )
        rate_gradient, curvature = phase_slopes(rate_by_ris[None], ris)
        gains = gain_to_rx * gain_from_tx
        turned_slope_power = self._slope_power(ris * phasor(np.array(_DIFFERENCE_STEP_RAD)))
        by_own_loss = gains * (turned_slope_power - slope_power) / _DIFFERENCE_STEP_RAD
        exposure_gradient = by_own_loss - (exposure_by_ris * ris).imag
        return StaticRisMetrics(rate, rate_gradient[0], curvature[0], float(gains @ slope_power), exposure_gradient)

    def _slope_power(self, ris: Array) -> Array:
        """|dΓ/dθ|²."""
        return np.square(amplitude(ris, self._site.min_amplitude)).sum(axis=0)

    def _rate(self, to_rx: Array, from_tx: Array) -> tuple[float, Array, Array]:
        """For H_rx_ris·Φ and Φ·H_ris_tx: the mean rate, and the users' RIS channels weighted by its gradient."""
        drops = self._drops
        from_users, to_users = self._reflected
        reflected = from_users @ to_rx.T, to_users @ from_tx
        channels = [direct + each.reshape(direct.shape) for direct, each in zip(drops.direct, reflected, strict=True)]
        rates, bars = drops.link_rates(channels)
        up_bar, down_bar = (bar.conj().reshape(-1, bar.shape[-1]) / len(rates) for bar in bars)
        return float(rates.mean()), down_bar.T @ to_users, from_users.T @ up_bar
