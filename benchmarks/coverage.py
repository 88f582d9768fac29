"""Whether the 95% intervals cover: over many seeds, how many of those of `ul_rate` hold the mean of all."""

from collections.abc import Iterator

import numpy as np
from joblib import Parallel, delayed

from benchmarks.measure import at_least, job
from simbench.plugins.registry import BUILT_IN_STRATEGIES
from simbench.results.statistics import Estimate
from simbench.running.trials import run_job

SEEDS = 20
_LEAST_COVERING = 16  # true 95% intervals fall short of this once in 400 tries
_NEEDED = {"taps": " canceller.taps=64", "hybrid": " canceller.taps=64"}


def _uplink(overrides: str) -> Estimate:
    return run_job(job(overrides)).estimate("ul_rate")


def intervals() -> Iterator[str]:
    cases = [f"strategy={name}{_NEEDED.get(name, '')}" for name in BUILT_IN_STRATEGIES if name != "file"]
    yield from map(_coverage, (*cases, "strategy=raibfd ris=6x6 ris.bits=4"))


def random_sites() -> Iterator[str]:
    yield _coverage("strategy=softnull channel=rician")


def _coverage(case: str) -> str:
    found = Parallel(n_jobs=-1)(delayed(_uplink)(f"{case} seed={seed}") for seed in range(SEEDS))
    mean = np.mean([each.mean for each in found])
    covering = sum(each.low <= mean <= each.high for each in found)
    return at_least(f"intervals of `{case}` that cover", covering, SEEDS, _LEAST_COVERING)
