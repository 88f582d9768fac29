"""Starting points for a phase shifter network."""

import math
from functools import cache

import numpy as np

from simbench.arrays import Array, phasor
from simbench.evaluation.checks import has_full_rank
from simbench.hardware import round_phases


def orthogonal_psn(chains: int, antennas: int, bits: float, rng: np.random.Generator) -> Array:
    """A random unit-modulus F on the phase grid, with F Fᴴ = Mr·I where this construction allows: (N, Mr).

    It takes rows of a Kronecker product of small DFT matrices, which needs fewer distinct phases than one
    large DFT, and gives each column a random phase.
    """
    rows = _grid_rows(antennas, bits)[:chains, rng.permutation(antennas)]
    return rows * round_phases(phasor(rng.uniform(0, 2 * np.pi, antennas)), bits)


@cache
def _grid_rows(antennas: int, bits: float) -> Array:
    matrix, remaining = np.ones((1, 1), dtype=complex), antennas
    while remaining > 1:
        size = 2 if remaining % 2 == 0 and math.isfinite(bits) else remaining
        matrix = np.kron(phasor(2 * np.pi / size * np.outer(range(size), range(size))), matrix)
        remaining //= size
    rounded = round_phases(matrix, bits)
    # On a coarse grid, rows of an odd-sized DFT can round to the same; these ±1 rows are at least independent.
    return rounded if has_full_rank(rounded) else 1 - 2 * np.eye(antennas, dtype=complex)
