"""MATLAB files. A struct's fields come out as `struct.field`, and whatever is not numeric as a description."""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from simbench.files.limits import COMPLEX_BYTES, require_small

_HEADER_BYTES = 128
_COMPRESSED = 15
_NOT_NUMERIC = ("char", "cell", "function", "function_handle", "object", "opaque", "unknown")


def read_v5(path: Path) -> dict[str, Any]:
    """Formats v5 to v7."""
    import scipy.io

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        require_small(path, _unpacked_bytes(file, path.stat().st_size))
        listed = scipy.io.whosmat(file)
        require_small(path, sum(COMPLEX_BYTES * math.prod(shape) for _, shape, kind in listed if kind != "sparse"))
        loaded = scipy.io.loadmat(
            file, variable_names=[name for name, _, kind in listed if kind not in _NOT_NUMERIC], spmatrix=False
        )
    return dict(pair for name, _, kind in listed for pair in _fields(name, loaded.get(name, kind)))


def _unpacked_bytes(file: BinaryIO, file_bytes: int) -> int:
    """The sizes that the variables declare, which for a compressed one stand in its first bytes."""
    tag = struct.Struct("<II" if file.read(_HEADER_BYTES)[-2:] == b"IM" else ">II")
    total, position = 0, _HEADER_BYTES
    while position < file_bytes:
        file.seek(position)
        kind, size = tag.unpack(file.read(tag.size))
        position += tag.size + size
        if position > file_bytes:
            raise EOFError("it ends in the middle of a variable")
        total += (
            tag.unpack(zlib.decompressobj().decompress(file.read(4096), tag.size))[1] if kind == _COMPRESSED else size
        )
    return total


def _fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, np.ndarray) and value.dtype.names:
        for number, record in enumerate(value.ravel(order="F"), 1):
            for field in value.dtype.names:
                yield from _fields(f"{name}({number}).{field}" if value.size > 1 else f"{name}.{field}", record[field])
    else:
        yield name, value


def read_v73(path: Path) -> dict[str, Any]:
    """Format v7.3, which is HDF5 with each array's axes reversed."""
    import h5py

    with h5py.File(path, "r") as file:
        nodes: dict[str, Any] = {}
        file.visititems(nodes.__setitem__)  # it follows no links to other files
        datasets = {name: node for name, node in nodes.items() if isinstance(node, h5py.Dataset)}
        require_small(
            path, sum(max(COMPLEX_BYTES, node.dtype.itemsize) * (node.size or 0) for node in datasets.values())
        )
        variables: dict[str, Any] = {}
        for name, node in nodes.items():
            if name.startswith("#") or "MATLAB_sparse" in node.parent.attrs:
                continue
            if name in datasets:
                variables[name.replace("/", ".")] = _dataset(node)
            elif "MATLAB_sparse" in node.attrs:
                variables[name.replace("/", ".")] = _sparse(
                    {part: _dataset(datasets[f"{name}/{part}"]) for part in node}, node
                )
        return variables


def _dataset(node: Any) -> Any:
    kind = node.attrs.get("MATLAB_class", "")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if kind in _NOT_NUMERIC:
        return kind
    if node.external or node.is_virtual:
        return "stored in another file"
    if node.attrs.get("MATLAB_empty") or node.shape is None:
        return np.zeros((0, 0))
    values = np.asarray(node[()])
    return (values["real"] + 1j * values["imag"] if values.dtype.names == ("real", "imag") else values).T


def _sparse(parts: dict[str, Any], node: Any) -> Any:
    from scipy.sparse import csc_array

    starts, rows = (np.ravel(parts.get(name, [])).astype(int) for name in ("jc", "ir"))
    matrix = csc_array(
        (np.ravel(parts.get("data", [])), rows, starts), (int(node.attrs["MATLAB_sparse"]), len(starts) - 1)
    )
    matrix.check_format()
    return matrix
