"""A null of F·G across the band, by Levenberg-Marquardt on a model that measurements can correct."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from simbench.arrays import Array, Unrounded, energy, hermitian, phasor
from simbench.channels import Site
from simbench.channels.matrices import stack_sites
from simbench.hardware import Hardware, round_phases
from simbench.solvers.optimisers.damping import damped_descent
from simbench.solvers.optimisers.lattice import nearest_on_grid

_FIRST_DAMPING = 0.1
_MAX_DAMPING = 1e3
_MAX_GRID_DAMPING = 0.3
_BAND_PER_ANCHOR = 0.015  # relative to the carrier
MAX_GRID_VARIABLES = 600  # in one step on the grid, whose work grows with their cube


@dataclass(frozen=True)
class Setting:
    """A RIS and PSN setting, with the model's sites linearised there and stacked over frequency."""

    ris: Array
    combiner: Array
    tangent: Site
    channel: Array  # G: (frequencies, Mr, Mt)
    psn_drift_rad2: float = 0.0

    @cached_property
    def coupling(self) -> Array:
        return self.combiner @ self.channel

    @cached_property
    def leakage(self) -> float:
        """The mean of |(F Fᴴ)^(−½)·F G|² over its entries and frequencies.

        The whitening keeps F from lowering the leakage by making its rows alike.
        """
        spread, axes = np.linalg.eigh(self.combiner @ hermitian(self.combiner))
        if spread[0] < 1e-7 * spread[-1]:
            return math.inf
        return energy(hermitian(axes / np.sqrt(spread)) @ self.coupling) / self.coupling.size

    @property
    def merit(self) -> float:
        """What a descent lowers: the leakage, and the share of all G that the PSN's drift will let through."""
        return self.leakage + self.psn_drift_rad2 * energy(self._middle) / self._middle.size

    @property
    def _middle(self) -> Array:
        return self.channel[len(self.channel) // 2]

    @property
    def phases(self) -> Array:
        return np.angle(np.concatenate([self.ris, self.combiner.ravel()]))

    def least_squares(self) -> tuple[Array, Array]:
        """Jᵀ and r, as real numbers, for the phases of the RIS and then the PSN.

        r is F·G, then the overlaps of F's rows, and then G for the drift. They are weighted so that ‖r‖² follows
        `merit` to second order.
        """
        chains, rx = self.combiner.shape
        elements = len(self.ris)
        size = self.coupling.size
        first, second = np.triu_indices(chains, 1)
        rows = np.zeros((elements + chains * rx, size + len(first)), complex)
        to_chains = 1j * self.ris * (self.combiner @ self.tangent.h_rx_ris)
        rows[:elements, :size] = np.einsum("fnm,fmt->mfnt", to_chains, self.tangent.h_ris_tx).reshape(elements, size)
        by_psn = np.einsum("nk,na,fat->nafkt", np.eye(chains), 1j * self.combiner, self.channel)
        rows[elements:, :size] = by_psn.reshape(chains * rx, size)
        overlaps = (
            math.sqrt(2 * energy(self.coupling) / chains) / rx * self.combiner[first] * self.combiner[second].conj()
        )
        for sign, chain in ((1j, first), (-1j, second)):
            rows[elements + rx * chain[:, None] + np.arange(rx), size + np.arange(len(first))[:, None]] = (
                sign * overlaps
            )
        residuals = [self.coupling.ravel(), overlaps.sum(axis=1)]
        if self.psn_drift_rad2:
            weight = math.sqrt(self.psn_drift_rad2 * len(self.channel) * chains)
            middle = self.tangent.map(lambda matrices: matrices[len(matrices) // 2])
            by_ris = np.einsum("rm,mt->mrt", 1j * weight * self.ris * middle.h_rx_ris, middle.h_ris_tx)
            rows = np.hstack([rows, np.pad(by_ris.reshape(elements, self._middle.size), ((0, chains * rx), (0, 0)))])
            residuals.append(weight * self._middle.ravel())
        return rows.view(float), np.concatenate(residuals).view(float)


def anchors_for(hardware: Hardware) -> int:
    """Enough frequencies for a polynomial through them to give G across the band, to about −70 dB of itself."""
    return 3 + int(hardware.relative_bandwidth / _BAND_PER_ANCHOR)


def _interpolation(anchors: Array, count: int) -> Array:
    """The weights of the polynomial through the anchors, at each of `count` evenly spaced places: (count, anchors)."""
    return np.vander(np.arange(count) / count, len(anchors)) @ np.linalg.inv(np.vander(anchors / count))


class BandModel:
    """G at the evenly spaced frequencies of `sites`.

    With `anchors`, a coupled site is solved at that many of them, in single precision, and a polynomial fills in
    the others.
    """

    merit_scale: float | None = None  # for a merit that may be negative: what its tolerances are shares of

    def __init__(self, sites: Sequence[Site], hardware: Hardware, anchors: int = 0) -> None:
        self.sites = sites
        self.hardware = hardware
        self.correction = np.zeros((len(sites), *sites[0].h_rx_tx.shape), complex)
        self._solved = sites
        self._weights = None
        if anchors and sites[0].h_ris_ris is not None:
            places = np.linspace(0, len(sites) - 1, min(anchors, len(sites))).round().astype(int)
            self._solved = [sites[place].in_single_precision() for place in places]
            self._weights = _interpolation(places, len(sites))

    def linearised(self, ris: Array) -> tuple[Site, Array]:
        """The tangent sites, stacked over frequency, and G."""
        tangent = stack_sites([site.linearised(ris).uncoupled() for site in self._solved])
        channel = tangent.self_interference(ris)
        if self._weights is not None:
            spread = partial(np.tensordot, self._weights, axes=1)
            tangent = tangent.map(spread)
            channel = spread(channel)
        return tangent, channel + self.correction

    def at(self, ris: Array, combiner: Array) -> Setting:
        return Setting(ris, combiner, *self.linearised(ris), self.hardware.psn_drift_rad2)

    def corrected(self, setting: Setting, measured: Array) -> Setting:
        """Take in a measurement of F·G at this setting, by the least change to G."""
        change = np.linalg.pinv(setting.combiner) @ (measured - setting.coupling)
        self.correction = self.correction + change
        return replace(setting, channel=setting.channel + change)

    def moved(self, setting: Setting, free: Array, step: Array, on_grid: bool = False) -> Setting:
        phases = setting.phases
        elements = len(setting.ris)
        phases[free] += step
        ris = phasor(phases[:elements])
        combiner = phasor(phases[elements:]).reshape(setting.combiner.shape)
        if on_grid:
            ris = round_phases(ris, self.hardware.ris_bits)
            combiner = round_phases(combiner, self.hardware.psn_bits)
        return self.at(ris, combiner)

    def spacings(self, setting: Setting) -> Array:
        bits = np.repeat([self.hardware.ris_bits, self.hardware.psn_bits], [len(setting.ris), setting.combiner.size])
        return 2 * np.pi / 2.0**bits

    def descend(
        self,
        setting: Setting,
        free: Array,
        iterations: int,
        tolerance: float,
        floor: float = 1e-28,
        log: list[float] | None = None,
    ) -> Setting:
        """Lower the merit by turning the `free` phases, until it reaches `floor` or two steps gain too little.

        `log` gets the merit before each step.
        """

        def linearise(setting: Setting) -> tuple[Array, Array]:
            rows, residual = setting.least_squares()
            return rows[free], residual

        setting, merits = damped_descent(
            setting,
            linearise,
            lambda setting, step: self.moved(setting, free, step),
            lambda setting: setting.merit,
            target=-math.inf if self.merit_scale else floor,
            max_iterations=iterations if len(free) else 0,
            tolerance=tolerance,
            damping=_FIRST_DAMPING,
            max_damping=_MAX_DAMPING,
            merit_scale=self.merit_scale,
        )
        if log is not None:
            log += merits[:-1]
        return setting

    def unrounded(self, trace: list[float], has_psn: bool = True) -> list[float]:
        """The part of a trace before the rounding, marked as such if the hardware has a grid."""
        has_grid = math.isfinite(self.hardware.ris_bits) or (has_psn and math.isfinite(self.hardware.psn_bits))
        return list(map(Unrounded, trace)) if has_grid else trace

    def grid_step(self, setting: Setting, free: Array, caution: float) -> Array:
        """The step Δ of the `free` phases that about minimises ‖r + J Δ‖² and ends on their grids.

        `caution` is the damping, relative to the diagonal of JᵀJ. It stands for the Jacobian's relative error in power.
        """
        rows, residual = setting.least_squares()
        rows = rows[free]
        normal = rows @ rows.T
        strengths = normal.diagonal()
        normal += np.diag(caution * (strengths + np.median(strengths) + 1e-9 * strengths.max()) + 1e-300)
        return nearest_on_grid(normal, rows @ residual, setting.phases[free], self.spacings(setting)[free])

    def onto_grid(self, setting: Setting, free: Array) -> Setting:
        """Round in stages, first the phases whose rounding costs most, while the others make up for them."""
        spacings = self.spacings(setting)
        rounding_cost = spacings**2 * np.square(setting.least_squares()[0]).sum(axis=1)
        free = free[np.argsort(-rounding_cost[free], kind="stable")]
        least_group = len(free) // (3 if spacings.max() < 0.25 else 10) + 1  # a long step leaves the linear model
        while len(free) and rounding_cost[free[0]]:
            count = max(least_group, (len(free) - MAX_GRID_VARIABLES) // 2)
            count = min(count, int(np.count_nonzero(rounding_cost[free])))
            if len(free) > MAX_GRID_VARIABLES:
                phases = setting.phases[free[:count]]
                step = spacings[free[:count]] * np.round(phases / spacings[free[:count]]) - phases
            else:
                step = self.grid_step(setting, free, min(spacings.max() ** 2, _MAX_GRID_DAMPING))
            setting = self.moved(setting, free[: len(step)], step)
            free = free[count:]
            setting = self.descend(setting, free, 3, 0.05)
        return self.moved(setting, free[:0], np.zeros(0), on_grid=True)
