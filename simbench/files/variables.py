"""The named arrays of a MATLAB or NumPy file, found however they were spelled, nested, split or shaped."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args

import numpy as np

from simbench.arrays import Array
from simbench.errors import InputError
from simbench.files.limits import file_version
from simbench.files.matlab import list_v5
from simbench.files.matlab_hdf5 import list_v73
from simbench.files.npz import read_npy, read_npz
from simbench.files.stored import Contents, Stored

T = TypeVar("T")

_MAX_LISTED = 30
_HDF5 = b"\x89HDF"
# How the real and the imaginary part of one array are named.
_PARTS = [
    (form.format("{}", real), form.format("{}", imaginary))
    for real, imaginary in (("re", "im"), ("real", "imag"), ("r", "i"))
    for form in ("{0}_{1}", "{0}.{1}", "{0}{1}", "{1}_{0}", "{1}{0}")
]

Pattern = Sequence[int | None]  # a size for each axis; None allows any
Axis = Literal["first", "last"]  # where a file has the axis that simbench puts first


class Variables:
    def __init__(self, path: Path, contents: Contents) -> None:
        self.path, self.contents = path, contents
        self.arrays = {name: each for name, each in contents.items() if isinstance(each, Stored) and all(each.shape)}
        self.notes: list[str] = []  # the choices that were made in reading

    def error(self, cause: str) -> InputError:
        """An error that also lists what the file holds."""
        found = [f"{name} ({_describe(value)})" for name, value in self.contents.items()]
        listing = ", ".join(found[:_MAX_LISTED] + ["..."] * (len(found) > _MAX_LISTED)) or "no variables"
        return InputError(f"{self.path}: {cause}\nIt holds: {listing}.")

    def find(self, wanted: str) -> str | None:
        """The variable of this name, at the top or inside a struct, in any letter case. An empty one is absent.

        Of an array that is split into its real and imaginary parts, this is the real part.
        """
        return next(iter(self._parts(wanted)), None)

    def cells(self, wanted: str) -> list[str]:
        """The matrices in a cell array of this name."""
        inside = [name for name in self.arrays if re.search(rf"(?i)(^|\.){re.escape(wanted)}(\{{\d+\}})+$", name)]
        return [name for name in inside if math.prod(self.arrays[name].shape) > 1]

    def _named(self, wanted: str) -> str | None:
        for fold in (str, str.lower):
            matches = [name for name in self.contents if f".{fold(name)}".endswith(f".{fold(wanted)}")]
            if "." in wanted and wanted in matches:
                matches = [wanted]
            matches = [name for name in matches if name in self.arrays] or matches[:1]
            if len(matches) > 1:
                raise self.error(
                    f"{wanted} is ambiguous: it could be {' or '.join(matches[:4])}. Keep one of them in the file; "
                    "channel.variable takes a full name, such as struct.field."
                )
            if matches:
                return matches[0] if matches[0] in self.arrays or isinstance(self.contents[matches[0]], str) else None
        return None

    def _parts(self, wanted: str) -> list[str]:
        if name := self._named(wanted):
            return [name]
        for forms in _PARTS:
            if all(names := [self._named(form.replace("{}", wanted)) or "" for form in forms]):
                return names
        return cells if len(cells := self.cells(wanted)) == 1 else []

    def _numeric(self, wanted: str) -> list[Stored]:
        """The array as it is stored: whole, or in two parts."""
        if not (names := self._parts(wanted)):
            if cells := self.cells(wanted):
                raise self.error(f'{wanted} is a cell of several matrices. Pick one: "channel.variable={cells[0]}".')
            raise self.error(f"the variable {wanted} is missing or empty.")
        for name in names:
            if name not in self.arrays:
                raise self.error(f"{name} must be a numeric array, but is {self.contents[name]}.")
        if len({self.arrays[name].shape for name in names}) > 1:
            raise self.error(f"{' and '.join(names)} are the parts of {wanted}, but differ in size.")
        return [self.arrays[name] for name in names]

    def shape(self, wanted: str) -> tuple[int, ...]:
        return self._numeric(wanted)[0].shape

    def size_text(self, wanted: str) -> str:
        return _describe(self._numeric(wanted)[0])

    def get(self, wanted: str, *, finite: bool = True) -> Array:
        """The variable as a dense array of double-precision complex numbers."""
        stored = self._numeric(wanted)
        parts = [each.value.toarray() if hasattr(each.value, "toarray") else each.value for each in stored]
        array = np.array(parts[0], dtype=complex, order="C")
        if len(parts) > 1:
            if any(np.iscomplexobj(part) for part in parts):
                raise self.error(f"{stored[0].name} and {stored[1].name} must be real to be the parts of {wanted}.")
            array.imag = parts[1]
        if finite and not np.isfinite(array).all():
            place = ", ".join(str(index + 1) for index in np.argwhere(~np.isfinite(np.atleast_1d(array)))[0])
            raise self.error(f"{stored[0].name} holds NaN or infinity, first at ({place}), counting from 1.")
        return array

    def fitting(self, wanted: str, pattern: Pattern, axis: Axis = "first") -> list[tuple[int, ...]]:
        """The shapes that fit the pattern once axes of length 1 are added or dropped, the most literal first."""
        if axis == "first":
            return _readings(self.shape(wanted), pattern)
        return [(shape[-1], *shape[:-1]) for shape in _readings(self.shape(wanted), (*pattern[1:], pattern[0]))]

    def readings(self, wanted: str, pattern: Pattern, meaning: str, axis: Axis = "first") -> list[tuple[int, ...]]:
        """As `fitting`, but an error if there is none."""
        if not (found := self.fitting(wanted, pattern, axis)):
            orders = itertools.islice(itertools.permutations(self.shape(wanted)), 24)
            hint = " It looks transposed." if any(_readings(order, pattern) for order in orders) else ""
            raise self.error(f"{wanted} is {self.size_text(wanted)}, but must be {meaning}.{hint}")
        return found

    def arranged(self, wanted: str, shape: tuple[int, ...], axis: Axis, *, finite: bool = True) -> Array:
        """The variable in one of its `fitting` shapes."""
        array = self.get(wanted, finite=finite)
        return array.reshape(shape) if axis == "first" else np.moveaxis(array.reshape(*shape[1:], shape[0]), -1, 0)

    def shaped(self, wanted: str, pattern: Pattern, meaning: str, *, finite: bool = True) -> Array:
        array, found = self.get(wanted, finite=finite), self.readings(wanted, pattern, meaning)
        if len(found) > 1 and array.ndim < 2:
            raise self.error(f"{wanted} is a vector, which could be a row or a column; it must be {meaning}.")
        return array.reshape(found[0])

    def stacked(
        self, wanted: str, pattern: Pattern, meaning: str, axis: Axis | None, *, finite: bool = True
    ) -> dict[Axis, Array]:
        """The distinct arrays that the variable gives with the pattern's first axis first or last, or at `axis`."""
        found: dict[Axis, Array] = {}
        for where in [axis] if axis else get_args(Axis):
            for shape in self.fitting(wanted, pattern, where)[:1]:
                array = self.arranged(wanted, shape, where, finite=finite)
                if not any(np.array_equal(array, other, equal_nan=True) for other in found.values()):
                    found[where] = array
        if not found:
            self.readings(wanted, pattern, meaning, axis or "first")
        return found

    def first_of(self, found: Mapping[Axis, T], what: str, key: str) -> T:
        """The first of the readings, with a note if there is another."""
        if len(found) > 1:
            self.notes.append(f"Both orders of axes fit {what}; {key}=first was taken. {key}=last takes the other.")
        return next(iter(found.values()))


