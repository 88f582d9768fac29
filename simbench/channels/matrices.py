"""The channel matrices, and the effective channels that a RIS setting makes of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simbench.arrays import Array, side_by_side
from simbench.channels.ris import tangent, through


class _Matrices:
    def __post_init__(self) -> None:
        # A field at its default is left to the class, so that a loop over vars() meets the given matrices alone.
        for name, value in list(vars(self).items()):
            if isinstance(value, float | None) and value == getattr(type(self), name, ...):
                del vars(self)[name]

    @property
    def matrices(self) -> dict[str, Array]:
        """The matrices that are given, by name."""
        return {name: matrix for name, matrix in vars(self).items() if name.startswith("h_")}


@dataclass(frozen=True)
class Site(_Matrices):
    """The self-interference channels, and the RIS that they pass. Without a RIS, M is 0."""

    h_rx_tx: Array  # (Mr, Mt)
    h_rx_ris: Array  # (Mr, M)
    h_ris_tx: Array  # (M, Mt)
    h_ris_ris: Array | None = None  # (M, M): the RIS block of the S matrix, if the elements couple
    min_amplitude: float = 1.0  # βmin; simbench sets it from ris.min_amplitude

    @property
    def is_linear(self) -> bool:
        """Whether this is the paper's model, in which Φ = diag(d)."""
        return (self.h_ris_ris is None and self.min_amplitude == 1) or not self.h_rx_ris.shape[-1]

    def through_ris(self, left: Array, ris: Array, right: Array) -> Array:
        """left·Φ·right, for left: (..., p, M), ris: (..., M) and right: (..., M, q)."""
        return through(left, ris, right, self.h_ris_ris, self.min_amplitude)

    def self_interference(self, ris: Array | None) -> Array:
        """G = H_rx_ris Φ H_ris_tx + H_rx_tx, for ris: (..., M) -> (..., Mr, Mt)."""
        if ris is None:
            return self.h_rx_tx
        return self.through_ris(self.h_rx_ris, ris, self.h_ris_tx) + self.h_rx_tx

    def linearised(self, ris: Array) -> "Site":
        """The site of the paper's form that has this one's G at `ris`, and the same derivative in every phase.

        So dG/dθₘ = j·dₘ·outer(h_rx_ris[:, m], h_ris_tx[m]) of the result. A drop axis of `ris` carries over.
        """
        if self.is_linear:
            return self
        to_rx, from_tx, rest = tangent(self.h_rx_ris, ris, self.h_ris_tx, self.h_ris_ris, self.min_amplitude)
        return Site(self.h_rx_tx + rest, to_rx, from_tx)

    def holding(self, ris: Array, free: Array) -> "Site":
        """The site of the `free` elements alone, in that order, with the others held at `ris` as part of the scene."""
        held = np.setdiff1d(np.arange(len(ris)), free)
        rx, tx = self.h_rx_tx.shape
        if self.h_ris_ris is None:
            rest = through(self.h_rx_ris[:, held], ris[held], self.h_ris_tx[held], None, self.min_amplitude)
            return Site(self.h_rx_tx + rest, self.h_rx_ris[:, free], self.h_ris_tx[free], None, self.min_amplitude)
        rows, columns = (np.concatenate([np.arange(ports), ports + free]) for ports in (rx, tx))
        whole = np.block([[self.h_rx_tx, self.h_rx_ris], [self.h_ris_tx, self.h_ris_ris]])
        kept = whole[np.ix_(rows, columns)]
        if len(held):
            left, right = whole[np.ix_(rows, tx + held)], whole[np.ix_(rx + held, columns)]
            kept += through(left, ris[held], right, self.h_ris_ris[np.ix_(held, held)], self.min_amplitude)
        among = kept[rx:, tx:].astype(self.h_ris_ris.dtype) if len(free) else None
        return Site(kept[:rx, :tx], kept[:rx, tx:], kept[rx:, :tx], among, self.min_amplitude)

    def in_single_precision(self) -> "Site":
        """A coupled RIS is then solved faster, and G is still exact to about −120 dB of itself."""
        return self if self.h_ris_ris is None else replace(self, h_ris_ris=self.h_ris_ris.astype(np.complex64))

    def uncoupled(self) -> "Site":
        """The site as the paper models it: without coupling between the elements, and without their loss."""
        return Site(self.h_rx_tx, self.h_rx_ris, self.h_ris_tx)

    def without_ris(self) -> "Site":
        return Site(self.h_rx_tx, self.h_rx_ris[..., :0], self.h_ris_tx[..., :0, :])

    def map(self, change: Callable[[Array], Array]) -> "Site":
        return replace(self, **{name: change(matrix) for name, matrix in self.matrices.items()})  # type: ignore[arg-type]


@dataclass(frozen=True)
class Users(_Matrices):
    """The users' channels, path loss included, with drops along the first axis."""

    h_rx_ul: Array  # (drops, Mr, Ku)
    h_ris_ul: Array  # (drops, M, Ku)
    h_dl_tx: Array  # (drops, Kd, Mt)
    h_dl_ris: Array  # (drops, Kd, M)
    h_dl_ul: Array | None = None  # (drops, Kd, Ku), if uplink users disturb downlink users

    @property
    def drops(self) -> int:
        return len(self.h_rx_ul)

    def uplink(self, site: Site, ris: Array | None) -> Array:
        """Hu = H_rx_ris Φ H_ris_ul + H_rx_ul: (drops, Mr, Ku)."""
        return self.h_rx_ul if ris is None else site.through_ris(site.h_rx_ris, ris, self.h_ris_ul) + self.h_rx_ul

    def downlink(self, site: Site, ris: Array | None) -> Array:
        """Hd = H_dl_ris Φ H_ris_tx + H_dl_tx: (drops, Kd, Mt)."""
        return self.h_dl_tx if ris is None else site.through_ris(self.h_dl_ris, ris, site.h_ris_tx) + self.h_dl_tx

    def linearised(self, site: Site, ris: Array) -> "tuple[Site, Users]":
        """As `Site.linearised`, for G, Hu and Hd together. The site that it returns has a drop axis."""
        if site.is_linear:
            return site, self
        rx, tx = site.h_rx_tx.shape
        left, right = side_by_side(site.h_rx_ris.mT, self.h_dl_ris.mT).mT, side_by_side(site.h_ris_tx, self.h_ris_ul)
        left, right, rest = tangent(left, ris, right, site.h_ris_ris, site.min_amplitude)
        return Site(site.h_rx_tx + rest[:, :rx, :tx], left[:, :rx], right[..., :tx]), replace(
            self,
            h_rx_ul=self.h_rx_ul + rest[:, :rx, tx:],
            h_ris_ul=right[..., tx:],
            h_dl_tx=self.h_dl_tx + rest[:, rx:, :tx],
            h_dl_ris=left[:, rx:],
        )

    def without_ris(self) -> "Users":
        return replace(self, h_ris_ul=self.h_ris_ul[:, :0], h_dl_ris=self.h_dl_ris[..., :0])

    def map(self, change: Callable[[Array], Array]) -> "Users":
        return Users(**{name: change(matrix) for name, matrix in self.matrices.items()})

    def take(self, drops: slice | Array) -> "Users":
        return self.map(lambda matrices: matrices[drops])


def stack_sites(sites: Sequence[Site]) -> Site:
    """One Site whose matrices have a leading frequency axis."""
    return Site(*map(np.stack, zip(*(site.matrices.values() for site in sites), strict=True)))  # type: ignore[arg-type]
