"""Sharing one job's designs with the other jobs of a sweep.

A plugin's `ignores` may be wrong, so it is not relied on. What the plugin reads of its Problem is logged, and its
designs serve another job only if all of that is the same there.
"""

from dataclasses import dataclass, field

import numpy as np

from simbench.access_log import SCORED_USERS
from simbench.channels.factory import Channels
from simbench.design import Design
from simbench.evaluation.probe import ProbeLog
from simbench.hardware import Hardware


@dataclass
class SharedDesigns:
    """All that one job's strategy did, for the jobs with the same `design_key`. Empty until such a job has ended."""

    chunk_drops: int = 0
    designs: dict[int, tuple[Design, float]] = field(default_factory=dict)  # by first drop, with the seconds taken
    probes: list[ProbeLog] = field(default_factory=list)
    accessed: set[str] = field(default_factory=set)  # attributes of the Problem and of its Hardware
    channels: Channels | None = None
    notes: list[str] = field(default_factory=list)  # on how the designs were made
    hashes: dict[str, list[object]] = field(default_factory=dict)  # of its parts, kept for the later jobs

    @property
    def is_whole(self) -> bool:
        """A job whose stored result is reused leaves the designs of its first trial alone."""
        return self.channels is not None and len(self.probes) == self.channels.scenario.trials

    def differing_inputs(self, channels: Channels) -> list[str]:
        """What the strategy has read, and would find changed on these channels."""
        assert self.channels
        ours, theirs = (vars(Hardware.of(each.scenario)) for each in (channels, self.channels))
        ratings = [name for name in ours if name in self.accessed and ours[name] != theirs[name]]
        seen: list[str] = [part for part in ("site", "sample_users", "band", "probe") if part in self.accessed]
        seen += ["users"] * (SCORED_USERS in self.accessed)
        parts = [part for part in seen if _hashes_of(part, channels) != self._own_hashes(part)]
        return [f"hardware.{name}" for name in ratings] + parts

    def _own_hashes(self, part: str) -> list[object]:
        assert self.channels
        if part not in self.hashes:
            self.hashes[part] = _hashes_of(part, self.channels)
        return self.hashes[part]

    def has_designs_of(self, other: "SharedDesigns") -> bool:
        return self.designs.keys() == other.designs.keys() and all(
            is_same_design(design, other.designs[first][0]) for first, (design, _) in self.designs.items()
        )


def _hashes_of(part: str, channels: Channels) -> list[object]:
    """Hashes of the numbers that a part of the Problem holds, in every trial."""
    found: list[object] = []
    for trial in range(channels.scenario.trials):
        holders: list[object]
        if part == "site":
            holders = [channels.estimate(trial)]
        elif part == "users":
            holders = [next(channels.estimated_chunks(trial))[2]]
        elif part == "sample_users":
            holders = [channels.draw_users(2, np.random.default_rng(trial))]
        else:
            band = channels.estimated_band(trial) if part == "band" else channels.probed_band(trial)
            holders = [*band.sites, band]
        found += map(_digest, holders)
    if part == "probe":
        scenario = channels.scenario
        found += [scenario.csi.probes, scenario.canceller.taps, scenario.psn.chains, scenario.psn.bits]
        found += [scenario.ris.bits, scenario.ris.phase_error_deg]
    return found


def _digest(holder: object) -> int:
    numbers = (value for value in vars(holder).values() if isinstance(value, np.ndarray | float))
    return hash(tuple(np.asarray(value).tobytes() for value in numbers))


def is_same_design(first: Design, second: Design) -> bool:
    """Whether two checked designs agree to the last digit, in what they log too."""
    one, other = (
        vars(design) | {"diagnostics": str(design.diagnostics), "trace": str(design.trace)}
        for design in (first, second)
    )
    return all(np.array_equal(one[name], other[name]) for name in one)