def _readings(shape: tuple[int, ...], pattern: Pattern) -> list[tuple[int, ...]]:
    sizes, axes, found = [size for size in shape if size != 1], len(pattern), []
    for places in itertools.combinations(range(axes), len(sizes)):
        reading = tuple(sizes[places.index(axis)] if axis in places else 1 for axis in range(axes))
        if all(wanted in (None, size) for wanted, size in zip(pattern, reading, strict=True)):
            found.append(reading)
    literal = ((1,) * axes + shape)[-axes:]
    return sorted(found, key=lambda reading: reading != literal)


def _describe(value: Stored | str) -> str:
    return value if isinstance(value, str) else "x".join(map(str, value.shape)) or "scalar"


def read_variables(path: Path) -> Variables:
    """Read a file by what it is, whatever its extension says."""
    return Variables(path, _read(path, file_version(path)))


@lru_cache(maxsize=2)
def _read(path: Path, _version: object) -> Contents:
    try:
        with path.open("rb") as file:
            head = file.read(516)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if _is_pytorch(path, head):
        raise InputError(
            f"{path}: it is a PyTorch file, which is pickled, and so never loaded. Convert a dict of tensors with\n"
            f"  numpy.savez({path.stem + '.npz'!r}, "
            f"**{{k: v.numpy(force=True) for k, v in torch.load({str(path)!r}).items()}})"
        )
    if head.startswith(b"PK"):
        return read_npz(path)
    if head.startswith(b"\x93NUMPY"):
        return read_npy(path)
    if head[512:] == _HDF5 or head.startswith(b"MATLAB 7.3"):
        return list_v73(path)
    if head[126:128] in (b"IM", b"MI"):
        return list_v5(path)
    if head.startswith(_HDF5):
        cause = "an HDF5 file that MATLAB did not save, whose order of axes cannot be told"
    elif head.startswith((b"# Created by Octave", b"Octave-")):
        cause = "in Octave's own format"
    else:
        cause = "not a MATLAB (v5 to v7.3), NumPy or Touchstone file" + ", or cut off" * (len(head) < 128)
    raise InputError(f"{path}: it is {cause}. Save it with save('-v7', ...) in MATLAB or Octave, or with numpy.savez.")


def _is_pytorch(path: Path, head: bytes) -> bool:
    """An archive whose first member is data.pkl, or a bare pickle as before PyTorch 1.6."""
    if head.startswith(b"PK"):
        return b"/data.pkl" in head or b"/.format_version" in head
    return head.startswith(b"\x80") and path.suffix.lower() in (".pt", ".pth", ".ckpt")


def write_variables(path: Path, suffix: str, variables: Mapping[str, Any]) -> None:
    import scipy.io

    with path.open("wb") as file:
        if suffix == ".npz":
            np.savez(file, **variables)
        else:
            scipy.io.savemat(file, variables, oned_as="column")
