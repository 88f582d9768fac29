"""The real submitit, between mocks of Slurm's commands."""

import errno
import os
import re
import subprocess
from pathlib import Path

import mock_slurm
import pytest
from helpers import QUICK, mlflow_runs, stored, write_plugin

from simbench.process.interrupts import Interrupted
from simbench.sweeping.slurm import JobStates
from simbench.sweeping.slurm_options import minutes

fcntl = pytest.importorskip("fcntl", reason="Slurm and submitit need a POSIX system")
cluster = pytest.importorskip("simbench.sweeping.cluster")

SIGNALLED = """
if self.step == 1 and not Path("signalled").exists():
    Path("signalled").touch()
    os.kill(os.getpid(), 12)
    time.sleep(5)
return Design()
"""
SWEEP = f"-m strategy=mine strategy.step=0,1,2 {QUICK} cluster=slurm"


@pytest.fixture
def slurm(cli, tmp_path, monkeypatch):
    os.environ.update(mock_slurm.install(tmp_path / "slurm"))
    monkeypatch.setattr("simbench.cli.sweep.write_sweep_report", None)
    monkeypatch.setattr(cluster, "_GRACE_SECONDS", 0.5)
    write_plugin("mine", SIGNALLED, "step: int = 0")
    return tmp_path / "slurm"


def test_a_preempted_job_finishes_and_arrays_keep_to_the_limit(cli, slurm):
    Path("mine.yaml").write_text(
        "partition: long\nadditional_parameters: {requeue: true, exclusive: false, ntasks: false, nice: 5}"
    )
    outcome = cli(SWEEP.replace("=slurm", "=mine.yaml"), "hydra.launcher.array_parallelism=3")
    assert (outcome.status, len(stored())) == (0, 3), outcome.err
    assert Path("signalled").exists()
    first, second = (path.read_text() for path in sorted(slurm.glob("*.sh")))
    assert all(f"#SBATCH --{flag}\n" in first for flag in ("requeue", "nice=5", "partition=long", "array=0-1%2"))
    assert "exclusive" not in first
    assert "--array" not in second


def test_a_time_out_is_named_and_the_strategy_is_not_blamed(cli, slurm):
    outcome = cli(SWEEP.replace("0,1,2", "1"), "hydra.launcher.timeout_min=1")
    assert outcome.status == 1
    assert "timed out" in outcome.err
    assert "Traceback" not in outcome.err


def test_a_refused_submission_is_one_error(cli, slurm):
    (slurm / "refuse").touch()
    outcome = cli(SWEEP)
    assert (outcome.status, outcome.err.count("Invalid account")) == (1, 1)
    assert [run.info.status for run in mlflow_runs()] == ["FAILED"]


def test_a_stopped_sweep_takes_over_its_queued_jobs_and_replaces_lost_ones(cli, slurm, monkeypatch):
    def interrupt(_job):
        raise Interrupted(2)

    Path("signalled").touch()
    (slurm / "hold").touch()
    with monkeypatch.context() as patch:
        patch.setattr(cluster.Cluster, "_has_ended", lambda _self, job: interrupt(job))
        assert cli(SWEEP).status == 130
    (slurm / "101.queued").unlink()  # as by scancel
    (slurm / "100_0.state").write_text("SUSPENDED")

    def submit_then_run(self, jobs, submit=cluster.Cluster._submit):
        submit(self, jobs)
        assert [path.stem for path in sorted(slurm.glob("*.queued"))] == ["100_0", "100_1", "102"]
        subprocess.run([slurm / "release"], check=True)

    monkeypatch.setattr(cluster.Cluster, "_submit", submit_then_run)
    outcome = cli(SWEEP)
    assert (outcome.status, len(stored())) == (0, 3)
    assert "2 jobs are still queued" in outcome.err


# Slurm's job states and state flags, from its page "Job State Codes".
ALIVE = (
    "PENDING RUNNING SUSPENDED COMPLETING CONFIGURING EXPEDITING LAUNCH_FAILED POWER_UP_NODE RECONFIG_FAIL REQUEUED "
    "REQUEUE_FED REQUEUE_HOLD RESIZING RESV_DEL_HOLD REVOKED SIGNALING SPECIAL_EXIT STAGE_OUT STOPPED UPDATE_DB"
)
ENDED = "BOOT_FAIL,CANCELLED by 0,COMPLETED,DEADLINE,FAILED,NODE_FAIL,OUT_OF_MEMORY,PREEMPTED,TIMEOUT"


