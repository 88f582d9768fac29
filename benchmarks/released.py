"""What a user waits for, against version 0.1.0. It is taken from this repository's history."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import at_most, command_seconds, faster, timed, timed_python

ROOT = Path(__file__).parents[1]
RELEASE = "59c643a"
_RAIBFD = "strategy=raibfd ris=16x16 tx.effective_antennas=all"
_EVALUATOR = """
import timeit, simbench
from simbench.evaluation.evaluator import score
scenario = simbench.make_scenario(trials=1, drops=1000)
design, (site, users) = simbench.run("simrp_newton", scenario).designs[0][1], simbench.draw_channels(scenario)
print(min(timeit.repeat(lambda: score(design, site, users, simbench.Hardware.of(scenario)), number=10, repeat=30)))
"""


@contextmanager
def checkouts(release: str = RELEASE) -> Iterator[list[Path]]:
    """Fresh copies of the last commit and of the release."""
    with tempfile.TemporaryDirectory() as scratch:
        for commit in ("HEAD", release):
            archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(Path(scratch, commit), filter="data")
        yield [Path(scratch, commit) for commit in ("HEAD", release)]


def _metric(runs_dir: Path, name: str) -> list[float]:
    records = (json.loads(path.read_bytes()) for path in runs_dir.glob("results/*/result.json"))
    return [record["metrics"][name] for record in records if name in record["metrics"]]


def _means(runs_dirs: list[Path]) -> tuple[str, bool]:
    """The mean rate and isolation of each side, and whether ours are as good, within what another start gives."""
    rates, depths = ([np.mean(_metric(each, name)) for each in runs_dirs] for name in ("sum_rate", "isolation_db"))
    text = "{:.2f} against {:.2f} bit/s/Hz, {:.1f} against {:.1f} dB".format(*rates, *depths)
    return text, rates[0] > rates[1] - 0.1 and depths[0] > depths[1] - 0.5


def studies() -> Iterator[str]:
    their_study = f"-m {_RAIBFD} adc.enob=8,9,10,11,12 ris.bits=1,2,3,4,5,6,inf"
    with checkouts() as both:
        for folder in both:
            command_seconds(folder, "-m strategy=unmitigated runs_dir=warm-up")
        for work, command, target, repeats in (
            ("`study paper`", "study paper workers=2", 3, 3),
            ("RAIBFD's own study", their_study, 10, 1),
        ):
            # In turns, so that a slow spell of the machine falls on both. Each starts on a fresh store.
            runs = [
                [command_seconds(folder, f"{command} runs_dir={target}-{n}") for folder in both] for n in range(repeats)
            ]
            means = _means([folder / f"{target}-0" for folder in both])
            yield faster(work, "version 0.1.0", *np.mean(runs, axis=0), target, *means)


def main_command(both: list[Path], release_name: str, repeats: int) -> str:
    """In turns. The first makes the store, and does not count."""
    seconds = [[command_seconds(folder, "strategy=simrp ris=16x16") for folder in both] for _ in range(1 + repeats)]
    return at_most("the main command", release_name, *np.min(seconds[1:], axis=0), 1)


def commands() -> Iterator[str]:
    with checkouts() as both:
        yield main_command(both, "version 0.1.0", 4)
        for folder in both * 3:
            command_seconds(folder, f"{_RAIBFD} runs_dir=raibfd")
        runs_dirs = [folder / "raibfd" for folder in both]
        seconds = [min(_metric(each, "design_seconds")) for each in runs_dirs]
        yield faster("`raibfd`'s design, 16x16, all antennas", "version 0.1.0", *seconds, 3, *_means(runs_dirs))
        scoring = np.min(
            [[float(timed_python(folder, "-c", _EVALUATOR)[1]) for folder in both] for _ in range(3)], axis=0
        )
        yield at_most("scoring 10,000 drops on the paper's model", "version 0.1.0", *scoring, 1.05)


def first_run() -> Iterator[str]:
    """Both install from the package index, with empty caches."""
    seconds = []
    with checkouts() as both:
        for folder in both:
            caches = dict.fromkeys(("PIP_CACHE_DIR", "UV_CACHE_DIR"), str(folder / "cache"))
            command = ["make", "run", f"PYTHON={sys.executable}"]
            make = partial(
                subprocess.run, command, cwd=folder, env=os.environ | caches, check=True, capture_output=True
            )
            seconds.append(timed(make, 1)[0])
    yield faster("`make run` in a fresh clone", "version 0.1.0", *seconds, 3)
