import itertools
import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.random import Generator

from simbench import Design, Problem, Strategy, option
from simbench.arrays import Array, from_db, power
from simbench.solvers import (
    RATE_LABEL,
    FullDuplexRate,
    best_of_starts,
    on_fewer_antennas,
    optimised_precoder,
    precoder,
    weakest_directions,
    weighted_mmse,
)

BACK_OFFS_DB = (0, 10, 20, 35)
QUIET_USERS = 0.03  # the amplitude of a start at which the uplink hardly disturbs the downlink
PROBE_ERROR = from_db(-40)
TRIAL_ITERATIONS = 6
QUIET_SHARES = (0.4, 0.7, 1)  # of the most Rx antennas that one stream can avoid
MAX_SUBSETS = 100  # of the Rx antennas: of one size, times the frequencies


@dataclass
class Wmmse(Strategy, name="wmmse", uses_ris=False):
    """The precoder and the uplink powers that maximise the sum rate, by weighted MMSE, without a RIS."""

    iterations: int = option(200, "most iterations from the best start", low=0)
    tolerance: float = option(1e-3, "least gain of an iteration, in bit/s/Hz", low=0)
    _: KW_ONLY
    partial_nulls: bool = option(True, "also start from beams that null the SI at some Rx antennas")

    def design(self, problem: Problem, rng: Generator) -> Design:
        if "channel" not in problem.cache:
            problem.cache["channel"] = self._self_interference(problem)
        channel, error_variance = problem.cache["channel"]
        objective = FullDuplexRate(
            channel, error_variance, problem.users, problem.hardware, problem.hardware.users_nmse
        )
        starts = self._starts(problem, objective)
        if self.partial_nulls:
            starts += self._partial_nulls(problem, objective, rng)
        if problem.hardware.precoder == "optimised":
            starts += _with_evaluators_precoder(problem, objective)
        weights, amplitudes, trace = self._best(objective, starts)
        if problem.hardware.tx_noise_ratio:
            thinned = [(each, amplitudes) for each in on_fewer_antennas(objective, weights, amplitudes)]
            weights, amplitudes, later = self._best(objective, [(weights, amplitudes), *thinned])
            trace += later
        weights, amplitudes, rates, last = weighted_mmse(
            objective, weights, amplitudes, max_iterations=self.iterations, tolerance=self.tolerance
        )
        return Design(
            precoder=math.sqrt(problem.hardware.tx_power_mw) * weights,
            user_power=amplitudes**2,
            trace=trace + last[1:],
            trace_label=RATE_LABEL,
            diagnostics={"expected_sum_rate": rates.mean()},
        )

    def _best(self, objective: FullDuplexRate, starts: list[tuple[Array, Array]]) -> tuple[Array, Array, list[float]]:
        """The rate has many peaks, so each start gets some iterations before each drop goes on with its best."""
        brief = min(self.iterations, TRIAL_ITERATIONS)
        return best_of_starts(objective, starts, max_iterations=brief, tolerance=self.tolerance)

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
        beams = _zero_forcing(problem, bases)
        starts = []
        for decibels, level in itertools.product(BACK_OFFS_DB, [1.0] if users.h_dl_ul is None else [1.0, QUIET_USERS]):
            amplitudes = np.full((users.drops, hardware.uplink_users), level)
            starts.append(_best_in_each_drop(objective, beams * 10 ** (-decibels / 20), amplitudes))
        return starts

    def _partial_nulls(self, problem: Problem, objective: FullDuplexRate, rng: Generator) -> list[tuple[Array, Array]]:
        """Each drop's best precoder among those of `partial_null`: with the most quiet Rx antennas, and one fewer."""
        hardware, channel = problem.hardware, objective.channel
        rx, tx = hardware.rx_antennas, hardware.tx_antennas
        most = min(rx, tx - hardware.downlink_users)
        amplitudes = np.ones((problem.users.drops, hardware.uplink_users))
        starts = []
        for size in range(max(most - 1, 1), most + 1):
            subsets = _subsets(rx, size, MAX_SUBSETS // len(channel), rng)
            bases = (weakest_directions(np.concatenate(channel[:, quiet]), tx - size) for quiet in subsets)
            starts.append(_best_in_each_drop(objective, _zero_forcing(problem, bases), amplitudes))
        return starts


def _subsets(antennas: int, size: int, limit: int, rng: Generator) -> list[list[int]]:
    """All of them, or a random sample if there are more than `limit`."""
    if math.comb(antennas, size) <= limit:
        return list(map(list, itertools.combinations(range(antennas), size)))
    return [rng.choice(antennas, size, replace=False).tolist() for _ in range(limit)]


def _zero_forcing(problem: Problem, bases: Iterable[Array]) -> Array:
    """The precoder inside each Tx basis, at a total power of 1: (bases, drops, Mt, Kd)."""
    beams = np.array([precoder(problem.users.h_dl_tx, basis, problem.hardware) for basis in bases])
    return beams / math.sqrt(problem.hardware.tx_power_mw)


def _with_evaluators_precoder(problem: Problem, objective: FullDuplexRate) -> list[tuple[Array, Array]]:
    """On all Tx antennas, and in bases that leave ever more Rx antennas quiet. Those may serve fewer users."""
    hardware, users = problem.hardware, problem.users
    channel, rx, tx = objective.channel, hardware.rx_antennas, hardware.tx_antennas
    amplitudes = np.ones((users.drops, hardware.uplink_users))
    sizes = sorted({math.ceil(min(rx, tx - 1) * share) for share in QUIET_SHARES} - {0})
    bases = [None, *(weakest_directions(np.concatenate(channel[:, :size]), tx - size) for size in sizes)]
    beams = [optimised_precoder(users.h_dl_tx, basis, hardware) / math.sqrt(hardware.tx_power_mw) for basis in bases]
    return [(weights, amplitudes) for weights in beams]


def _best_in_each_drop(objective: FullDuplexRate, beams: Array, amplitudes: Array) -> tuple[Array, Array]:
    best = np.argmax([objective(weights, amplitudes).rate for weights in beams], axis=0)
    return beams[best, range(len(best))], amplitudes
