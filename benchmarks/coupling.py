"""The coupled RIS: `ideal` against SciPy with a dense inverse, drawing users, and memory on large sites."""

import itertools
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import minimize

from benchmarks.measure import at_most, faster, in_own_process, job, timed, within
from simbench import Hardware, Site, Users
from simbench.arrays import Array, phasor
from simbench.channels.factory import Channels
from simbench.running.trials import run_job
from simbench.solvers.rates.sum_rate import SumRate

_DROPS, _PILOT_DROPS = 20, 4


def _scipy_rate(site: Site, users: Users, hardware: Hardware, memory: int, tolerance: float) -> float:
    """One drop, from our start and with our rate formulas, but with Φ = (Γ⁻¹ − H)⁻¹ formed outright."""
    objective = SumRate(site, users, hardware)
    (up, down), (from_ul, to_dl) = objective.direct, (each[0] for each in objective.reflected)

    def cost_and_gradient(phases: Array) -> tuple[float, Array]:
        inverse_ris = phasor(-phases)
        phi = np.linalg.inv(np.diag(inverse_ris) - site.h_ris_ris)
        to_rx, lit, heard, from_tx = site.h_rx_ris @ phi, from_ul @ phi.T, to_dl @ phi, phi @ site.h_ris_tx
        rate, (up_bar, down_bar) = objective.link_rates([up + from_ul @ to_rx.T, down + to_dl @ from_tx])
        pull = (lit * (up_bar[0].conj() @ to_rx)).sum(0) + (heard * (down_bar[0].conj() @ from_tx.T)).sum(0)
        return -rate[0], (pull * inverse_ris).imag / np.log(2)

    options = {"maxcor": memory, "ftol": tolerance, "gtol": 0}
    return -minimize(cost_and_gradient, objective.aligned_phases()[0], jac=True, method="L-BFGS-B", options=options).fun


def ideal() -> Iterator[str]:
    ours = job(f"strategy=ideal channel=dipoles ris=16x16 trials=1 drops={_DROPS}")
    result = min((run_job(ours) for _ in range(3)), key=lambda each: each.metrics["design_seconds"])
    site, (_, users) = ours.channels.site, next(ours.channels.chunks(0))
    hardware = replace(Hardware.of(ours.channels.scenario), enob=np.inf)

    def rates(drops: int, setting: tuple[int, float]) -> float:
        return np.mean([_scipy_rate(site, users.take([drop]), hardware, *setting) for drop in range(drops)])

    # The quickest setting that comes within 0.02 bit/s/Hz of our rate on the first drops.
    goal = result.drops["sum_rate"][:_PILOT_DROPS].mean() - 0.02
    settings = itertools.product((10, 30), (1e-4, 3e-5, 1e-5, 3e-6))
    pilots = {setting: timed(partial(rates, _PILOT_DROPS, setting), 1) for setting in settings}
    best = min(pilots, key=lambda setting: (max(goal - pilots[setting][1], 0), pilots[setting][0]))
    theirs, rate = timed(partial(rates, _DROPS, best), 1)
    yield faster(
        f"`ideal`, {_DROPS} drops, 16x16 dipoles",
        "SciPy's L-BFGS, drop by drop with a dense inverse",
        result.metrics["design_seconds"],
        theirs,
        5,
        f"{result.sum_rate:.2f} against {rate:.2f} bit/s/Hz",
        result.sum_rate >= rate - 0.02,
    )


def memory() -> Iterator[str]:
    # Memory is taken in a trial's first iteration, so these runs are cut short in everything but their size.
    brief = "channel=dipoles trials=1 strategy.iterations=1"
    for work, overrides in (
        ("`simrp_newton`, 32x32 dipoles", "channel=dipoles strategy=simrp_newton ris=32x32"),
        ("`joint`, 32x32 dipoles", f"{brief} strategy=joint ris=32x32"),
        ("`ideal`, 32x32 dipoles, 10× the drops", f"{brief} strategy=ideal ris=32x32 drops=500"),
        ("`joint`, 16x16 dipoles, 10× the drops", f"{brief} strategy=joint ris=16x16 drops=500"),
    ):
        yield within(f"peak memory of {work}", in_own_process(overrides)[1], 2, "GB")


def plane_waves() -> Iterator[str]:
    channels = job("channel=dipoles ris=16x16 trials=1 drops=10000").channels
    independent = job("channel=dipoles channel.arrival=independent ris=16x16 trials=1 drops=10000").channels

    def draw(source: Channels) -> int:
        return sum(users.drops for _, users in source.chunks(0))

    ours, theirs = (timed(partial(draw, each), 2)[0] for each in (channels, independent))
    yield at_most("drawing 10,000 drops on 16x16 dipoles", "the paper's draws on the same wires", ours, theirs, 5)
    tracemalloc.start()
    draw(channels)
    peak_gb = tracemalloc.get_traced_memory()[1] / 1e9
    tracemalloc.stop()
    yield within("peak memory of that", peak_gb, 0.2, "GB")