@pytest.mark.parametrize("outage", ["none", "no_queue", "no_accounting"])
def test_every_state_of_slurm_is_read_as_alive_or_as_ended(slurm, outage):
    (slurm / outage).touch()
    jobs = {f"7_{task}": state for task, state in enumerate([*ALIVE.split(), *ENDED.split(",")])}
    for job, state in jobs.items():
        (slurm / f"{job}.queued").touch()
        (slurm / f"{job}.state").write_text(state)
    states = JobStates()
    states.follow([*jobs, "8"])
    assert [state for job, state in jobs.items() if states.has_ended(job)] == ENDED.split(",")
    assert states.has_ended("8") == (outage != "no_queue")  # one that nobody knows of


@pytest.mark.parametrize(
    ("variables", "option"),
    [
        ({"SQUEUE_PARTITION": "gpu", "SQUEUE_NAMES": "other"}, ""),
        ({"SBATCH_CLUSTERS": "far"}, ""),
        ({}, "hydra.launcher.additional_parameters.clusters=far"),
    ],
)
def test_no_default_of_the_users_and_no_other_cluster_hides_a_job(cli, slurm, variables, option, monkeypatch):
    monkeypatch.setattr(cluster, "_GRACE_SECONDS", 0)
    os.environ.update(variables)
    if "SQUEUE_PARTITION" not in variables:
        (slurm / "cluster").write_text("far")
    outcome = cli(f"{SWEEP.replace('0,1,2', '0')} {option}")
    assert (outcome.status, len(stored())) == (0, 1), outcome.err


def test_a_plugins_first_trial_is_checked_on_the_cluster(cli, slurm):
    body = """
    with open("calls", "a") as log:
        print(os.environ.get("SLURM_JOB_ID"), file=log)
    return Design(user_power=np.full(3, float(os.environ["SHARE"])))
    """
    write_plugin("mine", body)
    for share in ("1", "1", "0.5"):
        os.environ["SHARE"] = share
        assert cli(f"-m strategy=mine {QUICK} cluster=slurm").status == 0
    assert (Path("calls").read_text().split(), len(stored())) == (["100", "100", "101", "102", "102"], 2)


def test_a_job_that_pre_emption_cancels_ends_the_sweep(cli, slurm):
    (slurm / "hold").touch()
    (slurm / "100.state").write_text("PREEMPTED")
    outcome = cli(SWEEP.replace("0,1,2", "0"))
    assert (outcome.status, "ended as PREEMPTED" in outcome.err) == (1, True)


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_gets_a_remedy(cli, monkeypatch, number):
    def refuse(*_arguments):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", refuse)
    outcome = cli(f"strategy=unmitigated {QUICK}")
    assert (outcome.status, "Choose a runs_dir on another" in outcome.err) == (2, True)


def test_a_sweep_inside_a_job_does_not_hand_on_that_jobs_memory(cli, slurm):
    os.environ.update(SLURM_JOB_ID="7", SLURM_MEM_PER_CPU="100", SRUN_CPUS_PER_TASK="8", SRUN_EXPORT_ENV="NONE")
    outcome = cli(SWEEP.replace("0,1,2", "0"))
    assert (outcome.status, os.environ["SLURM_MEM_PER_CPU"]) == (0, "100"), outcome.err


def test_what_the_user_gives_beats_sbatchs_variables_and_those_beat_the_defaults(cli, slurm):
    overruled = [
        "SBATCH_PARTITION",
        "SBATCH_TIMELIMIT",
        "SBATCH_QOS",
        "SBATCH_CLUSTERS",
        "SBATCH_OUTPUT",
        "SBATCH_WAIT",
    ]
    os.environ.update(dict.fromkeys([*overruled, "SBATCH_ACCOUNT", "SBATCH_MEM_PER_NODE"], "1"))
    options = ("partition=fast", "timeout_min=9", "additional_parameters.qos=low", "additional_parameters.clusters=far")
    assert cli(SWEEP.replace("0,1,2", "0"), *(f"hydra.launcher.{option}" for option in options)).status == 0
    assert sorted((slurm / "100.variables").read_text().split()) == ["SBATCH_ACCOUNT", "SBATCH_MEM_PER_NODE"]
    assert set(overruled) <= set(os.environ)


def test_tasks_that_are_cancelled_while_they_wait_are_known_by_their_shared_line(slurm):
    (slurm / "7_[1,3-4%2].state").write_text("CANCELLED by 0")
    states = JobStates()
    states.follow(["7_1"])
    assert [task for task in range(6) if states.state(f"7_{task}") == "CANCELLED"] == [1, 3, 4]


def script_of(cli, slurm, *options):
    (slurm / "hold").touch()
    (slurm / "100.state").write_text("TIMEOUT")
    outcome = cli(SWEEP.replace("0,1,2", "0"), *(f"hydra.launcher.{option}" for option in options))
    return (slurm / "100.sh").read_text(), outcome.err


