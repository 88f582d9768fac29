"""The true sum rate as a function of the RIS, the PSN and the precoder's regularisation, with its gradient."""

import copy
import math
from typing import NamedTuple, Self

import numpy as np

from simbench.arrays import Array, diagonal, energy, flat_product, hermitian, phasor, power, row_energy, untracked
from simbench.channels import Site, Users
from simbench.channels.estimation import error_variance
from simbench.channels.ris import cascade
from simbench.design import Design
from simbench.evaluation.links import MAX_BACK_OFF_DB
from simbench.hardware import Hardware, round_phases
from simbench.solvers.beams import basis_of
from simbench.solvers.rates.link_rates import Downlink, uplink
from simbench.solvers.rates.sum_rate import SumRate, phase_slopes

_MAX_LOG_WEIGHT = 12.0
_MAX_BACK_OFF = MAX_BACK_OFF_DB / 20 * math.log(10)  # in nepers
_FIRST_BACK_OFF = 1.5  # about 9 dB; at 0 the slope vanishes
_RIDGE = 1e-12  # rounding may make two rows of a coarse PSN equal
_PSN_CURVATURE = 3.0  # about that of a matched combiner's rate in one phase, times the number of antennas


def unknown_si_covariance(site: Site, hardware: Hardware) -> Array:
    """The expected covariance at the Rx antennas, per unit of Tx power, of the SI that errors of the rated sizes add.

    It takes the Tx power as spread evenly over the antennas. The result is H_rx_ris·diag(s)·H_rx_risᴴ + diag(w):
    (Mr, Mr). s is the power that errors scatter from each element, and w what they add at each antenna alone.
    """
    to_rx, from_tx = site.h_rx_ris, site.h_ris_tx
    incident = row_energy(from_tx) / hardware.tx_antennas  # the power that falls on each element
    spread = hardware.phase_variance * incident + error_variance(from_tx, hardware.csi_error)
    white = error_variance(to_rx, hardware.csi_error) * energy(from_tx) / hardware.tx_antennas
    direct = hardware.band_phase_variance * row_energy(site.h_rx_tx) / hardware.tx_antennas
    if nmse := hardware.csi_nmse:
        spread = spread + nmse * incident.sum() / max(len(incident), 1)
        white += nmse * (energy(to_rx) * incident.sum() / max(to_rx.size, 1) + power(site.h_rx_tx).mean())
    if hardware.psn_drift_rad2:  # it lets through a share of all that reaches the antennas
        white += hardware.psn_drift_rad2 * (power(site.h_rx_tx).mean() + (power(to_rx) @ incident).mean())
    return (to_rx * spread) @ hermitian(to_rx) + np.diag(white + direct + hardware.echo_ratio)


class Rates(NamedTuple):
    """Of a batch of points, one for each drop."""

    rates: Array  # the sum rates in bit/s/Hz: (drops,)
    gradient: Array  # of each drop's rate in its own point: (drops, size)
    curvature: Array  # a positive guess at the diagonal of minus the Hessian, to scale steps: (drops, size)


