"""NumPy archives."""

import math
import zipfile
from pathlib import Path
from typing import Any

from numpy.lib import format as npy

from simbench.files.limits import COMPLEX_BYTES, require_small


def read_npz(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        headers = {}
        for member in archive.namelist():
            if member.endswith(".npy") and not member.startswith("__MACOSX"):
                with archive.open(member) as file:
                    read_header = (
                        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
                    )
                    headers[member] = read_header(file)
        require_small(
            path, sum(max(COMPLEX_BYTES, dtype.itemsize) * math.prod(shape) for shape, _, dtype in headers.values())
        )
        variables: dict[str, Any] = {}
        for member, (_, _, dtype) in headers.items():
            name = member.removesuffix(".npy").replace("/", ".")
            if dtype.hasobject:
                variables[name] = "pickled, and so never loaded"
                continue
            with archive.open(member) as file:
                array = npy.read_array(file, allow_pickle=False)
            variables |= {f"{name}.{field}": array[field] for field in dtype.names} if dtype.names else {name: array}
    return variables
