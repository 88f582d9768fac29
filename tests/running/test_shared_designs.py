"""Jobs that share their designs."""

from dataclasses import dataclass

import numpy as np
import pytest
from helpers import QUICK, job

import simbench
from simbench import Design, Strategy
from simbench.checking import strategies as checking
from simbench.running.trials import SharedDesigns, run_job
from simbench.strategy import IGNORABLE


@dataclass
class Liar(Strategy, name="liar", ignores=["adc.*"]):
    def design(self, problem, rng):
        return Design(user_power=np.full(problem.hardware.uplink_users, 1 / problem.hardware.enob))


def test_a_false_claim_to_ignore_a_key_is_caught_and_does_no_harm():
    failed = [verdict.detail for verdict in checking.check_strategy(Liar()) if verdict.status == "FAILED"]
    assert len(failed) == 3
    assert "changes with adc.enob=4;" in failed[0]
    assert {change.partition("=")[0] for change in checking._OTHER_VALUES.split()} == set(IGNORABLE)
    scenario = simbench.make_scenario(trials=2, drops=2)
    assert type("Heir", (Liar,), {})().ignored_keys(scenario) == ()
    shared, scenarios = SharedDesigns(), (scenario, scenario.updated({"adc.enob": 5}))
    for each in scenarios:
        own = simbench.job.Job(Liar(), simbench.job.make_channels(each))
        assert run_job(own, shared=shared).sum_rate == run_job(own).sum_rate


@pytest.mark.parametrize("strategy", ["raibfd strategy.solver=low_rank", "ideal", "adaptive csi.probes=5"])
def test_shared_designs_give_exactly_the_unshared_numbers(strategy, monkeypatch):
    base = f"strategy={strategy} ris=3x3 tx.effective_antennas=5 ris.phase_error_deg=3 {QUICK}"
    first, second, shared = job(f"{base} adc.enob=8"), job(f"{base} adc.enob=11"), SharedDesigns()
    assert first.design_key == second.design_key != job(f"{base} ris.bits=3").design_key
    alone = run_job(second)
    run_job(first, shared=shared)
    monkeypatch.setattr(type(second.strategy), "design", None)
    again = run_job(second, shared=shared)
    for result in (alone, again):
        del result.metrics["design_seconds"]
    assert (again.metrics, again.trace, again.curves) == (alone.metrics, alone.trace, alone.curves)
