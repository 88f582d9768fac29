"""The `ui` command: MLflow's web interface on this runs_dir, on the loopback address only."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

from simbench.cli.arguments import Arguments
from simbench.cli.stored import Chosen, chosen_runs
from simbench.cli.terminal import remark, say
from simbench.config.values import integer
from simbench.environment import SAFE_PATH, temporarily, unset
from simbench.errors import BadSetting, SimbenchError
from simbench.reporting import load_matplotlib
from simbench.reporting.compared.axes import keys_swept_by_user
from simbench.results.code_versions import load_warnings
from simbench.results.local_mlflow import ENVIRONMENT, artifact_root
from simbench.results.mlflow_view import RunsView
from simbench.results.session import Session
from simbench.results.store import members
from simbench.results.tracking import Tracker

HOST = "127.0.0.1"
USUAL_PORT = 5000
_OWN_KEYS = ("runs_dir", "port", "tracking.uri", "tracking.experiment")
_PORTS_TO_TRY = 20
_START_SECONDS = 120
_STOP_SECONDS = 20
_ADVICE = (
    "Use the charts to see the sum rate against the swept keys. MLflow's Compare page chooses its own axes.\n"
    'A reload or the Back button drops the columns and the charts, unless you first press "Override saved view". '
    'The "Views" menu brings them back.'
)


def run_ui(arguments: Arguments) -> int:
    settings = {key: value for key, value in arguments.unquoted().items() if key in _OWN_KEYS}
    filters = {key: value for key, value in arguments.overrides.items() if key not in _OWN_KEYS}
    port = integer(1, 65535).parse("port", settings.get("port", USUAL_PORT))
    session = Session(settings)
    tracker = session.tracker
    chosen = chosen_runs(session.store, arguments.words, filters) if arguments.words or filters else None
    if not tracker.is_server:
        # On macOS, AirPlay holds the usual port. One that the user chose is never swapped for another.
        port = _free_port([port] if "port" in settings else range(port, port + _PORTS_TO_TRY))
    patient = unset({"MLFLOW_HTTP_REQUEST_TIMEOUT": str(_START_SECONDS)})  # here the user waits for MLflow alone
    with session.opened(), temporarily(patient):
        if tracker.is_own:
            tracker.sync()
        elif chosen:
            tracker.sync(only=chosen.results)
            tracker.mark_earlier_code()
        runs_table = _share_view(session, chosen)
    if tracker.is_server:
        say(f"The runs are on your tracking server: {tracker.location.rstrip('/')}{runs_table}")
        return 0

    remark("Starting MLflow...")
    log_path = session.store.root / "ui.log"
    command = [sys.executable, "-m", "mlflow", "server", "--host", HOST, "--port", str(port), "--workers", "1"]
    command += ["--no-serve-artifacts", "--default-artifact-root", artifact_root(session.store.root)]
    environment = ENVIRONMENT | patient | SAFE_PATH | os.environ
    environment["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = "false"  # its job runners take gigabytes
    environment["MLFLOW_BACKEND_STORE_URI"] = tracker.uri  # anyone could read a password among the arguments
    pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    server = subprocess.Popen(command, env=environment, start_new_session=True, **pipes)
    logger = threading.Thread(target=_copy_log, args=(server, log_path, tracker), daemon=True)
    logger.start()
    try:
        if _starts(server, port):
            address = f"http://{HOST}:{port}{runs_table}"
            say(f"Open {address}\nCharts: {address}&compareRunsMode=CHART\n{_ADVICE}\nPress Ctrl-C to stop.")
            server.wait()
    except KeyboardInterrupt:
        return 0
    finally:
        _stop(server, port)
        logger.join(5)
    raise SimbenchError(f"MLflow stopped or did not start; see {log_path}.")


def _share_view(session: Session, chosen: Chosen | None) -> str:
    """Save the view of the chosen runs, or of all in the experiment. Returns its address on the server."""
    colours_of = _colours_of if session.tracker.is_own else None
    if chosen:
        results = chosen.results
    else:
        results = [result for result in session.store.results() if result.tracking_experiment == session.experiment]
        for warning in load_warnings(results):
            remark(warning)
    sweeps = chosen.named_sweeps if chosen and chosen.named_sweeps else session.store.sweeps()
    of_experiments = (sweep for sweep in sweeps if "experiment" in sweep.typed_keys)
    given = {run.id: run for sweep in of_experiments for run in members(sweep, results)}
    results = [given.get(result.id, result) for result in results]
    view = RunsView(session.tracker, keys_swept_by_user(results, sweeps))
    if chosen:
        title = chosen.sweep.typed_command.removeprefix("simbench ") if chosen.sweep else f"{len(results)} runs"
        address, _ = view.of_results(results, chosen.metric, colours_of, title)
    else:
        address = view.of_experiment(session.experiment, colours_of, results)
    for note in view.notes:
        remark(note)
    return address


def _colours_of(strategies: set[str]) -> dict[str, str]:
    load_matplotlib()
    from simbench.reporting.styling.strategy_colours import Looks

    looks = Looks(strategies)
    return {name: looks.of(name).colour for name in strategies}


def _copy_log(server: subprocess.Popen[bytes], path: Path, tracker: Tracker) -> None:
    with path.open("w", encoding="utf-8", buffering=1) as log:
        for line in server.stdout or ():
            log.write(tracker.scrubbed(line.decode(errors="replace")))


def _free_port(ports: Sequence[int]) -> int:
    for port in ports:
        if _is_free(port):
            return port
    other = ports[-1] % 60000 + 1
    raise BadSetting(f"port={ports[0]}: busy or not allowed. Choose another, such as port={other}.")


def _is_free(port: int) -> bool:
    with socket.socket() as probe:
        if os.name == "posix":  # or a server that has just stopped would block its port for a minute
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError:
            return False
    return not _answers(port)  # macOS and Windows allow the bind while another server listens on all addresses


def _answers(port: int) -> bool:
    with suppress(OSError), socket.create_connection((HOST, port), timeout=1):
        return True
    return False


def _serves(port: int) -> bool:
    """A server may take connections well before it can answer them."""
    with suppress(OSError, HTTPException), closing(HTTPConnection(HOST, port, timeout=10)) as connection:
        connection.request("GET", "/health")
        return connection.getresponse().status < HTTPStatus.INTERNAL_SERVER_ERROR
    return False


def _starts(server: subprocess.Popen[bytes], port: int) -> bool:
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        if _serves(port):
            return True
        time.sleep(0.2)
    return False


def _stop(server: subprocess.Popen[bytes], port: int) -> None:
    """MLflow serves from a child process, which outlives its parent for a while. So the whole group must end."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(server.pid)], capture_output=True, check=False)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(server.pid, signal.SIGTERM)
            deadline = time.monotonic() + _STOP_SECONDS
            while _answers(port) and time.monotonic() < deadline:
                time.sleep(0.1)
            os.killpg(server.pid, signal.SIGKILL)  # also a child that was still starting, and would take the port later
    server.wait()
