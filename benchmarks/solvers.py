"""The solvers against general-purpose ones. Each baseline is tuned on a pilot, and then timed at its best setting."""

import itertools
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial

import cvxpy as cp
import numpy as np
import pymanopt

from benchmarks.measure import at_most, faster, job, timed
from simbench import Design, Hardware, Problem, Site, Strategy, make_scenario, run
from simbench.arrays import Array, energy, hermitian, isolation_db, phasor
from simbench.running.trials import run_job
from simbench.solvers.nulls.levenberg_marquardt import orthogonality_weight
from simbench.solvers.nulls.psn import orthogonal_psn
from simbench.solvers.nulls.tx_beamforming import ris_step
from simbench.solvers.optimisers.sdr import certified_bound, relax_low_rank, relax_with_cvxpy
from simbench.solvers.rates.sum_rate import SumRate

BETA_RULES = ("HestenesStiefel", "PolakRibiere", "HagerZhang")


class _Reached(Exception):
    """pymanopt cannot stop at a given cost by itself."""


def _conjugate_gradient(
    cost_and_gradient: Callable[[Array], tuple[float, Array]], start: Array, rule: str, tolerance: float
) -> float:
    """Minimise with pymanopt. The cost and the gradient at a point come from one evaluation, as ours do."""
    manifold = pymanopt.manifolds.ComplexCircle(len(start))
    wrap = pymanopt.function.numpy(manifold)
    both = lru_cache(4)(lambda point: cost_and_gradient(np.frombuffer(point, complex)))
    problem = pymanopt.Problem(
        manifold, wrap(lambda x: both(x.tobytes())[0]), euclidean_gradient=wrap(lambda x: both(x.tobytes())[1])
    )
    limits = {"max_iterations": 20_000, "min_gradient_norm": tolerance, "min_step_size": 1e-12}
    with np.errstate(invalid="ignore"):  # Hager and Zhang's rule divides 0 by 0 once it has converged
        return pymanopt.optimizers.ConjugateGradient(rule, verbosity=0, **limits).run(problem, initial_point=start).cost


def _pymanopt_nulls(site: Site, rule: str, weight: float, seeds: range) -> int:
    """How many random starts reach 120 dB on the residuals of `simrp_newton`."""

    def cost_and_gradient(x: Array) -> tuple[float, Array]:
        ris, combiner = x[:64], x[64:].reshape(3, 8)
        channel = site.self_interference(ris)
        coupling, overlap = combiner @ channel, weight * (combiner @ hermitian(combiner) - 8 * np.eye(3))
        cost = energy(coupling) + energy(overlap) / 2
        if cost <= 192e-12:
            raise _Reached
        by_ris = ((combiner @ site.h_rx_ris).conj() * (coupling @ hermitian(site.h_ris_tx))).sum(axis=0)
        return cost, 2 * np.append(by_ris, coupling @ hermitian(channel) + weight * overlap @ combiner)

    missed = 0
    for rng in map(np.random.default_rng, seeds):
        with suppress(_Reached):
            start = np.append(phasor(rng.uniform(0, 2 * np.pi, 64)), orthogonal_psn(3, 8, np.inf, rng))
            _conjugate_gradient(cost_and_gradient, start, rule, 0)
            missed += 1
    return len(seeds) - missed


def _design_seconds(overrides: str, repeats: int = 3) -> tuple[float, dict[str, float]]:
    metrics = min((run_job(job(overrides)).metrics for _ in range(repeats)), key=lambda each: each["design_seconds"])
    return metrics["design_seconds"], metrics


def null() -> Iterator[str]:
    work, common = "a 120 dB null, 8x8, 30 starts", "trials=30 drops=1 strategy.target_db=120"
    site = job("").channels.site
    settings = itertools.product(BETA_RULES, orthogonality_weight(site) * np.array([0.03, 0.1, 0.3, 1]))
    rivals = [partial(_pymanopt_nulls, site, *setting, range(30)) for setting in settings]
    finalists = sorted(rivals, key=lambda rival: timed(rival, 1)[0])[:3]
    # In turns, so that a slow spell of the machine falls on both.
    turns = [(_design_seconds(f"strategy=simrp_newton {common}")[0], timed(rival, 1)) for rival in finalists * 3]
    ours, (theirs, reached) = min(turn[0] for turn in turns), min(turn[1] for turn in turns)
    yield faster(work, "`simrp`", ours, _design_seconds(f"strategy=simrp {common}", 2)[0], 30)
    yield faster(work, "pymanopt's conjugate gradient", ours, theirs, 30, f"it reached {reached} of 30")


def _pymanopt_rates(objective: SumRate, drops: range, rule: str, tolerance: float) -> Array:
    def cost_and_gradient(one_drop: SumRate, ris: Array) -> tuple[float, Array]:
        value, slope, _ = one_drop(np.angle(ris)[None])
        return -value[0], -1j * slope[0] * ris

    rates = []
    for one_drop in (objective.take(np.array([drop])) for drop in drops):
        start = phasor(one_drop.aligned_phases()[0])
        rates.append(-_conjugate_gradient(partial(cost_and_gradient, one_drop), start, rule, tolerance))
    return np.array(rates)


