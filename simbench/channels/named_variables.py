"""Channels as the named variables H_rx_tx, H_rx_ris and so on, from a file and for one."""

from collections.abc import Sequence

import numpy as np

from simbench.arrays import Array
from simbench.channels.matrices import Site, Users
from simbench.files.variables import Pattern, Variables

BAND_OFFSETS = "band_offset_mhz"


def as_variables(matrices: Site | Users, suffix: str = "") -> dict[str, Array]:
    return {f"H{name[1:]}{suffix}": matrix for name, matrix in matrices.matrices.items() if matrix.size}


def stack_sites(sites: Sequence[Site]) -> Site:
    """One Site whose matrices have a leading frequency axis."""
    return Site(*map(np.stack, zip(*(site.matrices.values() for site in sites), strict=True)))  # type: ignore[arg-type]


def read_site(file: Variables, coupling: bool = True) -> Site:
    if not file.find("H_rx_tx"):
        raise file.error(
            "the variable H_rx_tx is missing. For one large coupling matrix, "
            "give channel.variable=NAME, channel.tx=PORTS and channel.rx=PORTS."
        )
    direct = file.shaped("H_rx_tx", (None, None), "Rx x Tx")
    rx, tx = direct.shape
    if not any(file.find(name) for name in ("H_rx_ris", "H_ris_tx", "H_ris_ul", "H_dl_ris")):
        return Site(direct, np.zeros((rx, 0), complex), np.zeros((0, tx), complex))
    to_rx = file.shaped("H_rx_ris", (rx, None), f"Rx x RIS, with the {rx} Rx antennas of H_rx_tx")
    elements = to_rx.shape[1]
    from_tx = file.shaped("H_ris_tx", (elements, tx), f"RIS x Tx, here {elements}x{tx}")
    if not (coupling and file.find("H_ris_ris")):
        return Site(direct, to_rx, from_tx)
    return Site(direct, to_rx, from_tx, file.shaped("H_ris_ris", (elements, elements), f"{elements}x{elements}"))


def read_band(file: Variables, site: Site) -> tuple[Array, Site]:
    """Rising offsets from the carrier in MHz, and the site at each. Without band variables, just the carrier."""
    offsets, sites = np.zeros(1), stack_sites([site])
    if not file.find(BAND_OFFSETS):
        return offsets, sites
    listed = file.shaped(BAND_OFFSETS, (None,), "a vector").real
    offsets, first = np.unique(np.append(offsets, listed), return_index=True)
    merged = []
    for name, at_carrier in sites.matrices.items():
        shape = (len(listed), *at_carrier.shape[1:])
        meaning = f"frequencies first, here {'x'.join(map(str, shape))}"
        band = file.shaped(f"H{name[1:]}_band", shape, meaning) if at_carrier.size else np.zeros(shape)
        merged.append(np.concatenate([at_carrier, band])[first])
    return offsets, Site(*merged)  # type: ignore[arg-type]


def read_users(file: Variables, site: Site) -> Users | None:
    (rx, elements), tx = site.h_rx_ris.shape, site.h_rx_tx.shape[1]
    layouts: dict[str, tuple[Pattern, str]] = {
        "H_rx_ul": ((None, rx, None), f"drops x {rx} Rx x users"),
        "H_ris_ul": ((None, elements, None), f"drops x {elements} RIS x users"),
        "H_dl_tx": ((None, None, tx), f"drops x users x {tx} Tx"),
        "H_dl_ris": ((None, None, elements), f"drops x users x {elements} RIS"),
    }
    if not any(file.find(name) for name in layouts):
        return None
    readings = {name: file.readings(name, *layout) for name, layout in layouts.items() if elements or "ris" not in name}
    # MATLAB drops a last axis of length 1, so a matrix may be one drop or one user. The others decide which.
    for drops, _, up in readings["H_rx_ul"]:
        for _, down, _ in readings["H_dl_tx"]:
            shapes = [(drops, rx, up), (drops, elements, up), (drops, down, tx), (drops, down, elements)]
            named = dict(zip(layouts, shapes, strict=True))
            if all(named[name] in found for name, found in readings.items()):
                return Users(
                    *(
                        file.get(name).reshape(shape) if name in readings else np.zeros(shape, complex)
                        for name, shape in named.items()
                    )
                )
    raise file.error("the users' channels disagree on the number of drops (the first axis) or of users.")
