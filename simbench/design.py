"""What a strategy hands to the evaluator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simbench.arrays import Array

ARRAY_AXES = {
    "ris": 1,
    "combiner": 2,
    "tx_basis": 2,
    "precoder": 2,
    "user_power": 1,
    "taps": 2,
}  # without the optional drop axis
FLAGS = {"fdd": False, "ideal_adc": False, "self_interference": True, "tdd": False}  # with their defaults


class Tap(NamedTuple):
    """An analog tap adds weight·exp(−j2π(f − fc)·delay) to one entry of F·G."""

    chain: int  # the row, from 0; without a PSN, the Rx antenna
    tx_antenna: int
    weight: complex
    delay_ns: float = 0.0


@dataclass(frozen=True)
class Design:
    """A setting of the RIS, the PSN, the transmitter, the users' powers and the analog taps.

    Each array but `taps` may carry a leading drop axis; without it, one setting serves every drop.

    Attributes:
        ris: (M,) unit-modulus coefficients. None leaves the RIS out of the site.
        combiner: (N, Mr) unit-modulus PSN with N ≤ `psn.chains`. None gives each antenna its own ADC.
        tx_basis: (Mt, Md) orthonormal columns that the precoder stays inside. None allows all antennas.
        fdd: each direction gets half of the band, and there is no self-interference.
        ideal_adc: score with ADCs of infinite resolution. This makes the design a bound.
        self_interference: False scores without it. In full duplex this makes the design a bound.
        trace: the solver's objective at each iteration, which is logged as its convergence.
        trace_label: what the trace measures, with its unit.
        diagnostics: named numbers, logged as metrics.
        notes: sentences that are shown and stored with the result.
        precoder: (Mt, Kd) W in √mW, with ‖W‖² at most the Tx power. It replaces zero-forcing, water-filling and
            power control, and excludes `tx_basis`.
        user_power: (Ku,) each uplink user's share of its power, from 0 to 1.
        taps: at most `canceller.taps` Taps, or an array with one in each row. Weights have modulus 1 or less.
        tdd: each direction gets half of the time, and there is no self-interference.
    """

    ris: Array | None = None
    combiner: Array | None = None
    tx_basis: Array | None = None
    fdd: bool = False
    ideal_adc: bool = False
    self_interference: bool = True
    trace: Sequence[float] = ()
    trace_label: str = "Isolation (dB)"
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    notes: Sequence[str] = ()
    precoder: Array | None = None
    user_power: Array | None = None
    taps: Sequence[Tap] | Array | None = None
    tdd: bool = False

    @property
    def arrays(self) -> dict[str, Array]:
        """The arrays that are given, by name."""
        return {name: getattr(self, name) for name in ARRAY_AXES if getattr(self, name) is not None}

    @property
    def per_drop(self) -> bool:
        return any(np.ndim(array) > ARRAY_AXES[name] for name, array in self.arrays.items())

    @property
    def tap_count(self) -> int:
        return 0 if self.taps is None else len(self.taps)

    @property
    def is_half_duplex(self) -> bool:
        return self.fdd or self.tdd

    @property
    def is_bound(self) -> bool:
        """Whether it claims something that no radio has."""
        return self.ideal_adc or not (self.self_interference or self.is_half_duplex)
