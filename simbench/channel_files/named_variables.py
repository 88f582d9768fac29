"""Channels as the named variables H_rx_tx, H_rx_ris and so on, from a file and for one."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import get_args

import numpy as np

from simbench.arrays import Array
from simbench.channels.matrices import Site, Users
from simbench.channels.matrices import stack_sites as stack_sites
from simbench.files.variables import Axis, Pattern, Variables

BAND_OFFSETS = "band_offset_mhz"
OF_TRIALS = "_trials"  # ends the name of a matrix that has a first axis over the trials

Reader = Callable[[str, tuple[int | None, int | None], str], Array]  # a name, its shape, and that shape in words


def as_variables(matrices: Site | Users, suffix: str = "") -> dict[str, Array]:
    return {f"H{name[1:]}{suffix}": matrix for name, matrix in matrices.matrices.items() if matrix.size}


def read_site(file: Variables, coupling: bool = True, direct: str = "H_rx_tx", read: Reader | None = None) -> Site:
    """The site, with the variable `direct` as H_rx_tx. `read` may add a frequency axis to each matrix."""
    read = read or file.shaped
    h_rx_tx = read(direct, (None, None), "Rx x Tx")
    rx, tx = h_rx_tx.shape[-2:]
    if not any(file.find(name) for name in ("H_rx_ris", "H_ris_tx", "H_ris_ul", "H_dl_ris", "H_ris_ris")):
        return Site(h_rx_tx, h_rx_tx[..., :0], h_rx_tx[..., :0, :])
    to_rx = read("H_rx_ris", (rx, None), f"Rx x RIS, with the {rx} Rx antennas of H_rx_tx")
    elements = to_rx.shape[-1]
    from_tx = read("H_ris_tx", (elements, tx), f"RIS x Tx, here {elements}x{tx}")
    if not (coupling and file.find("H_ris_ris")):
        return Site(h_rx_tx, to_rx, from_tx)
    return Site(h_rx_tx, to_rx, from_tx, read("H_ris_ris", (elements, elements), f"{elements}x{elements}"))


def read_band(file: Variables, site: Site, axis: Axis | None = None) -> tuple[Array, Site]:
    """Rising offsets from the carrier in MHz, and the site at each. Without band variables, just the carrier."""
    offsets = np.zeros(1)
    sites = stack_sites([site])
    if not file.find(BAND_OFFSETS):
        return offsets, sites
    listed = file.shaped(BAND_OFFSETS, (None,), "a vector").real
    offsets, first = np.unique(np.append(offsets, listed), return_index=True)
    merged = []
    for name, at_carrier in sites.matrices.items():
        variable = f"H{name[1:]}_band"
        shape = (len(listed), *at_carrier.shape[1:])
        meaning = f"{'x'.join(map(str, shape))}, or that with the frequencies last"
        band = np.zeros(shape)
        if at_carrier.size:
            band = file.first_of(
                file.stacked(variable, shape, meaning, axis, finite=False), variable, "channel.frequency_axis"
            )
            require_whole_frequencies(file, variable, band)
        merged.append(np.concatenate([at_carrier, band])[first])
    return offsets, Site(*merged)  # type: ignore[arg-type]


def require_whole_frequencies(file: Variables, name: str, matrices: Array) -> None:
    """A frequency that is all NaN is missing data. Any other NaN is an error, which says where it stands."""
    is_known = np.isfinite(matrices)
    if not is_known.any() or not is_known[is_known.any(axis=(1, 2))].all():
        file.get(name, finite=True)


def read_users(file: Variables, site: Site, axis: Axis | None = None) -> Users | None:
    rx, elements = site.h_rx_ris.shape[-2:]
    tx = site.h_rx_tx.shape[-1]
    layouts: dict[str, tuple[Pattern, str]] = {
        "H_rx_ul": ((None, rx, None), f"drops x {rx} Rx x users"),
        "H_ris_ul": ((None, elements, None), f"drops x {elements} RIS x users"),
        "H_dl_tx": ((None, None, tx), f"drops x users x {tx} Tx"),
        "H_dl_ris": ((None, None, elements), f"drops x users x {elements} RIS"),
    }
    if not any(file.find(name) for name in (*layouts, "H_dl_ul")):
        return None
    layouts = {name: layout for name, layout in layouts.items() if elements or "ris" not in name}
    axes: tuple[Axis, ...] = (axis,) if axis else get_args(Axis)
    found = {where: _users(file, layouts, where, rx, tx, elements) for where in axes}
    if not (fitting := {where: users for where, users in found.items() if users}):
        for name, (pattern, meaning) in layouts.items():
            file.readings(name, pattern, f"{meaning}, or all users' channels must have the drops last", axis or "first")
        raise file.error("the users' channels disagree on the number of drops or of users.")
    if len(fitting) > 1 and np.array_equal(fitting["first"].h_rx_ul, fitting["last"].h_rx_ul):
        del fitting["last"]
    users = file.first_of(fitting, "the users' channels", "channel.drop_axis")
    if not file.find("H_dl_ul"):
        return users
    where = next(where for where, each in fitting.items() if each is users)
    shape = (users.drops, users.h_dl_tx.shape[1], users.h_rx_ul.shape[2])
    file.readings(
        "H_dl_ul", shape, "{} drops x {} downlink x {} uplink users, with the drops {}".format(*shape, where), where
    )
    return replace(users, h_dl_ul=file.arranged("H_dl_ul", shape, where))


def _users(
    file: Variables, layouts: dict[str, tuple[Pattern, str]], axis: Axis, rx: int, tx: int, elements: int
) -> Users | None:
    # MATLAB drops a last axis of length 1, so a matrix may be one drop or one user. The others decide which.
    readings = {name: file.fitting(name, pattern, axis) for name, (pattern, _) in layouts.items()}
    for (drops, _, up), (_, down, _) in product(readings["H_rx_ul"], readings["H_dl_tx"]):
        shapes = {
            "H_rx_ul": (drops, rx, up),
            "H_ris_ul": (drops, elements, up),
            "H_dl_tx": (drops, down, tx),
            "H_dl_ris": (drops, down, elements),
        }
        if all(shapes[name] in found for name, found in readings.items()):
            return Users(
                *(
                    file.arranged(name, shape, axis) if name in readings else np.zeros(shape, complex)
                    for name, shape in shapes.items()
                )
            )
    return None