def ideal() -> Iterator[str]:
    for size in ("8x8", "16x16"):
        overrides = f"strategy=ideal ris={size} trials=1 drops=500"
        ours, metrics = _design_seconds(overrides)
        channels = job(overrides).channels
        hardware = replace(Hardware.of(channels.scenario), enob=np.inf)
        objective = SumRate(channels.site, next(channels.chunks(0))[1], hardware)
        # The quickest setting that comes within 0.005 bit/s/Hz of our rate on the first drops.
        goal = run_job(job(overrides)).drops["sum_rate"][:30].mean() - 0.005
        pilots = {
            setting: timed(partial(_pymanopt_rates, objective, range(30), *setting), 1)
            for setting in itertools.product(BETA_RULES, (0.1, 0.05, 0.03, 0.02, 0.01, 0.005))
        }
        best = min(pilots, key=lambda setting: (max(goal - pilots[setting][1].mean(), 0), pilots[setting][0]))
        theirs, rates = timed(partial(_pymanopt_rates, objective, range(500), *best), 1)
        remark, as_good = (
            f"{metrics['sum_rate']:.3f} against {rates.mean():.3f} bit/s/Hz",
            metrics["sum_rate"] >= rates.mean(),
        )
        yield faster(f"`ideal`, 500 drops, {size}", "pymanopt, drop by drop", ours, theirs, 10, remark, as_good)


def _plain_primal(gram: Array, tolerance: float) -> float:
    scale = len(gram) / np.trace(gram).real
    x = cp.Variable(gram.shape, hermitian=True)
    unit_diagonal = cp.real(cp.diag(x)) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cp.Problem(cp.Minimize(cp.real(cp.trace(scale * gram @ x))), [x >> 0, unit_diagonal]).solve(
            cp.SCS, eps=tolerance
        )
    return certified_bound(gram, -unit_diagonal.dual_value / scale)


def relaxation() -> Iterator[str]:
    step = ris_step(job("").channels.site, np.eye(8))
    ours = {
        "through CVXPY": (*timed(lambda: relax_with_cvxpy(step).bound), 10),
        "in low-rank form": (*timed(lambda: relax_low_rank(step, np.random.default_rng(0)).bound), 100),
    }
    goal_db = max(isolation_db(bound / 64) for _, bound, _ in ours.values()) + 0.01
    for tolerance in (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6):  # the loosest that certifies the same bound
        theirs, their_bound = timed(partial(_plain_primal, step.gram(), tolerance), 1)
        if isolation_db(their_bound / 64) <= goal_db:
            break
    for form, (seconds, bound, target) in ours.items():
        remark = f"{isolation_db(bound / 64):.3f} against {isolation_db(their_bound / 64):.3f} dB"
        yield faster(
            f"the relaxation at 8x8, {form}", f"the plain primal, SCS at {tolerance:g}", seconds, theirs, target, remark
        )


def joint() -> Iterator[str]:
    ours, theirs = (_design_seconds(f"strategy={name} ris=16x16")[0] for name in ("joint", "ideal"))
    yield at_most("`joint`, a default run at 16x16", "`ideal`, the same run", ours, theirs, 15)


def design_time() -> Iterator[str]:
    """The time of one design must not depend on the number of trials, or of drops."""
    few, many = (
        run_job(job(f"strategy=raibfd timing=true drops=1 trials={trials}")).metrics["seconds_per_design"]
        for trials in (2, 8)
    )
    yield at_most("one design of `raibfd` with 2 or 8 trials", "the quicker", max(few, many), min(few, many), 1.5)
    few, many = (
        min(run_job(job(f"strategy=joint timing=true drops={drops}")).metrics["seconds_per_design"] for _ in range(3))
        for drops in (1, 50)
    )
    yield at_most("one design of `joint` with 1 or 50 drops", "the quicker", max(few, many), min(few, many), 1.5)


class _TrainsFirst(Strategy, name="trains_first", uses_ris=False):
    is_trained = False

    def design(self, problem: Problem, rng: np.random.Generator) -> Design:
        time.sleep(0.02 if self.is_trained else 0.2)
        self.is_trained = True
        return Design(user_power=np.ones((problem.users.drops, problem.hardware.uplink_users)))


def later_design() -> Iterator[str]:
    metrics = run(_TrainsFirst, make_scenario(timing=True)).metrics
    for name, slept_s in (("seconds_per_design", 0.2), ("seconds_per_later_design", 0.02)):
        times = sorted((metrics[name], slept_s), reverse=True)
        yield at_most(f"`{name}` of a plugin that sleeps, or that sleep", "the shorter", *times, 1.1)
