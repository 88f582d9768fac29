"""Warnings on what the trials share although each has a new instance."""

import io
import threading

import numpy as np
import pytest

import simbench
from simbench import Design, Strategy

SMALL = simbench.make_scenario(ris="none", trials=3, drops=2)


class Using(Strategy, name="using", uses_ris=False):
    def __init__(self, agent, use):
        self.agent, self.use = agent, use

    def design(self, problem, rng):
        self.use(self.agent)
        return Design()


class Agent:
    def __init__(self):
        self.steps, self.weights, self.lock, self.log = 0, np.ones(2), threading.Lock(), io.StringIO()

    def learn(self):
        self.steps += 1
        return self.steps

    def serve(self):
        with self.lock:
            print("served", file=self.log)
            return self.weights.sum()


def counter():
    count = 0

    def step():
        nonlocal count
        count += 1
        return count

    return step


@pytest.mark.parametrize(
    ("shared", "wrap", "use"),
    [
        (lambda: {"count": 2}, lambda agent: agent, lambda agent: agent.update(count=agent["count"] + 1)),
        (Agent, lambda agent: agent, Agent.learn),
        (Agent, lambda agent: {"inside": [agent]}, lambda held: held["inside"][0].learn()),
        (Agent, lambda agent: agent.learn, lambda learn: learn()),
        (Agent, lambda agent: lambda: agent.learn(), lambda learn: learn()),
        (counter, lambda step: step, lambda step: step()),
    ],
)
def test_an_object_that_the_instances_share_and_a_trial_changes_is_named(shared, wrap, use):
    agent = shared()
    (note,) = simbench.run(lambda: Using(wrap(agent), use), SMALL).notes
    assert note.startswith("Warning")
    assert "attribute agent" in note
    assert simbench.run(lambda: Using(wrap(shared()), use), SMALL).notes == []


def test_an_agent_that_serves_and_a_callback_that_collects_stay_quiet():
    agent, seen = Agent(), []
    assert simbench.run(lambda: Using(agent, Agent.serve), SMALL).notes == []
    assert simbench.run(lambda: Using(seen.append, lambda collect: collect(1)), SMALL).notes == []
    assert simbench.run(lambda: Using(lambda value: seen.append(value), lambda collect: collect(1)), SMALL).notes == []
    assert len(seen) == 6


def test_a_list_in_the_class_body_gives_the_same_warning_either_way():
    class Learner(Strategy, name="learner", uses_ris=False):
        seen = []  # noqa: RUF012

        def design(self, problem, rng):
            self.seen.append(1)
            return Design()

    (note,) = simbench.run(Learner, SMALL).notes
    assert "share seen" in note
    assert simbench.run(Learner(), SMALL).notes == [note]


def test_a_shared_network_is_quiet_until_it_learns():
    torch = pytest.importorskip("torch")
    net = torch.nn.Sequential(torch.nn.Linear(2, 2), torch.nn.Dropout())
    assert simbench.run(lambda: Using(net, lambda net: net.eval()(torch.ones(2))), SMALL).notes == []
    (note,) = simbench.run(lambda: Using(net, lambda net: net[0].bias.data.add_(1)), SMALL).notes
    assert "attribute agent" in note


def solved_problem():
    import cvxpy

    problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum_squares(cvxpy.Variable(2) - 1)))
    problem.solve()
    return problem, lambda problem: problem.solve()


def optuna_study():
    study = pytest.importorskip("optuna").create_study()
    return study, lambda study: study.optimize(lambda trial: trial.suggest_float("x", 0, 1), n_trials=2)


@pytest.mark.parametrize("make", [solved_problem, optuna_study])
def test_a_librarys_own_objects_are_not_called_the_programs(make):
    notes = simbench.run(Using(*make()), SMALL).notes
    assert not [note for note in notes if "your program also holds" in note]


SCRIPTS_AGENT = Agent()


def test_an_agent_that_a_lambda_finds_as_a_global_is_shared_too():
    (note,) = simbench.run(lambda: Using(lambda: SCRIPTS_AGENT.learn(), lambda learn: learn()), SMALL).notes
    assert "attribute agent" in note
    assert simbench.run(lambda: Using(lambda: SCRIPTS_AGENT.serve(), lambda serve: serve()), SMALL).notes == []
