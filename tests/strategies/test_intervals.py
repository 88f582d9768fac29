"""A draw that all trials share would move them together, and their interval would not show it."""

import pickle

import numpy as np
import pytest
from helpers import job, run

from simbench.plugins.registry import BUILT_IN_STRATEGIES
from simbench.running.trials import run_job

BRIEF = {"raibfd": "strategy.solver=low_rank strategy.alternations=3", "simrp": "strategy.alternations=2"}


def shared_cache(overrides, monkeypatch):
    """What the last trial finds in the cache, less the entries that name their trial."""
    built, found = job(overrides), []
    design = type(built.strategy).design

    def watched(self, problem, rng):
        found.append({key: value for key, value in problem.cache.items() if not isinstance(key, tuple)})
        return design(self, problem, rng)

    with monkeypatch.context() as patch:
        patch.setattr(type(built.strategy), "design", watched)
        run_job(built)
    return pickle.dumps(found[-1])


@pytest.mark.parametrize("name", [name for name in BUILT_IN_STRATEGIES if name != "file"])
def test_what_trials_share_does_not_depend_on_the_seed(name, monkeypatch):
    setting = f"strategy={name} {BRIEF.get(name, '')} array=4x1 ris=3x3 ris.bits=3 canceller.taps=16 trials=2 drops=1"
    assert shared_cache(f"{setting} seed=0", monkeypatch) == shared_cache(f"{setting} seed=1", monkeypatch)


def test_raibfds_intervals_cover_where_the_number_of_its_beams_is_a_close_call():
    setting = (
        "strategy=raibfd strategy.solver=rcg strategy.alternations=3 array=5x1 ris=3x3 ris.bits=4 trials=4 drops=9"
    )
    results = [run(f"{setting} users.downlink=2 seed={seed}") for seed in range(10)]
    mean = np.mean([each.metrics["ul_rate"] for each in results])
    assert sum(each.estimate("ul_rate").low <= mean <= each.estimate("ul_rate").high for each in results) >= 8
    assert len({each.metrics["effective_antennas"] for each in results}) == 1
