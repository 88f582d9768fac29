"""A Problem to train on. Its users and its errors come from streams that no run scores, at any seed."""

from dataclasses import replace

from simbench.channels.factory import Purpose
from simbench.config.scenario import KINDS, Scenario
from simbench.evaluation.probe import Prober
from simbench.hardware import Hardware
from simbench.plugins.registry import make_channels
from simbench.results.export import require_room
from simbench.strategy import Problem


def make_training_problem(scenario: Scenario, drops: int, seed: int) -> tuple[Problem, list[str]]:
    """The problem, and warnings of what is not kept apart."""
    drops = KINDS["drops"].parse("drops", drops)
    scenario = replace(scenario, seed=KINDS["seed"].parse("seed", seed))
    channels = make_channels(scenario, for_training=True)
    require_room(channels, drops)
    hardware = Hardware.of(channels.scenario)
    errors = channels.stream(0, Purpose.PROBES)
    problem = Problem(
        site=channels.estimate(0),
        users=channels.draw_users(drops, channels.stream(0, Purpose.USERS)),
        hardware=hardware,
        sample_users=channels.draw_users,
        cache={},
        drops=range(drops),
        trial_drops=range(drops),
        total_drops=drops,
        band=channels.estimated_band(0),
        probe=Prober(channels.probed_band(0), channels.ris_error(0), hardware, errors, "in training").probe,
    )
    own_drops = (
        f"The {channels.total_drops} drops of channel={scenario.channel} are scored, so these are others, from the "
        "model, and may be unlike them. The site is the scored one. To train on drops of your own, keep them in "
        "another file."
    )
    return problem, [own_drops] if channels.stored else []