class JointRate(SumRate):
    """Each drop's sum rate in bit/s/Hz, as the evaluator scores it, with the errors replaced by their expectation.

    A point is [RIS phases, PSN phases row by row, t], in radians and on no grid.
    The precoder is W ∝ B⁻¹Hdᴴ(Hd B⁻¹Hdᴴ)⁻¹ with B = I + μ(FG)ᴴ(FG),
    where μ is exp(2t) times the value at which the two links' losses balance. Under power control a point ends with
    one more number, s, and the Tx power is lowered by 40·sin²(s/3) dB.
    """

    def __init__(self, site: Site, users: Users, hardware: Hardware) -> None:
        super().__init__(site, users, hardware)
        self.unknown_si = self.tx_amplitude**2 * unknown_si_covariance(site, hardware)
        residual_share = hardware.quantisation_ratio + hardware.residual_si_ratio
        self.balanced_weight = math.sqrt(residual_share / hardware.rx_antennas / hardware.downlink_users)
        self.holds_power = False

    @property
    def size(self) -> int:
        """How many numbers a point has."""
        hardware = self.hardware
        return hardware.ris_elements + hardware.psn_chains * hardware.rx_antennas + 1 + hardware.power_control

    def softened(self, decibels: float) -> Self:
        """The same objective with the self-interference weaker by this much, and the Tx power held."""
        soft = copy.copy(self)
        soft.tx_amplitude = self.tx_amplitude * 10 ** (-decibels / 20)
        soft.unknown_si = self.unknown_si * 10 ** (-decibels / 10)
        soft.holds_power = True
        return soft

    def pack(self, ris: Array, combiner: Array) -> Array:
        """The points of these settings, with or without a drop axis: (drops, size)."""
        drops = len(self.direct[0])
        phases: tuple[Array, ...] = (np.angle(ris), np.angle(combiner).reshape(*combiner.shape[:-2], -1), np.zeros(1))
        phases += (np.array([_FIRST_BACK_OFF]),) * self.hardware.power_control
        return np.concatenate([np.broadcast_to(part, (drops, part.shape[-1])) for part in phases], axis=1)

    def unpack(self, points: Array) -> tuple[Array, Array, Array]:
        """The RIS, the PSN, and √μ."""
        points = points[:, :-1] if self.hardware.power_control else points
        elements = self.hardware.ris_elements
        phasors = phasor(points[:, :-1])
        combiner = phasors[:, elements:].reshape(len(points), -1, self.hardware.rx_antennas)
        weight = self.balanced_weight * np.exp(np.minimum(points[:, -1], _MAX_LOG_WEIGHT))
        return phasors[:, :elements], combiner, weight[:, None, None]

    def amplitude(self, points: Array) -> tuple[Array, Array]:
        """The share of the full Tx amplitude, (drops, 1, 1), and the slope of its logarithm in s."""
        turn = points[:, -1] / 3 * self.hardware.power_control
        return np.exp(-_MAX_BACK_OFF * np.sin(turn) ** 2)[:, None, None], -_MAX_BACK_OFF / 3 * np.sin(2 * turn)

    def _checked(self, given: Array) -> Array:
        """A point may have fewer chains than the hardware allows."""
        points = np.asarray(untracked(given), float)
        needed = len(self.from_users), self.size
        if points.ndim != 2 or len(points) != needed[0] or (points.shape[1] - self.size) % self.hardware.rx_antennas:
            raise ValueError(f"points has shape {points.shape}, but this problem needs {needed}: drops by `size`")
        return points

    def on_grid(self, points: Array) -> Array:
        """The points with their RIS and PSN phases rounded to the hardware's bits. t and s stay as they are.

        Round before `design`, so that the precoder is made for the phases that the hardware will have.
        """
        points = self._checked(points).copy()
        hardware = self.hardware
        ris = slice(hardware.ris_elements)
        psn = slice(hardware.ris_elements, -1 - hardware.power_control)
        for phases, bits in ((ris, hardware.ris_bits), (psn, hardware.psn_bits)):
            points[:, phases] = np.angle(round_phases(phasor(points[:, phases]), bits))
        return points

    def design(self, points: Array) -> Design:
        """Zero-forcing inside the span of W is W itself, so that span serves as the Tx basis.

        The evaluator's power control then finds the best power for it.
        """
        points = self._checked(points)
        ris, combiner, weight = self.unpack(points)
        coupling = self.tx_amplitude / math.sqrt(combiner.shape[2]) * combiner @ self.site.self_interference(ris)
        amplitude = self.amplitude(points)[0]
        downlink = Downlink(amplitude * self.channels(ris)[1], amplitude * weight * coupling, 0)
        return Design(ris, combiner, basis_of(hermitian(downlink.beams), downlink.channel))

    def _sent(self, points: Array) -> "_Transmitter":
        setting = self.unpack(points)
        return _Transmitter(self.linearised(setting[0]), *setting, self.amplitude(points)[0])

    def rates(self, points: Array) -> Array:
        """The rates of a call, without the work for their gradient."""
        sent = self._sent(self._checked(points))
        return (_Receiver(sent).rate + sent.downlink.rate) / math.log(2)

    def __call__(self, points: Array) -> Rates:
        """The rates at points (drops, size), and their gradient. It serves as a loss, and takes tensors too."""
        points = self._checked(points)
        sent = self._sent(points)
        received = _Receiver(sent)
        received.backpropagate(sent)
        gradient, ris_curvature = sent.slopes(received)
        weight_at = gradient.shape[1] - 2
        gradient[:, weight_at] *= points[:, weight_at] < _MAX_LOG_WEIGHT
        gradient[:, -1] *= self.amplitude(points)[1] * (not self.holds_power)
        gradient = gradient[:, : points.shape[1]]
        curvature = np.full_like(gradient, _PSN_CURVATURE / self.hardware.rx_antennas)
        curvature[:, : ris_curvature.shape[1]] = ris_curvature
        return Rates((received.rate + sent.downlink.rate) / math.log(2), gradient, curvature)


