"""Each trial starts from the strategy as it was given."""

import threading

import numpy as np
import pytest

import simbench
from simbench import Design, Strategy
from simbench.channels import factory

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


class Network:
    copies = 0

    def __init__(self):
        self.weights = np.zeros(2**18)

    def __deepcopy__(self, _copies):
        Network.copies += 1
        twin = Network()
        twin.weights[:] = self.weights
        return twin


class Trained(Strategy, name="trained"):
    def __init__(self, learns):
        self.network, self.learns = Network(), learns

    def design(self, problem, rng):
        self.network.weights[-1] += self.learns * (problem.drops.start == problem.trial_drops.start)
        return Design(ris=np.full((len(problem.drops), 4), np.exp(1j * self.network.weights[-1])))


@pytest.mark.parametrize("make", [in_instance, InClassBody, lambda: in_instance(lock=threading.Lock(), module=np)])
def test_no_trial_inherits_a_state_and_the_instance_stays_as_it_is(make):
    strategy = make()
    result = simbench.run(strategy, simbench.make_scenario(SCENARIO))
    np.testing.assert_allclose([design.ris for _, design in result.designs], [np.exp(-1j * np.arange(4))] * 4)
    assert not strategy.theta.any()
    notes = [note for note in result.notes if "the attribute lock of stepping cannot be copied" in note]
    assert len(result.notes) == len(notes) == hasattr(strategy, "lock")


@pytest.mark.parametrize(("learns", "copies"), [(0, 1), (1, 4)])
def test_a_large_network_is_copied_again_only_after_a_trial_has_changed_it(learns, copies, monkeypatch):
    monkeypatch.setattr(factory, "_MAX_CHUNK_DROPS", 2)
    monkeypatch.setattr(Network, "copies", 0)
    result = simbench.run(Trained(learns), simbench.make_scenario(SCENARIO))
    np.testing.assert_allclose([design.ris for _, design in result.designs], np.exp(1j * learns))
    assert (Network.copies, len(result.designs)) == (copies, 8)


def test_a_list_in_the_class_body_stays_shared_and_a_change_to_it_is_noted():
    def design(self, problem, rng):
        self.seen.append(self.table["share"])
        return Design()

    kind = type("Logging", (Strategy,), {"seen": [], "table": {"share": 1}, "design": design, "__module__": __name__})
    (note,) = simbench.run(kind(), simbench.make_scenario(SCENARIO)).notes
    assert (kind.seen, "changed seen, which stands in its class body" in note) == ([1] * 4, True)
