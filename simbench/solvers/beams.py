"""Tx bases that avoid the self-interference."""

import numpy as np

from simbench.arrays import Array, diagonal, hermitian, row_energy
from simbench.evaluation.downlink import is_dead

_DEPENDENT = 1e-10  # the least share of a beam that lies outside the span of the others


def weakest_directions(channel: Array, count: int) -> Array:
    """P: the `count` weakest right singular vectors of the channel, as columns. (Mt, count)."""
    return hermitian(np.linalg.svd(channel).Vh[-count:])


def shunning_basis(h_downlink: Array, shunned: Array) -> Array:
    """A Tx basis for zero-forcing with a penalty on the SI: (drops, Mt, Kd).

    Each beam v minimises ‖v‖² + ‖K v‖², so P spans (I + Kᴴ K)⁻¹ Hdᴴ. Hd is (drops, Kd, Mt), and `shunned` is
    K (rows, Mt), such as √μ·F G.
    """
    weight = np.eye(shunned.shape[-1]) + hermitian(shunned) @ shunned
    alive = h_downlink * ~is_dead(row_energy(h_downlink))[..., None]
    return basis_of(np.linalg.solve(weight, hermitian(alive)), alive)


def basis_of(beams: Array, h_downlink: Array) -> Array:
    """An orthonormal P in which zero-forcing finds these beams: (drops, Mt, Kd).

    Dead or identical users leave columns to spare. Those are orthogonal to all users' channels, and go unused.
    """
    basis, triangle = np.linalg.qr(beams)
    lengths = np.sqrt(row_energy(beams.mT))
    for drop in np.flatnonzero((np.abs(diagonal(triangle)) <= _DEPENDENT * lengths).any(axis=-1)):
        axes, spread, _ = np.linalg.svd(beams[drop] / np.where(lengths[drop], lengths[drop], 1))
        used, others = np.split(axes, [np.count_nonzero(spread > _DEPENDENT)], axis=1)
        spare = weakest_directions(h_downlink[drop] @ others, others.shape[1])[:, ::-1]
        basis[drop] = np.hstack([used, others @ spare])[:, : beams.shape[-1]]
    return basis
