import errno
import os
import shutil
import signal
import socket
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    IS_WINDOWS,
    QUICK,
    finish,
    mlflow_client,
    mlflow_runs,
    needs_signals,
    needs_submitit,
    start,
    stored,
    wait_for,
    write_plugin,
)

SWEEP = f"-m strategy=softnull,unmitigated adc.enob=8,10 {QUICK}"
# Stops at step 2 for as long as the file `hold` exists.
HOLDING = """
if self.step == 2 and Path("hold").exists():
    Path("holding").write_text(str(os.getpid()))
    time.sleep(120)
return Design(ris=problem.hardware.random_ris(rng) * np.exp(1j * self.step * np.arange(64)))
"""


def numbers(runs_dir="runs"):
    return {result.fingerprint: (result.folder / "drops.csv").read_bytes() for result in stored(runs_dir)}


def family(runs_dir="runs"):
    """The parent run, and its children."""
    runs = mlflow_runs(runs_dir)
    (parent,) = [run for run in runs if "mlflow.parentRunId" not in run.data.tags]
    return parent, [run for run in runs if run.data.tags.get("mlflow.parentRunId") == parent.info.run_id]


def test_a_sweep_is_a_parent_run_and_is_skipped_when_run_again(cli):
    first = cli(f"strategy=softnull,unmitigated -m adc.enob=range(8,12,2) {QUICK}")
    assert first.status == 0
    assert first.out.count("  uplink") == 1
    parent, children = family()
    assert (parent.info.status, len(children)) == ("FINISHED", 4)
    attached = {artifact.path for artifact in mlflow_client().list_artifacts(parent.info.run_id)}
    assert {"results.md", "sum_rate_vs_adc_enob.png"} <= attached

    again = cli(SWEEP)
    assert "Skipping 4 of 4" in again.out
    assert again.out.endswith(first.out)
    assert (len(stored()), len(mlflow_runs())) == (4, 5)
    assert "Skipping 4 of 6" in cli(SWEEP.replace("8,10", "8,10,12")).out
    assert "Skipping" not in cli(f"{SWEEP} resume=false").out
    cli(f"strategy=softnull {QUICK}")
    assert len(stored()) == 11


def test_changed_code_is_computed_again(cli, no_reports, monkeypatch):
    monkeypatch.setattr("sys.dont_write_bytecode", False)
    path = write_plugin("mine", "from ._shared import TURN\nreturn Design(ris=np.full(64, TURN))")
    helper, sweep = Path("strategies/_shared.py"), f"-m strategy=mine,unmitigated {QUICK}"
    helper.write_text("TURN = +1")
    cli(sweep)
    helper.write_text("TURN = -1")
    assert "Skipping 1 of 2" in cli(sweep).out
    path.write_text(path.read_text().replace("TURN))", "1j * TURN))"))
    assert "Skipping 1 of 2" in cli(sweep).out
    assert len({result.sum_rate for result in stored() if result.strategy == "mine"}) == 3


@pytest.mark.parametrize("edited", ["strategies/mine.py", "table.txt"])
def test_a_file_edited_while_its_job_runs_is_computed_again(cli, no_reports, edited):
    body = f"""
    if not Path("edited").exists():
        Path("edited").touch()
        Path({edited!r}).write_text(Path({edited!r}).read_text() + "# edited")
    return Design()
    """
    write_plugin("mine", body, "table: str = 'table.txt'")
    Path("table.txt").touch()
    sweep = f"-m strategy=mine adc.enob=8,10 {QUICK}"
    assert cli(sweep).err.count("differ from those that the sweep began with") == 1
    assert "Skipping 1 of 2" in cli(sweep).out  # the second job ran after the edit
    assert "Skipping 2 of 2" in cli(sweep).out


@pytest.mark.parametrize("reloaded", [False, True])
def test_a_module_edited_after_its_import_does_not_pass_for_the_new_code(store, reloaded):
    body = f"""
    if not Path("edited").exists():
        Path("edited").touch()
        Path("helper.py").write_text("TURN = -1j")
        if {reloaded}:  # a new file there loads the plugin again, but not the helper
            Path("strategies/_new.py").touch()
    return Design(ris=np.full(64, helper.TURN))
    """
    path = write_plugin("mine", body)
    path.write_text(f"import helper\n{path.read_text()}")
    Path("helper.py").write_text("TURN = 1")
    for _ in range(2):
        finish(start(f"-m strategy=mine adc.enob=8,10 {QUICK}", indexes=False))
    assert sorted(result.designs[0][1].ris.flat[0].imag for result in stored()) == [-1, -1, 0, 0]


def test_an_option_passes_by_the_strategies_that_lack_it(cli, no_reports):
    jobs = cli("-m strategy=softnull,raibfd strategy.solver=rcg,low_rank --cfg job").out.splitlines()
    assert jobs == ["strategy=softnull", *(f"strategy=raibfd strategy.solver={name}" for name in ("rcg", "low_rank"))]


