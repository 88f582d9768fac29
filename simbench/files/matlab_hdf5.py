"""MATLAB files of format v7.3, which is HDF5 with each array's axes reversed."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from simbench.files.limits import COMPLEX_BYTES, require_small
from simbench.files.stored import MAX_CELLS, Contents, Stored, damage_in

_NUMERIC = ("", "double", "single", "logical", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)))
_MAX_DEPTH = 20


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Through a file object, since HDF5 would take a lock, and MATLAB holds one on a file that it has open."""
    import h5py  # slow to import

    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        yield file


def list_v73(path: Path) -> Contents:
    with damage_in(path, "its list of variables"), _opened(path) as file:
        return _members(path, "", file, set(), 0)


def _members(path: Path, name: str, node: Any, seen: set[Any], depth: int) -> Contents:
    import h5py

    kind = node.attrs.get("MATLAB_class", "")
    kind = kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)
    if kind not in (*_NUMERIC, "cell", "struct") or not isinstance(node, h5py.Group | h5py.Dataset):
        return {name: "text" if kind == "char" else "an object"}
    if "MATLAB_sparse" in node.attrs:
        shape = (int(node.attrs["MATLAB_sparse"]), node["jc"].size - 1)
        return {name: Stored(path, name, shape, partial(_load, path, node.name))}
    if isinstance(node, h5py.Group):  # links are not followed, as they may lead to other files
        own = [key for key in node if key[0] != "#" and isinstance(node.get(key, getlink=True), h5py.HardLink)]
        inner = {f"{name}.{key}".lstrip("."): node[key] for key in own}
    elif node.external or node.is_virtual:
        return {name: "stored in another file"}
    elif node.attrs.get("MATLAB_empty") or node.shape is None:
        return {name: Stored(path, name, (0, 0), lambda: np.zeros((0, 0)))}
    elif h5py.check_ref_dtype(node.dtype):
        cells = np.ravel(node[()]) if node.size <= MAX_CELLS else ()
        inner = {name + f"{{{k}}}" * (node.size > 1): node.file[cell] for k, cell in enumerate(cells, 1) if cell}
    elif node.dtype.kind in "biufc" or node.dtype.names == ("real", "imag"):
        return {name: Stored(path, name, node.shape[::-1], partial(_load, path, node.name))}
    else:
        return {name: "not numeric"}
    contents: Contents = {}
    if node.id not in seen and depth < _MAX_DEPTH:  # references may run in a circle
        seen.add(node.id)
        for member, child in inner.items():
            contents |= _members(path, member, child, seen, depth + 1)
    return contents


def _load(path: Path, address: str) -> Any:
    import h5py
    from scipy.sparse import csc_array

    def values(dataset: Any) -> Any:
        if dataset.external or dataset.is_virtual:
            raise ValueError(address)
        require_small(path, max(COMPLEX_BYTES, dataset.dtype.itemsize) * dataset.size)
        stored = np.asarray(dataset[()])
        return (stored["real"] + 1j * stored["imag"] if stored.dtype.names else stored).T

    with _opened(path) as file:
        node = file[address]
        if isinstance(node, h5py.Dataset):
            return values(node)
        data, rows, starts = (
            np.ravel(values(node[part]) if isinstance(node.get(part, getlink=True), h5py.HardLink) else [])
            for part in ("data", "ir", "jc")
        )
        shape = (int(node.attrs["MATLAB_sparse"]), len(starts) - 1)
    matrix = csc_array((data, rows.astype(int), starts.astype(int)), shape)
    matrix.check_format()
    return matrix
