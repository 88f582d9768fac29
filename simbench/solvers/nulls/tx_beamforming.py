"""Tx beamforming in turns with the RIS, as in RAIBFD."""

import math

import numpy as np

from simbench.arrays import Array, Unrounded, phasor
from simbench.channels import Site
from simbench.hardware import round_phases
from simbench.solvers.beams import basis_of as basis_of
from simbench.solvers.beams import shunning_basis as shunning_basis
from simbench.solvers.beams import weakest_directions as weakest_directions
from simbench.solvers.optimisers.conjugate_gradient import rcg
from simbench.solvers.optimisers.newton import newton
from simbench.solvers.optimisers.residual import Residual
from simbench.solvers.optimisers.solution import Solution


def ris_step(site: Site, basis: Array) -> Residual:
    """G P = H_rx_ris·diag(d)·H_ris_tx·P + H_rx_tx·P as a function of the RIS coefficients d, for P: (Mt, Md)."""
    return Residual(site.h_rx_ris, site.h_ris_tx @ basis, site.h_rx_tx @ basis)


def alternate(
    site: Site,
    count: int,
    start: Array,
    *,
    bits: float,
    target: float,
    tolerance: float,
    rcg_iterations: int,
    alternations: int,
    momentum: bool,
    takes_newton: bool = False,
) -> tuple[Array, list[float]]:
    """Minimise ‖G P‖² by turns in P and in the RIS. Returns the RIS, and the cost after each turn.

    The RIS step is the published RCG. With `takes_newton` it is Gauss-Newton, unless that finds no null.
    """
    site = site.uncoupled()

    def improved(ris: Array, rcg_iterations: int) -> Solution:
        nonlocal takes_newton
        if takes_newton:
            solved = newton(best_step(ris), ris, target=target)
            takes_newton = solved.reason == "target"
            if takes_newton:
                return solved
            ris = solved.point
        return rcg(best_step(ris), ris, max_iterations=rcg_iterations, target=target)

    def best_step(ris: Array) -> Residual:
        return ris_step(site, weakest_directions(site.self_interference(ris), count))

    def cost_of(ris: Array) -> float:
        return best_step(ris).cost(ris)

    # Plain alternation needs thousands of iterations in a narrow valley. Nesterov's momentum needs far fewer.
    ris = start
    ahead = start
    streak = 0
    costs = [cost_of(start)]
    while len(costs) <= alternations and costs[-1] > target:
        solved = improved(ahead, rcg_iterations)
        if costs[-1] - solved.cost > tolerance * solved.cost:
            ahead = solved.point * phasor(streak / (streak + 3) * np.angle(solved.point / ris))
            ris = solved.point
            streak = streak + momentum
            costs.append(solved.cost)
        elif streak:
            ahead = ris
            streak = 0
        else:
            break
    costs[-1] = cost_of(ris)
    if math.isinf(bits):
        return ris, costs

    ris = round_phases(ris, bits)
    costs = [*map(Unrounded, costs), cost_of(ris)]
    for _ in range(alternations):
        rounded = round_phases(improved(ris, 1000).point, bits)
        if (cost := cost_of(rounded)) >= costs[-1]:
            break
        ris = rounded
        costs.append(cost)
    return ris, costs
