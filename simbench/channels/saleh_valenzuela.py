"""Users' channels from the Saleh-Valenzuela cluster model, or with Rayleigh entries, and with a line of sight."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from simbench.arrays import Array, complex_normal, from_db, phasor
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
_BLOCK_USERS = 768  # bounds the memory for the rays, and keeps them in the processor's cache
_MAX_KEPT_ENTRIES, _MAX_KEPT_DRAWS = 2**17, 32
_kept: dict[Hashable, tuple[Users, Any]] = {}


class Rays(NamedTuple):
    """The draws behind one link of each user. Every array is (drops, users, rays)."""

    cluster_variates: tuple[Array, Array]  # uniform from 0 to 1; the rays of a cluster share them
    offset_variates: tuple[Array, Array]  # uniform from 0 to 1, for each ray's own two offsets
    gains: Array  # g ~ CN(0, 1/15), times the amplitude of the user's path

    @classmethod
    def of(cls, variates: Array, amplitude: Array) -> "Rays":
        means, offsets, moduli, phases = np.split(variates, 2 * CLUSTERS + RAYS * np.array([0, 2, 3]), axis=-1)
        means = np.repeat(means, RAYS_PER_CLUSTER, axis=-1)
        gains = amplitude * np.sqrt(-np.log(1 - moduli) / RAYS) * phasor(2 * np.pi * phases)
        return cls((means[..., :RAYS], means[..., RAYS:]), (offsets[..., :RAYS], offsets[..., RAYS:]), gains)

    def of_users(self, users: slice) -> "Rays":
        clusters, offsets = ((first[:, users], second[:, users]) for first, second in self[:2])
        return Rays(clusters, offsets, self.gains[:, users])

    def with_line_of_sight(self, variates: Array, amplitude: Array, scattered_share: float) -> "Rays":
        """These rays at this share of their amplitude, and one more of the given amplitude and of uniform phase.

        It comes from a cluster's centre. `variates` is (drops, users, 3): two for the direction, and one for the phase.
        """
        first, second, phase = np.split(variates, 3, axis=-1)
        no_offset = np.full_like(first, 0.5)

        def joined(scattered: Array, direct: Array) -> Array:
            return np.concatenate([scattered, direct], axis=-1)

        return Rays(
            (joined(self.cluster_variates[0], first), joined(self.cluster_variates[1], second)),
            (joined(self.offset_variates[0], no_offset), joined(self.offset_variates[1], no_offset)),
            joined(scattered_share * self.gains, amplitude * phasor(2 * np.pi * phase)),
        )


# Makes the users' channels from two independent sets of rays for each user. The uplink's users come first.
Links = Callable[[Rays, Rays], Users]


def laplacian(variates: Array, deviation: float) -> Array:
    """Laplacian numbers with this standard deviation, from uniform ones."""
    centred = 2 * variates - 1 + 2.0**-53  # strictly inside (−1, 1)
    return np.copysign(np.log(1 - np.abs(centred)), centred) * (deviation / np.sqrt(2))


def draw_users(scenario: Scenario, drops: int, rng: np.random.Generator) -> Users:
    """Independent drops of the users.

    Each drop takes a fixed run of uniform variates. So the drops do not depend on how many are drawn
    at a time, and arrays of any size see the same rays.
    """
    sizes = scenario.rx.shape, scenario.tx.shape, scenario.ris.shape
    if drops * sum(each.size for each in sizes) * (scenario.users.uplink + scenario.users.downlink) > _MAX_KEPT_ENTRIES:
        return draw_with(partial(_separate_links, scenario), scenario, drops, rng)
    # The jobs of a sweep mostly meet the same users, and drawing them can take longer than scoring.
    key = (sizes, scenario.users, scenario.carrier_ghz, drops, str(rng.bit_generator.state))
    if key not in _kept:
        if len(_kept) == _MAX_KEPT_DRAWS:
            _kept.clear()
        _kept[key] = draw_with(partial(_separate_links, scenario), scenario, drops, rng), rng.bit_generator.state
    users, rng.bit_generator.state = _kept[key]
    return users.map(np.copy)


def draw_with(
    links: Links, scenario: Scenario, drops: int, rng: np.random.Generator, azimuth_span_rad: float = 2 * np.pi
) -> Users:
    """Draw each user's distance, path loss and rays, and let `links` turn the rays into channels.

    For the links between users, they stand at azimuths that are uniform over `azimuth_span_rad`.
    """
    rx, tx, ris = scenario.rx.shape.size, scenario.tx.shape.size, scenario.ris.shape.size
    up, down = scenario.users.uplink, scenario.users.downlink
    nearest_m, farthest_m = scenario.users.distance_m
    shapes = [(rx, up), (ris, up), (down, tx), (down, ris)]
    if scenario.users.interference:
        shapes.append((down, up))
    users = Users(*(np.empty((drops, *shape), dtype=complex) for shape in shapes))
    block_drops = max(_BLOCK_USERS // (up + down), 1)
    for first in range(0, drops, block_drops):
        block = slice(first, min(first + block_drops, drops))
        variates = rng.random((block.stop - first, up + down, 1 + 2 * _LINK_VARIATES))
        distance_m = nearest_m + (farthest_m - nearest_m) * variates[..., :1]
        amplitude = path_loss.free_space_amplitude(distance_m, scenario.carrier_ghz)
        if scenario.users.interference or scenario.users.path_loss != "free_space":
            for drop, own in enumerate(map(path_loss.stream_of, variates)):
                amplitude[drop] = path_loss.amplitude(scenario, distance_m[drop], own)
                if users.h_dl_ul is not None:
                    between = path_loss.between_users(scenario, distance_m[drop, :, 0], own, azimuth_span_rad)
                    users.h_dl_ul[first + drop] = between
        rays = [Rays.of(each, amplitude) for each in np.split(variates[..., 1:], 2, axis=-1)]
        is_plain = scenario.users.fading == "clusters" and scenario.users.k_factor_db == -np.inf
        drawn = links(*rays) if is_plain else _faded(links, rays, scenario, amplitude, variates)
        for name, matrices in drawn.matrices.items():
            getattr(users, name)[block] = matrices
    return users


def _faded(links: Links, rays: list[Rays], scenario: Scenario, amplitude: Array, variates: Array) -> Users:
    """h = √(K/(K+1))·a + √(1/(K+1))·s, for the line of sight a and the scattered part s.

    The further draws come from each drop's own stream, the direct links' first, so that they shift no others.
    """
    streams = [path_loss.stream_of(drop[:, 1:]) for drop in variates]
    k_factor = from_db(scenario.users.k_factor_db)
    direct, scattered = np.sqrt(np.array([k_factor, 1]) / (k_factor + 1))
    is_rayleigh = scenario.users.fading == "rayleigh"
    sight_variates = np.stack([own.random((len(rays), amplitude.shape[1], 3)) for own in streams], axis=1)
    users = links(
        *(
            each.with_line_of_sight(own, direct * amplitude, 0 if is_rayleigh else scattered)
            for each, own in zip(rays, sight_variates, strict=True)
        )
    )
    if not is_rayleigh:
        return users
    up, down = np.split(scattered * amplitude, [scenario.users.uplink], axis=1)
    levels = {"h_rx_ul": up.mT, "h_dl_tx": down, "h_ris_ul": up.mT, "h_dl_ris": down}
    matrices = users.matrices
    for name, level in levels.items():
        entries = np.array([complex_normal(own, matrices[name].shape[1:]) for own in streams])
        matrices[name] = matrices[name] + level * entries
    return Users(**matrices)


def _separate_links(scenario: Scenario, direct: Rays, reflected: Rays) -> Users:
    """The paper's model, in which a user's direct link and its link to the RIS have rays of their own."""
    uplink, downlink = slice(scenario.users.uplink), slice(scenario.users.uplink, None)
    to_ris = _array_response(scenario.ris.shape, reflected)
    return Users(
        h_rx_ul=_array_response(scenario.rx.shape, direct.of_users(uplink)).mT,
        h_ris_ul=to_ris[:, uplink].mT,
        h_dl_tx=_array_response(scenario.tx.shape, direct.of_users(downlink)).conj(),
        h_dl_ris=to_ris[:, downlink].conj(),
    )


def _array_response(shape: Shape, rays: Rays) -> Array:
    """Σ g·exp(jπ(m sin a₁ sin a₂ + n cos a₂)) at row n and column m: (drops, users, elements)."""
    gains = rays.gains
    links = gains.shape[:2]
    first, second = (
        2 * np.pi * mean + laplacian(offset, ANGLE_SPREAD_RAD)
        for mean, offset in zip(rays.cluster_variates, rays.offset_variates, strict=True)
    )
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
