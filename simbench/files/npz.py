"""NumPy's .npy files and .npz archives."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from numpy.lib import format as npy

from simbench.errors import InputError
from simbench.files.limits import require_small
from simbench.files.stored import Contents, Stored, damage_in

NPY_NAME = "the array"
_ENCRYPTED = 1

_Opener = Callable[[], AbstractContextManager[IO[bytes]]]


def read_npy(path: Path) -> Contents:
    with damage_in(path, "its header"):
        return _listed(path, NPY_NAME, lambda: path.open("rb"))


def read_npz(path: Path) -> Contents:
    with damage_in(path, "its table of contents"), zipfile.ZipFile(path) as archive:
        members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
    contents: Contents = {}
    for member in (each for each in members if not each.filename.startswith("__MACOSX")):
        name = member.filename.removesuffix(".npy").replace("/", ".")
        try:
            with damage_in(path, name):
                contents |= _listed(path, name, partial(_member, path, member))
        except InputError:
            contents[name] = "encrypted" if member.flag_bits & _ENCRYPTED else "unreadable"
    return contents


@contextmanager
def _member(path: Path, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        yield file


def _listed(path: Path, name: str, opener: _Opener) -> Contents:
    with opener() as file:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return {name: "pickled, and so never loaded"}

    def load(field: str | None) -> Any:
        require_small(path, dtype.itemsize * math.prod(shape))
        with opener() as file:
            array = npy.read_array(file, allow_pickle=False)
        return array[field] if field else array

    parts: dict[str, tuple[str | None, Any]] = {f"{name}.{field}": (field, dtype[field]) for field in dtype.names or ()}
    parts = parts or {name: (None, dtype)}
    return {
        part: Stored(path, part, shape + kind.shape, partial(load, field))
        if kind.base.kind in "biufc"
        else "not numeric"
        for part, (field, kind) in parts.items()
    }
