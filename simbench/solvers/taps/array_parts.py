"""Taps on a part of the arrays. With few taps, it is better to cancel a few paths fully than all of them in part."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simbench.arrays import Array, power
from simbench.channels import Site, Users
from simbench.design import Design, Tap
from simbench.hardware import Hardware
from simbench.solvers.taps.tap_fitting import fit_taps

_MAX_TX_COUNTS = 8  # of a large array, only so many sizes are tried


@dataclass(frozen=True)
class ArrayPart:
    """The chains and Tx antennas whose paths get the taps.

    The other Tx antennas are switched off. The other chains stay on: they hear the SI, and the receiver gives them
    little weight.
    """

    rx: tuple[int, ...]
    tx: tuple[int, ...]

    @classmethod
    def whole(cls, chains: int, tx_antennas: int) -> "ArrayPart":
        return cls(tuple(range(chains)), tuple(range(tx_antennas)))

    def cut(self, coupling: Array) -> Array:
        """(..., N, Mt) -> (..., rx, tx)."""
        return coupling.take(self.rx, axis=-2).take(self.tx, axis=-1)

    def tx_basis(self, tx_antennas: int) -> Array | None:
        return np.eye(tx_antennas)[:, self.tx] if len(self.tx) < tx_antennas else None

    def placed(self, taps: Sequence[Tap]) -> list[Tap]:
        """Taps that count within the part, on the whole arrays."""
        return [tap._replace(chain=self.rx[tap.chain], tx_antenna=self.tx[tap.tx_antenna]) for tap in taps]

    def fit_taps(self, coupling: Array, offsets_mhz: Array, hardware: Hardware) -> list[Tap]:
        """All taps, on this part of the whole F·G."""
        return self.placed(fit_taps(self.cut(coupling), offsets_mhz, hardware.taps, hardware.tap_error_ratio))

    def of_site(self, site: Site) -> Site:
        to_rx, from_tx = site.h_rx_ris.take(self.rx, axis=0), site.h_ris_tx.take(self.tx, axis=1)
        return replace(site, h_rx_tx=self.cut(site.h_rx_tx), h_rx_ris=to_rx, h_ris_tx=from_tx)

    def of_users(self, users: Users) -> Users:
        return replace(users, h_rx_ul=users.h_rx_ul.take(self.rx, axis=1), h_dl_tx=users.h_dl_tx.take(self.tx, axis=2))

    def of_hardware(self, hardware: Hardware) -> Hardware:
        return replace(hardware, rx_antennas=len(self.rx), tx_antennas=len(self.tx))

    def of_probe(self, probe: Callable[[Design], Array]) -> Callable[[Design], Array]:
        """A probe for designs on the part's own site."""
        return lambda design: self.cut(probe(replace(design, taps=self.placed(list(design.taps or ())))))


def part_sizes(coupling: Array, hardware: Hardware) -> list[tuple[int, int]]:
    """The numbers of chains and Tx antennas to try: all, and as many as give each path one tap, or two on a band."""
    frequencies, chains, antennas = coupling.shape
    tx_counts = np.unique(np.linspace(hardware.downlink_users, antennas, _MAX_TX_COUNTS).round().astype(int)).tolist()
    sizes = [(chains, antennas)]
    for taps_per_path in (1, 2) if frequencies > 1 else (1,):
        most_tx = {min(hardware.taps // (taps_per_path * count), chains): count for count in tx_counts}  # by chains
        sizes += [size for size in most_tx.items() if size[0]]
    return list(dict.fromkeys(sizes))


def parts_of_size(coupling: Array, chains: int, tx_antennas: int) -> list[ArrayPart]:
    """Antennas that are spread over the arrays, which separate the users best; neighbours; and the quietest ones."""
    strengths = power(coupling).sum(axis=0)

    def choices(count: int, totals: Array) -> list[tuple[int, ...]]:
        spread = np.linspace(0, len(totals) - 1, count).round().astype(int)
        middle = np.arange(count) + (len(totals) - count) // 2
        quietest = np.sort(np.argsort(totals, kind="stable")[:count])
        return [tuple(each.tolist()) for each in (spread, np.arange(count), middle, quietest)]

    rx, tx = choices(chains, strengths.sum(axis=1)), choices(tx_antennas, strengths.sum(axis=0))
    far_apart = ArrayPart(rx[1], tuple(range(strengths.shape[1] - tx_antennas, strengths.shape[1])))
    return list(dict.fromkeys([*map(ArrayPart, rx, tx), far_apart]))
