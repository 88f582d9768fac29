"""Each trial starts from the strategy as it was given."""

import functools
import itertools
import os
import random
import threading
from collections import Counter, deque
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from helpers import needs_submitit, stored, write_plugin

import simbench
from simbench import Design, Strategy
from simbench.channels import factory

pytestmark = pytest.mark.usefixtures("no_index")

SCENARIO = {"ris": "2x2", "trials": 4, "drops": 4}


class Stepping(Strategy, name="stepping"):
    def design(self, problem, rng):
        self.theta -= np.arange(4)
        return Design(ris=np.exp(1j * self.theta))


class InClassBody(Stepping, name="in_class_body"):
    theta = np.zeros(4)


def in_instance(**more):
    strategy = Stepping()
    vars(strategy).update(theta=np.zeros(4), **more)
    return strategy


@pytest.mark.parametrize("make", [in_instance, InClassBody, lambda: in_instance(lock=threading.Lock(), module=np)])
def test_no_trial_inherits_a_state_and_the_instance_stays_as_it_is(make):
    strategy = make()
    result = simbench.run(strategy, simbench.make_scenario(SCENARIO))
    np.testing.assert_allclose([design.ris for _, design in result.designs], [np.exp(-1j * np.arange(4))] * 4)
    assert not strategy.theta.any()
    notes = [note for note in result.notes if "the attribute lock, since its lock cannot be copied" in note]
    assert len(result.notes) == len(notes) == hasattr(strategy, "lock")


def test_a_list_in_the_class_body_stays_shared_and_a_change_to_it_is_noted():
    def design(self, problem, rng):
        self.seen.append(self.table["share"])
        return Design()

    kind = type(
        "Logging",
        (Strategy,),
        {"seen": [], "table": {"share": 1}, "design": design, "__module__": __name__},
        uses_ris=False,
    )
    (note,) = simbench.run(kind(), simbench.make_scenario(SCENARIO)).notes
    assert kind.seen == [1] * 4
    assert "share seen, which stands in its class body" in note


# Ways to keep a number that a trial changes. Each sets attributes, and returns a function that takes a step.
def in_view(self):
    self.flat = np.zeros(12)
    self.part = self.flat.reshape(3, 4).T[::-1, 1]
    return lambda self: (np.add(self.flat, 1, out=self.flat), self.part[0])[1]


def in_closure_over_self(self):
    self.level = 0
    self.read = lambda: self.level
    return lambda self: (setattr(self, "level", self.level + 1), self.read())[1]


def in_cell(self):
    count = 0

    def step():
        nonlocal count
        count += 1
        return count

    self.step = step
    return lambda self: self.step()


def in_default_argument(self):
    self.remember = lambda seen=[]: (seen.append(0), len(seen))[1]
    return lambda self: self.remember()


def in_generators(self):
    self.draw, self.legacy, self.plain = np.random.default_rng(1).random, np.random.RandomState(2), random.Random(3)
    return lambda self: self.draw() + self.legacy.randn() + self.plain.random()


def in_containers(self):
    self.nested = {"queue": deque([1, 2, 3] * 5), "counts": (Counter(a=1), {4})}
    self.pop = functools.partial(self.nested["queue"].popleft)

    def step(self):
        counts, members = self.nested["counts"]
        counts["a"] += 1
        members.add(len(members))
        return self.pop() + counts["a"] + len(members)

    return step


class Slotted:
    __slots__ = ("first", "later")


def in_slots(self):
    self.slotted = Slotted()
    self.slotted.first = 0

    def step(self):
        self.slotted.first += 1 + hasattr(self.slotted, "later")
        self.slotted.later = 1
        return self.slotted.first

    return step


def in_new_attribute(self):
    return lambda self: vars(self).setdefault("made_later", []).append(0) or len(self.made_later)


def in_compiled_objects(self):
    self.table, self.numbers = pd.DataFrame({"a": [1.0]}), iter(range(99))

    def step(self):
        self.table[f"column {self.table.shape[1]}"] = 0.0
        return self.table.shape[1] + next(self.numbers)

    return step


WAYS = [in_view, in_closure_over_self, in_cell, in_default_argument, in_generators, in_containers, in_slots]
WAYS += [in_new_attribute, in_compiled_objects]


class Mixed(Strategy, name="mixed"):
    def __init__(self, ways):
        self.steps = [way(self) for way in ways]

    def design(self, problem, rng):
        phases = sum(np.sqrt(place + 2) * step(self) for place, step in enumerate(self.steps)) + rng.random(4)
        return Design(ris=np.tile(np.exp(1j * phases), (len(problem.drops), 1)), diagnostics={"pid": os.getpid()})


class MadeAnew(Strategy, name="made_anew"):
    def __init__(self, ways):
        self.ways = ways

    def design(self, problem, rng):
        if problem.drops.start == problem.trial_drops.start:
            self.inner = Mixed(self.ways)
        return self.inner.design(problem, rng)


