"""The keys that steer a command rather than a job. They are never swept, and are taken as typed."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simbench.config.keys import key, keys_of
from simbench.config.values import BOOLEAN, PATH, TEXT, integer, matching

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
_URI = matching(r"databricks|.*://.*", "a URI such as http://HOST:5000 or sqlite:///FILE.db").or_words(none=None)
_NAME = matching(r"(?s)(?=.*\S).{1,200}", "a name of 1 to 200 characters")


@dataclass(frozen=True)
class Tracking:
    uri: str | None = key(None, _URI, "the MLflow store; else MLFLOW_TRACKING_URI, or SQLite in runs_dir")
    experiment: str = key("simbench", _NAME, "the MLflow experiment; MLFLOW_EXPERIMENT_NAME changes the default")


@dataclass(frozen=True)
class Command:
    tracking: Tracking
    runs_dir: Path = key("runs", PATH, "everything that a command writes goes under it")
    workers: int = key(1, integer(1, 1024).or_words(auto=_CORES), "parallel jobs in a sweep; auto is one per core")
    resume: bool = key(True, BOOLEAN, "a sweep skips the jobs that are finished")
    cluster: str | None = key(None, TEXT.or_words(none=None), "where a sweep's jobs run: slurm, local or a file's path")
    recheck: bool = key(True, BOOLEAN, "before it skips a plugin's job, a sweep computes the first trial again")


COMMAND_KEYS = keys_of(Command)


def is_for_hydra(name: str) -> bool:
    return bool(re.match(r"[+~]*hydra[./]", name))


def steers_command(name: str) -> bool:
    return name in COMMAND_KEYS or name.startswith("--") or is_for_hydra(name)


def from_environment() -> dict[str, Any]:
    name = os.environ.get("MLFLOW_EXPERIMENT_NAME")
    return {"tracking.experiment": name} if name else {}
