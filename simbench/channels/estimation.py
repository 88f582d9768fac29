"""Channel estimation error: the paper's, and one of a given relative power, on the site and on the users."""

from dataclasses import replace

import numpy as np

from simbench.arrays import Array, complex_normal, energy, power
from simbench.channels.matrices import Site, Users
from simbench.errors import InputError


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


# The axes that run over the entries of one user's link. A link between two users has a single entry.
_LINK_AXES = {"h_rx_ul": (1,), "h_ris_ul": (1,), "h_dl_tx": (2,), "h_dl_ris": (2,), "h_dl_ul": ()}


class UserEstimator:
    """Ĥ = H + E for one chunk of drops after the other. E's variance is `nmse` times the mean of |h|² over the link.

    Each matrix has a random stream of its own, so its errors depend neither on the chunks nor on the size of the RIS.
    """

    def __init__(self, nmse: float, rng: np.random.Generator) -> None:
        self._nmse = nmse
        self._streams = {name: np.random.default_rng(rng.integers(2**63)) for name in _LINK_AXES}

    def __call__(self, users: Users) -> Users:
        return Users(**{name: self._noisy(name, links) for name, links in users.matrices.items()})

    def _noisy(self, name: str, links: Array) -> Array:
        if not links.size:
            return links
        variance = self._nmse * power(links).mean(axis=_LINK_AXES[name], keepdims=True)
        errors = self._streams[name].standard_normal((*links.shape, 2)).view(complex)[..., 0]
        return links + np.sqrt(variance / 2) * errors


def estimate_users(users: Users, nmse: float, rng: np.random.Generator) -> Users:
    """An estimate of any users, with a run's kind of errors. `nmse` is a power ratio, as `hardware.users_nmse` is."""
    if not 0 <= nmse < np.inf:
        raise InputError(f"nmse={nmse}: must be a power ratio of 0 or more, and not in dB. For −20 dB, give 0.01.")
    return UserEstimator(nmse, rng)(users) if nmse else users
