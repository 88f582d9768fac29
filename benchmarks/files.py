"""How reading a Touchstone file grows with its length."""

import tempfile
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import at_most, timed
from simbench.files.touchstone import read_touchstone

_PORTS = 256


def _cost(path: Path, frequencies: int) -> tuple[float, float]:
    """The seconds and the peak MB of reading a file of this many frequencies."""
    numbers = 0.01 * np.random.default_rng(0).standard_normal((_PORTS**2 // 4, 8))
    block = "".join(" ".join(f"{number:.6e}" for number in line) + "\n" for line in numbers)
    path.write_text("# GHz S RI R 50\n" + "".join(f"{2 + step / 100} {block}" for step in range(frequencies)))

    def read() -> None:
        path.touch()  # or it would come from the cache
        read_touchstone(path)

    seconds, _ = timed(read, 5)
    tracemalloc.start()
    read()
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return seconds, peak_mb


def touchstone() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        short, long = (_cost(Path(folder, f"site.s{_PORTS}p"), frequencies) for frequencies in (5, 50))
    yield at_most("reading 256 ports at 50 frequencies", "at 5", long[0], short[0], 12)
    yield at_most("the peak memory of that", "at 5", long[1], short[1], 12, unit="MB")
