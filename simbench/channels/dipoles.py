"""The site as wires, with every coupling and reflection between them.

A user's rays come from the unit vectors u, with the gains g. They leave these waves b at the matched ports:

    v = Σ g · (Qᵀ m(u)) ⊗ exp(j k u·r)
    b = √(4π η R₀) · Cᵀ (Z_m + (R₀ − jX₀) C Cᵀ)⁻¹ v

r holds the wires' centres, η is the impedance of free space, and moments.py defines Q, m, Z_m and C. For one ray of
gain 1, |b|² is a port's realised gain.
"""

import math
from dataclasses import KW_ONLY, dataclass, replace
from functools import cache, lru_cache
from typing import Literal

import numpy as np
from numpy.random import Generator

from simbench.arrays import Array, flat_product, phasor, read_only
from simbench.channels import arrivals
from simbench.channels.geometry import layout
from simbench.channels.matrices import Site, Users
from simbench.channels.model import ChannelModel, UnusedRis
from simbench.channels.moments import FREE_SPACE_OHM, Wires, port_impedances, solve_wires
from simbench.channels.saleh_valenzuela import Rays, draw_with
from simbench.config.options import option
from simbench.config.scenario import Scenario
from simbench.errors import BadSetting, InputError

LENGTH_WAVELENGTHS = 0.47
RADIUS_WAVELENGTHS = 0.002
MAX_WIRES = 1300  # the equations then take 250 MB, and a band's S matrices 700 MB

_OVERSTATED = (
    "Warning: channel.arrival=independent overstates the users' power: the wires receive more than a passive "
    "structure can. It serves to repeat earlier runs; channel.arrival=sector or sphere is correct."
)


@cache
def _isolated_ohm(modes: int) -> complex:
    """R₀ + jX₀, the impedance of one wire alone at the carrier. Every port's load is its conjugate."""
    return port_impedances(np.zeros((1, 3)), LENGTH_WAVELENGTHS, RADIUS_WAVELENGTHS, modes).item()


@lru_cache(maxsize=2)  # a site with its RIS, and without
def _at_carrier(centres: bytes, modes: int) -> tuple[Wires, Array]:
    """The wires, and √(4π η R₀)·Cᵀ (Z_m + (R₀ − jX₀) C Cᵀ)⁻¹, which maps induced voltages to the ports' waves."""
    wires = solve_wires(np.frombuffer(centres).reshape(-1, 3), LENGTH_WAVELENGTHS, RADIUS_WAVELENGTHS, modes)
    alone = _isolated_ohm(modes)
    return wires, math.sqrt(4 * math.pi * FREE_SPACE_OHM * alone.real) * wires.loaded_currents(alone.conjugate())


@lru_cache(maxsize=52)  # the carrier and a band's frequencies, with the RIS and without; a sweep's jobs share them
def _scattering(centres: bytes, frequency_ratio: float, modes: int) -> Array:
    """S = (Z′ + R₀)⁻¹(Z′ − R₀) with Z′ = Z − jX₀: each port is matched to the isolated wire at the carrier."""
    from scipy.linalg import inv  # slow to import

    if frequency_ratio == 1:
        impedances = np.linalg.inv(_at_carrier(centres, modes)[0].admittances)
    else:
        points = frequency_ratio * np.frombuffer(centres).reshape(-1, 3)
        length, radius = frequency_ratio * LENGTH_WAVELENGTHS, frequency_ratio * RADIUS_WAVELENGTHS
        impedances = port_impedances(points, length, radius, modes)
    alone = _isolated_ohm(modes)
    identity = np.eye(len(impedances))
    return read_only(identity - 2 * alone.real * inv(impedances + alone.conjugate() * identity))