@pytest.mark.parametrize("seed", range(12))
def test_any_mix_of_state_scores_as_a_new_instance_in_each_trial(seed, monkeypatch):
    monkeypatch.setattr(factory, "_MAX_CHUNK_DROPS", 2)  # within a trial the state must carry over
    rng = np.random.default_rng(seed)
    ways = [WAYS[index] for index in sorted({seed % len(WAYS), *rng.choice(len(WAYS), 3)})]
    scenario, given = simbench.make_scenario(SCENARIO, seed=seed), Mixed(ways)
    result = simbench.run(given, scenario)
    np.testing.assert_array_equal(result.drops["sum_rate"], simbench.run(MadeAnew(ways), scenario).drops["sum_rate"])
    new = Mixed(ways)
    assert (result.notes, vars(given).keys()) == ([], vars(new).keys())
    assert [step(given) for step in given.steps] == [step(new) for step in new.steps]


@pytest.mark.parametrize("launcher", [{"workers": 2}, pytest.param({"cluster": "local"}, marks=needs_submitit)])
def test_views_and_closures_reach_another_process_whole(launcher, no_reports, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, Path(__file__).parents[:2])))
    (result,) = simbench.sweep(strategy=[Mixed(WAYS)], **SCENARIO, **launcher)["result"]
    assert result.metrics["pid"] != os.getpid()
    assert result.sum_rate == simbench.run(MadeAnew(WAYS), simbench.make_scenario(SCENARIO)).sum_rate


def test_an_instance_that_cannot_be_sent_runs_here_and_the_attribute_is_named(no_reports, capsys):
    assert len(simbench.sweep(strategy=[in_instance(guard=threading.Lock())], workers=2, **SCENARIO)) == 1
    assert "its attribute guard cannot be pickled" in capsys.readouterr().err


QUIETEST = "return Design(tx_basis=np.linalg.svd({}).Vh.conj().T[:, -{}:])"
KEPT = {
    "plain": ("pass", QUIETEST.format("problem.site.h_rx_tx", 4)),
    "closure": (
        "self.channel = np.eye(8); self.read = lambda: self.channel",
        "self.channel = problem.site.h_rx_tx\n" + QUIETEST.format("self.read()", 4),
    ),
    "view": (
        "self.flat = np.eye(8, dtype=complex).ravel(); self.channel = self.flat.reshape(8, 8)",
        "self.flat[:] = problem.site.h_rx_tx.ravel()\n" + QUIETEST.format("self.channel", 4),
    ),
    "compiled": (
        "import cvxpy as cp; self.wanted, self.count = cp.Parameter(value=8.0), cp.Variable(); "
        "self.program = cp.Problem(cp.Minimize(cp.abs(self.count - self.wanted))); self.program.solve()",
        "self.wanted.value -= 4\nself.program.solve()\n"
        + QUIETEST.format("problem.site.h_rx_tx", "round(float(self.count.value))"),
    ),
    "generator": (
        "self.counts = (each for each in (4, 8))",
        QUIETEST.format("problem.site.h_rx_tx", "next(self.counts)"),
    ),
}


def test_plugins_by_name_score_what_the_plain_one_does(cli, no_reports):
    for name, (making, body) in KEPT.items():
        write_plugin(name, body, f"def __post_init__(self): {making}", uses_ris=False)
    assert cli(f"-m strategy={','.join(KEPT)} trials=2 drops=20").status == 0
    assert [(round(each.sum_rate, 2), each.notes) for each in stored()] == [(48.90, [])] * len(KEPT)


@pytest.mark.parametrize("more", ["", "; import threading; self.lock = threading.Lock()"])
def test_a_strategy_that_trains_when_it_is_made_trains_once(more):
    making = f"def __post_init__(self): self.weights = np.ones(9); open('made', 'a').write('x'){more}"
    write_plugin("trained", "return Design(ris=self.weights[:4])", making)
    simbench.run("trained", simbench.make_scenario(SCENARIO))
    assert Path("made").read_text() == "x"


class Solving(Strategy, name="solving"):
    def __init__(self):
        self.wanted, self.phase = cp.Parameter(value=3.0), cp.Variable()
        self.program = cp.Problem(cp.Minimize(cp.abs(self.phase - self.wanted)))

    def design(self, problem, rng):
        self.wanted.value -= 1
        self.program.solve()
        return Design(ris=np.full(4, np.exp(1j * self.phase.value)))


def test_an_instance_keeps_its_cvxpy_problem_tied_to_its_parameters():
    strategy = Solving()
    strategy.program.solve()
    result = simbench.run(strategy, simbench.make_scenario(SCENARIO))
    np.testing.assert_allclose([design.ris for _, design in result.designs], np.exp(2j), atol=1e-6)
    assert strategy.wanted.value == 3


def test_an_iterator_that_cannot_be_copied_is_named_with_the_fix():
    (note,) = simbench.run(
        in_instance(steps=(each for each in itertools.count())), simbench.make_scenario(SCENARIO)
    ).notes
    assert note.startswith("Warning: The trials of stepping share the attribute steps")
    assert "in design()" in note


class TrainingLate(Strategy, name="training_late"):
    def __init__(self):
        self.weights = np.zeros(4)

    def design(self, problem, rng):
        if "trained" not in problem.cache:
            self.weights += 1
            problem.cache["trained"] = self.weights
        return Design(ris=np.exp(1j * problem.cache["trained"]))


def test_a_part_of_the_strategy_in_the_cache_serves_each_trial_rightly():
    result = simbench.run(TrainingLate(), simbench.make_scenario(SCENARIO))
    np.testing.assert_allclose([design.ris for _, design in result.designs], np.exp(1j))
