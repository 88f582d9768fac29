"""Users' channels from the Saleh-Valenzuela cluster model."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from simbench.arrays import Array, phasor
from simbench.channels import path_loss
from simbench.channels.matrices import Users
from simbench.channels.path_loss import LIGHT_SPEED_M_PER_S as LIGHT_SPEED_M_PER_S
from simbench.config.scenario import Scenario
from simbench.config.values import Shape

CLUSTERS = 3
RAYS_PER_CLUSTER = 5
RAYS = CLUSTERS * RAYS_PER_CLUSTER
ANGLE_SPREAD_RAD = np.radians(20)

# A link takes two mean angles per cluster, and for each ray two offsets, a modulus and a phase.
_LINK_VARIATES = 2 * CLUSTERS + 4 * RAYS
_BLOCK_DROPS = 128  # keeps the rays of a block in the processor's cache
_MAX_KEPT_ENTRIES, _MAX_KEPT_DRAWS = 2**17, 32
_kept: dict[Hashable, tuple[Users, Any]] = {}


def draw_users(scenario: Scenario, drops: int, rng: np.random.Generator) -> Users:
    """Independent drops of the users.

    Each drop takes a fixed run of uniform variates. So the drops do not depend on how many are drawn
    at a time, and arrays of any size see the same rays.
    """
    sizes = scenario.rx.shape, scenario.tx.shape, scenario.ris.shape
    if drops * sum(each.size for each in sizes) * (scenario.users.uplink + scenario.users.downlink) > _MAX_KEPT_ENTRIES:
        return _draw(scenario, drops, rng)
    # The jobs of a sweep mostly meet the same users, and drawing them can take longer than scoring.
    key = (sizes, scenario.users, scenario.carrier_ghz, drops, str(rng.bit_generator.state))
    if key not in _kept:
        if len(_kept) == _MAX_KEPT_DRAWS:
            _kept.clear()
        _kept[key] = _draw(scenario, drops, rng), rng.bit_generator.state
    users, rng.bit_generator.state = _kept[key]
    return users.map(np.copy)


def _draw(scenario: Scenario, drops: int, rng: np.random.Generator) -> Users:
    rx, tx, ris = scenario.rx.shape, scenario.tx.shape, scenario.ris.shape
    up, down = scenario.users.uplink, scenario.users.downlink
    nearest_m, farthest_m = scenario.users.distance_m
    shapes = [(rx.size, up), (ris.size, up), (down, tx.size), (down, ris.size)] + [
        (down, up)
    ] * scenario.users.interference
    users = Users(*(np.empty((drops, *shape), dtype=complex) for shape in shapes))
    for first in range(0, drops, _BLOCK_DROPS):
        block = slice(first, min(first + _BLOCK_DROPS, drops))
        variates = rng.random((block.stop - first, up + down, 1 + 2 * _LINK_VARIATES))
        distance_m = nearest_m + (farthest_m - nearest_m) * variates[..., :1]
        amplitude = path_loss.free_space_amplitude(distance_m, scenario.carrier_ghz)
        if scenario.users.interference or scenario.users.path_loss != "free_space":
            for drop, own in enumerate(map(path_loss.stream_of, variates)):
                amplitude[drop] = path_loss.amplitude(scenario, distance_m[drop], own)
                if users.h_dl_ul is not None:
                    users.h_dl_ul[first + drop] = path_loss.between_users(scenario, distance_m[drop, :, 0], own)
        direct, reflected = np.split(variates[..., 1:], 2, axis=-1)
        to_ris = _links(ris, reflected, amplitude)
        users.h_rx_ul[block] = _links(rx, direct[:, :up], amplitude[:, :up]).swapaxes(1, 2)
        users.h_ris_ul[block] = to_ris[:, :up].swapaxes(1, 2)
        users.h_dl_tx[block] = _links(tx, direct[:, up:], amplitude[:, up:]).conj()
        users.h_dl_ris[block] = to_ris[:, up:].conj()
    return users


def _links(shape: Shape, variates: Array, amplitude: Array) -> Array:
    """Σ gain·exp(jπ(m sin a₁ sin a₂ + n cos a₂))/√15 at row n and column m: (drops, users, elements)."""
    links = variates.shape[:2]
    means, offsets, moduli, phases = np.split(variates, 2 * CLUSTERS + RAYS * np.array([0, 2, 3]), axis=-1)
    centred = 2 * offsets - 1 + 2.0**-53  # strictly inside (−1, 1)
    laplacian = np.copysign(np.log(1 - np.abs(centred)), centred) * (ANGLE_SPREAD_RAD / np.sqrt(2))
    angles = 2 * np.pi * np.repeat(means, RAYS_PER_CLUSTER, axis=-1) + laplacian
    first, second = angles[..., :RAYS], angles[..., RAYS:]
    gains = amplitude * np.sqrt(-np.log(1 - moduli) / RAYS) * phasor(2 * np.pi * phases)
    # The response is a product of a row and a column term, so the sum over rays is a small matrix product.
    along_y = _geometric(gains, np.pi * np.cos(second), shape.rows)
    if shape.columns == 1:
        return along_y.sum(axis=-1).transpose(1, 2, 0)
    along_x = _geometric(1, np.pi * np.sin(first) * np.sin(second), shape.columns)
    return (along_x.transpose(1, 2, 0, 3) @ along_y.transpose(1, 2, 3, 0)).reshape(*links, shape.size)


def _geometric(first: Array | int, phase_step: Array, count: int) -> Array:
    """first·exp(jk·phase_step) for k < count, along a new leading axis."""
    terms = np.empty((count, *phase_step.shape), dtype=complex)
    terms[:1] = first
    ratio = phasor(phase_step)
    for k in range(1, count):
        np.multiply(terms[k - 1], ratio, out=terms[k])
    return terms
