"""Values that stand for missing data: empty subcarriers, drops without a path, and a lost imaginary part."""

import itertools

import numpy as np

from simbench.arrays import Array, from_db, power
from simbench.channels.matrices import Site, Users

_MAX_LISTED = 6
_ROUNDING_DB = -120  # under the strongest frequency; single precision leaves about -140 dB
_CLIFF_DB = 15  # from one frequency to the next
_LEAST_FALL_DB = 6  # of nearly every entry
_FLAT_DB = 6  # beside a cliff, and the slope of a real notch is steeper


def measured_frequencies(frequencies_ghz: Array, sites: Site, notes: list[str]) -> Array:
    """Which frequencies hold data. An OFDM sounder leaves zeros, noise or NaN on its guard and centre carriers."""
    blocks = sites.uncoupled().matrices.values()
    with np.errstate(all="ignore"):
        entries = np.hstack([power(block).reshape(len(block), -1) for block in blocks])
    entries[~np.isfinite(entries)] = 0
    levels = entries.mean(axis=1)
    is_measured = levels > from_db(_ROUNDING_DB) * levels.max()
    is_noise = np.zeros_like(is_measured)
    is_noise[is_measured] = _under_cliffs(entries[is_measured])
    is_measured &= ~is_noise
    if is_measured.all() or not is_measured.any():
        return np.ones(len(frequencies_ghz), bool)
    runs = itertools.groupby(zip(is_measured, frequencies_ghz, strict=True), key=lambda pair: pair[0])
    gaps = [[ghz for _, ghz in run] for has_data, run in runs if not has_data]
    spans = [" to ".join(dict.fromkeys(f"{ghz:g}" for ghz in (gap[0], gap[-1]))) for gap in gaps]
    more = f", and {len(spans) - _MAX_LISTED} more gaps" if len(spans) > _MAX_LISTED else ""
    content = "is empty, or falls abruptly to noise," if is_noise.any() else "is zero or NaN"
    notes.append(
        f"The whole site {content} at {np.count_nonzero(~is_measured)} of the {len(is_measured)} frequencies, "
        f"which are left out as missing data: {', '.join(spans[:_MAX_LISTED])} GHz{more}."
    )
    return is_measured


def _under_cliffs(entries: Array) -> Array:
    """Which frequencies lie in a pit with sheer walls, for the powers of the entries: (frequencies, entries).

    A real notch falls over several points, or in some entries only.
    """
    entries_db = 10 * np.log10(entries[:, entries.any(axis=0)] + np.finfo(float).tiny)
    levels_db = 10 * np.log10(entries.mean(axis=1))
    count = len(levels_db)

    def is_wall(top: int, foot: int) -> bool:
        beyond = 2 * top - foot
        is_flat = 0 <= beyond < count and abs(levels_db[beyond] - levels_db[top]) < _FLAT_DB
        return is_flat and np.mean(entries_db[top] - entries_db[foot] > _LEAST_FALL_DB) > 0.9

    is_pit = np.zeros(count, bool)
    edges = [0, *(np.flatnonzero(np.abs(np.diff(levels_db)) > _CLIFF_DB) + 1), count]
    for first, stop in itertools.pairwise(edges):
        walls = [(top, foot) for top, foot in ((first - 1, first), (stop, stop - 1)) if 0 <= top < count]
        is_deep = all(levels_db[top] - levels_db[first:stop].max() > _CLIFF_DB for top, _ in walls)
        is_pit[first:stop] = bool(walls) and is_deep and all(is_wall(*wall) for wall in walls)
    return is_pit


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
