"""Zeros that stand for missing data: empty subcarriers, drops without a path, and a lost imaginary part."""

import itertools

import numpy as np

from simbench.arrays import Array
from simbench.channels.matrices import Site, Users

_MAX_LISTED = 6


def measured_frequencies(frequencies_ghz: Array, sites: Site, notes: list[str]) -> Array:
    """Which frequencies hold data. An OFDM sounder leaves the whole site at zero on its guard and centre carriers."""
    is_measured = np.any([each.any(axis=(1, 2)) for each in sites.uncoupled().matrices.values()], axis=0)
    if is_measured.all() or not is_measured.any():
        return np.ones(len(frequencies_ghz), bool)
    runs = itertools.groupby(zip(is_measured, frequencies_ghz, strict=True), key=lambda pair: pair[0])
    gaps = [[ghz for _, ghz in run] for has_data, run in runs if not has_data]
    spans = [" to ".join(dict.fromkeys(f"{ghz:g}" for ghz in (gap[0], gap[-1]))) for gap in gaps]
    more = f", and {len(spans) - _MAX_LISTED} more gaps" if len(spans) > _MAX_LISTED else ""
    notes.append(
        f"The whole site is zero at {np.count_nonzero(~is_measured)} of the {len(is_measured)} frequencies, which are "
        f"left out as missing data: {', '.join(spans[:_MAX_LISTED])} GHz{more}."
    )
    return is_measured


def notes_on_users(users: Users) -> list[str]:
    notes = []
    real = [f"H{name[1:]}" for name, each in users.matrices.items() if each.any() and not each.imag.any()]
    if real:
        notes.append(
            f"Warning: the users' channels have no imaginary part in {', '.join(real)}. If it was lost, or if they are "
            "magnitudes, the scores mean little."
        )
    no_uplink, no_downlink = (
        ~(direct.any(axis=(1, 2)) | reflected.any(axis=(1, 2)))
        for direct, reflected in ((users.h_rx_ul, users.h_ris_ul), (users.h_dl_tx, users.h_dl_ris))
    )
    empty = {
        "": no_uplink & no_downlink,
        " on the uplink": no_uplink & ~no_downlink,
        " on the downlink": no_downlink & ~no_uplink,
    }
    return notes + [
        f"Warning: {drops.sum()} of the {users.drops} drops are all zero{where}, and count as rate 0{where}."
        for where, drops in empty.items()
        if drops.any()
    ]
