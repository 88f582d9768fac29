"""Levenberg-Marquardt on the RIS and PSN phases together, for the residuals F G and the off-diagonal of F Fᴴ."""

import math
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from simbench.arrays import Array, energy, from_db, isolation_db
from simbench.channels import Site
from simbench.solvers.optimisers.damping import damped_descent
from simbench.solvers.optimisers.solution import Null

PsnFreedom = Literal["all", "columns", "none"]  # turning whole columns keeps F Fᴴ as it is

_MAX_DAMPING = 1e6


class Point(NamedTuple):
    ris: Array
    combiner: Array
    channel: Array  # G
    residual: Array
    cost: float
    tangent: Site | None = None  # the site linearised here, unless it is linear itself


class NullProblem:
    """The residuals [F G; weight·(F Fᴴ)ᵢ<ⱼ] as real numbers, and their Jacobian in the phases that may turn.

    Those are the `free` RIS elements (by default all), then the phases of the PSN that `psn` allows.
    """

    def __init__(
        self, site: Site, chains: int, weight: float, psn: PsnFreedom = "all", free: Array | None = None
    ) -> None:
        self.site = site
        self.weight = weight
        self.psn = psn
        self.free = slice(None) if free is None else free
        self._to_rx, self._from_tx = self._paths(site)
        elements, tx = self._from_tx.shape
        rx = len(site.h_rx_tx)
        self._first, self._second, self._coupling_cells, self._overlap_cells = _layout(chains, rx, tx, psn == "all")
        psn_rows = {"all": chains * rx, "columns": rx, "none": 0}[psn]
        # An iteration is a few dozen microseconds of arithmetic, so the Jacobian is filled in place.
        self._rows = np.zeros((elements + psn_rows, chains * tx + len(self._first)), dtype=complex)
        self._ris_block = self._rows[:elements, : chains * tx].reshape(elements, chains, tx)
        self._psn_block = self._rows[elements:]

    def _paths(self, site: Site) -> tuple[Array, Array]:
        return site.h_rx_ris[:, self.free].T, 1j * site.h_ris_tx[self.free]

    def at(self, ris: Array, combiner: Array) -> Point:
        tangent = None if self.site.is_linear else self.site.linearised(ris)
        channel = (tangent or self.site).self_interference(ris)
        overlaps = combiner.dot(combiner.conj().T)[self._first, self._second]
        residual = np.concatenate([combiner.dot(channel).ravel(), self.weight * overlaps]).view(float)
        return Point(ris, combiner, channel, residual, residual.dot(residual), tangent)

    def jacobian(self, point: Point) -> Array:
        """Jᵀ, with a row for each phase. The next call overwrites it."""
        to_rx, from_tx = self._paths(point.tangent) if point.tangent else (self._to_rx, self._from_tx)
        to_chains = to_rx.dot(point.combiner.T) * point.ris[self.free, None]
        np.multiply(to_chains[:, :, None], from_tx[:, None], out=self._ris_block)
        turned = 1j * point.combiner
        if self.psn == "all":
            overlap = self.weight * turned[self._first] * point.combiner[self._second].conj()
            self._psn_block.put(self._coupling_cells, turned[:, :, None] * point.channel)
            self._psn_block.put(self._overlap_cells[0], overlap)
            self._psn_block.put(self._overlap_cells[1], -overlap)
        elif self.psn == "columns":
            self._psn_block[...] = (turned.T[:, :, None] * point.channel[:, None]).reshape(self._psn_block.shape)
        return self._rows.view(float)

    def moved(self, point: Point, step: Array) -> Point:
        turns = np.exp(1j * step)
        elements = len(self._from_tx)
        combiner = point.combiner
        ris = point.ris.copy()
        ris[self.free] *= turns[:elements]
        return self.at(
            ris, combiner if self.psn == "none" else combiner * turns[elements:].reshape(-1, combiner.shape[1])
        )


@cache
def _layout(chains: int, rx: int, tx: int, with_overlaps: bool) -> tuple[Array, ...]:
    """The pairs of chains, and the cells of Jᵀ where each PSN phase meets its chain's couplings and overlaps."""
    first, second = np.triu_indices(chains, 1 if with_overlaps else chains)
    row_starts = np.arange(chains * rx).reshape(chains, rx) * (chains * tx + len(first))
    couplings = row_starts[:, :, None] + np.arange(chains * tx).reshape(chains, 1, tx)
    overlaps = row_starts[[first, second]] + chains * tx + np.arange(len(first))[:, None]
    return first, second, couplings, overlaps


def orthogonality_weight(site: Site) -> float:
    """The weight at which a turn of the PSN moves F Fᴴ about as much as F G."""
    return math.sqrt(energy(site.h_rx_tx) / len(site.h_rx_tx)) or 1.0


def gauss_newton(
    problem: NullProblem,
    ris: Array,
    combiner: Array,
    *,
    target_db: float = 280.0,
    max_iterations: int = 100,
    tolerance: float = 1e-3,
    damping: float = 0.004,
) -> Null:
    """Minimise the residuals from this start.

    It stops at the isolation `target_db`, with the PSN's residual counted as self-interference, or when two
    steps in a row gain less than `tolerance` of the cost.
    """
    unit_cost = combiner.size * problem.site.h_rx_tx.shape[1]
    point, costs = damped_descent(
        problem.at(ris, combiner),
        lambda point: (problem.jacobian(point), point.residual),
        problem.moved,
        lambda point: point.cost,
        target=unit_cost * from_db(-target_db),
        max_iterations=max_iterations,
        tolerance=tolerance,
        damping=damping,
        max_damping=_MAX_DAMPING,
    )
    return Null(point.ris, point.combiner, isolation_db(np.array(costs) / unit_cost).tolist())
