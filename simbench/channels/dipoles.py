"""The site as wires, with every coupling and reflection between them."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.random import Generator

from simbench.arrays import Array, flat_product, read_only
from simbench.channels.geometry import layout
from simbench.channels.matrices import Site, Users
from simbench.channels.model import ChannelModel
from simbench.channels.moments import port_impedances
from simbench.config.options import option
from simbench.config.scenario import Scenario
from simbench.errors import BadSetting, InputError

LENGTH_WAVELENGTHS = 0.47
RADIUS_WAVELENGTHS = 0.002
MAX_WIRES = 1300  # the equations then take 250 MB, and a band's S matrices 700 MB


@lru_cache(maxsize=26)  # the carrier and a band's frequencies, which the jobs of a sweep share
def _scattering(centres: bytes, frequency_ratio: float, modes: int) -> Array:
    """S = (Z′ + R₀)⁻¹(Z′ − R₀) with Z′ = Z − jX₀: each port is matched to the isolated wire at the carrier."""
    from scipy.linalg import inv  # slow to import

    points, size = np.frombuffer(centres).reshape(-1, 3), np.array([LENGTH_WAVELENGTHS, RADIUS_WAVELENGTHS])
    alone = port_impedances(np.zeros((1, 3)), size[0], size[1], modes).item()
    length, radius = frequency_ratio * size
    impedances, identity = port_impedances(frequency_ratio * points, length, radius, modes), np.eye(len(points))
    return read_only(identity - 2 * alone.real * inv(impedances + alone.conjugate() * identity))


@dataclass
class Dipoles(ChannelModel, name="dipoles"):
    """The same layout as thin wires, solved by the method of moments: a RIS whose elements couple."""

    modes: int = option(9, "current modes on each wire, an odd number", low=1, high=31)

    def __post_init__(self) -> None:
        if self.modes % 2 == 0:
            raise BadSetting(f"channel.modes={self.modes}: must be odd, so that one mode peaks at the feed.")

    def adapt(self, scenario: Scenario) -> Scenario:
        rx, tx, ris = layout(scenario)
        if (wires := len(rx) + len(tx) + len(ris)) > MAX_WIRES:
            raise InputError(
                f"ris={scenario.ris.shape}: with the antennas that is {wires:,} wires, and channel=dipoles solves at "
                f"most {MAX_WIRES:,}. Use a smaller RIS, such as ris=32x32, or channel=near_field."
            )
        gaps = np.abs(rx[:, None] - tx)
        if ((gaps[..., 0] <= 2 * RADIUS_WAVELENGTHS) & (gaps[..., 1] <= LENGTH_WAVELENGTHS)).any():
            raise InputError(
                f"tx.distance={scenario.tx.distance:g}: wires of the Rx and Tx arrays touch. Use fewer columns, "
                f"or tx.distance={(scenario.rx.shape.columns + scenario.tx.shape.columns) / 4:g} or more."
            )
        return scenario

    def scattering(self, scenario: Scenario, frequency_ghz: float) -> Array:
        """The whole S matrix, with the ports in the order Rx, Tx, RIS."""
        return _scattering(np.vstack(layout(scenario)).tobytes(), frequency_ghz / scenario.carrier_ghz, self.modes)

    def site(self, scenario: Scenario, frequency_ghz: float) -> Site:
        s, (rx, tx, ris) = self.scattering(scenario, frequency_ghz), _ports(scenario)
        return Site(s[rx, tx], s[rx, ris], s[ris, tx], s[ris, ris])

    def users(self, scenario: Scenario, drops: int, rng: Generator) -> Users:
        """The draws v are what isolated elements would receive; coupled ones receive (I − S)·v."""
        alone = super().users(scenario, drops, rng)
        s, (rx, tx, ris) = self.scattering(scenario, scenario.carrier_ghz), _ports(scenario)

        def coupled(direct: Array, reflected: Array, antennas: slice) -> list[Array]:
            parts = ((direct, antennas), (reflected, ris))
            return [own - sum(flat_product(v, s[ports, at]) for v, ports in parts) for own, at in parts]

        up, down = coupled(alone.h_rx_ul.mT, alone.h_ris_ul.mT, rx), coupled(alone.h_dl_tx, alone.h_dl_ris, tx)
        return replace(alone, h_rx_ul=up[0].mT, h_ris_ul=up[1].mT, h_dl_tx=down[0], h_dl_ris=down[1])


def _ports(scenario: Scenario) -> tuple[slice, slice, slice]:
    rx, antennas = scenario.rx.shape.size, scenario.rx.shape.size + scenario.tx.shape.size
    return slice(rx), slice(rx, antennas), slice(antennas, None)
