"""Changes to the environment and the current folder that are undone again, since the process may be the user's."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

# For a child that starts as `python -m`: a signal.py in the current folder must not replace Python's own.
SAFE_PATH = {"PYTHONSAFEPATH": "simbench"}
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


@contextmanager
def temporarily(variables: Mapping[str, str]) -> Iterator[None]:
    earlier = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in earlier.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def unset(variables: Mapping[str, str]) -> dict[str, str]:
    """Those that the user has not set."""
    return {name: value for name, value in variables.items() if name not in os.environ}


@contextmanager
def working_in(folder: Path | None = None) -> Iterator[None]:
    """Run a plugin's code in `folder`, or here, and come back here wherever it has gone."""
    here = Path.cwd()
    try:
        if folder:
            os.chdir(folder)
        yield
    finally:
        os.chdir(here)
