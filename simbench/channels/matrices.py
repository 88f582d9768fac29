"""The seven channel matrices, and the effective channels that a RIS setting makes of them."""

from collections.abc import Callable
from dataclasses import dataclass

from simbench.arrays import Array


@dataclass(frozen=True)
class Site:
    """The self-interference channels. Without a RIS, M is 0."""

    h_rx_tx: Array  # (Mr, Mt)
    h_rx_ris: Array  # (Mr, M)
    h_ris_tx: Array  # (M, Mt)

    def self_interference(self, ris: Array | None) -> Array:
        """G = H_rx_ris D H_ris_tx + H_rx_tx, for ris: (..., M) -> (..., Mr, Mt)."""
        if ris is None:
            return self.h_rx_tx
        return (self.h_rx_ris * ris[..., None, :]) @ self.h_ris_tx + self.h_rx_tx

    def without_ris(self) -> "Site":
        return Site(self.h_rx_tx, self.h_rx_ris[..., :0], self.h_ris_tx[..., :0, :])

    def map(self, change: Callable[[Array], Array]) -> "Site":
        return Site(change(self.h_rx_tx), change(self.h_rx_ris), change(self.h_ris_tx))


@dataclass(frozen=True)
class Users:
    """The users' channels, path loss included, with drops along the first axis."""

    h_rx_ul: Array  # (drops, Mr, Ku)
    h_ris_ul: Array  # (drops, M, Ku)
    h_dl_tx: Array  # (drops, Kd, Mt)
    h_dl_ris: Array  # (drops, Kd, M)

    @property
    def drops(self) -> int:
        return len(self.h_rx_ul)

    def uplink(self, site: Site, ris: Array | None) -> Array:
        """Hu = H_rx_ris D H_ris_ul + H_rx_ul: (drops, Mr, Ku)."""
        if ris is None:
            return self.h_rx_ul
        if ris.ndim == 1:
            return (site.h_rx_ris * ris) @ self.h_ris_ul + self.h_rx_ul
        return site.h_rx_ris @ (ris[:, :, None] * self.h_ris_ul) + self.h_rx_ul

    def downlink(self, site: Site, ris: Array | None) -> Array:
        """Hd = H_dl_ris D H_ris_tx + H_dl_tx: (drops, Kd, Mt)."""
        if ris is None:
            return self.h_dl_tx
        if ris.ndim == 1:
            return self.h_dl_ris @ (ris[:, None] * site.h_ris_tx) + self.h_dl_tx
        return (self.h_dl_ris * ris[:, None, :]) @ site.h_ris_tx + self.h_dl_tx

    def without_ris(self) -> "Users":
        return Users(self.h_rx_ul, self.h_ris_ul[:, :0], self.h_dl_tx, self.h_dl_ris[..., :0])

    def map(self, change: Callable[[Array], Array]) -> "Users":
        return Users(change(self.h_rx_ul), change(self.h_ris_ul), change(self.h_dl_tx), change(self.h_dl_ris))

    def take(self, drops: slice | Array) -> "Users":
        return self.map(lambda matrices: matrices[drops])
