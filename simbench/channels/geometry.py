"""Where the elements are. Lengths are in wavelengths at the carrier."""

from typing import NamedTuple

import numpy as np

from simbench.arrays import Array
from simbench.config.scenario import Scenario
from simbench.config.values import Shape

SPACING = 0.5


class Layout(NamedTuple):
    """The (x, y, z) of each element: (elements, 3)."""

    rx: Array
    tx: Array
    ris: Array


def positions(shape: Shape, centre_x: float, z: float) -> Array:
    """A planar array, numbered with y running fastest."""
    column, row = np.divmod(np.arange(shape.size), max(shape.rows, 1))
    x = centre_x + SPACING * (column - (shape.columns - 1) / 2)
    y = SPACING * (row - (shape.rows - 1) / 2)
    return np.column_stack([x, y, np.full(shape.size, z)])


def layout(scenario: Scenario) -> Layout:
    return Layout(
        rx=positions(scenario.rx.shape, 0, 0),
        tx=positions(scenario.tx.shape, scenario.tx.distance, 0),
        ris=positions(scenario.ris.shape, scenario.tx.distance / 2, scenario.ris.distance),
    )