@pytest.mark.parametrize("source", ["SBATCH_TIMELIMIT", "additional_parameters.time"])
def test_a_shorter_limit_from_elsewhere_ends_as_a_time_out(cli, slurm, source):
    os.environ["SBATCH_TIMELIMIT"] = "0:05:00" if source.isupper() else "900"
    outcome = cli(SWEEP.replace("0,1,2", "1"), *([] if source.isupper() else [f"hydra.launcher.{source}=5"]))
    assert outcome.status == 1
    assert "limit of 5 minutes" in outcome.err
    assert source in outcome.err


def test_time_limits_are_read_as_sbatch_reads_them():
    limits = {"90": 90, "10:30": 11, "2:00:00": 120, "1-2": 1560, "1-0:30": 1470, "0-1:00:01": 61, "UNLIMITED": None}
    assert {limit: minutes(limit) for limit in limits} == limits


def test_requeues_are_capped():
    task = cluster._Task(None, 60)
    for _ in range(cluster.MAX_REQUEUES):
        task = task.checkpoint(None).function
    assert task.checkpoint(None) is None
    assert "requeued 10 times" in task._cause("")


@pytest.mark.parametrize(
    ("options", "absent"),
    [
        (["mem_per_cpu=2G"], "--mem="),
        (["additional_parameters.mem-per-gpu=2G"], "--mem="),
        (["cpus_per_gpu=2", "gpus_per_task=1"], "--cpus-per-task"),
    ],
)
def test_a_given_option_displaces_the_bundled_ones_that_exclude_it(cli, slurm, options, absent):
    script, _ = script_of(cli, slurm, *options)
    assert [flag for flag in ("--mem=", "--cpus-per-task") if flag not in script] == [absent]


def values_in(script, option):
    return re.findall(rf"(?m)^#SBATCH --{option}=(.*)$", script)


@pytest.mark.parametrize(
    ("spelling", "option"),
    [
        *((spelling, "cpus-per-task") for spelling in ("cpus-per-task", "cpus_per_task", "cpus-per-t", "c")),
        *((spelling, "job-name") for spelling in ("job-name", "job_name", "job", "J")),
        ("t", "time"),
        ("mem", "mem"),
    ],
)
def test_the_script_has_only_the_users_value_however_the_option_is_spelt(cli, slurm, spelling, option):
    script, _ = script_of(cli, slurm, f"additional_parameters.{spelling}=7")
    assert values_in(script, option) == ["7"]


def test_a_short_name_also_beats_its_variable(cli, slurm):
    os.environ.update(SBATCH_CONSTRAINT="old", SBATCH_QOS="old", SBATCH_TIMELIMIT="300")
    script, _ = script_of(cli, slurm, *(f"additional_parameters.{name}=7" for name in ("const", "q", "tim")))
    assert [values_in(script, option) for option in ("constraint", "qos", "time")] == [["7"]] * 3
    assert (slurm / "100.variables").read_text() == ""


def test_the_command_line_beats_an_own_file_in_any_spelling(cli, slurm):
    Path("mine.yaml").write_text("mem_gb: 4\nadditional_parameters: {cpus-per-task: 2, job-name: old, nice: 5}")
    (slurm / "hold").touch()
    (slurm / "100.state").write_text("TIMEOUT")
    typed = ("cpus_per_task=3", "additional_parameters.job_name=new", "mem_per_cpu=2G")
    cli(f"-m strategy=mine {QUICK} cluster=mine.yaml", *(f"hydra.launcher.{option}" for option in typed))
    script = (slurm / "100.sh").read_text()
    expected = {"cpus-per-task": ["3"], "job-name": ["new"], "mem-per-cpu": ["2G"], "mem": [], "nice": ["5"]}
    assert {option: values_in(script, option) for option in expected} == expected


@pytest.mark.parametrize(
    ("variable", "excluded", "own"),
    [("SBATCH_MEM_PER_CPU", "mem", "mem_gb=8"), ("SBATCH_CPUS_PER_GPU", "cpus-per-task", "cpus_per_task=2")],
)
@pytest.mark.parametrize("is_overruled", [False, True])
def test_a_variable_displaces_the_bundled_option_that_excludes_it(cli, slurm, variable, excluded, own, is_overruled):
    os.environ[variable] = "32"
    script, _ = script_of(cli, slurm, *([own] if is_overruled else []))
    assert bool(values_in(script, excluded)) == is_overruled
    assert (variable in (slurm / "100.variables").read_text()) != is_overruled


@pytest.mark.parametrize(
    "option", ["tasks_per_node=2", "nodes=2", "additional_parameters.ntasks=4", "additional_parameters.N=1-2"]
)
def test_several_tasks_for_one_job_are_refused(cli, slurm, option):
    outcome = cli(SWEEP, f"hydra.launcher.{option}")
    assert outcome.status == 2
    assert f"hydra.launcher.{option}: a job is one task" in outcome.err
    assert not list(slurm.glob("*.sh"))
