"""SIMRP (Zhang et al., arXiv 2409.08600). docs/strategies.md lists where this departs from the printed text."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.random import Generator

from simbench import LINK_BUDGET, UNSEEN, Design, Problem, Strategy, option
from simbench.arrays import Array, energy, from_db, hermitian, isolation_db
from simbench.solvers import Residual, has_full_rank, orthogonal_psn, rcg, round_phases, sqp_row


@dataclass
class Simrp(Strategy, name="simrp", ignores=(*LINK_BUDGET, *UNSEEN, "canceller.*")):
    """The paper's method: the RIS and the PSN take turns to null the self-interference."""

    target_db: float = option(120.0, "stop at this isolation", low=0, high=300)
    thresholds: Literal["relative", "absolute"] = option("relative", "how the three tolerances are read")
    rcg_tolerance: float = option(1e-5, "ε₁, the least gain of an RCG step", low=0, high=1)
    sqp_tolerance: float = option(1e-5, "ε₂, the least gain of an SQP step", low=0, high=1)
    tolerance: float = option(1e-5, "ε₃, the least gain of an alternation", low=0, high=1)
    trust_radius: float = option(0.5, "Ω₁, the SQP's first trust radius", low=1e-6, high=100)
    normal_share: float = option(0.6, "ξ, the share of the radius for restoring orthogonality", low=0.01, high=0.99)
    rcg_iterations: int = option(100, "most RCG steps in one alternation", low=1)
    sqp_iterations: int = option(100, "most SQP steps for one PSN row", low=1)
    alternations: int = option(1000, "most alternations", low=1)
    patience: int = option(50, "stop after this many alternations without a new best", low=1)

    def design(self, problem: Problem, rng: Generator) -> Design:
        """Algorithm 2."""
        problem, notes = problem.uncoupled(self.name)
        site, hardware = problem.site, problem.hardware
        unit_cost = hardware.psn_chains * hardware.rx_antennas * hardware.tx_antennas  # ‖F G‖² at 0 dB
        target = unit_cost * from_db(-self.target_db)
        ris = hardware.random_ris(rng)
        combiner = orthogonal_psn(hardware.psn_chains, hardware.rx_antennas, hardware.psn_bits, rng)
        first_cost = energy(combiner @ site.self_interference(ris))
        least, stalls, costs = math.inf, 0, []
        for _ in range(self.alternations):
            rounded = round_phases(self._psn(site.self_interference(ris), combiner), hardware.psn_bits)
            combiner = rounded if has_full_rank(rounded) else combiner  # a coarse grid can merge two rows
            residual = Residual(combiner @ site.h_rx_ris, site.h_ris_tx, combiner @ site.h_rx_tx)
            solved = rcg(
                residual, ris, max_iterations=self.rcg_iterations, target=target, **self._until(self.rcg_tolerance)
            )
            ris = min(ris, round_phases(solved.point, hardware.ris_bits), key=residual.cost)
            costs.append(cost := residual.cost(ris))
            # Each PSN row ignores the later ones, so the cost can rise for a while before it falls again.
            margin = self.tolerance * (cost if self.thresholds == "relative" else 1)
            stalls = 0 if least - cost > margin else stalls + 1
            if cost < least:
                least, best = cost, (ris, combiner)
            at_rest = len(costs) > 2 and np.ptp(costs[-3:]) <= margin
            if cost <= target or at_rest or stalls >= self.patience:
                break
        trace = [isolation_db(cost / unit_cost) for cost in (first_cost, *costs)]
        return Design(*best, trace=trace, diagnostics={"alternations": len(costs)}, notes=notes)

    def _psn(self, channel: Array, combiner: Array) -> Array:
        """Algorithm 1: the rows fᴴ of F, one after the other."""
        vectors = combiner.conj()
        first = Residual(hermitian(channel), np.ones((len(channel), 1)), np.zeros((channel.shape[1], 1)))
        vectors[0] = rcg(first, vectors[0], max_iterations=self.rcg_iterations, **self._until(self.rcg_tolerance)).point
        for row in range(1, len(vectors)):
            vectors[row] = sqp_row(
                channel,
                vectors[:row].conj(),
                vectors[row],
                radius=self.trust_radius,
                normal_share=self.normal_share,
                max_iterations=self.sqp_iterations,
                **self._until(self.sqp_tolerance),
            ).point
        return vectors.conj()

    def _until(self, tolerance: float) -> dict[str, Any]:
        return {"relative_tolerance": 0.0, f"{self.thresholds}_tolerance": tolerance}
