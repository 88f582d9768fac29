"""An easier objective for the first stages of an ascent."""

from simbench.arrays import Array
from simbench.solvers.rates.joint_rate import JointRate, Rates


class Softened:
    """`objective` with the SI weaker by `decibels`. The trace of an ascent on it still shows the true rate."""

    traced_values: Array  # the true rates at the points of the last call

    def __init__(self, objective: JointRate, decibels: float) -> None:
        self._objective = objective
        self._decibels = decibels

    def __call__(self, points: Array) -> Rates:
        linear = self._objective.linearised(self._objective.unpack(points)[0])  # the slow step serves both
        self.traced_values = linear.rates(points)
        return linear.softened(self._decibels)(points)

    def take(self, drops: Array) -> "Softened":
        return Softened(self._objective.take(drops), self._decibels)
