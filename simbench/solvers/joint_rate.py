"""The true sum rate as a function of the RIS, the PSN and the precoder's regularisation, with its gradient."""

import copy
import math
from typing import Self

import numpy as np

from simbench.arrays import Array, diagonal, energy, flat_product, hermitian, phasor, row_energy
from simbench.channels import Site, Users
from simbench.channels.estimation import error_variance
from simbench.channels.ris import cascade
from simbench.design import Design
from simbench.hardware import Hardware
from simbench.solvers.link_rates import Downlink, uplink
from simbench.solvers.sum_rate import SumRate, phase_slopes

_MAX_LOG_WEIGHT = 12.0
_RIDGE = 1e-12  # rounding may make two rows of a coarse PSN equal
_PSN_CURVATURE = 3.0  # about that of a matched combiner's rate in one phase, times the number of antennas


def unknown_si_covariance(site: Site, hardware: Hardware) -> Array:
    """The expected covariance at the Rx antennas, per unit of Tx power, of the SI that errors of the rated sizes add.

    It takes the Tx power as spread evenly over the antennas.
    """
    to_rx, from_tx = site.h_rx_ris, site.h_ris_tx
    lit = row_energy(from_tx) / hardware.tx_antennas  # the power that falls on each element
    spread = hardware.phase_variance * lit + error_variance(from_tx, hardware.csi_error)
    white = error_variance(to_rx, hardware.csi_error) * energy(from_tx) / hardware.tx_antennas
    direct = hardware.band_phase_variance * row_energy(site.h_rx_tx) / hardware.tx_antennas
    return (to_rx * spread) @ hermitian(to_rx) + np.diag(white + direct)


