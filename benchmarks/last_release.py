"""Nothing may get slower than in the last release, which is taken from this repository's history."""

import io
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.measure import at_most, command_seconds, timed_python

ROOT = Path(__file__).parents[1]
RELEASE = "5036a42"
NAME = "version 1.0.0"
_LARGE_NETWORK = """
import time, numpy as np, simbench
class Network(simbench.Strategy, name="network", uses_ris=False):
    def __init__(self):
        self.layers = [np.random.default_rng(layer).random((1250, 1000)) for layer in range(10)]
    def design(self, problem, rng):
        return simbench.Design(diagnostics={"output": sum(layer[0, 0] for layer in self.layers)})
simbench.run("unmitigated")
strategy, started = Network(), time.perf_counter()
simbench.run(strategy)
print(time.perf_counter() - started)
"""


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
        yield at_most("the main command", NAME, *np.min(seconds[1:], axis=0), 1.03)  # the first makes the store
        for study, repeats, limit in (("paper", 5, 1.03), ("testbed", 1, 1.15)):
            seconds = [
                [command_seconds(folder, f"study {study} workers=2 runs_dir={study}-{n}") for folder in both]
                for n in range(repeats)
            ]
            yield at_most(f"`study {study}`", NAME, *np.mean(seconds, axis=0), limit)


def large_network() -> Iterator[str]:
    """Each of the ten trials gets a copy of 100 MB of weights."""
    with checkouts() as both:
        seconds = [[float(timed_python(folder, "-c", _LARGE_NETWORK)[1]) for folder in both] for _ in range(5)]
        yield at_most("a strategy with a network of 100 MB", NAME, *np.min(seconds, axis=0), 2)