@pytest.mark.parametrize(
    "mistake", ["strategy=softnull,simrpp", "adc.enob=8,-1", "strategy.typo=1,2", "psn.chains=9,10"]
)
def test_a_mistake_stops_a_sweep_before_it_starts(cli, no_reports, mistake):
    assert cli(f"-m {mistake}").status == 2
    assert not stored()


def test_failures_are_listed_and_stop_no_other_job(cli, no_reports):
    write_plugin("divides", "return 1 / 0")
    write_plugin("quits", "raise SystemExit(3)")
    outcome = cli(f"-m strategy=divides,quits,unmitigated psn.chains=3,9 {QUICK}")
    assert outcome.status == 1
    assert [result.strategy for result in stored()] == ["unmitigated"]
    for text in ("5 jobs failed", "ZeroDivisionError", "SystemExit", "psn.chains=9: must be from 1 to 8"):
        assert text in outcome.err
    parent, children = family()
    assert parent.info.status == "FAILED"
    assert sorted(run.info.status for run in children) == ["FAILED", "FAILED", "FINISHED"]


def test_parallel_and_cluster_jobs_give_the_serial_numbers(cli, no_reports, empty_database):
    write_plugin("mine", HOLDING, "step: int = 0")
    sweep = f"-m strategy=mine,simrp,ideal ris=8x8 {QUICK}"
    cli(sweep)
    for name, launcher in [("parallel", "workers=2"), *[("cluster", "cluster=local")] * (not IS_WINDOWS)]:
        Path(name).mkdir()
        shutil.copy(empty_database, name)
        outcome = cli(f"{sweep} {launcher} runs_dir={name}")
        assert outcome.status == 0, outcome.err
        assert numbers(name) == numbers()
        assert len(family(name)[1]) == 3


@pytest.mark.parametrize("launcher", ["workers=2", pytest.param("cluster=local", marks=needs_submitit)])
def test_a_worker_that_dies_takes_no_other_job_with_it(store, launcher):
    write_plugin("crash", "os._exit(9) if self.step == 0 else time.sleep(0.3)\nreturn Design()", "step: int = 0")
    status, output = finish(start(f"-m strategy=crash strategy.step=0,1,2 {QUICK} {launcher}", indexes=False))
    assert status == 1
    assert "1 job failed:\n  strategy=crash strategy.step=0" in output
    assert len(stored()) == 2


@pytest.mark.parametrize(
    ("name", "workers"),
    [
        pytest.param("SIGINT", 1, marks=needs_signals),
        pytest.param("SIGTERM", 2, marks=needs_signals),
        ("SIGKILL", 1),
        ("SIGKILL", 2),
    ],
)
def test_a_killed_sweep_resumes_to_exactly_the_uninterrupted_result(cli, no_reports, store, name, workers):
    write_plugin("mine", HOLDING, "step: int = 0")
    sweep = f"-m strategy=mine strategy.step=0,1,2,3 {QUICK}"
    shutil.copytree(store, "whole")
    cli(f"{sweep} runs_dir=whole")
    Path("hold").touch()
    process = start(f"{sweep} workers={workers}")
    wait_for(lambda: Path("holding").exists() and len(mlflow_runs()) >= 3, process)
    if name == "SIGKILL":
        process.kill()
    else:
        process.send_signal(getattr(signal, name))
    status, output = finish(process)  # returns only once every worker has let go of the pipe
    assert status != 0
    assert "Traceback" not in output
    assert 2 <= len(stored()) < 4
    if name == "SIGKILL":
        assert "Tidying up" in cli("sync").err
    else:
        assert "KILLED" in [run.info.status for run in family()[1]]
    assert family()[0].info.status == "KILLED"

    Path("hold").unlink()
    assert "Skipping" in cli(sweep).out
    assert numbers() == numbers("whole")
    parent, children = family()
    assert parent.info.status == "FINISHED"
    assert [run.info.status for run in children].count("FINISHED") == len(stored()) == 4
    assert not [path for path in (store / ".work").iterdir() if path.is_dir()]


@needs_signals
def test_jobs_that_had_ended_in_a_worker_are_finished_runs_after_ctrl_c(store):
    """They share their designs, so their worker has not yet returned."""
    body = """
    if problem.hardware.tx_power_mw > 500:
        Path("holding").touch()
        time.sleep(100)
    return Design()
    """
    plugin = write_plugin("mine", body)
    plugin.write_text(plugin.read_text().replace("name='mine'", "name='mine', ignores=('tx.power_dbm',)"))
    process = start(f"-m strategy=mine tx.power_dbm=10,20,30 {QUICK} workers=2")
    wait_for(lambda: Path("holding").exists() and mlflow_runs(), process)
    process.send_signal(signal.SIGINT)
    assert "2 of 3 jobs are saved" in finish(process)[1]
    statuses = {float(run.data.params["tx.power_dbm"]): run.info.status for run in family()[1]}
    assert statuses == {10: "FINISHED", 20: "FINISHED", 30: "KILLED"}


