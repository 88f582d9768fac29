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


def file_version(path: Path) -> object:
    """Changes when the file does, so that what was read from it can be kept until then."""
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    return path.resolve(), status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_size
