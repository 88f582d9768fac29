"""Sharing one job's designs with the other jobs of a sweep.

A plugin's `ignores` may be wrong, so it is not relied on. What the plugin reads of its Problem is logged, and its
designs serve another job only if all of that is the same there.
"""

import numpy as np

from simbench.access_log import SCORED_USERS
from simbench.channels.factory import Channels
from simbench.design import Design
from simbench.hardware import Hardware
from simbench.resuming.sources import is_built_in
from simbench.running.designers import Designer, Replay, SharedDesigns, StrategyDesigner
from simbench.running.job import Job
from simbench.running.tally import MAX_KEPT_DESIGN_BYTES
from simbench.strategy import ignored_keys


def designer_for(job: Job, shared: SharedDesigns | None, first_trial_only: bool = False) -> Designer:
    """A replay of the shared designs if they serve this job, and else its strategy."""
    # The tests check the `ignores` of the built-in strategies. A plugin's is checked here, as it runs.
    has_claim = shared is not None and bool(ignored_keys(job.strategy, job.channels.scenario))
    must_check_claim = has_claim and not is_built_in(type(job.strategy))
    channels = job.scored_channels
    is_offered = shared and shared.chunk_drops == channels.chunk_drops and (shared.is_whole or first_trial_only)
    if shared and is_offered and not (must_check_claim and differing_inputs(shared, channels)):
        return Replay(job, shared)
    return StrategyDesigner(job, logs_inputs=must_check_claim)


def share_designs(designer: Designer, shared: SharedDesigns | None) -> list[str]:
    """Leave a job's new designs for the next job. Returns a warning if they show that `ignores` is wrong."""
    made = designer.made
    if shared is None or shared is made or (shared.is_whole and not made.is_whole):
        return []
    was_offered = shared.is_whole and shared.chunk_drops == made.chunk_drops
    differing = (
        differing_inputs(shared, designer.channels) if was_offered and not has_same_designs(made, shared) else []
    )
    if made.size_bytes <= MAX_KEPT_DESIGN_BYTES:
        vars(shared).update(vars(made))
    if not differing:
        return []
    return [
        f"Warning: the `ignores` of {designer.job.settings['strategy']} is wrong: its design changes with "
        f"problem.{' or problem.'.join(differing)}. Its designs were made anew, so the scores are right."
    ]


def differing_inputs(shared: SharedDesigns, channels: Channels) -> list[str]:
    """What the strategy has read for these designs, and would find changed on these channels."""
    assert shared.channels
    ours, theirs = (vars(Hardware.of(each.scenario)) for each in (channels, shared.channels))
    ratings = [name for name in ours if name in shared.accessed and ours[name] != theirs[name]]
    seen: list[str] = [part for part in ("site", "sample_users", "band", "probe") if part in shared.accessed]
    if SCORED_USERS in shared.accessed:
        seen.append("users")
    shared.hashes |= {part: _hashes_of(part, shared.channels) for part in seen if part not in shared.hashes}
    parts = [part for part in seen if _hashes_of(part, channels) != shared.hashes[part]]
    return [f"hardware.{name}" for name in ratings] + parts


def has_same_designs(first: SharedDesigns, second: SharedDesigns) -> bool:
    return first.designs.keys() == second.designs.keys() and all(
        is_same_design(design, second.designs[drop][0]) for drop, (design, _) in first.designs.items()
    )


def _hashes_of(part: str, channels: Channels) -> list[object]:
    """Hashes of the numbers that a part of the Problem holds, in every trial."""
    found: list[object] = []
    for trial in range(channels.scenario.trials):
        holders: list[object]
        if part == "site":
            holders = [channels.estimate(trial)]
        elif part == "users":
            holders = [next(channels.estimated_chunks(trial))[2]]
        elif part == "sample_users":
            holders = [channels.draw_users(2, np.random.default_rng(trial))]
        else:
            band = channels.estimated_band(trial) if part == "band" else channels.probed_band(trial)
            holders = [*band.sites, band]
        found += map(_digest, holders)
    if part == "probe":
        scenario = channels.scenario
        found += [scenario.csi.probes, scenario.canceller.taps, scenario.psn.chains, scenario.psn.bits]
        found += [scenario.ris.bits, scenario.ris.phase_error_deg]
    return found


def _digest(holder: object) -> int:
    numbers = (value for value in vars(holder).values() if isinstance(value, np.ndarray | float))
    return hash(tuple(np.asarray(value).tobytes() for value in numbers))


def is_same_design(first: Design, second: Design) -> bool:
    """Whether two checked designs agree to the last digit, in what they log too."""
    one, other = (
        vars(design) | {"diagnostics": str(design.diagnostics), "trace": str(design.trace)}
        for design in (first, second)
    )
    return all(np.array_equal(one[name], other[name]) for name in one)
