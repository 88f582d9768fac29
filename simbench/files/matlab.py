"""MATLAB files of formats v5 to v7. A struct's fields come out as `struct.field`, and cells as `cell{2}`.

SciPy decodes one variable at a time, since it cannot so much as list a file that holds a string, table or date.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simbench.errors import InputError
from simbench.files.limits import require_small
from simbench.files.matlab_hdf5 import list_v73
from simbench.files.stored import MAX_CELLS, Contents, Stored, damage_in, loaded

_HEADER_BYTES, _TAG_BYTES, _PEEK_BYTES = 128, 8, 4096
# From MathWorks' "MAT-File Format": one data type, and the classes of arrays.
_COMPRESSED = 15
_CELL, _STRUCT, _TEXT, _NUMERIC, _OPAQUE = 1, 2, 4, range(5, 16), 17


class _Variable(NamedTuple):
    name: str
    kind: int
    shape: tuple[int, ...]
    span: range  # its bytes in the file
    unpacked_bytes: int


def read_v5(path: Path) -> dict[str, Any]:
    """Every numeric variable, loaded."""
    return loaded(list_v5(path))


def read_v73(path: Path) -> dict[str, Any]:
    return loaded(list_v73(path))


def list_v5(path: Path) -> Contents:
    contents: Contents = {}
    with damage_in(path, "its list of variables"):
        variables = [variable for variable in _variables(path) if variable.name]
    for variable in variables:
        name, load = variable.name, partial(_load, path, variable)
        if variable.kind in _NUMERIC:
            contents[name] = Stored(path, name, variable.shape, load)
        elif variable.kind in (_CELL, _STRUCT):
            try:
                require_small(path, _TAG_BYTES * math.prod(variable.shape))
                contents |= _members(path, name, load())
            except Exception as error:  # it may well be of no concern to simbench
                contents[name] = str(error).removeprefix(f"{path}: ") if isinstance(error, InputError) else "unreadable"
        else:
            contents[name] = "text" if variable.kind == _TEXT else "an object"
    return contents


def _variables(path: Path) -> Iterator[_Variable]:
    with path.open("rb") as file:
        order = "<" if file.read(_HEADER_BYTES)[-2:] == b"IM" else ">"
        position, file_bytes = _HEADER_BYTES, path.stat().st_size
        while position < file_bytes:
            file.seek(position)
            head = file.read(_PEEK_BYTES)
            kind, size = struct.unpack_from(f"{order}II", head)
            span = range(position, position := position + _TAG_BYTES + size)
            if position > file_bytes:
                raise EOFError
            if kind == _COMPRESSED:
                head = zlib.decompressobj().decompress(head[_TAG_BYTES:], _PEEK_BYTES)
            if unpacked_bytes := struct.unpack_from(f"{order}II", head)[1]:
                parts = _elements(head, order)
                kind = struct.unpack_from(f"{order}I", next(parts))[0] & 0xFF
                shape = () if kind == _OPAQUE else tuple(np.frombuffer(next(parts), f"{order}i4").tolist())
                yield _Variable(next(parts).decode("latin-1"), kind, shape, span, unpacked_bytes)


def _elements(head: bytes, order: str) -> Iterator[bytes]:
    """The parts that open a variable: its flags, its shape unless it is an object, and its name."""
    position = _TAG_BYTES
    while True:
        kind, size = struct.unpack_from(f"{order}II", head, position)
        start, size = (position + 4, kind >> 16) if kind >> 16 else (position + _TAG_BYTES, size)  # short ones share it
        yield head[start : start + size]
        position = -(-(start + size) // _TAG_BYTES) * _TAG_BYTES


def _load(path: Path, variable: _Variable) -> Any:
    import scipy.io  # slow to import

    require_small(path, variable.unpacked_bytes)
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        header = file.read(_HEADER_BYTES)
        file.seek(variable.span.start)
        value = scipy.io.loadmat(io.BytesIO(header + file.read(len(variable.span))), spmatrix=False)[variable.name]
    if isinstance(value, str):  # SciPy's way of saying that it could not read it
        raise ValueError(value)
    return value


def _members(path: Path, name: str, value: Any) -> Contents:
    if type(value) is not np.ndarray and not hasattr(value, "toarray"):
        return {name: "an object"}
    if value.dtype.kind in "biufc":
        return {name: Stored(path, name, value.shape, lambda: value)}
    if value.dtype.kind not in "OV" or value.size > MAX_CELLS:
        return {name: "text" if value.dtype.kind == "U" else f"more than {MAX_CELLS:,} cells"}
    contents: Contents = {}
    for number, entry in enumerate(value.ravel(order="F"), 1):
        if fields := value.dtype.names:
            for field in fields:
                contents |= _members(path, f"{name}{f'({number})' * (value.size > 1)}.{field}", entry[field])
        else:
            contents |= _members(path, name + f"{{{number}}}" * (value.size > 1), entry)
    return contents
