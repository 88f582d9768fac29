"""Choices that a strategy makes from the rate it expects, without looking at the drops it is scored on."""

from collections.abc import Callable

import numpy as np

from simbench.arrays import phasor
from simbench.channels.estimation import estimate
from simbench.design import Design
from simbench.evaluation.evaluator import score
from simbench.strategy import Problem

_IMAGINED_SITES = 4
_DROPS_PER_SITE = 25
_MAX_CANDIDATES = 8


def choose_effective_antennas(problem: Problem, rng: np.random.Generator, design_for: Callable[[int], Design]) -> int:
    """Md as `tx.effective_antennas` asks: for `auto`, the one whose design has the best expected sum rate.

    The expectation is over other users from the model, and over errors of the rated sizes.
    """
    hardware = problem.hardware
    least, most = hardware.downlink_users, hardware.tx_antennas
    if hardware.effective_antennas != "auto":
        return most if hardware.effective_antennas == "all" else hardware.effective_antennas
    worlds = [
        (
            estimate(problem.site, hardware.csi_error, rng),
            problem.sample_users(_DROPS_PER_SITE, rng),
            phasor(np.sqrt(hardware.phase_variance) * rng.standard_normal(hardware.ris_elements)),
        )
        for _ in range(_IMAGINED_SITES)
    ]
    expected: dict[int, float] = {}
    while True:  # large arrays are searched from coarse to fine
        stride = -(-(most - least + 1) // _MAX_CANDIDATES)
        for count in sorted({*range(least, most, stride), most} - set(expected)):
            design = design_for(count)
            scores = (score(design, site, users, hardware, ris_error=error) for site, users, error in worlds)
            expected[count] = sum(float(each.sum_rate.mean()) for each in scores)
        best = max(expected, key=expected.__getitem__)
        if stride == 1:
            return best
        least, most = max(least, best - stride + 1), min(most, best + stride - 1)
