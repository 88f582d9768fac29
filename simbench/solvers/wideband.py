"""A null of F·G across the band, by Levenberg-Marquardt on a model that measurements can correct."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simbench.arrays import Array, energy, hermitian, phasor
from simbench.channels import Site
from simbench.channels.named_variables import stack_sites
from simbench.hardware import Hardware, round_phases
from simbench.solvers.lattice import nearest_on_grid

_MAX_DAMPING = 1e3
_MAX_CAUTION = 0.3
MAX_GRID_VARIABLES = 600  # in one step on the grid, whose work grows with their cube


@dataclass(frozen=True)
class Setting:
    """A RIS and PSN setting, with the model's sites linearised there and stacked over frequency."""

    ris: Array
    combiner: Array
    tangent: Site
    channel: Array  # G: (frequencies, Mr, Mt)

    @cached_property
    def coupling(self) -> Array:
        return self.combiner @ self.channel

    @cached_property
    def leakage(self) -> float:
        """The mean power of G within the span of F's rows. Rows that draw together gain nothing by it."""
        spread, axes = np.linalg.eigh(self.combiner @ hermitian(self.combiner))
        if spread[0] < 1e-7 * spread[-1]:
            return math.inf
        return energy(hermitian(axes / np.sqrt(spread)) @ self.coupling) / self.coupling.size

    @property
    def phases(self) -> Array:
        return np.angle(np.concatenate([self.ris, self.combiner.ravel()]))

    def least_squares(self) -> tuple[Array, Array]:
        """Jᵀ and r, as real numbers, for the phases of the RIS and then the PSN.

        r is F·G, then the overlaps of F's rows, weighted so that ‖r‖² follows `leakage` to second order.
        """
        (chains, rx), elements, size = self.combiner.shape, len(self.ris), self.coupling.size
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
        return rows.view(float), np.concatenate([self.coupling.ravel(), overlaps.sum(axis=1)]).view(float)


class BandModel:
    def __init__(self, sites: Sequence[Site], hardware: Hardware) -> None:
        self.sites, self.hardware = sites, hardware
        self.correction = np.zeros((len(sites), *sites[0].h_rx_tx.shape), complex)

    def at(self, ris: Array, combiner: Array) -> Setting:
        tangent = stack_sites([site.linearised(ris).uncoupled() for site in self.sites])
        return Setting(ris, combiner, tangent, tangent.self_interference(ris) + self.correction)

    def corrected(self, setting: Setting, measured: Array) -> Setting:
        """Take in a measurement of F·G at this setting, by the least change to G."""
        change = np.linalg.pinv(setting.combiner) @ (measured - setting.coupling)
        self.correction = self.correction + change
        return replace(setting, channel=setting.channel + change)

    def moved(self, setting: Setting, free: Array, step: Array, on_grid: bool = False) -> Setting:
        phases, elements = setting.phases, len(setting.ris)
        phases[free] += step
        ris, combiner = phasor(phases[:elements]), phasor(phases[elements:]).reshape(setting.combiner.shape)
        if on_grid:
            ris, combiner = round_phases(ris, self.hardware.ris_bits), round_phases(combiner, self.hardware.psn_bits)
        return self.at(ris, combiner)

    def spacings(self, setting: Setting) -> Array:
        bits = np.repeat([self.hardware.ris_bits, self.hardware.psn_bits], [len(setting.ris), setting.combiner.size])
        return 2 * np.pi / 2.0**bits

    def descend(
        self, setting: Setting, free: Array, iterations: int, tolerance: float, floor: float = 1e-28
    ) -> Setting:
        """Lower the leakage by turning the `free` phases, until it reaches `floor` or two steps gain too little."""
        damping, idle = 0.1, 0
        for _ in range(iterations if len(free) else 0):
            rows, residual = setting.least_squares()
            rows, cost = rows[free], residual @ residual
            is_wide = len(rows) > len(residual)  # then J Jᵀ is the smaller system
            normal = rows.T @ rows if is_wide else rows @ rows.T
            while setting.leakage > floor and damping < _MAX_DAMPING:
                damped = normal + (damping * cost + 1e-14 * normal.trace() + 1e-300) * np.eye(len(normal))
                solved = np.linalg.solve(damped, -(residual if is_wide else rows @ residual))
                if (trial := self.moved(setting, free, rows @ solved if is_wide else solved)).leakage < setting.leakage:
                    break
                damping *= 4
            else:
                break
            idle = idle + 1 if trial.leakage > (1 - tolerance) * setting.leakage else 0
            setting, damping = trial, damping / 2
            if idle == 2:
                break
        return setting

    def grid_step(self, setting: Setting, free: Array, caution: float) -> Array:
        """A step of the `free` phases onto their grids. `caution` is the Jacobian's relative error in power."""
        rows, residual = setting.least_squares()
        rows = rows[free]
        normal = rows @ rows.T
        strengths = normal.diagonal()
        normal += np.diag(caution * (strengths + np.median(strengths) + 1e-9 * strengths.max()) + 1e-300)
        return nearest_on_grid(normal, rows @ residual, setting.phases[free], self.spacings(setting)[free])

    def onto_grid(self, setting: Setting, free: Array) -> Setting:
        """Round in stages, the most telling phases first, while the others make up for them."""
        spacings = self.spacings(setting)
        harm = spacings**2 * np.square(setting.least_squares()[0]).sum(axis=1)
        free = free[np.argsort(-harm[free], kind="stable")]
        least_group = len(free) // (3 if spacings.max() < 0.25 else 10) + 1  # a long step leaves the linear model
        while len(free) and harm[free[0]]:
            count = max(least_group, (len(free) - MAX_GRID_VARIABLES) // 2)
            count = min(count, int(np.count_nonzero(harm[free])))
            if len(free) > MAX_GRID_VARIABLES:
                phases = setting.phases[free[:count]]
                step = spacings[free[:count]] * np.round(phases / spacings[free[:count]]) - phases
            else:
                step = self.grid_step(setting, free, min(spacings.max() ** 2, _MAX_CAUTION))
            setting, free = self.moved(setting, free[: len(step)], step), free[count:]
            setting = self.descend(setting, free, 3, 0.05)
        return self.moved(setting, free[:0], np.zeros(0), on_grid=True)
