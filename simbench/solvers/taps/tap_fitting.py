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
    places: Array  # of its delays, on the grid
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
    grid_shapes = delayed(offsets_mhz[:, None], grid_ns)  # (frequencies, delays)
    fits = {
        entry: _Fit(float(power(coupling[:, *entry]).mean()), np.zeros(0, int), np.zeros(0))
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
            offers[entry] = _with_one_more(coupling[:, *entry], fits[entry], grid_shapes, drift_ratio)
            heapq.heappush(queue, (offers[entry].cost - fits[entry].cost, entry))
    return [
        Tap(chain, antenna, complex(weight), float(delay_ns))
        for (chain, antenna), fit in fits.items()
        for weight, delay_ns in zip(fit.weights, grid_ns[fit.places], strict=True)
    ]


def _with_one_more(response: Array, fit: _Fit, grid_shapes: Array, drift_ratio: float) -> _Fit:
    """Add the best delay, then seek each one again beside the others."""
    places = np.append(fit.places, 0)
    for moving in [len(places) - 1, *range(len(places) if len(places) > 1 else 0)]:
        held = grid_shapes[:, np.delete(places, moving)]
        held_weights, own_weights = _least_squares(response, held, grid_shapes, drift_ratio + 1e-12)
        left = held @ held_weights + grid_shapes * own_weights + response[:, None]
        costs = power(left).mean(axis=0) + drift_ratio * (power(held_weights).sum(axis=0) + power(own_weights))
        places[moving] = best = costs.argmin()
    return _Fit(float(costs[best]), places, np.insert(held_weights[:, best], moving, own_weights[best]))


def _least_squares(response: Array, held: Array, tried: Array, ridge: float) -> tuple[Array, Array]:
    """The weights of the held taps (taps, delays) and of one more (delays,), for each delay that it tries.

    The held taps are solved once, and the Schur complement adds the other. Each weight is then limited to modulus 1.
    """
    count = len(response)
    overlaps = hermitian(held) @ tried / count
    inverse = np.linalg.inv(hermitian(held) @ held / count + ridge * np.eye(held.shape[1]))
    alone = inverse @ (hermitian(held) @ -response / count)
    shifts = inverse @ overlaps
    remainder = np.maximum(1 + ridge - (overlaps.conj() * shifts).real.sum(axis=0), ridge)
    own = (-response @ tried.conj() / count - alone @ overlaps.conj()) / remainder
    others = alone[:, None] - shifts * own
    return others / np.maximum(np.abs(others), 1), own / np.maximum(np.abs(own), 1)
