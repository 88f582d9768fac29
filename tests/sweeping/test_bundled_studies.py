"""The bundled studies lead where they say."""

from simbench.config.composition import compose_settings
from simbench.config.scenario import Scenario
from simbench.sweeping.studies import plan_study


def test_the_steps_of_the_assumptions_arrive_at_the_testbed():
    plan = plan_study("assumptions", {"strategy": "taps"})
    (jobs,) = [jobs for name, jobs in plan.figures["assumptions"][0].steps.items() if "testbed" in name]
    testbed = Scenario.from_settings(compose_settings({"experiment": "testbed"})).settings()
    assert plan.jobs[jobs[0]].resolved.items() >= testbed.items()
