"""The directions from which the users' rays reach a site of wires.

A direction is a unit vector u that points towards the ray's source. x is up, and the RIS stands behind the antennas, at
z > 0.
"""

import numpy as np

from simbench.arrays import Array
from simbench.channels.saleh_valenzuela import ANGLE_SPREAD_RAD, Rays, laplacian

# All three are assumed: a three-sector site, whose users are a little below the antennas.
SECTOR_WIDTH_RAD = np.radians(120)
_LOWEST_ELEVATION_RAD = np.radians(-10)
_ELEVATION_SPREAD_RAD = np.radians(5)


def from_sector(rays: Rays) -> Array:
    """u = (sin e, cos e·sin a, −cos e·cos a), for the azimuth a and the elevation e: (drops, users, rays, 3)."""
    azimuth = SECTOR_WIDTH_RAD * (rays.cluster_variates[0] - 0.5)
    azimuth += laplacian(rays.offset_variates[0], ANGLE_SPREAD_RAD)
    elevation = _LOWEST_ELEVATION_RAD * rays.cluster_variates[1]
    elevation += laplacian(rays.offset_variates[1], _ELEVATION_SPREAD_RAD)
    horizontal = np.cos(elevation)
    return np.stack([np.sin(elevation), horizontal * np.sin(azimuth), -horizontal * np.cos(azimuth)], axis=-1)


def from_sphere(rays: Rays) -> Array:
    """Clusters that are uniform over the sphere: (drops, users, rays, 3).

    A ray leaves its cluster's centre by a Laplacian angle, on a uniform bearing. So the rays are uniform too.
    """
    longitude = 2 * np.pi * rays.cluster_variates[0]
    height = 2 * rays.cluster_variates[1] - 1
    radius = np.sqrt(1 - height**2)
    centre = np.stack([radius * np.cos(longitude), radius * np.sin(longitude), height], axis=-1)
    east = np.stack([-np.sin(longitude), np.cos(longitude), np.zeros_like(height)], axis=-1)
    north = np.cross(centre, east)
    angle = laplacian(rays.offset_variates[0], ANGLE_SPREAD_RAD)[..., None]
    bearing = 2 * np.pi * rays.offset_variates[1][..., None]
    return np.cos(angle) * centre + np.sin(angle) * (np.cos(bearing) * north + np.sin(bearing) * east)
