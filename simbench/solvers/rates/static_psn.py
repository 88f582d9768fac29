"""One PSN setting that serves many drops on a site without a RIS."""

import math
from typing import Self

import numpy as np

from simbench.arrays import Array, phasor
from simbench.channels import Site, Users
from simbench.hardware import Hardware, round_phases
from simbench.solvers.optimisers.ascent import ascend
from simbench.solvers.rates.joint_rate import JointRate

_ITERATIONS = 40
_TOLERANCE = 3e-3  # bit/s/Hz


class _MeanRate:
    """The mean of `JointRate` over its drops, at one point that they all share."""

    def __init__(self, objective: JointRate, drops: int) -> None:
        self._objective = objective
        self._drops = drops

    def __call__(self, points: Array) -> tuple[Array, Array, Array]:
        rates, gradient, curvature = self._objective(points.repeat(self._drops, axis=0))
        return rates.mean(keepdims=True), gradient.mean(axis=0)[None], curvature.mean(axis=0)[None]

    def take(self, drops: Array) -> Self:
        return self


def static_psn(site: Site, users: Users, hardware: Hardware, start: Array) -> Array:
    """The PSN F (N, Mr) near `start` with the best mean sum rate over these users, on the PSN's phase grid.

    The rate is that of `JointRate`, whose precoder avoids the SI. The rows go onto the grid one after the other, and
    the others make up for each.
    """
    objective = JointRate(site, users, hardware)
    mean_rate = _MeanRate(objective, users.drops)
    point = ascend(
        mean_rate, objective.pack(np.zeros(0), start)[:1], max_iterations=_ITERATIONS, tolerance=_TOLERANCE
    ).points
    free = np.ones(objective.size, bool)
    for row in np.arange(start.size).reshape(start.shape) if math.isfinite(hardware.psn_bits) else ():
        point[:, row] = np.angle(round_phases(phasor(point[:, row]), hardware.psn_bits))
        free[row] = False
        point = ascend(mean_rate, point, free=free, max_iterations=_ITERATIONS // 4, tolerance=_TOLERANCE).points
    return round_phases(objective.unpack(point)[1][0], hardware.psn_bits)
