"""What a minimiser returns."""

from dataclasses import dataclass
from typing import Literal

from simbench.arrays import Array

StopReason = Literal["target", "converged", "iterations"]


@dataclass(frozen=True)
class Solution:
    point: Array
    cost: float
    iterations: int
    reason: StopReason


@dataclass(frozen=True)
class Null:
    """A RIS and PSN setting that suppresses F G, with the isolation in dB after each iteration."""

    ris: Array
    combiner: Array
    trace: list[float]
