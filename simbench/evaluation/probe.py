"""Measuring a design on the true hardware, as a base station would before it serves its users."""

from dataclasses import dataclass, field, replace

import numpy as np

from simbench.arrays import Array, complex_normal, from_db, power, untracked
from simbench.channels import Band, Site
from simbench.design import Design
from simbench.errors import DesignError, broken_rule
from simbench.evaluation.checks import checked
from simbench.evaluation.links import at_chains
from simbench.hardware import Hardware

RELATIVE_ERROR = from_db(-40)
ERROR_FLOOR = from_db(-120)  # for each antenna pair


@dataclass
class ProbeLog:
    leakages: list[float] = field(default_factory=list)  # ‖F G‖²/(Mt‖F‖²) of each design, without the probe's error
    most_chains: int = 0
    most_taps: int = 0


class Prober:
    """One trial's probes."""

    def __init__(
        self, band: Band, ris_error: Array, hardware: Hardware, rng: np.random.Generator, strategy: str
    ) -> None:
        self._band = band.map(Site.in_single_precision)  # whose error lies far under the probe's own
        self._ris_error = ris_error
        self._hardware = hardware
        self._rng = rng
        self._strategy = strategy
        self.log = ProbeLog()
        self.broken_rule: DesignError | None = None  # kept, in case the strategy catches it

    def probe(self, design: Design) -> Array:
        try:
            design = self._checked(design)
        except DesignError as error:
            self.broken_rule = error
            raise
        ris = None if design.ris is None else design.ris * self._ris_error
        channels = [site.self_interference(ris) for site in self._band.sites]
        true = np.array(at_chains(design, channels, self._band.offsets_mhz))
        pairs = 1 if design.combiner is None else self._hardware.rx_antennas  # that one entry sums
        self.log.leakages.append(float(power(true).mean()) / pairs)
        self.log.most_chains = max(self.log.most_chains, true.shape[1])
        self.log.most_taps = max(self.log.most_taps, design.tap_count)
        variance = pairs * (RELATIVE_ERROR * self.log.leakages[-1] + ERROR_FLOOR)
        return true + np.sqrt(variance) * complex_normal(self._rng, true.shape)

    def _checked(self, design: Design) -> Design:
        if len(self.log.leakages) >= (allowed := self._hardware.probes):
            raise broken_rule(self._strategy, f"it asked for probe {allowed + 1} of a trial, but csi.probes={allowed}")
        if isinstance(design, Design):
            design = replace(design, tx_basis=None, precoder=None, user_power=None)  # F·G does not depend on them
            if Design(**{name: untracked(array) for name, array in design.arrays.items()}).per_drop:
                raise broken_rule(self._strategy, "a probe measures one setting, so its design must have no drop axis")
        return checked(design, self._hardware, 1, self._strategy)
