"""What one RIS setting is worth over many drops, apart from G: the users' mean rate, and its exposure to drift."""

from typing import NamedTuple

import numpy as np

from simbench.arrays import Array, phasor, power
from simbench.channels import Site, Users
from simbench.channels.ris import amplitude, tangent
from simbench.hardware import Hardware
from simbench.solvers.sum_rate import SumRate, phase_slopes

_TURN_RAD = 1e-5  # for the slope of an element's own loss


class Worth(NamedTuple):
    rate: float  # the mean sum rate without self-interference, in bit/s/Hz
    rate_gradient: Array  # in the phases
    curvature: Array  # a positive guess at that of the rate
    exposure: float  # the mean power of G's change, for each rad² by which the phases drift
    exposure_gradient: Array


class StaticRis:
    """The drops' gradients are summed before they pass the RIS, so it is solved twice, however many they are."""

    def __init__(self, site: Site, users: Users, hardware: Hardware) -> None:
        self._site = site.in_single_precision()
        self._drops = SumRate(site.uncoupled(), users, hardware)
        self._reflected = [np.concatenate(each) for each in self._drops.reflected]  # a row for each user of each drop

    def __call__(self, ris: Array) -> Worth:
        site = self._site
        size, slope = amplitude(ris, site.min_amplitude)
        here = site.linearised(ris)
        outgoing = here.h_rx_ris / (size - 1j * slope)  # H_rx_ris·Φ·Γ⁻¹
        incoming = here.h_ris_tx  # Γ⁻¹·Φ·H_ris_tx
        rate, to_users, from_users = self._rate(outgoing * size * ris, (size * ris)[:, None] * incoming)

        heard = power(outgoing).mean(axis=0)
        lit = power(incoming).mean(axis=1)
        swing = self._swing(ris)
        among = np.zeros((len(ris), len(ris))) if site.h_ris_ris is None else site.h_ris_ris
        to_elements = 2 * (incoming.conj().T * heard * swing) @ among / incoming.shape[1]
        from_elements = 2 * among @ (outgoing.conj() * lit * swing).T / len(outgoing)

        # Each figure moves as the trace of some left·Φ·right does.
        left = np.vstack([to_users, to_elements])
        right = np.hstack([from_users, from_elements])
        back, forth, _ = tangent(left, ris, right, site.h_ris_ris, site.min_amplitude)
        rate_pull, exposure_pull = (
            (here.h_rx_ris * each_forth.T).sum(axis=0) + (each_back * incoming.T).sum(axis=0)
            for each_back, each_forth in zip(np.vsplit(back, 2), np.hsplit(forth, 2), strict=True)
        )
        rate_gradient, curvature = phase_slopes(rate_pull[None], ris)
        by_own_loss = heard * lit * (self._swing(ris * phasor(np.array(_TURN_RAD))) - swing) / _TURN_RAD
        exposure = float(heard * lit @ swing)
        return Worth(rate, rate_gradient[0], curvature[0], exposure, by_own_loss - (exposure_pull * ris).imag)

    def _swing(self, ris: Array) -> Array:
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
