"""The Python API. It changes no folder, writes or logs only when asked, and works inside a Hydra program."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from warnings import warn

import numpy as np
from numpy.random import Generator

from simbench.channels import Site, Users
from simbench.channels.factory import Channels
from simbench.config.command import steers_command
from simbench.config.layers import Settings, flatten
from simbench.config.options import methods_of
from simbench.config.scenario import Scenario
from simbench.design import ARRAY_AXES, Design
from simbench.errors import InputError, SimbenchError
from simbench.evaluation.checks import checked
from simbench.hardware import Hardware
from simbench.plugins import generators, registry
from simbench.plugins.generators import States
from simbench.plugins.registry import make_channels, renew
from simbench.reporting import check_style, load_drawing, load_matplotlib, write_sweep_report
from simbench.reporting.compared.grouping import best_first
from simbench.reporting.frames import comparison_frame, results_frame, results_with
from simbench.reporting.panels.of_study import relabelled
from simbench.results.code_versions import load_warnings, mark_code_versions
from simbench.results.export import all_users, checked_trial
from simbench.results.result import Result
from simbench.results.selection import select
from simbench.results.session import Session
from simbench.results.store import Store, stores_of
from simbench.resuming.hashes import text_hash
from simbench.resuming.instances import Identity
from simbench.running.job import Job
from simbench.running.making import Maker, identities_of, instance_of, is_strategy_class, maker_by_name, makers_of
from simbench.running.training import make_training_problem
from simbench.running.trials import run_job
from simbench.strategy import Problem, Strategy

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from simbench.sweeping.sweep_plan import Plan

Folder = str | PathLike[str]
Entrant = str | Strategy | Callable[[], Strategy]  # a name, an instance, or a class or function that makes instances

_BAR_WIDTH = 30


class _Entry(NamedTuple):
    entrant: Strategy | Maker
    identity: Identity | None  # a strategy that is given by name is known by its files
    start: States  # of the global generators, for each of its jobs


def make_scenario(settings: Mapping[str, Any] | None = None, /, **more: Any) -> Scenario:
    """The defaults with some config keys changed, checked as on the command line.

    These are the same: `make_scenario({"ris": "16x16", "adc.enob": 8})`, `make_scenario(ris="16x16", adc={"enob": 8})`.
    """
    from simbench.config.composition import compose_settings  # slow to import

    given = flatten(settings or {}) | flatten(more)
    for key in given:
        if not _is_scenario_key(key):
            raise InputError(f"{key} is not part of a scenario; pass the strategy and runs_dir to run().")
    return _channels(Scenario.from_settings(compose_settings(given))).scenario


def draw_channels(scenario: Scenario, trial: int | None = None) -> tuple[Site, Users]:
    """The true site, and the users of every drop in the order in which they are scored. Never train on them.

    With `trial`, counted from 0, they are those of that trial alone. A model that draws its sites needs it.
    """
    channels = _channels(scenario)
    trial = checked_trial(channels, trial)
    site = channels.site if trial is None else channels.site_in(trial)
    return site.map(np.copy), all_users(channels, trial)


def training_problem(scenario: Scenario, drops: int, seed: int = 0) -> Problem:
    """A Problem to train on, whose users and errors no run ever scores. Each `seed` gives others.

    If the channel model draws its sites, each `seed` also gives another site, which no run scores.
    """
    renew("channel", [scenario.channel])
    problem, warnings = make_training_problem(scenario, drops, seed)
    for text in warnings:
        warn(text, stacklevel=2)
    return problem


def run(
    strategy: Entrant,
    scenario: Scenario | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    runs_dir: Folder | None = None,
    mlflow: bool = False,
) -> Result:
    """Score a strategy, and print the run's warnings on stderr.

    Give a name or a class with its `options`, an instance, or a function of no arguments that makes an instance.
    With a class or a function, each trial gets a new instance. Otherwise it gets a copy.
    With `runs_dir` the result is also stored there. With `mlflow` it is stored, by default in ./runs, and logged.
    """
    (entry,) = _entries([strategy], options or {})
    return _run(entry, scenario, runs_dir, mlflow, set())


def _run(entry: _Entry, scenario: Scenario | None, runs_dir: Folder | None, mlflow: bool, printed: set[str]) -> Result:
    session = None
    if runs_dir is not None or mlflow:
        session = Session({} if runs_dir is None else {"runs_dir": runs_dir}, _warn, mlflow)
        session.store.require_writable()
    with generators.starting_from(entry.start):
        job = Job.of(entry.entrant, _channels(scenario or make_scenario()), entry.identity)
        result = run_job(job)
    _print_warnings([result], printed)
    if session:
        result.tracking_experiment = session.experiment
        session.store.save(result)
        session.log_run(result, bool(job.plugins))
    return result


def compare(
    strategies: Iterable[Entrant],
    scenario: Scenario | Iterable[Scenario] | None = None,
    *,
    runs_dir: Folder | None = None,
    mlflow: bool = False,
) -> "DataFrame":
    """Run each strategy on one scenario or on several. The table is that of `load_results`, best first."""
    entries = _entries([strategies] if isinstance(strategies, str) or callable(strategies) else list(strategies), {})
    names = {(str(methods_of(instance_of(given)).settings()), own.state if own else "") for given, own, _ in entries}
    if not entries or len(names) < len(entries):
        raise InputError("compare() needs strategies that differ in their names, options or state.")
    scenarios = [scenario] if scenario is None or isinstance(scenario, Scenario) else scenario
    printed: set[str] = set()
    groups = ([_run(entry, each, runs_dir, mlflow, printed) for entry in entries] for each in scenarios)
    results = [result for group in groups for result in best_first(group)]
    mark_code_versions(results)
    return results_frame(results)


def sweep(settings: Mapping[str, Any] | None = None, /, *, mlflow: bool = False, **more: Any) -> "DataFrame":
    """Run every combination, as `-m` does: stored in `runs_dir`, with finished jobs skipped, on `workers` processes.

    A list, range or array is swept, and text is read as on the command line. A strategy is as for `run`.
    `sweep({"strategy": ["simrp", Mine()], "adc.enob": range(8, 13)}, ris="16x16", workers=2)`.
    Jobs that fail are warned of, and are in the table's `attrs["failures"]`. `attrs["skipped"]` counts the reused.
    """
    from simbench.sweeping.sweep_plan import plan_sweep  # slow to import

    return _run_plan(plan_sweep(flatten(settings or {}) | flatten(more)), mlflow)


def study(
    name: Folder, settings: Mapping[str, Any] | None = None, /, *, mlflow: bool = False, **more: Any
) -> "DataFrame":
    """Run a study by its name or path, with overrides as for `sweep`. `figures` of the table gives its figures."""
    from simbench.sweeping.studies import plan_study  # slow to import

    return _run_plan(plan_study(str(name), flatten(settings or {}) | flatten(more)), mlflow)


def _run_plan(plan: "Plan", mlflow: bool) -> "DataFrame":
    from simbench.sweeping.sweep import Sweep

    plan.style = check_style(plan.style, plan.folder, plan.looks, plan.curve_looks)
    running = Sweep(plan, Session(plan.command, _warn, mlflow))
    running.run(write_sweep_report, _show_progress, load_drawing)
    if running.skipped:
        running.session.inform(running.skipped_line)
    failures = running.record.failures
    listed = "\n".join(f"{label}: {cause}" for label, cause in failures.items())
    if not running.results:
        raise SimbenchError(f"No job gave a result.\n{listed}".strip())
    if failures:
        _warn(f"These jobs failed:\n{listed}")
    _print_warnings(running.results, set())
    for line in running.record.warnings:
        running.session.inform(line)
    table = results_frame(running.results)
    table.attrs["failures"] = failures
    table.attrs["skipped"] = running.skipped
    return table


def _show_progress(count: int, total: int, _line: str) -> None:
    """One line that is written over, in a notebook or on a terminal."""
    is_watched = "ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())
    if is_watched and total:
        filled = _BAR_WIDTH * count // total
        bar = "#" * filled + "-" * (_BAR_WIDTH - filled)
        print(f"\r[{bar}] {count} of {total} jobs", end="\n" if count == total else "", file=sys.stderr, flush=True)


def _print_warnings(results: Iterable[Result], printed: set[str]) -> None:
    """Once each. They are no Python warnings, which a filter would turn into errors and so lose the result."""
    for note in (note for result in results for note in result.notes):
        if note.startswith("Warning") and note not in printed:
            printed.add(note)
            print(note, file=sys.stderr, flush=True)


def _warn(text: str) -> None:
    warn(text, stacklevel=4)


def evaluate(design: Design | Sequence[Design], scenario: Scenario | None = None) -> Result:
    """Score a design of your own, or a list with one for each trial.

    A drop axis, if a design has one, runs over the drops of `draw_channels`: all of them, or those of its trial.
    """
    channels = _channels(scenario or make_scenario())
    trials = channels.scenario.trials
    served = [range(channels.total_drops)]
    if isinstance(design, list | tuple):
        if len(design) != trials:
            raise InputError(f"evaluate() takes one design, or one for each of the {trials} trials, not {len(design)}.")
        served = [channels.trial_drops(trial) for trial in range(trials)]
    hardware = Hardware.of(channels.scenario)
    given = zip(served, design if isinstance(design, list | tuple) else [design], strict=True)
    designs = {drops.start: checked(each, hardware, len(drops), "design") for drops, each in given}
    return run_job(Job(_Given(designs), channels))


def check(
    strategy: Entrant | None = None,
    settings: Mapping[str, Any] | None = None,
    /,
    *,
    options: Mapping[str, Any] | None = None,
    **more: Any,
) -> "DataFrame":
    """Test a strategy as `simbench check` does, with the config keys in `settings` held fixed in every case.

    Without a strategy, it tests the channel model that the keys name: `check(channel="mine")`.
    The table has a row for each `case`, with its `status` (ok, FAILED or n/a) and the `detail` of the cause.
    """
    import pandas as pd  # slow to import

    from simbench.checking.suites import fixed_keys, verdicts
    from simbench.config.composition import compose_settings

    given = flatten(settings or {}) | flatten(more)
    for key in given:
        if not _is_scenario_key(key):
            raise InputError(f"{key} cannot be held fixed; pass the strategy first, and its options as options=.")
    if strategy is None and "channel" not in given:
        raise InputError("check() needs a strategy, or a channel model as channel=NAME.")
    renew("channel")
    entrant = None if strategy is None else _entrants([strategy], options or {})[0]
    return pd.DataFrame(verdicts(entrant, fixed_keys(given, compose_settings(given))))[["case", "status", "detail"]]


def load_results(runs_dir: Folder = "runs", *names: str) -> "DataFrame":
    """Stored results, a row each: all, or those of the sweeps and runs named as for `simbench report`.

    The columns are the config keys, the metrics, and `result`, which holds the Result. Within each scenario,
    `rank` orders the real strategies, and `gap` ± `gap_ci95` is the paired difference to the best of them.
    """
    store = Store(Path(runs_dir).expanduser())
    results, _ = select(store, names)
    for reason in store.damaged:
        warn(f"Passed over: {reason}", stacklevel=2)
    for warning in load_warnings(results):
        print(warning, file=sys.stderr)
    return results_frame(results)


def comparison_table(results: "DataFrame | Iterable[Result]", metric: str = "sum_rate") -> "DataFrame":
    """A sweep over one key as the report tabulates it: a row for each strategy, and a column for each value.

    `metric` is as for `figures`. `sum_rate_ci95` gives the half-widths of the intervals.
    """
    return comparison_frame(*results_with(metric, results))


def figures(
    results: "DataFrame | Iterable[Result]", metric: str = "sum_rate", style: Any = None
) -> dict[str, "Figure"]:
    """The report's figures by name, for Results or for rows of a table. A study's rows give the study's figures.

    `metric` takes the place of the sum rate: any metric or diagnostic, or a column that you have added to the table.
    `style` is a mapping of Matplotlib's settings, a style file or a style's name. It goes over a study's own.
    """
    load_matplotlib()
    from simbench.reporting.figures.choice_of_figures import make_charts, warnings_of

    chosen, metric = results_with(metric, results)
    ids = {result.id for result in chosen}
    records = [record for store in stores_of(chosen) for record in store.sweeps() if set(record.results) == ids]
    studies = [record for record in records if record.is_study]
    record = (studies or records)[-1] if records else None
    planned, own_style = (record.figures, record.style) if record else ({}, [])
    style = [*own_style, *check_style(style)]
    charts, notes = make_charts(relabelled(chosen, record), planned, metric=metric, style=style, sweep=record)
    for line in warnings_of(charts, notes):
        if line.startswith("Warning"):
            print(line, file=sys.stderr)
    return {chart.name: chart.figure for chart in charts}


def _is_scenario_key(key: str) -> bool:
    return not steers_command(key) and key.partition(".")[0] != "strategy"


def _channels(scenario: Scenario) -> Channels:
    renew("channel", [] if scenario.channel_model else [scenario.channel])
    return make_channels(scenario)


def _entries(given: Sequence[Entrant], options: Mapping[str, Any]) -> list[_Entry]:
    entrants = _entrants(given, options)
    unnamed = [entrant for entrant, value in zip(entrants, given, strict=True) if not isinstance(value, str)]
    identities = dict(zip(map(id, unnamed), identities_of(unnamed), strict=True))
    return [_Entry(entrant, identities.get(id(entrant)), _start_of(entrant)) for entrant in entrants]


def _start_of(entrant: Strategy | Maker) -> States:
    """The generators that are left out go on from one job to the next."""
    if not isinstance(entrant, Maker):
        return {}
    if entrant.is_exact:
        return entrant.states_after
    return {name: entrant.states_after[name] for name in registry.strategies().seeded}


def _entrants(given: Sequence[Any], options: Mapping[str, Any]) -> list[Strategy | Maker]:
    for value in given:
        takes_options = isinstance(value, str) or is_strategy_class(value)
        if not takes_options and (options or not (isinstance(value, Strategy) or callable(value))):
            raise InputError(
                f"{value!r:.60}: give a name or a class with its options, or an instance of a Strategy alone, or a "
                "function that makes one."
            )
    names = {place: value for place, value in enumerate(given) if isinstance(value, str)}
    renew("strategy", names.values())
    entrants = makers_of(given, flatten(options))
    seeded = registry.strategies().seeded if names else {}
    after_imports = {name: state for name, state in generators.current_states().items() if name in seeded}
    for place, name in names.items():
        settings = {"strategy": name} | flatten(options, "strategy.")
        entrants[place] = maker_by_name(settings, generators.current_states() | after_imports)
    return entrants


class _Shared(dict[int, Design]):
    """Nothing changes these designs, so the trials need no copies of them."""

    def __deepcopy__(self, _memo: object) -> "_Shared":
        return self


class _Given(Strategy):
    is_outside = True

    def __init__(self, designs: Mapping[int, Design]) -> None:
        """`designs` are listed by their first drops."""
        self.designs = _Shared(designs)

    def settings(self) -> Settings:
        arrays = (array for design in self.designs.values() for array in design.arrays.values())
        return {"strategy": "design", "strategy.hash": text_hash(array.tobytes().hex() for array in arrays)[:8]}

    def design(self, problem: Problem, rng: Generator) -> Design:
        first = problem.trial_drops.start if len(self.designs) > 1 else 0
        whole = self.designs[first]
        drops = slice(problem.drops.start - first, problem.drops.stop - first)
        per_drop: dict[str, Any] = {
            name: array[drops] for name, array in whole.arrays.items() if array.ndim > ARRAY_AXES[name]
        }
        return replace(whole, **per_drop)
