"""The choice to switch Tx antennas off. Beams cannot steer the Tx noise, but an antenna that is off sends none."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from simbench.arrays import Array
from simbench.design import Design
from simbench.planning import Planner, expected_rates
from simbench.solvers import RATE_LABEL
from simbench.strategy import Problem

_FINALISTS = 3
_ERROR_DRAWS = 4  # one draw of the drift would favour a lucky design


def with_antennas_off(
    problem: Problem,
    rng: Generator,
    on_all: Callable[[Problem, Generator], Design],
    on_few: Callable[[Problem, Generator], list[Design]],
    *,
    drops: int | None,
    measure: Callable[[Problem], Problem] = lambda problem: problem,
) -> Design:
    """The design of `on_all`, unless under Tx noise one of `on_few` has a better expected rate.

    Args:
        on_all: the method on all Tx antennas.
        on_few: its designs on some sets of them.
        drops: choose once, on this many drops from the model. None chooses in each of the problem's drops.
        measure: gives the problem for `on_few` and for the choice. `on_all` gets the probes that it leaves.
    """
    hardware = problem.hardware
    if not (hardware.tx_noise_ratio and hardware.downlink_users < hardware.tx_antennas):
        return on_all(problem, rng)
    own_rng = rng.spawn(1)[0]  # so that where all antennas win, the design is that of `on_all` alone
    measured = measure(problem)
    usual = on_all(replace(problem, hardware=replace(hardware, probes=measured.hardware.probes)), rng)
    designs = on_few(measured, own_rng)
    if not designs:
        return usual
    if drops is None:
        return _best_in_each_drop(measured, usual, designs, own_rng)
    return replace(_best_on_average(measured, usual, designs, own_rng, drops), notes=usual.notes)


def _best_on_average(problem: Problem, usual: Design, designs: list[Design], rng: Generator, drops: int) -> Design:
    planners = [Planner(problem, rng, -(-drops // _ERROR_DRAWS)) for _ in range(_ERROR_DRAWS)]
    quick = [planner.without_power_control() for planner in planners]
    for planner in quick:  # a coupled RIS is slow to solve, so only the finalists meet it
        planner.problem, _ = planner.problem.uncoupled("")
    finalists = sorted(designs, key=lambda design: sum(planner.rate(design) for planner in quick))[-_FINALISTS:]
    return max([usual, *finalists], key=lambda design: sum(planner.rate(design) for planner in planners))


def _best_in_each_drop(problem: Problem, usual: Design, designs: list[Design], rng: Generator) -> Design:
    """The designs have no RIS. If the usual one has, it cannot be mixed with them, and so wins all drops or none."""
    designs = [*designs, usual] if usual.ris is None else designs
    rates = np.array([expected_rates(problem, design, deepcopy(rng)) for design in designs])
    expected = rates.max(axis=0).mean()
    if usual.ris is not None and usual.diagnostics["expected_sum_rate"] >= expected:
        return usual
    best = rates.argmax(axis=0)
    return Design(
        combiner=_picked([design.combiner for design in designs], best),
        tx_basis=_picked([design.tx_basis for design in designs], best),
        diagnostics={"expected_sum_rate": expected, "ris_in_use": 0.0},
        trace=[*usual.trace, expected] if usual.trace_label == RATE_LABEL else usual.trace,
        trace_label=usual.trace_label,
    )


def _picked(matrices: Sequence[Any], choices: Array) -> Array:
    """In each drop, the matrix of the chosen design. A matrix may lack the drop axis."""
    drops = len(choices)
    stacked = np.array([np.broadcast_to(matrix, (drops, *matrix.shape[-2:])) for matrix in matrices])
    return stacked[choices, range(drops)]
