"""RAIBFD, the predecessor of SIMRP, with its RIS step solved by semidefinite relaxation."""

from dataclasses import dataclass, replace
from typing import Literal

from numpy.random import Generator

from simbench import LINK_BUDGET, UNSEEN, Design, NotApplicable, Problem, Scenario, Strategy, option
from simbench.arrays import Array, from_db, isolation_db
from simbench.planning import choose_effective_antennas
from simbench.solvers import (
    Relaxation,
    alternate,
    randomise,
    relax_low_rank,
    relax_with_cvxpy,
    ris_step,
    weakest_directions,
)

AUTO_CVXPY_ELEMENTS = 100
MAX_CVXPY_ELEMENTS = 1024
MAX_RELAXED_ENTRIES = 2**25  # of C and of Q: 512 MiB each
MAX_NEWTON_ENTRIES = 2**21  # of its Jacobian
NULL_DB = 100  # beyond it, the relaxation can certify no bound above zero
SEARCH_PRODUCTS = 2**27  # on a large site, the candidates for Md get fewer alternations than the design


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

    def ignored_keys(self, scenario: Scenario) -> tuple[str, ...]:
        """Choosing Md weighs the rates."""
        return () if scenario.tx.effective_antennas == "auto" else super().ignored_keys(scenario)

    def design(self, problem: Problem, rng: Generator) -> Design:
        problem, notes = problem.uncoupled(self.name)
        # All nulls are alike on the model, but not on a site that departs from it.
        method = replace(self, step="rcg") if notes and self.step == "auto" else self
        return replace(method._design(problem, rng), notes=notes)

    def _design(self, problem: Problem, rng: Generator) -> Design:
        site, hardware = problem.site, problem.hardware
        solver = self._solver(problem)
        start = hardware.random_ris(rng)
        if "count" not in problem.cache:
            affordable = max(SEARCH_PRODUCTS // (site.h_rx_tx.size * hardware.ris_elements + 1), 3)
            brief = replace(self, alternations=min(self.alternations, affordable))
            problem.cache["count"] = choose_effective_antennas(
                problem, rng, lambda n: brief._alternate(problem, n, start)
            )
        count: int = problem.cache["count"]
        if solver == "rcg":
            return self._alternate(problem, count, start)

        if self.solver == "auto" and self._takes_newton(problem, count):  # where a null exists, any start finds it
            design = self._alternate(problem, count, start)
            if max(design.trace) >= min(NULL_DB, self.target_db):
                return self._certified(design, 0.0)
            problem.cache["lacks_null"] = True

        # One relaxation starts the alternation: one per alternation would be too slow.
        first_step = ris_step(site, weakest_directions(site.h_rx_tx, count))
        if "relaxation" not in problem.cache:
            relax = relax_with_cvxpy if solver == "cvxpy" else lambda step: relax_low_rank(step, rng, self.rank)
            problem.cache["relaxation"] = relax(first_step)
        relaxation: Relaxation = problem.cache["relaxation"]
        design = self._alternate(problem, count, randomise(first_step, relaxation, rng, self.randomisations))

        # A bound holds for one P only, so unless P spans all antennas the final one needs its own.
        assert design.tx_basis is not None
        if count < hardware.tx_antennas:
            relaxation = relax_low_rank(ris_step(site, design.tx_basis), rng, self.rank)
        return self._certified(design, relaxation.bound / (hardware.rx_antennas * count))

    def _certified(self, design: Design, least_leakage: float) -> Design:
        bound_db = isolation_db(least_leakage)
        certificate = {"sdr_bound_db": bound_db, "sdr_gap_db": bound_db - design.trace[-1]}
        return replace(design, diagnostics={**design.diagnostics, **certificate})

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
            return elements >= 1.5 * equations and is_affordable and not (is_published or "lacks_null" in problem.cache)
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
        trace = [isolation_db(cost / unit_cost) for cost in costs]
        basis = weakest_directions(site.self_interference(ris), count)
        diagnostics = {"effective_antennas": count, "design_isolation_db": trace[-1]}
        return Design(ris=ris, tx_basis=basis, trace=trace, diagnostics=diagnostics)
