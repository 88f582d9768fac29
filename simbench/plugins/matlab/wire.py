"""Values as one vector of doubles, which both languages read in one call. runtime/simbench_pack.m is the other side.

A value is its kind, its number of axes, its size along each, and then its entries in MATLAB's order. A struct has its
field names as a cell before them. Text is UTF-8, on which the two interpreters' .mat files would disagree.
"""

import math
from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import Any

import numpy as np

from simbench.arrays import Array


class Kind(IntEnum):
    REAL = 0
    COMPLEX = 1
    LOGICAL = 2
    TEXT = 3
    CELL = 4
    STRUCT = 5


def pack(value: Any) -> Array:
    """A mapping becomes a struct, a list of them a struct array, any other list a cell, and None []."""
    return np.concatenate(list(_parts(value)), dtype=float)


def _parts(value: Any) -> Iterator[Any]:
    if isinstance(value, str):
        data = np.frombuffer(value.encode(errors="surrogateescape"), np.uint8)
        yield from ([Kind.TEXT, 2, 1, len(data)], data)
    elif isinstance(value, Mapping):
        yield from _parts([value])
    elif isinstance(value, list):
        is_struct = bool(value) and isinstance(value[0], Mapping)
        yield [Kind.STRUCT if is_struct else Kind.CELL, 2, 1, len(value)]
        for entry in [list(value[0]), *(each for struct in value for each in struct.values())] if is_struct else value:
            yield from _parts(entry)
    else:
        array = np.zeros((0, 0)) if value is None else np.atleast_2d(value)
        kind = {"c": Kind.COMPLEX, "b": Kind.LOGICAL}.get(array.dtype.kind, Kind.REAL)
        yield [kind, array.ndim, *array.shape]
        yield from (part.ravel(order="F") for part in ((array.real, array.imag) if kind == Kind.COMPLEX else (array,)))


def unpack(numbers: Array) -> Any:
    """A struct becomes a dict, a struct array or a cell a list, and numbers an array of two axes or more."""
    position = 0

    def take(count: int) -> Array:
        nonlocal position
        position += count
        return numbers[position - count : position]

    def value() -> Any:
        kind, axes = take(2).astype(int)
        shape = take(axes).astype(int)
        count = math.prod(shape)
        if kind == Kind.TEXT:
            return take(count).astype(np.uint8).tobytes().decode(errors="replace")
        if kind == Kind.CELL:
            return [value() for _ in range(count)]
        if kind == Kind.STRUCT:
            names = value()
            structs = [{name: value() for name in names} for _ in range(count)]
            return structs[0] if count == 1 else structs
        entries = take(count).astype(complex if kind == Kind.COMPLEX else float)
        if kind == Kind.COMPLEX:
            entries.imag = take(count)
        return entries.reshape(shape, order="F")

    return value()
