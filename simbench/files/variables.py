"""The named arrays of a .mat or .npz file, found however they were spelled, nested or shaped."""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from simbench.arrays import Array
from simbench.errors import InputError
from simbench.files.limits import COMPLEX_BYTES, require_small
from simbench.files.matlab import read_v5, read_v73
from simbench.files.npz import read_npz

_MAX_LISTED = 30
_HDF5 = b"\x89HDF"

Pattern = Sequence[int | None]  # a size for each axis; None allows any


class Variables:
    def __init__(self, path: Path, contents: Mapping[str, Any]) -> None:
        self.path, self.contents = path, contents

    def error(self, cause: str) -> InputError:
        """An error that also lists what the file holds."""
        found = [f"{name} ({_describe(value)})" for name, value in self.contents.items()]
        listing = ", ".join(found[:_MAX_LISTED] + ["..."] * (len(found) > _MAX_LISTED)) or "no variables"
        return InputError(f"{self.path}: {cause}\nIt holds: {listing}.")

    def find(self, wanted: str) -> str | None:
        """The variable of this name, at the top or inside a struct, in any letter case. An empty one is absent."""
        for fold in (str, str.lower):
            matches = [name for name in self.contents if f".{fold(name)}".endswith(f".{fold(wanted)}")]
            if "." in wanted and wanted in matches:
                matches = [wanted]
            if len(matches) > 1:
                raise self.error(f"{wanted} is ambiguous: it could be {' or '.join(matches[:4])}.")
            if matches:
                return matches[0] if math.prod(getattr(self.contents[matches[0]], "shape", ())) else None
        return None

    def _numeric(self, wanted: str) -> tuple[str, Any]:
        """The variable's name in the file, and its value as stored."""
        if (name := self.find(wanted)) is None:
            raise self.error(f"the variable {wanted} is missing or empty.")
        value = self.contents[name]
        if isinstance(value, str) or value.dtype.kind not in "biufc":
            raise self.error(f"{name} must be a numeric array.")
        require_small(self.path, COMPLEX_BYTES * math.prod(value.shape))
        return name, value

    def get(self, wanted: str, *, finite: bool = True) -> Array:
        """The variable as a dense array of double-precision complex numbers."""
        name, value = self._numeric(wanted)
        array = np.array(value if isinstance(value, np.ndarray) else value.toarray(), dtype=complex, order="C")
        if finite and not np.isfinite(array).all():
            place = ", ".join(str(index + 1) for index in np.argwhere(~np.isfinite(np.atleast_1d(array)))[0])
            raise self.error(f"{name} holds NaN or infinity, first at ({place}), counting from 1.")
        return array

    def readings(self, wanted: str, pattern: Pattern, meaning: str) -> list[tuple[int, ...]]:
        """The shapes that fit the pattern once axes of length 1 are added or dropped, the most literal first."""
        shape = self._numeric(wanted)[1].shape
        if not (found := _readings(shape, pattern)):
            turned = any(_readings(order, pattern) for order in itertools.islice(itertools.permutations(shape), 24))
            hint = " It looks transposed." if turned else ""
            raise self.error(f"{wanted} is {'x'.join(map(str, shape))}, but must be {meaning}.{hint}")
        return found

    def shaped(self, wanted: str, pattern: Pattern, meaning: str, *, finite: bool = True) -> Array:
        array, found = self.get(wanted, finite=finite), self.readings(wanted, pattern, meaning)
        if len(found) > 1 and array.ndim < 2:
            raise self.error(f"{wanted} is a vector, which could be a row or a column; it must be {meaning}.")
        return array.reshape(found[0])


def _readings(shape: tuple[int, ...], pattern: Pattern) -> list[tuple[int, ...]]:
    sizes, axes, found = [size for size in shape if size != 1], len(pattern), []
    for places in itertools.combinations(range(axes), len(sizes)):
        reading = tuple(sizes[places.index(axis)] if axis in places else 1 for axis in range(axes))
        if all(wanted in (None, size) for wanted, size in zip(pattern, reading, strict=True)):
            found.append(reading)
    literal = ((1,) * axes + shape)[-axes:]
    return sorted(found, key=lambda reading: reading != literal)


def _describe(value: Any) -> str:
    if isinstance(value, str):
        return value
    size = "x".join(map(str, value.shape)) or "scalar"
    return size if value.dtype.kind in "biufc" else f"{size}, not numeric"


def read_variables(path: Path) -> Variables:
    """Read a file by what it is, whatever its extension says."""
    try:
        status = path.stat()
        return Variables(path, _read(path, (path.resolve(), status.st_mtime_ns, status.st_size)))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


@lru_cache(maxsize=2)
def _read(path: Path, _version: object) -> dict[str, Any]:
    with path.open("rb") as file:
        head = file.read(516)
    if head.startswith(b"PK"):
        reader = read_npz
    elif _HDF5 in (head[:4], head[512:]) or head.startswith(b"MATLAB 7.3"):
        reader = read_v73
    elif head[126:128] in (b"IM", b"MI"):
        reader = read_v5
    else:
        raise InputError(
            f"{path}: not a MATLAB (v5 to v7.3), .npz or Touchstone (.sNp, .ts) file, or cut off. "
            "Save it with save('-v7', ...) in MATLAB or Octave, or with numpy.savez."
        )
    try:
        return reader(path)
    except InputError:
        raise
    except Exception as error:  # each library has many ways to fail on a damaged file
        raise InputError(f"{path}: the file is cut off or damaged, so no variables could be read: {error}.") from None


def write_variables(path: Path, suffix: str, variables: Mapping[str, Any]) -> None:
    import scipy.io

    with path.open("wb") as file:
        if suffix == ".npz":
            np.savez(file, **variables)
        else:
            scipy.io.savemat(file, variables, oned_as="column")
