"""The `export` command: `export [RUN] [FILE] [KEY=VALUE ...]`."""

from pathlib import Path

from simbench.cli.arguments import Arguments
from simbench.cli.terminal import remark, say
from simbench.config.composition import compose_settings
from simbench.config.scenario import Scenario
from simbench.config.values import BOOLEAN, choice
from simbench.errors import InputError
from simbench.files.variables import write_variables
from simbench.plugins.registry import make_channels
from simbench.results import atomic
from simbench.results.export import channel_variables, checked_trial, problem_variables, run_variables
from simbench.results.selection import select
from simbench.results.session import Session
from simbench.resuming.hashes import text_hash
from simbench.running.training import make_training_problem
from simbench.sweeping.launchers import hydra_overrides

_SUFFIXES = (".mat", ".npz")


def run_export(arguments: Arguments) -> int:
    files = [Path(word).expanduser() for word in arguments.words if word.lower().endswith(_SUFFIXES)]
    runs = [word for word in arguments.words if not word.lower().endswith(_SUFFIXES)]
    if len(files) > 1 or len(runs) > 1:
        raise InputError("`export` takes at most one run, and one file that ends in .mat or .npz.")
    if runs:
        arguments.only("export RUN", "runs_dir", "format", "overwrite")
    overrides = arguments.unquoted()
    suffix = "." + choice("mat", "npz").parse("format", overrides.pop("format", "mat"))
    overwrite = BOOLEAN.parse("overwrite", overrides.pop("overwrite", False))
    for_training = BOOLEAN.parse("training", overrides.pop("training", False))
    trial = overrides.pop("trial", None)
    if trial is not None and for_training:
        raise InputError("trial=N chooses among the scored trials. For another site to train on, give another seed.")
    settings = compose_settings(overrides)
    session = Session(settings)
    if hydra_overrides(settings):
        raise InputError("`export` launches no jobs, so it takes no hydra.* settings.")

    warnings: list[str] = []
    if runs:
        results, _ = select(session.store, runs)
        if len(results) > 1:
            raise InputError(f"{runs[0]}: this is a sweep of {len(results)} runs; name one run by its id or folder.")
        variables, warnings = run_variables(results[0])
        name = f"{results[0].strategy}_{results[0].id}"
    elif for_training:
        scenario = Scenario.from_settings(settings)
        problem, warnings = make_training_problem(scenario, scenario.trials * scenario.drops, scenario.seed)
        variables = problem_variables(problem)
        if problem.hardware.has_random_site:
            warnings.append("This is one site that no run scores. Each seed gives another, so train on many.")
        name = f"training_{text_hash([str(scenario.settings())])[:10]}"
    else:
        channels = make_channels(Scenario.from_settings(settings))
        number = checked_trial(channels, trial)
        variables = channel_variables(channels, number)
        name = f"channels_{text_hash([str(channels.scenario.settings())])[:10]}"
        name += f"_trial{number}" if trial else ""
    path = files[0] if files else session.store.root / "exports" / f"{name}{suffix}"
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Name another file, or add overwrite=true.")
    try:
        with atomic.replacing(path) as scratch:
            write_variables(scratch, path.suffix.lower(), variables)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None
    for warning in warnings:
        remark(f"Warning: {warning}")
    say(f"Wrote {path}")
    for variable, value in variables.items():
        say(f"  {variable:<26}{' x '.join(map(str, getattr(value, 'shape', ())))}".rstrip())
    return 0
