from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from simbench import LINK_BUDGET, Design, NotApplicable, Problem, Strategy, option
from simbench.solvers import band_null, fit_taps, tap_response


@dataclass
class AnalogTaps(Strategy, name="taps", uses_ris=False, ignores=LINK_BUDGET):
    """The classical analog canceller, without a RIS: delayed copies of the Tx signals are subtracted at the chains."""

    probes: int = option(3, "most probes; each finds what is left 40 dB more exactly", low=0)

    def design(self, problem: Problem, rng: Generator) -> Design:
        hardware = problem.hardware
        band = problem.band
        if not hardware.taps:
            raise NotApplicable("it needs analog taps, such as canceller.taps=64.")
        coupling = np.array([site.h_rx_tx for site in band.sites])
        combiner = None
        if hardware.taps < coupling[0].size and hardware.psn_chains < hardware.rx_antennas:
            # Behind a PSN there are fewer paths to cancel, and it can turn away from the strongest.
            bare = band.map(lambda site: site.without_ris())
            combiner = band_null(bare, replace(hardware, probes=0), problem.probe, rng).combiner
            coupling = combiner @ coupling
        taps = fit_taps(coupling, band.offsets_mhz, hardware.taps, hardware.tap_error_ratio)
        for _ in range(min(self.probes, hardware.probes) * hardware.is_uncertain):
            measured = problem.probe(Design(combiner=combiner, taps=taps))
            coupling = measured - tap_response(taps, band.offsets_mhz, measured.shape)
            taps = fit_taps(coupling, band.offsets_mhz, hardware.taps, hardware.tap_error_ratio)
        return Design(combiner=combiner, taps=taps)
