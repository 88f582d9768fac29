"""Rates and isolation of a design, for all drops at once."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simbench.arrays import Array, hermitian, row_energy
from simbench.channels import Site, Users
from simbench.design import Design
from simbench.evaluation.downlink import downlink_rate, precoder
from simbench.evaluation.duplex import FDD_BAND_SHARE, in_fdd_bands
from simbench.evaluation.uplink import thermal_noise, uplink_rate
from simbench.hardware import Hardware


@dataclass(frozen=True)
class Scores:
    """One entry per drop. Rates are in bit/s/Hz."""

    ul_rate: Array
    dl_rate: Array
    leakage: Array  # ‖F G W‖²/(‖W‖²‖F‖²), the inverse of the isolation; NaN without self-interference

    @property
    def sum_rate(self) -> Array:
        return self.ul_rate + self.dl_rate


def score(
    design: Design,
    site: Site,
    users: Users,
    hardware: Hardware,
    band: Sequence[Site] = (),
    ris_error: Array | None = None,
) -> Scores:
    """Score a design that has passed its checks.

    Args:
        site: the true site at the carrier.
        band: the true site across the band; just the carrier if empty.
        ris_error: (M,) factors by which the RIS misses its coefficients.
    """
    if design.fdd:
        users, hardware = in_fdd_bands(users, hardware)
    if design.ideal_adc:
        hardware = dataclasses.replace(hardware, enob=math.inf)
    ris = design.ris if design.ris is None or ris_error is None else design.ris * ris_error
    combiner = design.combiner

    def combined(channel: Array) -> Array:
        return channel if combiner is None else combiner @ channel

    h_downlink = users.downlink(site, ris)
    weights = precoder(h_downlink, design.tx_basis, hardware)
    tx_noise_mw = hardware.tx_noise_ratio * row_energy(weights) if hardware.tx_noise_ratio else None
    dl_rate = downlink_rate(h_downlink, weights, tx_noise_mw, hardware)

    interfering = (band or [site]) if design.self_interference and not design.fdd else []
    couplings = [combined(at_frequency.self_interference(ris)) for at_frequency in interfering]
    leaks = [coupling @ weights for coupling in couplings]
    signal = math.sqrt(hardware.user_power_mw) * combined(users.uplink(site, ris))
    ul_rate = uplink_rate(signal, thermal_noise(combiner, hardware), couplings, leaks, tx_noise_mw, hardware)

    leakage: Array = np.full(users.drops, np.nan)
    if leaks:
        combiner_energy = hardware.rx_antennas * (1 if combiner is None else combiner.shape[-2])
        si_mw = np.mean([row_energy(leak.reshape(users.drops, -1)) for leak in leaks], axis=0)
        leakage = si_mw / (hardware.tx_power_mw * combiner_energy)
    share = FDD_BAND_SHARE if design.fdd else 1
    return Scores(share * ul_rate, share * dl_rate, leakage)


def orthogonality_error(combiner: Array) -> float:
    """max |F Fᴴ/Mr − I|, over all drops."""
    chains, antennas = combiner.shape[-2:]
    return float(np.abs(combiner @ hermitian(combiner) / antennas - np.eye(chains)).max())
