"""Placing analog taps, and fitting their weights and delays."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simbench.arrays import Array, delayed, hermitian, power
from simbench.design import Design, Tap
from simbench.evaluation.links import at_chains

_DELAY_STEPS = 400
_MAX_TAPS_PER_ENTRY = 4  # of 8 frequencies; more would fit those, and not the band between them


class _Fit(NamedTuple):
    cost: float  # the mean power that is left, drift included
    delays_ns: Array
    weights: Array


def tap_response(taps: Sequence[Tap], offsets_mhz: Array, shape: tuple[int, ...]) -> Array:
    """What the taps add to an F·G of this shape: (frequencies, N, Mt)."""
    return np.array(at_chains(Design(taps=taps), list(np.zeros(shape)), offsets_mhz))


def delay_grid_ns(offsets_mhz: Array) -> Array:
    """The delays to try. They are finest near 0, where the site's own paths lie."""
    if len(offsets_mhz) == 1:
        return np.zeros(1)
    # Evenly spaced frequencies cannot tell delays apart beyond the inverse of their spacing.
    return 900 / (offsets_mhz[1] - offsets_mhz[0]) * np.linspace(0, 1, _DELAY_STEPS) ** 2


def fit_taps(coupling: Array, offsets_mhz: Array, count: int, drift_ratio: float) -> list[Tap]:
    """Up to `count` taps that cancel F·G: (frequencies, N, Mt). Each goes where it removes most.

    For one entry h(f), the taps minimise mean |h(f) + Σ w·exp(−j2π(f − fc)τ)|² + drift_ratio·Σ|w|², with |w| ≤ 1.
    """
    grid_ns = delay_grid_ns(offsets_mhz)
    fits = {
        entry: _Fit(float(power(coupling[:, *entry]).mean()), np.zeros(0), np.zeros(0))
        for entry in np.ndindex(coupling.shape[1:])
    }
    # What is left bounds what one more tap can gain, so an entry is fitted only when it comes to the top.
    queue = [(-fit.cost, entry) for entry, fit in fits.items()]
    offers: dict[tuple[int, ...], _Fit] = {}
    heapq.heapify(queue)
    while count and queue and queue[0][0] < 0:
        _, entry = heapq.heappop(queue)
        if entry in offers:
            fits[entry] = offers.pop(entry)
            count -= 1
            if len(fits[entry].weights) < min(_MAX_TAPS_PER_ENTRY, len(grid_ns)):
                heapq.heappush(queue, (-fits[entry].cost, entry))
        else:
            offers[entry] = _with_one_more(coupling[:, *entry], fits[entry], offsets_mhz, grid_ns, drift_ratio)
            heapq.heappush(queue, (offers[entry].cost - fits[entry].cost, entry))
    return [
        Tap(chain, antenna, complex(weight), float(delay_ns))
        for (chain, antenna), fit in fits.items()
        for weight, delay_ns in zip(fit.weights, fit.delays_ns, strict=True)
    ]


def _with_one_more(response: Array, fit: _Fit, offsets_mhz: Array, grid_ns: Array, drift_ratio: float) -> _Fit:
    """Add the best delay, then seek each one again beside the others."""
    delays_ns = np.append(fit.delays_ns, 0.0)
    for moving in [-1, *range(len(delays_ns) if len(delays_ns) > 1 else 0)]:
        tried = np.tile(delays_ns, (len(grid_ns), 1))
        tried[:, moving] = grid_ns
        shapes = delayed(offsets_mhz[:, None], tried[:, None, :])  # (delays tried, frequencies, taps)
        gram = hermitian(shapes) @ shapes / len(response) + (drift_ratio + 1e-12) * np.eye(len(delays_ns))
        weights = np.linalg.solve(gram, hermitian(shapes) @ -response[:, None] / len(response))
        weights /= np.maximum(np.abs(weights), 1)
        costs = power((shapes @ weights)[..., 0] + response).mean(axis=1) + drift_ratio * power(weights).sum(
            axis=(1, 2)
        )
        best = costs.argmin()
        delays_ns = tried[best]
    return _Fit(float(costs[best]), delays_ns, weights[best, :, 0])
