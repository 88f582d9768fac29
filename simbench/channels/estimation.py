"""The paper's model of channel estimation error."""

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
