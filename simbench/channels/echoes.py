"""Reflectors round the site, which no estimate holds."""

from dataclasses import dataclass, replace

import numpy as np

from simbench.arrays import Array, delayed, from_db, phasor
from simbench.channels.geometry import layout
from simbench.channels.matrices import Site
from simbench.config.scenario import Scenario


@dataclass(frozen=True)
class Echoes:
    paths: Array  # g·a_rx·a_txᵀ of each: (count, Mr, Mt)
    delays_ns: Array

    @classmethod
    def draw(cls, scenario: Scenario, rng: np.random.Generator) -> "Echoes":
        """Directions are uniform over the sphere, and delays over their range."""
        count, (least_ns, most_ns) = scenario.echoes.count, scenario.echoes.delay_ns
        height, turn, phase, delay = rng.random((count, 4)).T
        across = 2 * np.sqrt(height * (1 - height)) * phasor(2 * np.pi * turn)
        directions = np.column_stack([across.real, across.imag, 2 * height - 1])
        to_rx, to_tx = (phasor(2 * np.pi * directions @ points.T) for points in layout(scenario)[:2])
        gains = np.sqrt(from_db(scenario.echoes.power_db) / max(count, 1)) * phasor(2 * np.pi * phase)
        return cls(np.einsum("e,er,et->ert", gains, to_rx, to_tx), least_ns + (most_ns - least_ns) * delay)

    def added_to(self, site: Site, offset_mhz: float) -> Site:
        """The site at this offset from the carrier, with the echoes."""
        if not len(self.paths):
            return site
        return replace(site, h_rx_tx=site.h_rx_tx + np.tensordot(delayed(offset_mhz, self.delays_ns), self.paths, 1))
