"""Touchstone files, through scikit-rf's reader. Its Network class is avoided, as that may unpickle a file."""

import io
import re
import warnings
from functools import lru_cache
from pathlib import Path

import numpy as np

from simbench.arrays import Array
from simbench.config.text import read_text
from simbench.errors import InputError
from simbench.files.limits import COMPLEX_BYTES, MAX_TEXT_BYTES, require_small


def is_touchstone(path: Path) -> bool:
    return bool(re.fullmatch(r"\.([syzgh]\d+p|snp|ts)", path.suffix.lower()))


def read_touchstone(path: Path) -> tuple[Array, Array]:
    """The rising frequencies in GHz, and the S matrix at each: (frequencies, ports, ports)."""
    return _parse(path, read_text(path, MAX_TEXT_BYTES))


@lru_cache(maxsize=1)
def _parse(path: Path, text: str) -> tuple[Array, Array]:
    from skrf.io.touchstone import Touchstone  # slow to import

    declared = re.search(r"(?im)^\s*\[number of ports\]\s*(\d+)", text) or re.search(r"(\d+)", path.suffix)
    if not declared:
        raise InputError(f"{path}: it states its number of ports neither in [Number of Ports] nor as .sNp.")
    require_small(path, COMPLEX_BYTES * int(declared[1]) ** 2)
    file = io.StringIO("".join(f"{line.strip()}\n" for line in text.replace("\xa0", " ").split("\n") if line.strip()))
    file.name = f"network.s{declared[1]}p"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            network = Touchstone(file)
            hertz, matrices = network.get_sparameter_arrays()
    except Exception as error:  # the reader has many ways to fail on a damaged file
        comma = " Numbers need a decimal point, not a comma." if re.search(r"(?m)^[^!]*\d,\d", text) else ""
        raise InputError(
            f"{path}: not a whole Touchstone file of {declared[1]} ports; it is cut off or damaged: {error}.{comma}"
        ) from None
    if not len(hertz) or network.frequency_nb not in (None, len(hertz)):
        raise InputError(
            f"{path}: it is cut off: it holds {len(hertz)} of {network.frequency_nb or 'its'} frequencies."
        )
    # Segmented sweeps repeat the frequency at each joint.
    distinct, first = np.unique(hertz, return_index=True)
    return distinct / 1e9, matrices[first]
