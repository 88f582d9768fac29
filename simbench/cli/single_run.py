"""The main command: one strategy on one scenario."""

from simbench.cli.arguments import Arguments
from simbench.cli.settings_view import as_yaml, show_settings
from simbench.cli.terminal import progress_bar, remark, say, show_table
from simbench.config.command import COMMAND_KEYS
from simbench.config.composition import compose_settings
from simbench.errors import BadSetting, InputError, SimbenchError
from simbench.reporting.tables.summary import summary_table
from simbench.results.naming import run_name
from simbench.results.selection import changed_code_notes
from simbench.results.session import Session
from simbench.running.job import Job
from simbench.running.trials import run_job
from simbench.sweeping.axes import is_sweep
from simbench.sweeping.launchers import hydra_overrides, launcher_config
from simbench.uris import shown


def run_single(arguments: Arguments) -> int:
    try:
        settings = compose_settings(arguments.unquoted())
        session, job = Session(settings, remark), Job.from_settings(settings)
    except BadSetting as error:
        swept = any(str(error).startswith(f"{key}=") and is_sweep(text) for key, text in arguments.overrides.items())
        raise BadSetting(f"{error} To sweep over several values, add -m.") if swept else error from None
    if arguments.cfg:
        steering = {name: session.settings.get(name, declared.default) for name, declared in COMMAND_KEYS.items()}
        steering["tracking.uri"] = (uri := session.options.tracking.uri) and shown(uri)
        text = as_yaml(job.settings | steering, arguments.package)
        show_settings(arguments.cfg, text, launcher_config(session.options, settings), arguments.hydra_package)
        return 0
    if hydra_overrides(settings) or session.options.cluster:
        raise InputError("cluster= and hydra.* settings launch the jobs of a sweep: add -m.")

    with session.opened():
        total = job.channels.total_drops
        remark(f"Running {run_name(job.settings)} on {total:,} drops")
        for note in changed_code_notes(settings.get("experiment")):
            remark(note)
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
        session.log_run(result, bool(job.plugins))
        say(f"MLflow: {session.index_line}")
    return 0
