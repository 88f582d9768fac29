from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

import numpy as np
from numpy.random import Generator

from simbench import LINK_BUDGET, Design, NotApplicable, Problem, Scenario, Site, Strategy, option
from simbench.arrays import Array, power
from simbench.planning import Planner
from simbench.solvers import ArrayPart, band_null, tap_response


@dataclass
class AnalogTaps(Strategy, name="taps", uses_ris=False, ignores=LINK_BUDGET):
    """The classical analog canceller, without a RIS: delayed copies of the Tx signals are subtracted at the chains."""

    probes: int = option(3, "most probes; each finds what is left 40 dB more exactly", low=0)
    _: KW_ONLY
    antennas: Literal["auto", "all", "psn", "by_count"] = option(
        "auto", "auto takes the best of all antennas, a PSN and parts of the arrays; by_count repeats version 0.4.0"
    )

    def ignored_keys(self, scenario: Scenario) -> tuple[str, ...]:
        """Choosing the antennas weighs the rates."""
        return () if self.antennas in ("auto", "psn") else super().ignored_keys(scenario)

    def design(self, problem: Problem, rng: Generator) -> Design:
        hardware = problem.hardware
        offsets_mhz = problem.band.offsets_mhz
        if not hardware.taps:
            raise NotApplicable("it needs analog taps, such as canceller.taps=64.")
        probes = min(self.probes, hardware.probes) if hardware.is_uncertain else 0
        combiner, part = self._layout(problem, rng, will_probe=bool(probes))
        coupling = _coupling(problem, combiner)
        taps = part.fit_taps(coupling, offsets_mhz, hardware)
        is_partial = part.cut(coupling).size < coupling.size
        found, weights = [], []
        for _ in range(probes):
            measured = problem.probe(Design(combiner=combiner, taps=taps))
            found.append(measured - tap_response(taps, offsets_mhz, measured.shape))
            weights.append(1 / power(measured).mean())
            # The paths without taps keep each probe's error high, so there the probes are averaged.
            coupling = np.average(found, axis=0, weights=weights) if is_partial else found[-1]
            taps = part.fit_taps(coupling, offsets_mhz, hardware)
        return Design(combiner=combiner, tx_basis=part.tx_basis(hardware.tx_antennas), taps=taps)

    def _layout(self, problem: Problem, rng: Generator, will_probe: bool) -> tuple[Array | None, ArrayPart]:
        """The PSN, if any, and the part of the arrays that gets the taps."""
        hardware = problem.hardware
        rx, tx = hardware.rx_antennas, hardware.tx_antennas
        is_short = hardware.taps < rx * tx and hardware.psn_chains < rx
        if self.antennas == "all" or (self.antennas == "by_count" and not is_short):
            return None, ArrayPart.whole(rx, tx)
        # Behind a PSN there are fewer paths to cancel, and it can turn away from the strongest.
        bare = problem.band.map(Site.without_ris)
        quietest = band_null(bare, replace(hardware, probes=0), problem.probe, rng).combiner
        if self.antennas == "by_count":
            return quietest, ArrayPart.whole(len(quietest), tx)
        planner = Planner(problem.without_ris(), rng)
        combiners = [quietest] if self.antennas == "psn" else [None, quietest]
        options = [planner.best_part(Design(combiner=each), _coupling(problem, each), will_probe) for each in combiners]
        best = int(np.argmax([rate for rate, _ in options]))
        return combiners[best], options[best][1]


def _coupling(problem: Problem, combiner: Array | None) -> Array:
    """The estimated F·G across the band."""
    channel = np.array([site.h_rx_tx for site in problem.band.sites])
    return channel if combiner is None else combiner @ channel
