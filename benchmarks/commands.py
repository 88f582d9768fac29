"""Whole commands, as a user waits for them."""

import dataclasses
import secrets
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import at_most, command_seconds, faster, job, timed_python
from simbench import paths
from simbench.results.store import Store
from simbench.running.trials import run_job

_BARE_SCRIPT = """
import mlflow
mlflow.set_tracking_uri("sqlite:///runs/mlflow.db")
mlflow.set_experiment("simbench")
with mlflow.start_run():
    mlflow.log_param("strategy", "none")
    mlflow.log_metric("sum_rate", 1.0)
"""
_SWEEP = "-m strategy=simrp,joint seed=range(8) trials=30"


def main_command() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        command_seconds(folder, "strategy=unmitigated")
        bare = timed_python(folder, "-c", _BARE_SCRIPT, repeats=3)[0]
        for name, target in (("simrp", 3), ("raibfd", 8)):
            for command in (f"strategy={name} ris=8x8", f"strategy={name} ris=16x16"):
                yield at_most(
                    f"`{command}`",
                    "a script that logs one MLflow run",
                    command_seconds(folder, command, 3),
                    bare,
                    target,
                )
        main, dipoles = "strategy=simrp ris=16x16", "channel=dipoles ris=16x16 strategy=simrp_newton"
        yield at_most(
            f"`{dipoles}`", f"`{main}`", command_seconds(folder, dipoles, 3), command_seconds(folder, main, 3), 2
        )


def optimised_precoder() -> Iterator[str]:
    """In turns, so that a slow spell of the machine falls on both."""
    commands = [f"strategy=simrp ris=16x16 tx.precoder={name}" for name in ("optimised", "zf")]
    with tempfile.TemporaryDirectory() as folder:
        seconds = [[command_seconds(folder, command) for command in commands] for _ in range(6)]
    yield at_most("the main command with `tx.precoder=optimised`", "without it", *np.min(seconds[1:], axis=0), 1.3)


def sweep() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        serial = command_seconds(folder, _SWEEP)
        parallel = command_seconds(folder, f"{_SWEEP} workers=2 runs_dir=parallel")
        yield faster("a sweep of 16 jobs, `workers=2`", "the same, serial", parallel, serial, 1.6)
        yield at_most("that sweep again", "its first time", command_seconds(folder, _SWEEP), serial, 0.2)


def plugin_sweep() -> Iterator[str]:
    """The plugin is a copy of `joint` under another name. Its repeat computes each job's first trial again."""
    source = (paths.STRATEGIES / "joint.py").read_text(encoding="utf-8").replace('name="joint"', 'name="mine"')
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "strategies").mkdir()
        Path(folder, "strategies", "mine.py").write_text(source, encoding="utf-8")
        first, again = (command_seconds(folder, "-m strategy=mine adc.enob=8,9,10,11,12") for _ in range(2))
    yield at_most("a plugin's sweep of 5 jobs, again", "its first time", again, first, 0.25)


def report() -> Iterator[str]:
    results = [run_job(job(f"strategy={name}")) for name in ("unmitigated", "softnull", "rafdd", "ideal")]
    seconds = []
    for count in (100, 1000):
        with tempfile.TemporaryDirectory() as folder:
            # Only the report is timed, so four real results are stored over and over under other settings.
            for number in range(count):
                result = results[number % 4]
                swept = {"adc.enob": 8 + number // 4 % 5, "tx.power_dbm": number // 20}
                identity = {"id": secrets.token_hex(6), "fingerprint": str(number), "settings": result.settings | swept}
                Store(Path(folder, "runs")).save(dataclasses.replace(result, **identity))
            seconds.append(command_seconds(folder, "report"))
    yield at_most("`report` over 1,000 runs", "over 100 runs", seconds[1], seconds[0], 10)
