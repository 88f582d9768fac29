"""How large a file may be, checked before it is loaded."""

from pathlib import Path

from simbench.errors import InputError

MAX_UNPACKED_BYTES = 2**31
MAX_TEXT_BYTES = 2**28
COMPLEX_BYTES = 16


def require_small(path: Path, unpacked_bytes: int) -> None:
    if unpacked_bytes > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path}: it would unpack to {unpacked_bytes / 2**30:,.1f} GiB or more; "
            f"the limit is {MAX_UNPACKED_BYTES / 2**30:g} GiB."
        )
