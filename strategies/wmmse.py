import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from simbench import Design, Problem, Strategy, option
from simbench.arrays import Array, from_db, power
from simbench.solvers import RATE_LABEL, FullDuplexRate, on_fewer_antennas, precoder, weakest_directions, weighted_mmse

BACK_OFFS_DB = (0, 10, 20, 35)
QUIET_USERS = 0.03  # the amplitude of a start at which the uplink hardly disturbs the downlink
PROBE_ERROR = from_db(-40)
TRIAL_ITERATIONS = 6


@dataclass
class Wmmse(Strategy, name="wmmse", uses_ris=False):
    """The precoder and the uplink powers that maximise the sum rate, by weighted MMSE, without a RIS."""

    iterations: int = option(200, "most iterations from the best start", low=0)
    tolerance: float = option(1e-3, "least gain of an iteration, in bit/s/Hz", low=0)

    def design(self, problem: Problem, rng: Generator) -> Design:
        if "channel" not in problem.cache:
            problem.cache["channel"] = self._self_interference(problem)
        channel, error_variance = problem.cache["channel"]
        objective = FullDuplexRate(
            channel, error_variance, problem.users, problem.hardware, problem.hardware.users_nmse
        )
        weights, amplitudes = self._best(objective, self._starts(problem, objective))
        if problem.hardware.tx_noise_ratio:
            thinned = [(each, amplitudes) for each in on_fewer_antennas(objective, weights, amplitudes)]
            weights, amplitudes = self._best(objective, [(weights, amplitudes), *thinned])
        weights, amplitudes, rates, trace = weighted_mmse(
            objective, weights, amplitudes, max_iterations=self.iterations, tolerance=self.tolerance
        )
        return Design(
            precoder=math.sqrt(problem.hardware.tx_power_mw) * weights,
            user_power=amplitudes**2,
            trace=trace,
            trace_label=RATE_LABEL,
            diagnostics={"expected_sum_rate": rates.mean()},
        )

    def _best(self, objective: FullDuplexRate, starts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        """The rate has many peaks, so each start gets some iterations before each drop goes on with its best."""
        brief = min(self.iterations, TRIAL_ITERATIONS)
        tried = [weighted_mmse(objective, *each, max_iterations=brief, tolerance=self.tolerance)[:3] for each in starts]
        weights, amplitudes, rates = map(np.array, zip(*tried, strict=True))
        best = rates.argmax(axis=0), range(rates.shape[1])
        return weights[best], amplitudes[best]

    def _self_interference(self, problem: Problem) -> tuple[Array, float]:
        """G across the band, and the variance of its entries' errors. Probes are averaged, if they are better."""
        hardware, estimate = problem.hardware, np.array([site.h_rx_tx for site in problem.band.sites])
        level = float(power(estimate).mean())
        error, count = hardware.csi_nmse * level + hardware.echo_ratio, min(hardware.probes, 100)
        if not count or error <= PROBE_ERROR * level / count:
            return estimate, error
        return np.mean([problem.probe(Design()) for _ in range(count)], axis=0), PROBE_ERROR * level / count

    def _starts(self, problem: Problem, objective: FullDuplexRate) -> list[tuple[Array, Array]]:
        """For several powers of both links, each drop's best precoder among those of `softnull`."""
        hardware, users = problem.hardware, problem.users
        counts = np.unique(np.linspace(hardware.downlink_users, hardware.tx_antennas, 8).round().astype(int))
        bases = (weakest_directions(np.concatenate(objective.channel), count) for count in counts)
        beams = np.array([precoder(users.h_dl_tx, basis, hardware) for basis in bases]) / math.sqrt(
            hardware.tx_power_mw
        )
        starts = []
        for decibels, level in itertools.product(BACK_OFFS_DB, [1.0] if users.h_dl_ul is None else [1.0, QUIET_USERS]):
            lowered, amplitudes = beams * 10 ** (-decibels / 20), np.full((users.drops, hardware.uplink_users), level)
            best = np.argmax([objective(each, amplitudes).rate for each in lowered], axis=0)
            starts.append((lowered[best, range(users.drops)], amplitudes))
        return starts
