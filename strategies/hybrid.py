from dataclasses import KW_ONLY, dataclass
from typing import Literal

from numpy.random import Generator

from simbench import Design, NotApplicable, Problem, Strategy, option
from simbench.solvers import RATE_LABEL, SiCost, TapModel, fit_taps, reflector_beside_taps, ris_beside_taps

PRICING_DROPS = 16
MAX_JACOBIAN_ENTRIES = 2**25


@dataclass
class Hybrid(Strategy, name="hybrid", ignores="psn.*"):
    """Analog taps, and a RIS that serves the users and shapes the SI into what the taps can cancel. Our own."""

    iterations: int = option(60, "most steps on the estimates", low=0)
    users: int = option(256, "drops from the model to plan with", low=1, high=100_000)
    _: KW_ONLY
    phases: Literal["tuned", "uniform"] = option("tuned", "uniform makes the RIS a plain reflector, with one phase")
    search: Literal["smooth", "legacy"] = option("smooth", "legacy repeats the runs of version 0.3.0")

    def design(self, problem: Problem, rng: Generator) -> Design:
        site, band, hardware = problem.site, problem.band, problem.hardware
        if not hardware.taps:
            raise NotApplicable("it needs analog taps, such as canceller.taps=64.")
        residuals = hardware.ris_elements + 2 * site.h_rx_tx.size * (len(band) + 1)
        if hardware.ris_elements * residuals > MAX_JACOBIAN_ENTRIES:
            raise NotApplicable("it would run out of memory on a site this large.")
        users = problem.sample_users(self.users, rng)
        cost = SiCost(site, users.take(slice(PRICING_DROPS)), hardware, rng)
        model = TapModel(site, band, users, hardware, cost, is_legacy=self.search == "legacy")
        probes = hardware.probes if hardware.is_uncertain else 0
        if self.phases == "uniform":
            found = reflector_beside_taps(model, problem.probe, probes)
        else:
            found = ris_beside_taps(model, problem.probe, probes, rng, self.iterations)
        taps = fit_taps(found.channel, band.offsets_mhz, hardware.taps, hardware.tap_error_ratio)
        return Design(ris=found.ris, taps=taps, trace=found.trace, trace_label=RATE_LABEL)