@needs_signals
def test_a_single_run_that_is_terminated_is_marked_killed(store):
    write_plugin("mine", HOLDING, "step: int = 2")
    Path("hold").touch()
    process = start("strategy=mine")
    wait_for(Path("holding").exists, process)
    process.terminate()
    assert finish(process)[0] == 128 + signal.SIGTERM
    assert [run.info.status for run in mlflow_runs()] == ["KILLED"]
    assert not stored()


def test_three_commands_at_once_on_a_fresh_folder_lose_nothing():
    processes = [start(f"strategy=unmitigated {QUICK} seed={seed}") for seed in range(3)]
    for status, output in map(finish, processes):
        assert status == 0
        assert "Warning" not in output
    assert sorted(run.data.params["seed"] for run in mlflow_runs() if run.info.status == "FINISHED") == list("012")


def test_a_full_disk_leaves_no_half_result(cli, monkeypatch):
    def fill_up(path, **_arrays):
        Path(path).write_bytes(b"PK")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(np, "savez", fill_up)
        for command in (f"strategy=unmitigated {QUICK}", SWEEP):
            outcome = cli(command)
            assert (outcome.status, "No space left" in outcome.err) == (1, True)
    assert not list(Path("runs").rglob("drops.csv"))
    assert cli(SWEEP).status == 0


def test_a_run_left_half_logged_is_completed_by_the_next_command(cli, no_reports, monkeypatch):
    def fill_up(*_arguments):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr("mlflow.MlflowClient.log_artifacts", fill_up)
        assert "No space left" in cli(f"strategy=unmitigated {QUICK}").err
    cli(f"strategy=softnull {QUICK}")
    assert [run.info.status for run in mlflow_runs()] == ["FINISHED"] * 2


def test_a_cut_off_folder_is_passed_over_and_computed_again(cli, no_reports):
    cli(SWEEP)
    (stored()[0].folder / "drops.csv").write_text("trial,drop\n")
    outcome = cli(SWEEP)
    assert "Skipping 3 of 4" in outcome.out
    assert "cut off" in outcome.err


def test_an_unreachable_server_costs_no_result_and_sync_catches_up(cli, no_reports, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:secret@127.0.0.1:{closed.getsockname()[1]}")
        outcome = cli(SWEEP)
        assert cli("sync").status == 1
    assert (outcome.status, outcome.err.count("does not answer"), len(stored())) == (0, 1, 4)
    assert "secret" not in outcome.out + outcome.err
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    assert "4 new" in cli("sync").out
    assert "0 new" in cli("sync").out
    assert len(family()[1]) == 4


def test_sync_mends_a_moved_folder_and_a_deleted_store(cli):
    cli(SWEEP)
    Path("runs").rename("moved")
    shutil.copytree("moved", "bare", ignore=shutil.ignore_patterns("mlflow.db", "artifacts"))
    assert "0 new" in cli("sync runs_dir=moved").out
    assert "4 new" in cli("sync runs_dir=bare").out
    for folder in ("moved", "bare"):
        parent, children = family(folder)
        assert len(children) == 4
        assert all(mlflow_client(folder).list_artifacts(run.info.run_id) for run in (parent, *children))
    assert not Path("runs").exists()


def test_a_closed_pipe_and_a_notebooks_backend_cost_nothing(store):
    write_plugin("mine", "print('x' * 10_000, flush=True)\nreturn Design()")
    environment = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    commands = (f"-m strategy=mine adc.enob=8,10 {QUICK}", f"strategy=mine {QUICK} seed=1")
    processes = [start(command, draws=True, env=environment) for command in commands]
    for process in processes:
        process.stdout.close()
    assert [process.wait(200) for process in processes] == [0, 0]
    assert [run.info.status for run in mlflow_runs()] == ["FINISHED"] * 4
    assert list(store.rglob("sum_rate_vs_adc_enob.png"))


def test_sync_closes_a_sweep_that_no_command_holds(cli, monkeypatch):
    monkeypatch.setattr("simbench.sweeping.sweep.Sweep._close", lambda *_: None)
    monkeypatch.setattr("simbench.cli.sweep.write_sweep_report", None)
    cli(SWEEP)
    assert family()[0].info.status == "RUNNING"
    cli("sync")
    assert family()[0].info.status == "KILLED"


def test_a_strategy_may_decline_only_where_a_pattern_chose_it(cli, no_reports):
    write_plugin("unwilling", "raise NotApplicable('not today')")
    for _ in range(2):
        outcome = cli(f"-m strategy=glob(un*) {QUICK}")
        assert (outcome.status, "Passed over: strategy=unwilling" in outcome.err) == (0, True)
    assert "Skipping 1 of 2" in outcome.out  # a plugin is asked again
    assert cli(f"-m strategy=unmitigated,unwilling {QUICK}").status == 1
