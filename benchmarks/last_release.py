"""Nothing may get slower than in the last release, which is taken from this repository's history."""

import io
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.measure import at_most, command_seconds
from simbench.plugins.registry import RESERVED_STRATEGIES

ROOT = Path(__file__).parents[1]
RELEASE = "c8f8d1d"
NAME = "version 0.4.0"
_RELEASED_STRATEGIES = ",".join(name for name in RESERVED_STRATEGIES if name != "file")
_NOISE = 1.1  # the time of one command varies by this factor


@contextmanager
def checkouts() -> Iterator[list[Path]]:
    """Fresh copies of the last commit and of the release."""
    with tempfile.TemporaryDirectory() as scratch:
        for commit in ("HEAD", RELEASE):
            archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(Path(scratch, commit), filter="data")
        yield [Path(scratch, commit) for commit in ("HEAD", RELEASE)]


def commands() -> Iterator[str]:
    """In turns, so that a slow spell of the machine falls on both."""
    with checkouts() as both:
        seconds = [[command_seconds(folder, "strategy=simrp ris=16x16") for folder in both] for _ in range(9)]
        yield at_most("the main command", NAME, *np.min(seconds[1:], axis=0), _NOISE)  # the first makes the store
        studies = (("paper", "", 3, _NOISE), ("testbed", f"strategy={_RELEASED_STRATEGIES}", 1, 1.15))
        for study, keys, repeats, limit in studies:
            seconds = [
                [command_seconds(folder, f"study {study} {keys} workers=2 runs_dir={study}-{n}") for folder in both]
                for n in range(repeats)
            ]
            yield at_most(f"`study {study}`", NAME, *np.mean(seconds, axis=0), limit)


def tap_strategies() -> Iterator[str]:
    """They weigh several parts of the arrays, which the release did not do, and so may take somewhat longer."""
    with checkouts() as both:
        for name in ("taps", "hybrid"):
            command = f"strategy={name} experiment=testbed"
            seconds = [[command_seconds(folder, f"{command} runs_dir={name}-{n}") for folder in both] for n in range(3)]
            yield at_most(f"`{name}` on the testbed", NAME, *np.min(seconds, axis=0), 1.5)
