"""How a RIS setting becomes a channel: the one owner of Φ = (Γ⁻¹ − H_ris_ris)⁻¹ and of its derivative.

A setting d gives the reflections Γ = diag(β(θ)·d), with θ = arg d. Any argument but H_ris_ris may have a drop axis.
"""

import math
from collections.abc import Iterator

import numpy as np

from simbench.arrays import Array, diagonal, flat_product

# The element model of Abeywickrama, Zhang, Wu and Yuen (IEEE Trans. Commun., 2020).
_PHASE_SHIFT_RAD = 0.43 * math.pi
_STEEPNESS = 1.6


def amplitude(ris: Array, min_amplitude: float) -> tuple[Array, Array]:
    """β(θ) = (1 − βmin)·((sin(θ − 0.43π) + 1)/2)^1.6 + βmin, and dβ/dθ."""
    shifted = np.angle(ris) - _PHASE_SHIFT_RAD
    base = (np.sin(shifted) + 1) / 2
    rise = (1 - min_amplitude) * base ** (_STEEPNESS - 1)
    return rise * base + min_amplitude, _STEEPNESS / 2 * rise * np.cos(shifted)


def cascade(left: Array, gains: Array, right: Array) -> Array:
    """left·diag(gains)·right, the paper's linear form, multiplied in the cheapest order."""
    if gains.ndim == 1:
        return (left * gains) @ right if left.ndim == 2 else left @ (gains[:, None] * right)
    if left.ndim == 2 and right.ndim == 3:
        return left @ (gains[:, :, None] * right)
    return flat_product(left * gains[..., None, :], right)


def through(left: Array, ris: Array, right: Array, h_ris_ris: Array | None, min_amplitude: float) -> Array:
    """left·Φ·right, for left: (..., p, M), ris: (..., M) and right: (..., M, q)."""
    gains = ris if min_amplitude == 1 else ris * amplitude(ris, min_amplitude)[0]
    if h_ris_ris is None:
        return cascade(left, gains, right)
    if left.ndim > right.ndim:  # Φᵀ belongs to H_ris_risᵀ, so the side that all drops share can be solved for
        return through(right.mT, ris, left.mT, h_ris_ris.T, min_amplitude).mT
    return cascade(_with_bounces(left, gains, None, h_ris_ris)[0], gains, right)


def tangent(
    left: Array, ris: Array, right: Array, h_ris_ris: Array | None, min_amplitude: float
) -> tuple[Array, Array, Array]:
    """A, B and C such that A·diag(d)·B + C has the value of left·Φ·right at d = ris, and its slope in every phase.

    Since dΦ = Φ Γ⁻¹ dΓ Γ⁻¹ Φ and dΓ = (β − jβ′)·dd, A = left·Φ Γ⁻¹·diag(β − jβ′) and B = Γ⁻¹ Φ·right.
    """
    size, slope = amplitude(ris, min_amplitude)
    gains = size * ris
    outgoing, incoming = (left, right) if h_ris_ris is None else _with_bounces(left, gains, right, h_ris_ris)
    value = cascade(outgoing, gains, right)
    outgoing = outgoing * (size - 1j * slope)[..., None, :]
    return outgoing, incoming, value - cascade(outgoing, ris, incoming)


def _with_bounces(left: Array, gains: Array, right: Array | None, h_ris_ris: Array) -> tuple[Array, Array]:
    """left·(I − Γ H)⁻¹ and (I − H Γ)⁻¹·right, from one LU factorisation for each setting, in the precision of H.

    Lossless elements have ‖H‖ ≈ 1, so a series over the bounces would not converge.
    """
    from scipy.linalg.lapack import get_lapack_funcs  # slow to import

    factorise, solve = get_lapack_funcs(("getrf", "getrs"), (h_ris_ris,))
    dtype = h_ris_ris.dtype
    elements = len(h_ris_ris)
    right = np.zeros((elements, 0)) if right is None else right
    # (I − H Γ)⁻¹ = I + H (I − Γ H)⁻¹ Γ needs no Γ⁻¹, which an absorbing element lacks.
    rows, columns = left, right.mT * gains[..., None, :]
    if gains.ndim > 1:
        rows = np.broadcast_to(left, (len(gains), *left.shape[-2:]))
    rows, columns = (np.array(each, dtype, order="C") for each in (rows, columns))
    system = np.empty_like(h_ris_ris, order="C")
    for setting, *sides in _by_setting(gains.astype(dtype), rows, columns):
        np.multiply(h_ris_ris, -setting[:, None], out=system)
        diagonal(system)[...] += 1
        factors, pivots, _ = factorise(system.T, overwrite_a=True)  # LAPACK's own order, so nothing is copied
        for transposed, side in enumerate(sides):
            if side.size:
                flat = side.reshape(-1, elements)
                flat[...] = solve(factors, pivots, flat.T, trans=transposed)[0].T
    return rows, right + flat_product(columns, h_ris_ris.T).mT


def _by_setting(gains: Array, rows: Array, columns: Array) -> Iterator[tuple[Array, Array, Array]]:
    return iter([(gains, rows, columns)]) if gains.ndim == 1 else zip(gains, rows, columns, strict=True)