@dataclass
class Dipoles(ChannelModel, name="dipoles"):
    """The same layout as thin wires, solved by the method of moments: a RIS whose elements couple."""

    modes: int = option(9, "current modes on each wire, an odd number", low=1, high=31)
    _: KW_ONLY
    arrival: Literal["sector", "sphere", "independent"] = option("sector", "where the users' rays come from")
    unused_ris: Literal["removed", "absorbing"] = option("removed", "the RIS, for a strategy that uses none")
    wires: Literal["horizontal", "upright"] = option("horizontal", "along y, or along x, which points up")

    def __post_init__(self) -> None:
        if self.modes % 2 == 0:
            raise BadSetting(f"channel.modes={self.modes}: must be odd, so that one mode peaks at the feed.")

    def adapt(self, scenario: Scenario) -> Scenario:
        if scenario.users.fading == "rayleigh":
            raise InputError(
                "users.fading=rayleigh: independent entries would give coupled wires more power than they can receive. "
                "For rays from all around, use channel.arrival=sphere."
            )
        rx, tx, ris = layout(scenario)
        if (wires := len(rx) + len(tx) + len(ris)) > MAX_WIRES:
            raise InputError(
                f"ris={scenario.ris.shape}: with the antennas that is {wires:,} wires, and channel=dipoles solves at "
                f"most {MAX_WIRES:,}. Use a smaller RIS, such as ris=32x32, or channel=near_field."
            )
        gaps = np.abs(self._for_solver(rx[:, None] - tx))
        if ((gaps[..., 0] <= 2 * RADIUS_WAVELENGTHS) & (gaps[..., 1] <= LENGTH_WAVELENGTHS)).any():
            raise InputError(
                f"tx.distance={scenario.tx.distance:g}: wires of the Rx and Tx arrays touch. Use fewer columns, "
                f"or tx.distance={(scenario.rx.shape.columns + scenario.tx.shape.columns) / 4:g} or more."
            )
        return scenario

    def _for_solver(self, vectors: Array) -> Array:
        """The solver's wires lie along y. Swapping x and y mirrors the site, which changes no coupling."""
        return vectors[..., [1, 0, 2]] if self.wires == "upright" else vectors

    def _centres(self, scenario: Scenario) -> bytes:
        return self._for_solver(np.vstack(layout(scenario))).tobytes()

    def scattering(self, scenario: Scenario, frequency_ghz: float) -> Array:
        """The whole S matrix, with the ports in the order Rx, Tx, RIS."""
        return _scattering(self._centres(scenario), frequency_ghz / scenario.carrier_ghz, self.modes)

    def site(self, scenario: Scenario, frequency_ghz: float) -> Site:
        s, (rx, tx, ris) = self.scattering(scenario, frequency_ghz), _ports(scenario)
        return Site(s[rx, tx], s[rx, ris], s[ris, tx], s[ris, ris])

    def fate_of_unused_ris(self) -> UnusedRis:
        return self.unused_ris

    def notes(self) -> list[str]:
        return [_OVERSTATED] if self.arrival == "independent" else []

    def received_waves(self, scenario: Scenario, directions: Array, gains: Array) -> Array:
        """b, the waves that plane waves leave at all matched ports, in the order Rx, Tx, RIS: (..., ports).

        `directions` (..., rays, 3) point towards the rays' sources, and `gains` is (..., rays). With the wires'
        centres r, the rays induce the voltages

            v = Σ g · (Qᵀ m(u)) ⊗ exp(j k u·r)

        For one ray of gain 1, |b|² is a port's realised gain. By reciprocity, b also serves the downlink.
        """
        arrays = layout(scenario)
        wires, reception = _at_carrier(self._centres(scenario), self.modes)
        at_origin = gains[..., None] * wires.induced_voltages(self._for_solver(directions)[..., 1])
        rows = scenario.rx.shape.rows, scenario.tx.shape.rows, scenario.ris.shape.rows
        voltages = [_on_grid(at_origin, directions, *each) for each in zip(arrays, rows, strict=True) if each[1]]
        flat = np.concatenate(voltages, axis=-1).reshape(-1, reception.shape[1])
        return (flat @ reception.T).reshape(*gains.shape[:-1], -1)

    def users(self, scenario: Scenario, drops: int, rng: Generator) -> Users:
        if self.arrival == "independent":
            return self._independent_users(scenario, drops, rng)
        rx, tx, ris = _ports(scenario)
        is_sector = self.arrival == "sector"

        def links(rays: Rays, _unused: Rays) -> Users:
            directions = arrivals.from_sector(rays) if is_sector else arrivals.from_sphere(rays)
            up, down = np.split(self.received_waves(scenario, directions, rays.gains), [scenario.users.uplink], axis=1)
            return Users(up[..., rx].mT, up[..., ris].mT, down[..., tx], down[..., ris])

        return draw_with(links, scenario, drops, rng, arrivals.SECTOR_WIDTH_RAD if is_sector else 2 * np.pi)

    def _independent_users(self, scenario: Scenario, drops: int, rng: Generator) -> Users:
        """The paper's draws v are taken as what isolated elements would receive. Coupled ones receive (I − S)·v."""
        alone = super().users(scenario, drops, rng)
        s, (rx, tx, ris) = self.scattering(scenario, scenario.carrier_ghz), _ports(scenario)

        def coupled(direct: Array, reflected: Array, antennas: slice) -> list[Array]:
            parts = ((direct, antennas), (reflected, ris))
            return [own - sum(flat_product(v, s[ports, at]) for v, ports in parts) for own, at in parts]

        up, down = coupled(alone.h_rx_ul.mT, alone.h_ris_ul.mT, rx), coupled(alone.h_dl_tx, alone.h_dl_ris, tx)
        return replace(alone, h_rx_ul=up[0].mT, h_ris_ul=up[1].mT, h_dl_tx=down[0], h_dl_ris=down[1])


def _on_grid(at_origin: Array, directions: Array, points: Array, rows: int) -> Array:
    """Σ at_origin·exp(j k u·r) over the rays, for a planar array: (..., rays, S) -> (..., S, elements).

    The phase is a product of a column's term and a row's term, so the sum is a small matrix product.
    """
    by_column = phasor(2 * np.pi * directions[..., ::2] @ points[::rows, ::2].T)
    by_row = phasor(2 * np.pi * directions[..., 1:2] * points[:rows, 1])
    weighted = (at_origin[..., None] * by_column[..., None, :]).reshape(*by_row.shape[:-1], -1)
    return (weighted.mT @ by_row).reshape(*by_row.shape[:-2], -1, len(points))


def _ports(scenario: Scenario) -> tuple[slice, slice, slice]:
    rx, antennas = scenario.rx.shape.size, scenario.rx.shape.size + scenario.tx.shape.size
    return slice(rx), slice(rx, antennas), slice(antennas, None)
