"""Channel estimation error: the paper's, and one of a given relative power."""

from dataclasses import replace

import numpy as np

from simbench.arrays import Array, complex_normal, energy
from simbench.channels.matrices import Site


def error_variance(channel: Array, csi_error: float) -> float:
    """The variance of each entry's error: σ²‖H‖² over the *squared* number of entries, as the paper has it."""
    return csi_error * energy(channel) / max(channel.size, 1) ** 2


def estimate(site: Site, csi_error: float, rng: np.random.Generator) -> Site:
    """The site with Gaussian errors on the two RIS channels; the others are known exactly."""

    def noisy(channel: Array) -> Array:
        return channel + np.sqrt(error_variance(channel, csi_error)) * complex_normal(rng, channel.shape)

    return replace(site, h_rx_ris=noisy(site.h_rx_ris), h_ris_tx=noisy(site.h_ris_tx))


def with_nmse(site: Site, nmse: float, rng: np.random.Generator) -> Site:
    """The site with Gaussian errors on every matrix, of this mean power relative to it."""

    def noisy(channel: Array) -> Array:
        return channel + np.sqrt(nmse * energy(channel) / max(channel.size, 1)) * complex_normal(rng, channel.shape)

    return site.map(noisy) if nmse else site


def with_same_errors(site: Site, true: Site, estimated: Site) -> Site:
    """`site` with the errors that `estimated` has against `true`."""
    errors = {name: matrix - true.matrices[name] for name, matrix in estimated.matrices.items()}
    return replace(site, **{name: matrix + errors.get(name, 0) for name, matrix in site.matrices.items()})  # type: ignore[arg-type]
