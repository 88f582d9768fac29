"""L-BFGS ascent on many independent problems at once, one per drop."""

from collections import deque
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from simbench.arrays import Array

_ARMIJO_SLOPE = 1e-4
_MAX_PHASE_STEP = 1.5
_PATIENCE = 2  # small gains in a row before a drop counts as finished


class BatchObjective(Protocol):
    def __call__(self, points: Array) -> tuple[Array, Array, Array]:
        """For points (drops, n): the values (drops,), the gradients, and a positive guess at each curvature."""

    def take(self, drops: Array) -> Self:
        """The same objective on some of its drops."""


@dataclass(frozen=True)
class Ascent:
    points: Array
    values: Array
    trace: list[float]  # the mean value at each iteration


def ascend(
    objective: BatchObjective,
    start: Array,
    *,
    free: Array | None = None,
    max_iterations: int = 200,
    tolerance: float = 1e-4,
    memory: int = 5,
) -> Ascent:
    """Maximise each drop's objective over the variables that `free` marks, by default all.

    `start` is (drops, n), and `free` is a mask of that shape or of (n,). A step must gain the share of its
    predicted gain that Armijo's rule asks for. `tolerance` is the least gain that counts as progress.

    An iteration evaluates once. A drop whose step fails stays where it is and tries a shorter one next time,
    so that no drop waits for another's line search. Finished drops leave the batch.

    The trace holds the objective's mean. If each call leaves `traced_values` in the objective, it holds theirs.
    """
    points = start.copy()
    values, gradient, curvature = objective(points)
    rows = np.arange(len(points))
    mask = np.ones_like(points) if free is None else np.broadcast_to(free, points.shape).astype(points.dtype)
    x, value, gradient = points.copy(), values.copy(), gradient * mask
    step, scale, stalls = np.ones(len(x), x.dtype), np.ones(len(x), x.dtype), np.zeros(len(x), int)
    history: deque[tuple[Array, ...]] = deque(maxlen=memory)
    traced = getattr(objective, "traced_values", values).copy()
    trace = [float(traced.mean())]
    for _ in range(max_iterations):
        direction = _direction(gradient, scale[:, None] / curvature, history)
        step = np.minimum(step, _MAX_PHASE_STEP / np.maximum(np.abs(direction).max(axis=1), 1e-20))
        move = step[:, None] * direction
        expected = np.vecdot(gradient, move)
        new_value, new_gradient, new_curvature = objective(x + move)
        gain = new_value - value
        failed = ~(gain >= _ARMIJO_SLOPE * expected)
        new_gradient *= mask
        move[failed] = 0
        for new, old in ((new_value, value), (new_gradient, gradient), (new_curvature, curvature)):
            new[failed] = old[failed]

        change = gradient - new_gradient
        move_dot_change = np.vecdot(move, change)
        usable = move_dot_change > 1e-12
        history.append((move, change, usable / np.where(usable, move_dot_change, 1)))
        np.divide(move_dot_change, np.vecdot(change, change / new_curvature), out=scale, where=usable)
        scale[~usable & ~failed] *= 2  # the objective curves upward here, so longer steps are safe
        x, value, gradient, curvature = x + move, new_value, new_gradient, new_curvature
        step = np.where(failed, step / 4, np.ones_like(step))
        stalls = np.where(np.where(failed, expected, gain) < tolerance, stalls + 1, 0)

        points[rows], values[rows] = x, value
        traced[rows[~failed]] = getattr(objective, "traced_values", value)[~failed]
        trace.append(float(traced.mean()))
        is_active = stalls < _PATIENCE
        if not is_active.any():
            break
        if is_active.mean() < 0.75:
            objective = objective.take(is_active)
            rows, x, value, gradient, curvature, mask, step, scale, stalls = (
                array[is_active] for array in (rows, x, value, gradient, curvature, mask, step, scale, stalls)
            )
            history = deque((tuple(array[is_active] for array in pair) for pair in history), maxlen=memory)
    return Ascent(points, values, trace)


def _direction(gradient: Array, first_guess: Array, history: deque[tuple[Array, ...]]) -> Array:
    """The two-loop recursion, on top of a diagonal guess at the inverse curvature."""
    direction, weights = gradient.copy(), []
    for move, change, rho in reversed(history):
        weights.append(rho * np.vecdot(move, direction))
        direction -= weights[-1][:, None] * change
    direction *= first_guess
    for (move, change, rho), weight in zip(history, reversed(weights), strict=True):
        direction += (weight - rho * np.vecdot(change, direction))[:, None] * move
    return direction
