import shlex
import shutil
import subprocess
import sys
import textwrap
import time
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from simbench import Site, Users
from simbench.config.composition import experiment_settings
from simbench.hardware import Hardware
from simbench.results import local_mlflow
from simbench.results.store import Store
from simbench.running.job import Job
from simbench.running.trials import run_job

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data files"  # with a space, so that no test can split a path there unnoticed
REFERENCES = {"ula8_ris8x8": "array=8x1 ris=8x8 adc.enob=10", "ura4x2_ris4x6": "array=4x2 ris=4x6 adc.enob=8"}
QUICK = "trials=2 drops=3"
needs_octave = pytest.mark.skipif(not shutil.which("octave"), reason="GNU Octave is not installed")
IS_WINDOWS = sys.platform == "win32"
needs_signals = pytest.mark.skipif(IS_WINDOWS, reason="Windows cannot send Unix signals to a process")
needs_submitit = pytest.mark.skipif(IS_WINDOWS, reason="cluster= is refused on Windows")


def quoted(path):
    """A path as one word of a command."""
    return shlex.quote(Path(path).as_posix())


NEC_FILE = DATA / "nec_ula8_ris8x8.s80p"
NEC = f"channel=file channel.path={quoted(NEC_FILE)} channel.rx=1-8 channel.tx=9-16 channel.ris=17-80"


bundled = cache(experiment_settings)  # Hydra would take longer than most runs


def job(overrides=""):
    settings = dict(word.split("=", 1) for word in shlex.split(overrides))
    return Job.from_settings(bundled(settings.get("experiment")) | settings)


def run(overrides=""):
    return run_job(job(overrides))


def world(overrides="", drops=4, seed=0):
    """A site, users and hardware."""
    channels = job(overrides).channels
    return channels.site, channels.draw_users(drops, np.random.default_rng(seed)), Hardware.of(channels.scenario)


def reference_path(name):
    return DATA / f"{name}.mat"


def reference(name):
    data = {key: value for key, value in scipy.io.loadmat(reference_path(name)).items() if not key.startswith("_")}
    site = Site(*(data[key] for key in ("H_rx_tx", "H_rx_ris", "H_ris_tx")))
    return data, site, Users(*(data[key] for key in ("H_rx_ul", "H_ris_ul", "H_dl_tx", "H_dl_ris")))


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def unit(rng, *shape):
    return np.exp(2j * np.pi * rng.random(shape))


def error_db(found, expected):
    return 20 * np.log10(np.linalg.norm(found - expected) / np.linalg.norm(expected))


def numerical_gradient(function, x, step=1e-6):
    """Central differences along the last axis."""
    return np.stack([(function(x + step * e) - function(x - step * e)) / (2 * step) for e in np.eye(x.shape[-1])], -1)


def stored(runs_dir="runs"):
    return Store(Path(runs_dir)).results()


def mlflow_client(runs_dir="runs"):
    from mlflow import MlflowClient

    return MlflowClient(local_mlflow.sqlite_uri(local_mlflow.database_path(Path(runs_dir))))


def mlflow_runs(runs_dir="runs"):
    client = mlflow_client(runs_dir)
    return client.search_runs([experiment.experiment_id for experiment in client.search_experiments()])


def start(command, draws=False, indexes=True, **options):
    """Start a command in a process of its own. Drawing and MLflow take most of a small one's time."""
    lines = [
        "import gc; gc.set_threshold(100_000)",  # as the command does before its imports
        "import simbench.reporting, simbench.results.session as session",
        "simbench.reporting.write_sweep_report = None",
    ]
    lines += ["session.Session.index = lambda *_: None"] * (not indexes)
    lines += ["from simbench.cli.main import main", "raise SystemExit(main())"]
    program = ["-m", "simbench"] if draws else ["-c", "\n".join(lines)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen([sys.executable, *program, *shlex.split(command)], **pipes | options)


def finish(process):
    output, _ = process.communicate(timeout=200)
    return process.returncode, output


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.stdout.read()
        assert time.monotonic() < deadline
        time.sleep(0.05)


def write_matlab(name, body, header="", arguments="problem, options"):
    path = Path("strategies", f"{name}.m")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"function design = {path.stem}({arguments})\n% A test.{header}\n{textwrap.dedent(body)}\nend\n")
    return path


def write_plugin(name, body="return Design()", fields="", file=None, uses_ris=True):
    path = Path("strategies", f"{file or name}.py")
    flags = "" if uses_ris else ", uses_ris=False"
    path.parent.mkdir(exist_ok=True)
    path.write_text(
        "import os, time\nfrom dataclasses import dataclass\nfrom pathlib import Path\nimport numpy as np\n"
        "from simbench import Design, NotApplicable, Strategy\n\n"
        f"@dataclass\nclass Mine(Strategy, name={name!r}{flags}):\n    '''A test.'''\n    {fields}\n"
        f"    def design(self, problem, rng):\n{textwrap.indent(textwrap.dedent(body), ' ' * 8)}\n"
    )
    return path


class Tensor:
    """As much of PyTorch's as matters here: NumPy gets at it only once it is detached and resolved."""

    def __init__(self, values, obstacles=("gradient", "device", "conjugate")):
        self.values, self.obstacles = np.asarray(values), set(obstacles)

    def without(self, obstacle):
        return Tensor(self.values, self.obstacles - {obstacle})

    def detach(self):
        return self.without("gradient")

    def cpu(self):
        return self.without("device")

    def resolve_conj(self):
        return self.without("conjugate")

    def resolve_neg(self):
        return self

    double = resolve_neg

    def is_complex(self):
        return np.iscomplexobj(self.values)

    def numpy(self, *_arguments, **_options):
        if self.obstacles:
            raise RuntimeError(self.obstacles)
        return self.values

    __array__ = numpy
