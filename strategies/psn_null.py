"""Beamforming cancellation for a hybrid receiver, after Roberts and Vishwanath (arXiv 1908.06505)."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import partial

import numpy as np
from numpy.random import Generator

from simbench import Design, Problem, Strategy, option
from simbench.arrays import Array
from simbench.planning import Planner, on_few_antennas, with_measured_site
from simbench.solvers import band_null, has_full_rank, orthogonal_psn, static_psn, weakest_directions
from simbench.switching_off import with_antennas_off

FINAL_PROBES = 4  # of the chosen PSN, averaged
MAX_BASES = 8


@dataclass
class PsnNull(Strategy, name="psn_null", uses_ris=False, ignores="canceller.*"):
    """A PSN, and Tx beams that avoid the SI which it lets through. It is tuned once, and has no RIS."""

    starts: int = option(1, "random starts of the PSN", low=0)
    users: int = option(128, "drops from the model to plan with", low=1, high=100_000)
    _: KW_ONLY
    switch_off: bool = option(True, "under Tx noise, also try leaving only one Tx antenna on for each downlink user")

    def design(self, problem: Problem, rng: Generator) -> Design:
        problem = problem.without_ris()
        if not self.switch_off:
            return self._on_all_antennas(problem, rng)
        measure = partial(with_measured_site, probes=problem.hardware.probes // 2, through_psn=True)
        return with_antennas_off(
            problem, rng, self._on_all_antennas, self._on_few_antennas, drops=self.users, measure=measure
        )

    def _on_few_antennas(self, problem: Problem, rng: Generator) -> list[Design]:
        designs = on_few_antennas(problem, problem.sample_users(self.users, rng), rng, per_drop=False)
        diagnostics = {"effective_antennas": problem.hardware.downlink_users}
        return [replace(design, diagnostics=diagnostics) for design in designs]

    def _on_all_antennas(self, problem: Problem, rng: Generator) -> Design:
        site, band, hardware = problem.site, problem.band, problem.hardware
        planner = Planner(problem, rng, self.users)
        probes = hardware.probes if hardware.is_uncertain else 0
        final_probes = min(probes, FINAL_PROBES)

        # The PSN that lets least SI through, and those with the best rate near it and near random ones.
        quietest = band_null(band, replace(hardware, probes=probes - final_probes), problem.probe, rng)
        sizes = hardware.psn_chains, hardware.rx_antennas, hardware.psn_bits
        starts = [quietest.combiner, *(orthogonal_psn(*sizes, rng) for _ in range(self.starts))]
        tuned = [static_psn(site, planner.problem.users, hardware, start) for start in starts]
        channel = np.array([each.h_rx_tx for each in band.sites])
        couplings = [
            (quietest.combiner, quietest.coupling),
            *((each, each @ channel) for each in tuned if has_full_rank(each)),
        ]

        _, design = max(
            (self._with_beams(planner, *each, bool(probes)) for each in couplings), key=lambda each: each[0]
        )
        if final_probes:
            measured = np.mean([problem.probe(design) for _ in range(final_probes)], axis=0)
            _, design = self._with_beams(planner, design.combiner, measured, is_exact=True)
        return design

    def _with_beams(
        self, planner: Planner, combiner: Array | None, coupling: Array, is_exact: bool
    ) -> tuple[float, Design]:
        """The best rate to expect, and its design. The beams are the weakest directions of F·G across the band."""
        hardware = planner.problem.hardware
        least = max(hardware.downlink_users, hardware.tx_antennas - coupling.shape[1] * min(len(coupling), 2))
        counts = np.unique(np.linspace(least, hardware.tx_antennas, MAX_BASES).round().astype(int)).tolist()
        designs = [
            Design(
                combiner=combiner,
                tx_basis=weakest_directions(np.concatenate(coupling), count),
                diagnostics={"effective_antennas": count},
            )
            for count in counts
        ]
        rates = [planner.rate(each, coupling if is_exact else None) for each in designs]
        return max(rates), designs[int(np.argmax(rates))]
