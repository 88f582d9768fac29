"""The main command: one strategy on one scenario."""

import yaml

from simbench.cli.arguments import COMMAND_KEYS, Arguments, split_values
from simbench.cli.composition import compose_settings
from simbench.cli.session import Session
from simbench.cli.terminal import progress_bar, remark, say, show_table
from simbench.config.layers import nest
from simbench.errors import BadSetting, InputError, SimbenchError
from simbench.job import Job
from simbench.reporting.summary import summary_table
from simbench.results.naming import run_name
from simbench.trials import run_job


def run_single(arguments: Arguments) -> int:
    settings = compose_settings(arguments.unquoted())
    session = Session(settings)
    try:
        job = Job.from_settings(settings)
    except BadSetting as error:
        swept = any(str(error).startswith(f"{k}=") and len(split_values(v)) > 1 for k, v in arguments.overrides.items())
        raise BadSetting(f"{error} To sweep over several values, add -m.") if swept else error from None
    if "cfg" in arguments.flags:
        resolved = job.settings | {key: settings[key] for key in COMMAND_KEYS if key in settings}
        say(yaml.safe_dump(nest(resolved), sort_keys=False, allow_unicode=True).rstrip())
        return 0
    if session.cluster or arguments.hydra_overrides:
        raise InputError("cluster= and hydra.* settings launch the jobs of a sweep: add -m. Output goes to runs_dir=.")

    with session.opened():
        total = job.channels.total_drops
        remark(f"Running {run_name(job.settings)} on {total:,} drops")
        for key, digest in job.inputs.items():
            remark(f"{key}: SHA-256 {digest}")
        try:
            with progress_bar(job.settings["strategy"], total) as update:
                result = run_job(job, lambda done, rate: update(done, f"sum rate so far {rate:.2f} bit/s/Hz"))
            result.experiment, result.tracking_experiment = settings.get("experiment"), session.experiment
            session.store.save(result)
        except KeyboardInterrupt:
            session.index(lambda t: t.log_unfinished(job.settings, "KILLED", "interrupted", session.experiment))
            raise
        except (SimbenchError, OSError) as error:
            cause = str(error)
            if not isinstance(error, InputError):
                session.index(lambda t: t.log_unfinished(job.settings, "FAILED", cause, session.experiment))
            raise
        show_table(summary_table([result]))
        say(f"\nResult: {result.folder}")
        session.index(lambda tracker: tracker.log_result(result))
        say(f"MLflow: {session.index_line}")
    return 0
