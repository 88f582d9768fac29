"""RAIBFD, the predecessor of SIMRP, with its RIS step solved by semidefinite relaxation."""

import itertools
import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

from numpy.random import Generator

from simbench import LINK_BUDGET, UNSEEN, Design, Hardware, NotApplicable, Problem, Scenario, Strategy, option
from simbench.arrays import Array, converted, from_db, isolation_db
from simbench.planning import choose_effective_antennas, rng_for_cache
from simbench.solvers import (
    ArrayPart,
    Relaxation,
    alternate,
    antenna_sets,
    randomise,
    relax_low_rank,
    relax_with_cvxpy,
    ris_step,
    weakest_directions,
)
from simbench.switching_off import with_antennas_off

AUTO_CVXPY_ELEMENTS = 100
MAX_CVXPY_ELEMENTS = 1024
MAX_RELAXED_ENTRIES = 2**25  # of C and of Q: 512 MiB each
MAX_NEWTON_ENTRIES = 2**21  # of its Jacobian
NULL_DB = 100  # beyond it, the relaxation can certify no bound above zero
ROUNDED_STARTS = 4  # rounding makes a design's depth a matter of luck, so a shared choice of Md weighs several
SEARCH_PRODUCTS = 2**27  # on a large site, the candidates for Md get fewer alternations than the design
PLANNING_DROPS = 64
_SOLVERS = {
    "cvxpy": "CVXPY with SCS, for the semidefinite relaxation",
    "low_rank": "L-BFGS, for the relaxation in low-rank form",
    "newton": "Gauss-Newton, which found a null and needed no relaxation",
    "rcg": "RCG from a random start, with no relaxation",
}


def _solver_note(solver: str, hardware: Hardware) -> list[str]:
    advice = "" if solver == "cvxpy" else f" strategy.solver=cvxpy forces CVXPY, up to {MAX_CVXPY_ELEMENTS:,} elements."
    return [f"The solver of raibfd: {_SOLVERS[solver]}.{advice}"] if hardware.ris_elements else []