class JointRate(SumRate):
    """Each drop's sum rate in bit/s/Hz, as the evaluator scores it, with the errors replaced by their expectation.

    A point is [RIS phases, PSN phases, t]. The precoder is W ∝ B⁻¹Hdᴴ(Hd B⁻¹Hdᴴ)⁻¹ with B = I + μ(FG)ᴴ(FG),
    where μ is exp(2t) times the value at which the two links' losses balance.
    """

    def __init__(self, site: Site, users: Users, hardware: Hardware) -> None:
        super().__init__(site, users, hardware)
        self.unknown_si = self.tx_amplitude**2 * unknown_si_covariance(site, hardware)
        harm = hardware.quantisation_ratio + hardware.residual_si_ratio
        self.balanced_weight = math.sqrt(harm / hardware.rx_antennas / hardware.downlink_users)

    def softened(self, decibels: float) -> Self:
        """The same objective with the self-interference weaker by this much."""
        soft = copy.copy(self)
        soft.tx_amplitude = self.tx_amplitude * 10 ** (-decibels / 20)
        soft.unknown_si = self.unknown_si * 10 ** (-decibels / 10)
        return soft

    def pack(self, ris: Array, combiner: Array) -> Array:
        drops = len(self.direct[0])
        phases = (np.angle(ris), np.angle(combiner).reshape(*combiner.shape[:-2], -1), np.zeros(1))
        return np.concatenate([np.broadcast_to(part, (drops, part.shape[-1])) for part in phases], axis=1)

    def unpack(self, points: Array) -> tuple[Array, Array, Array]:
        """The RIS, the PSN, and √μ."""
        elements, phasors = self.hardware.ris_elements, phasor(points[:, :-1])
        combiner = phasors[:, elements:].reshape(len(points), -1, self.hardware.rx_antennas)
        weight = self.balanced_weight * np.exp(np.minimum(points[:, -1], _MAX_LOG_WEIGHT))
        return phasors[:, :elements], combiner, weight[:, None, None]

    def design(self, points: Array) -> Design:
        """Zero-forcing inside the span of W is W itself, so that span serves as the Tx basis."""
        ris, combiner, weight = self.unpack(points)
        coupling = self.tx_amplitude / math.sqrt(combiner.shape[2]) * combiner @ self.site.self_interference(ris)
        beams = Downlink(self.channels(ris)[1], weight * coupling, 0).beams
        return Design(ris, combiner, np.linalg.qr(hermitian(beams)).Q)

    def __call__(self, points: Array) -> tuple[Array, Array, Array]:
        return self.linearised(self.unpack(points)[0])._evaluate(points)

    def _evaluate(self, points: Array) -> tuple[Array, Array, Array]:
        site, hardware = self.site, self.hardware
        evm, uncancelled = hardware.tx_noise_ratio, hardware.residual_si_ratio
        ris, phasors, weight = self.unpack(points)
        combiner = phasors / math.sqrt(hardware.rx_antennas)
        h_uplink, h_downlink = self.channels(ris)
        at_ris = flat_product(combiner, site.h_rx_ris)
        reflected = cascade(at_ris, ris, site.h_ris_tx)
        coupling = self.tx_amplitude * (reflected + flat_product(combiner, site.h_rx_tx))
        downlink = Downlink(h_downlink, weight * coupling, evm)

        leak = coupling @ hermitian(downlink.beams)
        powered_leak = leak * downlink.received[:, None]
        unknown = flat_product(combiner, self.unknown_si)
        unknown_si = unknown @ hermitian(combiner)
        si = powered_leak @ hermitian(leak) + unknown_si
        at_antennas = hardware.noise_at == "antenna"
        noise = combiner @ hermitian(combiner) if at_antennas else np.eye(combiner.shape[1]) / hardware.rx_antennas
        noise = noise + uncancelled * si
        diagonal(noise)[...] *= 1 + _RIDGE
        if evm:
            powered_coupling = coupling * downlink.antenna_powers[:, None]
            noise += evm * (powered_coupling @ hermitian(coupling) + unknown_si)
        signal = combiner @ h_uplink.swapaxes(1, 2)
        cancelled = (1 - uncancelled) * diagonal(si).real
        ul_rate, signal_bar, noise_bar, input_bar = uplink(signal, noise, cancelled, hardware.quantisation_ratio)

        # The same steps backwards.
        diagonal(noise_bar)[...] += input_bar
        si_bar = uncancelled * noise_bar
        diagonal(si_bar)[...] += (1 - uncancelled) * input_bar
        leak_bar = 2 * si_bar @ powered_leak
        coupling_bar = leak_bar @ downlink.beams
        antenna_bar: Array | float = 0.0
        if evm:
            coupling_bar += 2 * evm * noise_bar @ powered_coupling
            antenna_bar = evm * (coupling.conj() * (noise_bar @ coupling)).real.sum(axis=1)
        received_bar = (leak.conj() * (si_bar @ leak)).real.sum(axis=1)
        stacked_bar = downlink.gradient(received_bar, antenna_bar, hermitian(leak_bar) @ coupling)
        h_downlink_bar, shunned_bar = np.split(stacked_bar, [hardware.downlink_users], axis=1)
        weight_slope = (weight * shunned_bar.conj() * coupling).real.sum(axis=(1, 2)) * (
            points[:, -1] < _MAX_LOG_WEIGHT
        )
        coupling_bar = self.tx_amplitude * (coupling_bar + weight * shunned_bar)

        back_at_ris = flat_product(coupling_bar.conj(), site.h_ris_tx.mT)
        combiner_bar = signal_bar @ h_uplink.conj() + 2 * (si_bar + evm * noise_bar) @ unknown
        combiner_bar += cascade(back_at_ris, ris, site.h_rx_ris.mT).conj()
        combiner_bar += flat_product(coupling_bar, hermitian(site.h_rx_tx))
        if at_antennas:
            combiner_bar += 2 * noise_bar @ combiner
        users_pull = self.ris_pull([signal_bar.swapaxes(1, 2) @ combiner.conj(), h_downlink_bar])
        ris_slope, ris_curvature = phase_slopes(users_pull + (at_ris * back_at_ris).sum(axis=1), ris)
        psn_slope = (combiner_bar * combiner.conj()).imag.reshape(len(points), -1) / math.log(2)
        gradient = np.concatenate([ris_slope, psn_slope, weight_slope[:, None] / math.log(2)], axis=1)
        curvature = np.full_like(gradient, _PSN_CURVATURE / hardware.rx_antennas)
        curvature[:, : ris.shape[1]] = ris_curvature
        return (ul_rate + downlink.rate) / math.log(2), gradient, curvature
