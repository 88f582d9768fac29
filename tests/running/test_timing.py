"""The time of one design, on a clock that only the strategy moves."""

import random

import numpy as np
import pytest
from helpers import QUICK, needs_octave, run, write_matlab

import simbench
from simbench.reporting.figures.line_chart import Plot, curve_chart


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    for module in ("simbench.stopwatch", "simbench.plugins.matlab.strategy"):
        monkeypatch.setattr(f"{module}.time", type("Clock", (), {"perf_counter": lambda: now[0]}))
    return now


@pytest.mark.parametrize("is_per_drop", [True, False])
@pytest.mark.parametrize("drops", [1, 50])
def test_it_is_that_of_one_drop_however_many_there_are(drops, is_per_drop, clock):
    class Batched(simbench.Strategy, name="batched", uses_ris=False):
        def design(self, problem, rng):
            count = len(problem.users.h_rx_ul)
            clock[0] += 10 + count
            return simbench.Design(user_power=np.ones((count, 3) if is_per_drop else 3))

    result = simbench.run(Batched(), simbench.make_scenario(trials=3, drops=drops, timing=True))
    assert result.estimate("seconds_per_design") == (11, 0)
    assert result.metrics["design_seconds"] == 3 * (10 + drops)


def test_a_strategy_that_fails_on_one_drop_keeps_its_rates():
    class Squeezing(simbench.Strategy, name="squeezing", uses_ris=False):
        def design(self, problem, rng):
            return simbench.Design(user_power=np.ones(problem.users.h_rx_ul.squeeze()[:, 0, :].shape))

    result = simbench.run(Squeezing(), simbench.make_scenario(trials=2, drops=2, timing=True))
    assert "seconds_per_design" not in result.metrics
    assert "fails on a single drop" in result.notes[-1]


def test_the_caption_names_the_curves_that_include_the_search_for_md():
    def caption(keys):
        results = [run(f"strategy={name} timing=true {QUICK} {keys}") for name in ("softnull", "unmitigated")]
        return curve_chart("f", [Plot("adc.enob", "seconds_per_design", results)]).caption

    assert "The time of SoftNull includes a search" in caption("")
    assert "search" not in caption("tx.effective_antennas=4")


@needs_octave
def test_a_matlab_strategy_is_timed_by_the_interpreters_clock(clock):
    """Python's clock stands still here."""
    write_matlab("own_clock", "t = tic; pause(0.01); design.diagnostics.own = toc(t);")
    metrics = run(f"strategy=own_clock timing=true {QUICK}").metrics
    assert metrics["seconds_per_design"] >= metrics["own"] > 0


@pytest.mark.parametrize(("drops", "draws"), [(1, 3), (2, 5)])
def test_timing_a_later_design_leaves_the_global_generator_alone(drops, draws):
    """The draws are those of the warm-up, the two trials, and any first designs that are timed apart."""

    class Drawing(simbench.Strategy):
        def design(self, problem, rng):
            return simbench.Design(user_power=np.full((len(problem.drops), 3), random.random()))

    random.seed(1)
    expected = [random.random() for _ in range(draws + 1)][-1]
    random.seed(1)
    result = simbench.run(Drawing(), simbench.make_scenario(ris="none", trials=2, drops=drops, timing=True))
    assert "seconds_per_later_design" in result.metrics
    assert random.random() == expected
