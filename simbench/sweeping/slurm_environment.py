"""The environment in which sbatch runs. Its variables beat the script's options, and it hands them on to srun.

The variables are those under INPUT ENVIRONMENT VARIABLES in the manuals of sbatch and srun.
"""

import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from simbench.environment import temporarily
from simbench.sweeping.slurm_options import with_excluded

# By sbatch's name of an option: what follows SBATCH_ or SLURM_, if that is not the name in capitals.
_VARIABLES = {
    "time": "TIMELIMIT",
    "mem": "MEM_PER_NODE",
    "cluster": "CLUSTERS",
    "switches": "REQ_SWITCH|WAIT4SWITCH",
    "verbose": "DEBUG",
    "export": "EXPORT|EXPORT_ENV",
    **dict.fromkeys(("requeue", "no_requeue"), "(NO_)?REQUEUE"),
}
# submitit needs its own arrays, logs and signal, and sbatch must not wait for the jobs.
_OF_SUBMITIT = r"SBATCH_(ARRAY_INX|OUTPUT|ERROR|OPEN_MODE|SIGNAL|WAIT)|SLURM_STD(OUT|ERR)MODE|SRUN_(OUTPUT|ERROR)"
# These would make srun ask for a step that does not fit the new job.
_OF_A_STEP = r"SLURM_(MEM_PER_.*|NTASKS.*|NPROCS|NNODES|JOB_NUM_NODES|CPUS_PER_TASK|TRES_PER_TASK)"
_OF_A_JOB = r"SLURM_(?!CONF|CLUSTERS$|JWT$).*|SLURMD_.*|SRUN_.*"


@contextmanager
def for_submitting(given: Collection[str], cpus_per_task: int | None) -> Iterator[None]:
    """Hide the variables that would beat the `given` options, and those of the job that this command runs in."""
    names = with_excluded(given)
    patterns = [f"(SBATCH|SLURM|SRUN)_({_VARIABLES.get(name, re.escape(name.upper()))})" for name in names]
    patterns += [_OF_SUBMITIT, _OF_A_JOB if "SLURM_JOB_ID" in os.environ else _OF_A_STEP]
    hidden = {name: os.environ.pop(name) for name in list(os.environ) if re.fullmatch("|".join(patterns), name)}
    try:
        # Since Slurm 22.05, srun does not inherit it.
        with temporarily({"SRUN_CPUS_PER_TASK": str(cpus_per_task)} if cpus_per_task else {}):
            yield
    finally:
        os.environ.update(hidden)
