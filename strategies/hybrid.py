from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

from numpy.random import Generator

from simbench import Design, NotApplicable, Problem, Strategy, Users, option
from simbench.arrays import Array
from simbench.planning import Planner
from simbench.solvers import (
    RATE_LABEL,
    ArrayPart,
    RisBesideTaps,
    SiCost,
    TapModel,
    fit_taps,
    reflector_beside_taps,
    ris_beside_taps,
)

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
    antennas: Literal["auto", "all"] = option("auto", "auto takes a part of the arrays if that is better")

    def design(self, problem: Problem, rng: Generator) -> Design:
        site, band, hardware = problem.site, problem.band, problem.hardware
        if not hardware.taps:
            raise NotApplicable("it needs analog taps, such as canceller.taps=64.")
        residuals = hardware.ris_elements + 2 * site.h_rx_tx.size * (len(band) + 1)
        if hardware.ris_elements * residuals > MAX_JACOBIAN_ENTRIES:
            raise NotApplicable("it would run out of memory on a site this large.")
        users = problem.sample_users(self.users, rng)
        probes = hardware.probes if hardware.is_uncertain else 0
        part = ArrayPart.whole(hardware.rx_antennas, hardware.tx_antennas)
        model = self._model(problem, part, users, rng)
        if self.antennas == "auto":
            # Its own generator, so that where all antennas win, the design is that of antennas=all.
            part, model = self._best_part(problem, model, users, rng.spawn(1)[0], will_probe=bool(probes))
        found = self._search(model, part.of_probe(problem.probe), probes, rng)
        return replace(_with_taps(problem, part, found.ris, found.channel), trace=found.trace, trace_label=RATE_LABEL)

    def _model(self, problem: Problem, part: ArrayPart, users: Users, rng: Generator) -> TapModel:
        site, users, hardware = part.of_site(problem.site), part.of_users(users), part.of_hardware(problem.hardware)
        cost = SiCost(site, users.take(slice(PRICING_DROPS)), hardware, rng)
        return TapModel(site, problem.band.map(part.of_site), users, hardware, cost, is_legacy=self.search == "legacy")

    def _search(self, model: TapModel, probe: Callable[[Design], Array], probes: int, rng: Generator) -> RisBesideTaps:
        if self.phases == "uniform":
            return reflector_beside_taps(model, probe, probes)
        return ris_beside_taps(model, probe, probes, rng, self.iterations)

    def _best_part(
        self, problem: Problem, whole: TapModel, users: Users, rng: Generator, will_probe: bool
    ) -> tuple[ArrayPart, TapModel]:
        """All antennas, or the part that is best beside the first RIS setting, once the RIS is tuned to each."""
        planner = Planner(problem, rng)
        start = whole.linearised(whole.start)[1]
        everything = ArrayPart.whole(*start.shape[1:])
        _, part = planner.best_part(Design(ris=whole.start), start, will_probe)
        if part == everything:
            return everything, whole

        def rate(option: tuple[ArrayPart, TapModel]) -> float:
            part, model = option
            ris = self._search(model, problem.probe, 0, rng).ris
            channel = whole.linearised(ris)[1]
            return planner.rate_with_taps(_with_taps(problem, part, ris, part.cut(channel)), channel, will_probe)

        return max([(everything, whole), (part, self._model(problem, part, users, rng))], key=rate)


def _with_taps(problem: Problem, part: ArrayPart, ris: Array, channel: Array) -> Design:
    """`channel` is the part's own G."""
    hardware = problem.hardware
    taps = fit_taps(channel, problem.band.offsets_mhz, hardware.taps, hardware.tap_error_ratio)
    return Design(ris=ris, tx_basis=part.tx_basis(hardware.tx_antennas), taps=part.placed(taps))
