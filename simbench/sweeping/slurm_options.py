"""The options of a job's script. What the user gives, in any spelling, takes the place of what is bundled."""

import math
import os
import re
from collections.abc import Collection, Mapping
from typing import Any

from simbench.errors import BadSetting

OTHERS = "additional_parameters"  # the launcher's option that holds any further options of sbatch
# By the launcher's names, where they differ from sbatch's.
_OF_LAUNCHER = {"name": "job_name", "timeout_min": "time", "mem_gb": "mem", "tasks_per_node": "ntasks_per_node"}
_SHORT_NAMES = {
    "A": "account",
    "c": "cpus_per_task",
    "C": "constraint",
    "G": "gpus",
    "J": "job_name",
    "M": "clusters",
    "n": "ntasks",
    "N": "nodes",
    "p": "partition",
    "q": "qos",
    "t": "time",
    "tasks_per_node": "ntasks_per_node",
}
# sbatch takes the start of a name for the whole. These options can meet a bundled line, or a common variable.
_SHORTEST_STARTS = {
    "account": "ac",
    "constraint": "cons",
    "cpus_per_task": "cpus_per_t",
    "job_name": "j",
    "ntasks_per_node": "ntasks_per_n",
    "partition": "par",
    "reservation": "res",
    "time": "tim",
    "wckey": "wc",
}
_EXCLUSIVE = (
    {"mem", "mem_per_cpu", "mem_per_gpu"},
    {"cpus_per_task", "cpus_per_gpu"},
    {"ntasks_per_node", "ntasks_per_gpu"},
)
_WITH_VARIABLES = ("mem_per_cpu", "mem_per_gpu", "cpus_per_gpu")  # of those, and not bundled
_TASK_COUNTS = ("nodes", "ntasks", "ntasks_per_node", "ntasks_per_gpu")


def sbatch_name(name: str) -> str:
    """An option's whole name, with underscores. submitit replaces one of its own lines only by that name."""
    name = name.lstrip("-").replace("-", "_")
    wholes = (whole for whole, start in _SHORTEST_STARTS.items() if name.startswith(start) and whole.startswith(name))
    return _SHORT_NAMES.get(name) or next(wholes, name)


def _meant(option: str) -> str:
    """sbatch's name for an option of the launcher, or for one of its `OTHERS`."""
    return _OF_LAUNCHER.get(option) or sbatch_name(option.removeprefix(f"{OTHERS}."))


def chosen_options(options: Mapping[str, Any], given: Collection[str], typed: Collection[str]) -> dict[str, Any]:
    """Those that the user has set, with `OTHERS` as dotted names. What was `typed` displaces what a file has."""
    chosen = {name: value for name, value in options.items() if name in given and name != OTHERS}
    chosen |= {f"{OTHERS}.{name}": value for name, value in options.get(OTHERS, {}).items()}
    winners = [name for name in chosen if name in typed or name.partition(".")[0] in typed]
    displaced = with_excluded(winners)
    return {name: value for name, value in chosen.items() if name in winners or _meant(name) not in displaced}


def others_of(chosen: Mapping[str, Any]) -> dict[str, Any]:
    return {_meant(name): value for name, value in chosen.items() if name.startswith(OTHERS)}


def with_excluded(given: Collection[str]) -> set[str]:
    """The sbatch names of these options, and of those that they exclude."""
    names = set(map(_meant, given))
    return names.union(*(group for group in _EXCLUSIVE if group & names))


def without_excluded(options: Mapping[str, Any], given: Collection[str]) -> dict[str, Any]:
    """The launcher's options, less those that would clash with a `given` one, or with a variable."""
    by_variables = [name for name in _WITH_VARIABLES if os.environ.get(f"SBATCH_{name.upper()}")]
    displaced = with_excluded([*given, *by_variables]) - set(map(_meant, given))
    return {name: value for name, value in options.items() if _meant(name) not in displaced}


def require_one_task(chosen: Mapping[str, Any]) -> None:
    for name, count in chosen.items():
        if _meant(name) in _TASK_COUNTS and str(count).lower() not in ("1", "1-1", "false"):
            raise BadSetting(
                f"hydra.launcher.{name}={count}: a job is one task on one node, and each further task would compute "
                "it again. Leave this out. hydra.launcher.array_parallelism sets how many jobs run at once."
            )


def with_bare_flags(others: Mapping[str, Any]) -> dict[str, Any]:
    """Values come as text, and sbatch refuses --requeue=true."""
    words = {name: str(value).lower() for name, value in others.items()}
    flags = {
        name: True if word in ("true", "none") else others[name] for name, word in words.items() if word != "false"
    }
    return flags | ({"no-requeue": True} if words.get("requeue") == "false" else {})


def minutes(limit: object) -> int | None:
    """A time limit as sbatch reads it: M, M:S, H:M:S, D-H, D-H:M or D-H:M:S. None if it is unlimited, or no time."""
    if not (found := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", str(limit).strip())):
        return None
    parts = [int(part) for part in found[2].split(":")]
    seconds_in = (3600, 60, 1) if found[1] or len(parts) == 3 else (60, 1)
    seconds = 86_400 * int(found[1] or 0) + sum(part * unit for part, unit in zip(parts, seconds_in, strict=False))
    return math.ceil(seconds / 60) or None