@dataclass
class Raibfd(Strategy, name="raibfd", ignores=(*LINK_BUDGET, *UNSEEN, "canceller.*", "psn.*")):
    """The RIS and a Tx beamformer take turns to suppress the self-interference; every antenna has an ADC."""

    solver: Literal["auto", "cvxpy", "low_rank", "rcg"] = option("auto", "what starts the RIS step")
    rank: int = option(4, "rank of the low-rank relaxation", low=1, high=64)
    randomisations: int = option(200, "Gaussian draws from the relaxation", low=1, high=10_000)
    target_db: float = option(120.0, "stop at this isolation", low=0, high=300)
    tolerance: float = option(1e-5, "least relative gain of an alternation", low=0, high=1)
    rcg_iterations: int = option(10, "most RCG steps in one alternation", low=1)
    alternations: int = option(500, "most alternations", low=1)
    momentum: bool = option(True, "extrapolate the RIS between alternations")
    step: Literal["auto", "rcg", "newton"] = option("auto", "the RIS step of an alternation; rcg is the published")
    _: KW_ONLY
    published: bool = option(False, "the method as published: solver=rcg, step=rcg and momentum=false")
    switch_off: bool = option(True, "under Tx noise, also try switching Tx antennas off; never if published")

    def __post_init__(self) -> None:
        if self.published and not (self.solver in ("auto", "rcg") and self.step in ("auto", "rcg")):
            raise ValueError("strategy.published=true chooses the solver and the step. Leave those options out.")

    def ignored_keys(self, scenario: Scenario) -> tuple[str, ...]:
        """Choosing Md weighs the rates, and so does choosing the antennas under Tx noise."""
        if scenario.tx.effective_antennas == "auto":
            return ()
        ignored = super().ignored_keys(scenario)
        if not self._may_switch_off(scenario.tx.effective_antennas):
            return ignored
        return () if math.isfinite(scenario.tx.evm_db) else tuple(key for key in ignored if key != "tx.evm_db")

    def _may_switch_off(self, effective_antennas: int | str) -> bool:
        return self.switch_off and not self.published and effective_antennas != "all"

    def design(self, problem: Problem, rng: Generator) -> Design:
        uncoupled, notes = problem.uncoupled(self.name)
        # All nulls are alike on the model, but not on a site that departs from it.
        method = replace(self, step="rcg") if notes and self.step == "auto" else self
        method = replace(self, solver="rcg", step="rcg", momentum=False) if self.published else method
        if not self._may_switch_off(problem.hardware.effective_antennas):
            design = method._design(uncoupled, rng)
        else:
            design = with_antennas_off(
                problem,
                rng,
                lambda _, rng: method._design(uncoupled, rng),
                lambda _, rng: method._on_few_antennas(uncoupled, rng),
                drops=PLANNING_DROPS,
            )
        if method._solver(problem) != "rcg" and "sdr_bound_db" not in design.diagnostics:
            design = method._certified(design, method._least_leakage(uncoupled, design, rng), list(design.notes))
        return replace(design, notes=[*notes, *design.notes])

    def _on_few_antennas(self, problem: Problem, rng: Generator) -> list[Design]:
        """The alternation from a random start, with only Md Tx antennas on. Under `auto`, Md is Kd here."""
        hardware = problem.hardware
        count = hardware.effective_antennas if isinstance(hardware.effective_antennas, int) else hardware.downlink_users
        designs = []
        for antennas in antenna_sets(replace(hardware, downlink_users=count)):
            part = ArrayPart(tuple(range(hardware.rx_antennas)), tuple(antennas))
            smaller = replace(problem, site=part.of_site(problem.site), hardware=part.of_hardware(hardware))
            design = self._alternate(smaller, count, hardware.random_ris(rng))
            designs.append(replace(design, tx_basis=part.tx_basis(hardware.tx_antennas)))
        return designs

    def _design(self, problem: Problem, rng: Generator) -> Design:
        site, hardware = problem.site, problem.hardware
        solver = self._solver(problem)
        start = hardware.random_ris(rng)
        if "count" not in problem.cache:
            problem.cache["count"] = self._count(problem, rng_for_cache(problem, rng), start)
        count: int = problem.cache["count"]
        if solver == "rcg":
            return replace(self._alternate(problem, count, start), notes=_solver_note("rcg", hardware))

        method = self
        if self.solver == "auto" and self._takes_newton(problem, count):  # where a null exists, any start finds it
            design = self._alternate(problem, count, start)
            if max(design.trace) >= min(NULL_DB, self.target_db):
                return self._certified(design, 0.0, _solver_note("newton", hardware))
            method = replace(self, step="rcg") if self.step == "auto" else self

        # One relaxation starts the alternation: one per alternation would be too slow.
        first_step = ris_step(site, weakest_directions(site.h_rx_tx, count))
        if "relaxation" not in problem.cache:
            problem.cache["relaxation"] = (
                relax_with_cvxpy(first_step)
                if solver == "cvxpy"
                else relax_low_rank(first_step, rng_for_cache(problem, rng), self.rank)
            )
        relaxation: Relaxation = problem.cache["relaxation"]
        design = method._alternate(problem, count, randomise(first_step, relaxation, rng, self.randomisations))

        # A bound holds for one P only, so unless P spans all antennas the final one needs its own.
        if count < hardware.tx_antennas:
            least_leakage = self._least_leakage(problem, design, rng)
        else:
            least_leakage = relaxation.bound / (hardware.rx_antennas * count)
        return self._certified(design, least_leakage, _solver_note(solver, hardware))

    def _least_leakage(self, problem: Problem, design: Design, rng: Generator) -> float:
        """What no RIS setting can undercut with the design's P."""
        assert design.tx_basis is not None
        bound = relax_low_rank(ris_step(problem.site, design.tx_basis), rng, self.rank).bound
        return bound / (problem.hardware.rx_antennas * design.tx_basis.shape[1])

    def _count(self, problem: Problem, rng: Generator, own_start: Array) -> int:
        """Md. Where the trials share it, it must not depend on the start of one of them."""
        hardware = problem.hardware
        starts = [own_start]
        if hardware.trials_share_cache:
            starts = [
                hardware.random_ris(rng) for _ in range(ROUNDED_STARTS if math.isfinite(hardware.ris_bits) else 1)
            ]
        affordable = max(SEARCH_PRODUCTS // (problem.site.h_rx_tx.size * hardware.ris_elements + 1), 3)
        brief = replace(self, alternations=min(self.alternations, affordable))
        in_turn = itertools.cycle(starts)
        return choose_effective_antennas(
            problem, rng, lambda count: brief._alternate(problem, count, next(in_turn)), len(starts)
        )

    def _certified(self, design: Design, least_leakage: float, notes: list[str]) -> Design:
        bound_db = isolation_db(least_leakage)
        certificate = {"sdr_bound_db": bound_db, "sdr_gap_db": bound_db - design.trace[-1]}
        return replace(design, diagnostics={**design.diagnostics, **certificate}, notes=notes)

    def _solver(self, problem: Problem) -> str:
        elements, couplings = problem.hardware.ris_elements, problem.site.h_rx_tx.size
        relaxable = 0 < elements * max(elements, couplings) <= MAX_RELAXED_ENTRIES
        if self.solver == "auto" or not elements:
            return "rcg" if not relaxable else "cvxpy" if elements <= AUTO_CVXPY_ELEMENTS else "low_rank"
        if (self.solver == "cvxpy" and elements > MAX_CVXPY_ELEMENTS) or (self.solver == "low_rank" and not relaxable):
            raise NotApplicable(f"strategy.solver={self.solver} would run out of memory on this site; use auto")
        return self.solver

    def _takes_newton(self, problem: Problem, count: int) -> bool:
        """`auto` takes it where the RIS has phases to spare for a null, unless the published method is asked for."""
        equations, elements = 2 * problem.hardware.rx_antennas * count, problem.hardware.ris_elements
        if self.step == "auto":
            is_affordable = equations * elements <= MAX_NEWTON_ENTRIES
            is_published = self.solver == "rcg" or not self.momentum
            return elements >= 1.5 * equations and is_affordable and not is_published
        if self.step == "newton" and equations * elements > MAX_RELAXED_ENTRIES:
            raise NotApplicable("strategy.step=newton would run out of memory on this site; use auto")
        return self.step == "newton"

    def _alternate(self, problem: Problem, count: int, start: Array) -> Design:
        site, hardware = problem.site, problem.hardware
        unit_cost = hardware.rx_antennas * count  # ‖G P‖² at 0 dB
        ris, costs = alternate(
            site,
            count,
            start,
            bits=hardware.ris_bits,
            target=unit_cost * from_db(-self.target_db),
            tolerance=self.tolerance,
            rcg_iterations=self.rcg_iterations,
            alternations=self.alternations,
            momentum=self.momentum,
            takes_newton=self._takes_newton(problem, count),
        )
        trace = converted(costs, lambda cost: isolation_db(cost / unit_cost))
        basis = weakest_directions(site.self_interference(ris), count)
        diagnostics = {"effective_antennas": count, "design_isolation_db": trace[-1]}
        return Design(ris=ris, tx_basis=basis, trace=trace, diagnostics=diagnostics)
