"""A PSN for few Tx antennas. Beams cannot steer the Tx noise, but with only Kd antennas on, a PSN can null it all."""

import itertools
import math

import numpy as np

from simbench.arrays import Array, diagonal, hermitian, phasor, power, row_energy
from simbench.hardware import Hardware, round_phases
from simbench.solvers.nulls.psn import orthogonal_psn

_MAX_SETS = 21
_STARTS = 32
_STEPS = 25
_PASSES = 3
_TURNS = 32  # common phases that are tried before a row is rounded


def antenna_sets(hardware: Hardware) -> list[list[int]]:
    """Sets of Kd Tx antennas, from neighbours to the most spread. There is none unless some antenna can go off."""
    antennas, count = hardware.tx_antennas, hardware.downlink_users
    ends = itertools.combinations_with_replacement(range(antennas), 2)
    spans = sorted((span for span in ends if span[1] - span[0] >= count - 1), key=lambda span: span[0] - span[1])
    sets = list(dict.fromkeys(tuple(np.linspace(*span, count).round().astype(int).tolist()) for span in spans))
    chosen = np.unique(np.linspace(0, len(sets) - 1, _MAX_SETS).round().astype(int))
    return [list(sets[number]) for number in chosen] if count < antennas else []


def nulling_rows(channel: Array, hardware: Hardware, rng: np.random.Generator) -> Array:
    """PSN rows f on the phase grid, each at a local minimum of ‖f G‖² across the band: (rows, Mr).

    `channel` is G from the antennas that are on: (frequencies, Mr, Kd). The rows of one feasible PSN come last.
    """
    axes, spread, _ = np.linalg.svd(np.hstack(list(channel)), full_matrices=False)
    targets = (axes * spread / (spread[0] or 1))[:, : 2 * channel.shape[-1]]  # a null and its slope in frequency
    rows = phasor(rng.uniform(0, 2 * np.pi, (_STARTS, hardware.rx_antennas)))
    damping = np.ones(_STARTS)
    for _ in range(_STEPS):  # Levenberg-Marquardt, on all starts at once
        terms = (rows[..., None] * targets).mT
        jacobian = np.concatenate([-terms.imag, terms.real], axis=1)
        residual = np.concatenate([terms.real, terms.imag], axis=1).sum(axis=-1, keepdims=True)
        gram = jacobian @ jacobian.mT
        diagonal(gram)[...] += damping[:, None]
        moved = rows * phasor(-(jacobian.mT @ np.linalg.solve(gram, residual))[..., 0])
        is_better = row_energy(moved @ targets) < row_energy(rows @ targets)
        rows[is_better] = moved[is_better]
        damping = np.maximum(damping * np.where(is_better, 0.3, 4), 1e-12)
    if math.isfinite(hardware.psn_bits):
        turns = phasor(2 * np.pi / 2**hardware.psn_bits * np.arange(_TURNS) / _TURNS)
        rounded = round_phases(turns[:, None, None] * rows, hardware.psn_bits)
        rows = rounded[row_energy(rounded @ targets).argmin(axis=0), range(_STARTS)]
    return np.vstack([rows, orthogonal_psn(hardware.psn_chains, hardware.rx_antennas, hardware.psn_bits, rng)])


def best_rows(rows: Array, channel: Array, h_uplink: Array, hardware: Hardware, per_drop: bool) -> Array:
    """The N rows with the best uplink at full Tx power, taken one after the other: (drops or 1, N, Mr).

    `channel` is as for `nulling_rows`, and `h_uplink` is Hu: (drops, Mr, Ku).
    """
    si = (channel @ hermitian(channel)).mean(axis=0) * hardware.tx_power_mw / channel.shape[-1]
    diagonal(si)[...] += (hardware.psn_drift_rad2 + hardware.csi_nmse) * diagonal(si).mean()
    harm = hardware.tx_noise_ratio * hardware.residual_tx_noise_ratio + hardware.residual_si_ratio
    thermal = hardware.psn_loss * hardware.noise_power_mw * np.eye(hardware.rx_antennas)
    signal = math.sqrt(hardware.user_power_mw) * rows @ h_uplink
    noise = rows @ (thermal + harm * si) @ hermitian(rows)
    diagonal(noise)[...] *= 1 + 1e-6  # two starts may have found the same row
    diagonal(noise)[...] += hardware.quantisation_ratio * diagonal(rows @ si @ hermitian(rows))

    # The rate of a set of rows is log det of `heard` less log det of `noise`, each cut to that set.
    heard = noise + signal @ hermitian(signal)
    heard, noise = np.broadcast_arrays(heard, noise)
    is_alike = power(rows @ hermitian(rows)) > (1 - 1e-4) * hardware.rx_antennas**2
    chosen: list[Array] = []
    for step in range(_PASSES * hardware.psn_chains):  # the later passes choose each row again, beside the others
        chosen = chosen[1:] if step >= hardware.psn_chains else chosen
        gains = np.log(_left_beside(heard, chosen) / _left_beside(noise, chosen))
        for row in chosen:
            gains[is_alike[row]] = -np.inf
        chosen.append(gains.argmax(axis=1) if per_drop else np.full(len(gains), gains.mean(axis=0).argmax()))
    return rows[np.stack(chosen, axis=1)[: None if per_drop else 1]]


def _left_beside(covariance: Array, chosen: list[Array]) -> Array:
    """Each row's variance once the chosen rows are known: (drops, rows). `chosen` lists a row for each drop."""
    variances = diagonal(covariance).real
    columns: list[Array] = []  # of a Cholesky factor
    drops = np.arange(len(covariance))
    for row in chosen:
        column = covariance[drops, :, row] - sum(each * each[drops, row, None].conj() for each in columns)
        columns.append(column / np.sqrt(np.maximum(variances[drops, row, None], 1e-300)))
        variances = variances - power(columns[-1])
    return np.maximum(variances, 1e-300)