class _Transmitter:
    """From a setting to the channels, the precoder and the downlink's rate. `slopes` backpropagates through it."""

    def __init__(self, objective: JointRate, ris: Array, phasors: Array, weight: Array, amplitude: Array) -> None:
        site, hardware = objective.site, objective.hardware
        self.objective = objective
        self.ris = ris
        self.weight = weight
        self.amplitude = amplitude
        self.combiner = combiner = phasors / math.sqrt(hardware.rx_antennas)
        self.h_uplink, h_downlink = objective.channels(ris)
        self.at_ris = flat_product(combiner, site.h_rx_ris)
        through = cascade(self.at_ris, ris, site.h_ris_tx) + flat_product(combiner, site.h_rx_tx)
        self.coupling = amplitude * objective.tx_amplitude * through
        self.unknown = amplitude**2 * flat_product(combiner, objective.unknown_si)
        penalised = weight * self.coupling
        self.downlink = Downlink(amplitude * h_downlink, penalised, hardware.tx_noise_ratio, objective.from_users)

    def slopes(self, received: "_Receiver") -> tuple[Array, Array]:
        """The gradient in bits for the RIS, the PSN, t and the log of the amplitude; and the RIS's curvature."""
        objective = self.objective
        site = objective.site
        combiner = self.combiner
        stacked_bar = self.downlink.gradient(received.powers_bar, received.antennas_bar, received.beams_bar)
        h_downlink_bar, penalised_bar = np.split(stacked_bar, [objective.hardware.downlink_users], axis=1)
        coupling_bar = received.coupling_bar + self.weight * penalised_bar
        by_weight = _inner(self.weight * penalised_bar, self.coupling)
        by_amplitude = _inner(h_downlink_bar, self.downlink.channel) + _inner(coupling_bar, self.coupling)
        by_amplitude += _inner(received.unknown_bar, combiner)

        through_bar = self.amplitude * objective.tx_amplitude * coupling_bar
        back_at_ris = flat_product(through_bar.conj(), site.h_ris_tx.mT)
        combiner_bar = received.signal_bar @ self.h_uplink.conj() + received.unknown_bar
        combiner_bar += cascade(back_at_ris, self.ris, site.h_rx_ris.mT).conj()
        combiner_bar += flat_product(through_bar, hermitian(site.h_rx_tx))
        if objective.hardware.noise_at == "antenna":
            combiner_bar += 2 * objective.hardware.psn_loss * received.noise_bar @ combiner
        by_coefficient = objective.ris_pull([received.signal_bar.mT @ combiner.conj(), self.amplitude * h_downlink_bar])
        by_ris, ris_curvature = phase_slopes(by_coefficient + (self.at_ris * back_at_ris).sum(axis=1), self.ris)
        by_psn = (combiner_bar * combiner.conj()).imag.reshape(len(combiner), -1)
        others = np.column_stack([by_psn, by_weight, by_amplitude]) / math.log(2)
        return np.concatenate([by_ris, others], axis=1), ris_curvature


class _Receiver:
    """The uplink's rate beside what was sent, and its gradients with respect to what `_Transmitter` holds."""

    def __init__(self, sent: _Transmitter) -> None:
        hardware = sent.objective.hardware
        combiner = sent.combiner
        coupling = sent.coupling
        downlink = sent.downlink
        evm = hardware.tx_noise_ratio
        uncancelled = hardware.residual_si_ratio
        leak = coupling @ hermitian(downlink.beams)
        unknown_si = sent.unknown @ hermitian(combiner)
        si = (leak * downlink.received[:, None]) @ hermitian(leak) + unknown_si
        at_antennas = hardware.noise_at == "antenna"
        noise = combiner @ hermitian(combiner) if at_antennas else np.eye(combiner.shape[1]) / hardware.rx_antennas
        noise = hardware.psn_loss * noise + uncancelled * si
        diagonal(noise)[...] *= 1 + _RIDGE
        cancelled = (1 - uncancelled) * diagonal(si).real
        if evm:
            tx_noise = evm * ((coupling * downlink.antenna_powers[:, None]) @ hermitian(coupling) + unknown_si)
            noise += hardware.residual_tx_noise_ratio * tx_noise
            cancelled += (1 - hardware.residual_tx_noise_ratio) * diagonal(tx_noise).real
        self.rate, self.signal_bar, self.noise_bar, self.input_bar = uplink(
            combiner @ sent.h_uplink.mT, noise, cancelled, hardware.quantisation_ratio
        )
        self.leak = leak

    def backpropagate(self, sent: _Transmitter) -> None:
        hardware = sent.objective.hardware
        leak = self.leak
        input_bar = self.input_bar
        coupling = sent.coupling
        downlink = sent.downlink
        diagonal(self.noise_bar)[...] += input_bar

        def before_cancelling(left_over: float) -> Array:
            """The gradient for a covariance that the ADCs get whole, and the decoder in part."""
            bar = left_over * self.noise_bar
            diagonal(bar)[...] += (1 - left_over) * input_bar
            return bar

        si_bar = before_cancelling(hardware.residual_si_ratio)
        tx_noise_bar = hardware.tx_noise_ratio * before_cancelling(hardware.residual_tx_noise_ratio)
        leak_bar = 2 * si_bar @ (leak * downlink.received[:, None])
        self.coupling_bar = leak_bar @ downlink.beams
        self.beams_bar = hermitian(leak_bar) @ coupling
        self.powers_bar = (leak.conj() * (si_bar @ leak)).real.sum(axis=1)
        self.unknown_bar = 2 * (si_bar + tx_noise_bar) @ sent.unknown
        self.antennas_bar: Array | float = 0.0
        if hardware.tx_noise_ratio:
            self.coupling_bar += 2 * tx_noise_bar @ (coupling * downlink.antenna_powers[:, None])
            self.antennas_bar = (coupling.conj() * (tx_noise_bar @ coupling)).real.sum(axis=1)


def _inner(first: Array, second: Array) -> Array:
    return (first.conj() * second).real.sum(axis=(1, 2))
