from dataclasses import dataclass

from numpy.random import Generator

from simbench import Design, Problem, Strategy
from simbench.planning import choose_effective_antennas
from simbench.solvers import weakest_directions


@dataclass
class SoftNull(Strategy, name="softnull", uses_ris=False):
    """Tx beamforming alone, without the RIS (Everett et al., arXiv 1508.03765)."""

    def design(self, problem: Problem, rng: Generator) -> Design:
        def design_for(count: int) -> Design:
            basis = weakest_directions(problem.site.h_rx_tx, count)
            return Design(tx_basis=basis, diagnostics={"effective_antennas": count})

        return design_for(choose_effective_antennas(problem, rng, design_for))
