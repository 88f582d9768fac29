"""A site across the band."""

from collections.abc import Callable, Sequence
from functools import cached_property

from simbench.arrays import Array
from simbench.channels.matrices import Site


class Band:
    """`sites` holds the site at each of `frequencies_ghz`, which lie `offsets_mhz` from the carrier."""

    def __init__(self, carrier_ghz: float, offsets_mhz: Array, make_sites: Callable[[], Sequence[Site]]) -> None:
        self.offsets_mhz, self.frequencies_ghz = offsets_mhz, carrier_ghz + offsets_mhz / 1000
        self._carrier_ghz = carrier_ghz
        self._make_sites = make_sites  # called only if they are needed, since each may be a full-wave solution

    @cached_property
    def sites(self) -> list[Site]:
        return list(self._make_sites())

    def map(self, change: Callable[[Site], Site]) -> "Band":
        """The band with each site changed."""
        return Band(self._carrier_ghz, self.offsets_mhz, lambda: [change(site) for site in self.sites])

    def __len__(self) -> int:
        return len(self.offsets_mhz)
