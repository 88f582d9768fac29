"""What a strategy hands to the evaluator."""

from collections.abc import Mapping, Sequence
from dataclasses import InitVar, dataclass, field
from typing import Any, NamedTuple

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
_ZERO_FORCED = (
    "The precoder of tdd or fdd does not fit a design with a RIS, a Tx basis or another kind of duplex. This design "
    "zero-forces instead, unless tx.precoder=optimised."
)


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

    def __post_init__(self) -> None:
        """A plugin may build on the design of `tdd` or `fdd`. Their precoder is dropped if it then no longer fits."""
        original = self.notes.original if isinstance(self.notes, _NotesOn) else None
        if original is not None and self.precoder is original.precoder:
            has_same_duplex = (self.fdd, self.tdd) == (original.fdd, original.tdd)
            if not (has_same_duplex and self.ris is None and self.tx_basis is None):
                object.__setattr__(self, "precoder", None)
                object.__setattr__(self, "notes", [*self.notes, _ZERO_FORCED])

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


class _NotesOn(tuple[str, ...]):
    """Notes that remember the design which they came with. As a field's value, they survive `Design(**vars(...))`."""

    original: Design | None = None  # `dataclasses.asdict` makes the tuple anew


_ORIGINAL: Any = property(lambda design: getattr(design.notes, "original", None))


@dataclass(frozen=True, kw_only=True)
class HalfDuplexDesign(Design):
    """The design of `tdd` or `fdd`. It hands its origin on through `dataclasses.replace`, also to other notes."""

    original: InitVar[Design | None] = _ORIGINAL  # `replace` reads it, and `vars` does not list it

    @classmethod
    def of(cls, design: Design) -> "HalfDuplexDesign":
        return cls(**vars(design), original=design)

    def __post_init__(self, original: Design | None) -> None:
        if isinstance(original, Design):
            notes = _NotesOn(self.notes if isinstance(self.notes, list | tuple) else [str(self.notes)])
            notes.original = original
            object.__setattr__(self, "notes", notes)
        super().__post_init__()
