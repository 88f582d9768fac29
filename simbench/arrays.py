"""Array types and the small operations that every numerical module needs."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

MAX_ISOLATION_DB = 300.0  # about where double precision ends


class Unrounded(float):
    """An entry of a design's trace at which some phases were not yet on the hardware's grid."""


def untracked(value: Any) -> Any:
    """The value with each tensor in it as an array, whatever its device, its gradients or a lazy conjugate."""
    if hasattr(value, "detach"):
        tensor = value.detach().cpu().resolve_conj().resolve_neg()
        return (tensor if tensor.is_complex() else tensor.double()).numpy()
    return [untracked(entry) for entry in value] if isinstance(value, list | tuple) else value


def hermitian(matrices: Array) -> Array:
    """The conjugate transpose of each matrix in (..., m, n)."""
    return matrices.conj().swapaxes(-1, -2)


def power(values: Array) -> Array:
    """|x|², without the square root that abs() takes."""
    return values.real**2 + values.imag**2


def energy(values: Array) -> float:
    """The squared Frobenius norm."""
    return float(np.vdot(values, values).real)


@cache
def vector_energy() -> Callable[[Array], float]:
    """`energy` for the complex vectors of a tight loop. On short ones, NumPy's wrapper costs three times the sum."""
    from scipy.linalg.blas import zdotc  # slow to import

    return lambda vector: zdotc(vector, vector).real if len(vector) else 0.0


def row_energy(matrices: Array) -> Array:
    """The squared norm of each row: (..., m, n) -> (..., m)."""
    parts = np.ascontiguousarray(matrices, dtype=complex).view(float)
    return np.einsum("...i,...i->...", parts, parts)


def diagonal(matrices: Array) -> Array:
    """A writable view of each matrix's diagonal."""
    return np.einsum("...ii->...i", matrices)


def flat_product(stack: Array, matrix: Array) -> Array:
    """stack @ matrix, as a single product if the whole stack shares the matrix."""
    if stack.ndim < 3 or matrix.ndim > 2:
        return stack @ matrix
    drops, rows, columns = stack.shape
    return (stack.reshape(drops * rows, columns) @ matrix).reshape(drops, rows, matrix.shape[1])


def side_by_side(*blocks: Array) -> Array:
    """Matrices joined column after column; one without a drop axis is repeated for each drop."""
    leading = np.broadcast_shapes(*(block.shape[:-1] for block in blocks))
    return np.concatenate([np.broadcast_to(block, (*leading, block.shape[-1])) for block in blocks], axis=-1)


def phasor(phases: Array) -> Array:
    """exp(jθ), faster than NumPy's complex exponential, and in the precision of θ."""
    result = np.empty(phases.shape, dtype=np.promote_types(phases.dtype, np.complex64))
    np.cos(phases, out=result.real)
    np.sin(phases, out=result.imag)
    return result


def delayed(offset_mhz: Array | float, delay_ns: Array) -> Array:
    """exp(−j2π(f − fc)τ): what a delay does at this offset from the carrier."""
    return phasor(-2e-3 * np.pi * offset_mhz * delay_ns)


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Independent CN(0, 1) entries."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def from_db(decibels: float) -> float:
    return 10 ** (decibels / 10)


def isolation_db(leakage: Any) -> Any:
    """The isolation for a ratio of SI power to Tx power, capped where rounding error takes over."""
    return -10 * np.log10(np.maximum(leakage, from_db(-MAX_ISOLATION_DB)))


def read_only(values: Array) -> Array:
    """A private copy that refuses writes."""
    copy = np.array(values, order="C")
    copy.flags.writeable = False
    return copy


def converted(trace: Iterable[float], convert: Callable[[float], float]) -> list[float]:
    """The trace in another unit. Its `Unrounded` entries stay marked."""
    return [Unrounded(convert(value)) if isinstance(value, Unrounded) else convert(value) for value in trace]
