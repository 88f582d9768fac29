"""Passivity: no matrix of couplings may put out more power than goes in. Around a RIS, more would oscillate."""

import math

import numpy as np

from simbench.arrays import Array, diagonal, hermitian
from simbench.channels.matrices import Site

MEASURED_GAIN = 1.01  # allows for calibration error
_COMPUTED_GAIN = 1 + 1e-6  # allows for rounding error


def is_passive(matrix: Array, allowed_gain: float = _COMPUTED_GAIN) -> bool:
    """Whether ‖matrix‖₂ is within the allowed gain. Cholesky tells it several times faster than the SVD."""
    tall = matrix if matrix.shape[-2] >= matrix.shape[-1] else hermitian(matrix)  # so that the Gram matrix is small
    margin = -hermitian(tall) @ tall
    diagonal(margin)[...] += allowed_gain**2
    try:
        return bool(np.isfinite(np.linalg.cholesky(margin)).all())
    except np.linalg.LinAlgError:
        return False


def scattering_block(site: Site) -> Array:
    """The part of a coupled site's S matrix in which Tx and RIS ports send, and Rx and RIS ports receive."""
    assert site.h_ris_ris is not None
    return np.block([[site.h_rx_tx, site.h_rx_ris], [site.h_ris_tx, site.h_ris_ris]])


def not_passive(name: str, matrix: Array) -> str:
    return f"{name} is not passive: it amplifies by up to {20 * math.log10(np.linalg.norm(matrix, 2)):.3g} dB."


def made_passive(matrix: Array) -> Array:
    """The matrix with each slight gain turned into as slight a loss. A gain of exactly 1 could still resonate."""
    left, gains, right = np.linalg.svd(matrix)
    return matrix if gains[0] <= 1 else (left * np.minimum(gains, 1 / np.maximum(gains, 1))) @ right
