"""95% intervals over trial means, by Student's t. With a single trial there is none, and the width is NaN."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simbench.arrays import Array

Samples = Sequence[float] | Array


class Estimate(NamedTuple):
    mean: float
    half_width: float

    @property
    def low(self) -> float:
        return self.mean - self.half_width

    @property
    def high(self) -> float:
        return self.mean + self.half_width

    @property
    def differs_from_zero(self) -> bool:
        return abs(self.mean) > self.half_width + 1e-9  # the margin keeps rounding error from counting

    def text(self, number_format: str = ".2f") -> str:
        width = f" ± {self.half_width:{number_format.lstrip('+')}}" if math.isfinite(self.half_width) else ""
        return f"{self.mean:{number_format}}{width}"


def half_width(samples: Samples) -> float:
    from scipy.special import stdtrit  # slow to import

    count = len(samples)
    return float(stdtrit(count - 1, 0.975) * np.std(samples, ddof=1) / math.sqrt(count)) if count > 1 else math.nan


def paired_difference(first: Samples, second: Samples) -> Estimate:
    """first − second, for trials that met the same users."""
    differences = np.subtract(first, second)
    return Estimate(float(differences.mean()), half_width(differences))


def paired_ratio(first: Samples, second: Samples) -> Estimate:
    """mean(first)/mean(second), with the delta method's interval."""
    scale = float(np.mean(second))
    ratio = float(np.mean(first)) / scale
    return Estimate(ratio, half_width(np.asarray(first) - ratio * np.asarray(second)) / scale)


def quantiles(samples: Array, most_points: int = 1000) -> tuple[Array, Array]:
    """Points of the empirical distribution: values, and the shares of the samples at or below them.

    Many samples are thinned to `most_points` even steps, and to finer steps in both tails.
    """
    count = len(samples)
    ranks = np.arange(1, count + 1)
    if count > most_points:
        tail = np.geomspace(1, count / 2, most_points // 5).round().astype(int)
        even = -(-ranks[:most_points] * count // most_points)
        ranks = np.unique([*tail, *even, *(count + 1 - tail)])
    return np.sort(samples)[ranks - 1], ranks / max(count, 1)
