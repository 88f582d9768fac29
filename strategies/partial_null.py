import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.random import Generator

from simbench import Design, Problem, Strategy, option
from simbench.planning import Planner, with_measured_site
from simbench.solvers import antenna_sets, weakest_directions

MAX_SUBSETS = 100  # of one size, times the frequencies; with more, the best subset grows by one antenna at a time


@dataclass
class PartialNull(Strategy, name="partial_null", uses_ris=False, ignores=("psn.*", "canceller.*")):
    """Tx beams null the SI at some Rx antennas only, and the receiver gives the others little weight. No RIS."""

    users: int = option(96, "drops from the model to plan with", low=1, high=100_000)

    def design(self, problem: Problem, rng: Generator) -> Design:
        problem = with_measured_site(problem.without_ris(), problem.hardware.probes, through_psn=False)
        planner = Planner(problem, rng, self.users)
        ranked = sorted(self._candidates(problem, planner.without_power_control()), key=lambda candidate: candidate[0])
        best_of_each_size = {tuple(design.diagnostics.values()): design for _, design in ranked}
        return max(best_of_each_size.values(), key=planner.rate)

    def _candidates(self, problem: Problem, planner: Planner) -> Iterator[tuple[float, Design]]:
        hardware = problem.hardware
        rx, tx, streams = hardware.rx_antennas, hardware.tx_antennas, hardware.downlink_users
        channel = np.array([site.h_rx_tx for site in problem.band.sites])

        @cache
        def nulling(quiet: tuple[int, ...], beams: int) -> tuple[float, Design]:
            basis = weakest_directions(np.concatenate(channel[:, quiet]), beams) if quiet else None
            design = Design(tx_basis=basis, diagnostics={"quiet_antennas": len(quiet), "effective_antennas": beams})
            return planner.rate(design), design

        best: tuple[int, ...] = ()
        for size in range(min(rx, tx - streams) + 1):
            subsets = [(*best, antenna) for antenna in range(rx) if antenna not in best]
            if math.comb(rx, size) * len(channel) <= MAX_SUBSETS:
                subsets = list(itertools.combinations(range(rx), size))
            rates = {quiet: nulling(quiet, tx - size)[0] for quiet in subsets}
            best = max(rates, key=rates.__getitem__)
            yield from (nulling(quiet, tx - size) for quiet in subsets)
            # Fewer beams deepen a null across a band. With all antennas quiet, these are the beams of `softnull`.
            yield from (nulling(best, beams) for beams in range(max(tx - 2 * size, streams), tx - size))
            yield nulling(tuple(range(rx)), tx - size)
        for antennas in antenna_sets(hardware) if hardware.tx_noise_ratio else ():  # one that is off sends no noise
            design = Design(
                tx_basis=np.eye(tx)[:, antennas], diagnostics={"quiet_antennas": 0, "effective_antennas": streams}
            )
            yield planner.rate(design), design
