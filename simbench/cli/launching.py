"""Handing jobs to one of Hydra's launchers: joblib on this machine, submitit on a cluster."""

import importlib.util
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any
from unittest.mock import patch

from hydra import compose
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.types import HydraContext
from omegaconf import OmegaConf

from simbench.cli.composition import hydra_session
from simbench.cli.worker import Worker
from simbench.config.layers import flatten
from simbench.config.yaml_files import find_file, read_yaml
from simbench.errors import BadSetting, InputError

_FOLDER_VARIABLE = "SIMBENCH_LAUNCH_DIR"  # through the environment, so that no character of a path needs escaping
_OWN_OUTPUT_ONLY = [
    f"hydra.sweep.dir=${{oc.env:{_FOLDER_VARIABLE}}}",
    "hydra.sweep.subdir=.",
    "hydra.output_subdir=null",
    "hydra.job.chdir=false",
    "hydra/job_logging=none",
    "hydra/hydra_logging=none",
]


class Launcher:
    def __init__(self, workers: int, cluster: str | None, hydra_overrides: Sequence[str]) -> None:
        """Compose the launcher's config now, so that a mistake in it is found before any job runs."""
        chosen, options = "joblib", {}
        if cluster:
            options = flatten(read_yaml(find_file("cluster", cluster)))
            chosen = options.pop("launcher", "submitit_slurm")
        for override in hydra_overrides:
            chosen = override.removeprefix("hydra/launcher=") if override.startswith("hydra/launcher=") else chosen
        self.is_local = not chosen.startswith("submitit")
        if not self.is_local and not importlib.util.find_spec("submitit"):
            raise InputError('Running on a cluster needs the `cluster` extra: pip install ".[cluster]".')
        if chosen == "joblib":
            options |= {"batch_size": "1"} | ({"n_jobs": str(workers)} if workers > 1 else {})
        overrides = [f"hydra/launcher={chosen}", *(_override(key, value) for key, value in options.items())]
        overrides += [override for override in hydra_overrides if not override.startswith("hydra/launcher=")]
        try:
            with hydra_session():
                self._config = compose("config", overrides + _OWN_OUTPUT_ONLY, return_hydra_config=True)
                self._loader = GlobalHydra.instance().config_loader()
        except HydraException as error:
            raise BadSetting(f"The launcher's settings are wrong: {str(error).strip().splitlines()[0]}") from None

    def launch(self, worker: Worker, fingerprints: Sequence[str]) -> None:
        """Run the jobs, and return when all have ended. Raises if a worker process died or none could start."""
        from hydra._internal.callbacks import Callbacks  # HydraContext needs one, and Hydra exports none

        os.environ[_FOLDER_VARIABLE] = str(worker.mailbox)
        config = OmegaConf.create(self._config)
        context = HydraContext(config_loader=self._loader, callbacks=Callbacks(config))
        launcher = Plugins.instance().instantiate_launcher(hydra_context=context, task_function=worker, config=config)
        with warnings.catch_warnings(), nullcontext() if self.is_local else _waiting_for_every_job():
            warnings.filterwarnings("ignore", module="joblib")  # it remarks on jobs that an interrupt cancels
            launcher.launch([[f"+job=job-{fingerprint}"] for fingerprint in fingerprints], initial_job_idx=0)


@contextmanager
def _waiting_for_every_job() -> Iterator[None]:
    """Hydra's submitit launcher gives up at the first job that is lost, while others still run. Wait for them."""
    from submitit import AutoExecutor

    submitted: list[Any] = []
    submit = AutoExecutor.map_array

    def recording(*arguments: Any) -> Any:
        submitted.extend(submit(*arguments))
        return submitted

    with patch.object(AutoExecutor, "map_array", recording):
        try:
            yield
        except Exception:
            for job in submitted:
                job.wait()
            raise


def _override(key: str, value: object) -> str:
    def quoted(text: object) -> str:
        return "null" if text in ("null", "") else "'" + str(text).replace("'", "\\'") + "'"

    text = f"[{','.join(map(quoted, value))}]" if isinstance(value, list) else quoted(value)
    return f"{'+' if '.' in key else ''}hydra.launcher.{key}={text}"
