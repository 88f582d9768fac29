"""A variable of a file. Only those that are needed are loaded, so no other can be too large, or unreadable."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from simbench.errors import InputError
from simbench.files.limits import COMPLEX_BYTES, require_small

MAX_CELLS = 1000  # of one cell or struct array


@dataclass
class Stored:
    """A numeric array, dense or sparse. Anything else in a file is known by a description."""

    path: Path
    name: str
    shape: tuple[int, ...]
    load: Callable[[], Any]

    @cached_property
    def value(self) -> Any:
        require_small(self.path, COMPLEX_BYTES * math.prod(self.shape))
        with damage_in(self.path, f"the variable {self.name}"):
            return self.load()


Contents = dict[str, Stored | str]


def loaded(contents: Contents) -> dict[str, Any]:
    return {name: entry.value for name, entry in contents.items() if isinstance(entry, Stored)}


@contextmanager
def damage_in(path: Path, part: str) -> Iterator[None]:
    """Each library has many ways to fail on a damaged file, and none of its words would help the user."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{path}: there is not enough memory for {part}.") from None
    except (PermissionError, BlockingIOError) as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Another program may have locked it.") from None
    except Exception:
        raise InputError(f"{path}: the file is cut off or damaged in {part}. Copy or save it again.") from None
