"""Slurm's commands, as far as submitit and simbench use them. Its state is in the folder $MOCK_SLURM."""

import os
import re
import subprocess
import sys
from pathlib import Path

STATE = Path(os.environ.get("MOCK_SLURM", ""))


def install(folder):
    """Returns the environment in which the commands are these."""
    folder.mkdir()
    for name in ("sbatch", "srun", "scontrol", "squeue", "sacct", "release"):
        (folder / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" -S "{__file__}" {name} "$@"\n')
        (folder / name).chmod(0o755)
    return os.environ | {"MOCK_SLURM": str(folder), "PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}


def sbatch(script):
    text, number = Path(script).read_text(), 100 + len(list(STATE.glob("*.sh")))
    array = re.search(r"--array=0-(\d+)", text)
    if (STATE / "refuse").exists() or (array and int(array[1]) >= 2):
        sys.exit("sbatch: error: Invalid account or job array specification")
    (STATE / f"{number}.sh").write_text(text)
    (STATE / f"{number}.variables").write_text(" ".join(name for name in os.environ if name.startswith("SBATCH_")))
    for job in [f"{number}_{task}" for task in range(int(array[1]) + 1)] if array else [number]:
        (STATE / f"{job}.queued").touch()
    if not (STATE / "hold").exists():
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        subprocess.Popen([STATE / "release", str(number)], start_new_session=True, **quiet)
    print(f"Submitted batch job {number}")


def release(number=""):
    """Run the queued jobs one after the other, and again if they are requeued."""
    for path in sorted(STATE.glob(f"{number}*.queued")):
        array, _, task = path.stem.partition("_")
        ids = {"SLURM_JOB_ID": path.stem} | ({"SLURM_ARRAY_JOB_ID": array, "SLURM_ARRAY_TASK_ID": task} if task else {})
        while True:
            subprocess.run(["bash", STATE / f"{array}.sh"], env=os.environ | ids)
            if not path.with_suffix(".requeued").exists():
                break
            path.with_suffix(".requeued").unlink()
        path.unlink()


def srun(*words):
    if "SLURM_MEM_PER_CPU" in os.environ:
        sys.exit("srun: fatal: SLURM_MEM_PER_CPU, SLURM_MEM_PER_GPU, and SLURM_MEM_PER_NODE are mutually exclusive.")
    if os.environ.get("SRUN_CPUS_PER_TASK", "1") != "1" or "SRUN_EXPORT_ENV" in os.environ:
        sys.exit("srun: error: Unable to create step: More processors requested than permitted")
    os.execv(sys.executable, words[words.index(sys.executable) :])


def scontrol(verb, subject):
    if verb == "requeue":
        (STATE / f"{subject}.requeued").touch()
    else:
        print("MaxArraySize            = 2")


def _states():
    """A file JOB.state overrules what the job's place in the queue says."""
    queued = {path.stem: "PENDING" for path in STATE.glob("*.queued")}
    return queued | {path.stem: path.read_text() for path in STATE.glob("*.state")}


def _is_hidden(options, prefix):
    """The jobs are on the cluster that the file `cluster` names, and in no partition that a user would filter by."""
    cluster = (STATE / "cluster").read_text() if (STATE / "cluster").exists() else None
    is_elsewhere = cluster and f"--clusters={cluster}" not in options
    return is_elsewhere or any(name.startswith(prefix) for name in os.environ)


def squeue(*options):
    if _is_hidden(options, "SQUEUE_"):
        return
    if any(option.startswith("--clusters") for option in options):
        print("CLUSTER: far")
    if (STATE / "no_queue").exists():
        sys.exit("slurm_load_jobs error: Unable to contact slurm controller")
    for job, state in _states().items():
        if (STATE / f"{job}.queued").exists():
            print(f"{job}|{state.split()[0]}")


def sacct(*options):
    if _is_hidden(options, "SACCT_"):
        return
    if (STATE / "no_accounting").exists():
        sys.exit("Slurm accounting storage is disabled")
    for job, state in _states().items():
        if job.partition("_")[0] in options[-1].split(","):
            print(f"{job}|{state}")


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
