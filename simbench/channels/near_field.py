"""The paper's site: line-of-sight coupling in the near field."""

from dataclasses import dataclass

import numpy as np

from simbench.arrays import Array
from simbench.channels.geometry import SPACING, layout
from simbench.channels.matrices import Site
from simbench.channels.model import ChannelModel, UnusedRis
from simbench.config.scenario import Scenario
from simbench.errors import InputError


def coupling(targets: Array, sources: Array) -> Array:
    """h = √β·exp(−jkd) with β = ((kd)⁻² − (kd)⁻⁴ + (kd)⁻⁶)/4, for positions in wavelengths: (targets, sources)."""
    kd = 2 * np.pi * np.linalg.norm(targets[:, None] - sources, axis=-1)
    return np.sqrt((kd**-2 - kd**-4 + kd**-6) / 4) * np.exp(-1j * kd)


@dataclass
class NearField(ChannelModel, name="near_field"):
    """The paper's model: a near-field site, and Saleh-Valenzuela users."""

    def adapt(self, scenario: Scenario) -> Scenario:
        rx, tx = scenario.rx.shape, scenario.tx.shape
        least_distance = SPACING * (rx.columns + tx.columns) / 2
        if scenario.tx.distance < least_distance:
            raise InputError(
                f"rx.shape={rx} tx.shape={tx}: arrays this wide run into each other at "
                f"tx.distance={scenario.tx.distance:g}. Use fewer columns, or tx.distance={least_distance:g} or more."
            )
        return scenario

    def fate_of_unused_ris(self) -> UnusedRis:
        return "invisible"

    def site(self, scenario: Scenario, frequency_ghz: float) -> Site:
        rx, tx, ris = (points * (frequency_ghz / scenario.carrier_ghz) for points in layout(scenario))
        return Site(h_rx_tx=coupling(rx, tx), h_rx_ris=coupling(rx, ris), h_ris_tx=coupling(ris, tx))
