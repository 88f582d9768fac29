from dataclasses import dataclass

from numpy.random import Generator

from simbench import Design, NotApplicable, Problem, Strategy, option
from simbench.solvers import RATE_LABEL, SiCost, TapModel, fit_taps, ris_beside_taps

PRICING_DROPS = 16
MAX_JACOBIAN_ENTRIES = 2**25


@dataclass
class Hybrid(Strategy, name="hybrid", ignores="psn.*"):
    """Analog taps, and a RIS that serves the users and shapes the SI into what the taps can cancel. Our own."""

    iterations: int = option(60, "most steps on the estimates", low=0)
    users: int = option(256, "drops from the model to plan with", low=1, high=100_000)

    def design(self, problem: Problem, rng: Generator) -> Design:
        site, band, hardware = problem.site, problem.band, problem.hardware
        if not hardware.taps:
            raise NotApplicable("it needs analog taps, such as canceller.taps=64.")
        residuals = hardware.ris_elements + 2 * site.h_rx_tx.size * (len(band) + 1)
        if hardware.ris_elements * residuals > MAX_JACOBIAN_ENTRIES:
            raise NotApplicable("it would run out of memory on a site this large.")
        users = problem.sample_users(self.users, rng)
        cost = SiCost(site, users.take(slice(PRICING_DROPS)), hardware, rng)
        model = TapModel(site, band, users, hardware, cost)
        found = ris_beside_taps(model, problem.probe, hardware.probes * hardware.is_uncertain, rng, self.iterations)
        taps = fit_taps(found.channel, band.offsets_mhz, hardware.taps, hardware.tap_error_ratio)
        return Design(ris=found.ris, taps=taps, trace=found.trace, trace_label=RATE_LABEL)
