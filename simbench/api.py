"""The Python API. It uses no Hydra, changes no folder, and writes or logs only when asked."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any
from warnings import warn

import numpy as np
from numpy.random import Generator

from simbench.channels import Site, Users
from simbench.config.layers import Settings, flatten, overlay
from simbench.config.scenario import KINDS, Scenario
from simbench.config.yaml_files import defaults, experiment_settings
from simbench.design import ARRAY_AXES, Design
from simbench.errors import InputError
from simbench.evaluation.checks import checked
from simbench.exporting import all_users
from simbench.hardware import Hardware
from simbench.job import Job, make_channels, make_strategy
from simbench.provenance import text_hash
from simbench.reporting.grouping import best_first, by_scenario, latest_of_each
from simbench.reporting.ranking import difference
from simbench.reporting.summary import records
from simbench.results.result import Result
from simbench.results.selection import select
from simbench.results.store import Store
from simbench.results.tracking import Tracker, TrackingError
from simbench.strategy import Problem, Strategy
from simbench.trials import run_job

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

Folder = str | PathLike[str]


def make_scenario(settings: Mapping[str, Any] | None = None, /, **more: Any) -> Scenario:
    """The defaults with some config keys changed, checked as on the command line.

    These are the same: `make_scenario({"ris": "16x16", "adc.enob": 8})`, `make_scenario(ris="16x16", adc={"enob": 8})`.
    """
    given = flatten(settings or {}) | flatten(more)
    for key in given:
        if (
            key not in KINDS
            and key.partition(".")[0] != "channel"
            and (key in defaults() or key.startswith("strategy."))
        ):
            raise InputError(f"{key} is not part of a scenario; pass the strategy and runs_dir to run().")
    return make_channels(Scenario.from_settings(overlay(experiment_settings(given.get("experiment")), given))).scenario


def draw_channels(scenario: Scenario) -> tuple[Site, Users]:
    """The true site, and the users of every drop in the order in which they are scored."""
    channels = make_channels(scenario)
    return channels.site.map(np.copy), all_users(channels)


def run(
    strategy: str | Strategy,
    scenario: Scenario | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    runs_dir: Folder | None = None,
    mlflow: bool = False,
) -> Result:
    """Score a strategy, given as an instance or by name with its `options`.

    With `runs_dir` the result is also stored there. With `mlflow` it is stored, by default in ./runs, and logged.
    """
    job = Job(_strategy(strategy, options or {}), make_channels(scenario or make_scenario()))
    if runs_dir is None and not mlflow:
        return run_job(job)
    store = Store(Path(defaults()["runs_dir"] if runs_dir is None else runs_dir).expanduser())
    store.require_writable()
    result = run_job(job)
    store.save(result)
    if mlflow:
        try:
            Tracker(store).log_result(result)
        except TrackingError as error:
            warn(f"{error}. The result is saved; index it later with `simbench sync`.", stacklevel=2)
    return result


def compare(
    strategies: Iterable[str | Strategy],
    scenario: Scenario | Iterable[Scenario] | None = None,
    *,
    runs_dir: Folder | None = None,
    mlflow: bool = False,
) -> "DataFrame":
    """Run each strategy on one scenario or on several. The table is that of `load_results`, best first."""
    entries = [_strategy(each, {}) for each in ([strategies] if isinstance(strategies, str) else strategies)]
    names = [str(entry.settings()) for entry in entries]
    if not entries or len(set(names)) < len(names):
        raise InputError("compare() needs strategies that differ in their names or options.")
    scenarios = [scenario] if scenario is None or isinstance(scenario, Scenario) else scenario
    groups = ([run(entry, each, runs_dir=runs_dir, mlflow=mlflow) for entry in entries] for each in scenarios)
    return _table([result for group in groups for result in best_first(group)])


def evaluate(design: Design, scenario: Scenario | None = None) -> Result:
    """Score a design of your own. A drop axis, if it has one, runs over all drops of `draw_channels`."""
    channels = make_channels(scenario or make_scenario())
    design = checked(design, Hardware.of(channels.scenario), channels.total_drops, "design")
    return run_job(Job(_Given(design), channels))


def load_results(runs_dir: Folder = "runs", *names: str) -> "DataFrame":
    """Stored results, a row each: all, or those of the sweeps and runs named as for `simbench report`.

    The columns are the config keys, the metrics, and `result`, which holds the Result. Within each scenario,
    `rank` orders the real strategies, and `gap` ± `gap_ci95` is the paired difference to the best of them.
    """
    store = Store(Path(runs_dir).expanduser())
    results, _ = select(store, names)
    for reason in store.damaged:
        warn(f"Passed over: {reason}", stacklevel=2)
    return _table(results)


def figures(results: "DataFrame | Iterable[Result]") -> dict[str, "Figure"]:
    """The report's figures by name, for Results or for rows of a table. A study's rows give the study's figures."""
    from simbench.reporting.charts import make_charts  # slow to import

    chosen = list(results["result"] if hasattr(results, "columns") else results)  # type: ignore[index]
    if not chosen:
        raise InputError("figures() needs at least one result.")
    stores = {result.folder.parents[1] for result in chosen if result.folder}
    ids = {result.id for result in chosen}
    studies = [
        record for root in stores for record in Store(root).sweeps() if record.figures and set(record.results) == ids
    ]
    charts, _ = make_charts(chosen, studies[-1].figures if studies else {})
    return {chart.name: chart.figure for chart in charts}


def _strategy(strategy: str | Strategy, options: Mapping[str, Any]) -> Strategy:
    if isinstance(strategy, str):
        return make_strategy({"strategy": strategy} | flatten(options, "strategy."))
    if not isinstance(strategy, Strategy) or options:
        raise InputError(f"{strategy!r:.60}: give a name with its options, or an instance of a Strategy alone.")
    return strategy


class _Given(Strategy):
    def __init__(self, whole: Design) -> None:
        self.whole = whole

    def settings(self) -> Settings:
        digest = text_hash(array.tobytes().hex() for array in self.whole.arrays.values())
        return {"strategy": "design", "strategy.hash": digest[:8]}

    def design(self, problem: Problem, rng: Generator) -> Design:
        drops = slice(problem.drops.start, problem.drops.stop)
        per_drop: dict[str, Any] = {
            name: array[drops] for name, array in self.whole.arrays.items() if array.ndim > ARRAY_AXES[name]
        }
        return replace(self.whole, **per_drop)


def _table(results: list[Result]) -> "DataFrame":
    import pandas as pd  # slow to import

    standings = {}
    for group in by_scenario(latest_of_each(results)):
        real = best_first(result for result in group if not result.is_bound)
        for rank, result in enumerate(real, 1):
            gap = difference(result, real[0])
            standings[result.id] = {"rank": rank, "gap": gap.mean, "gap_ci95": gap.half_width}
    rows = [
        {key: float(value) if value in ("inf", "-inf") else value for key, value in record.items()}
        | standings.get(result.id, dict.fromkeys(("rank", "gap", "gap_ci95"), np.nan))
        | {"result": result}
        for result, record in zip(results, records(results), strict=True)
    ]
    table = pd.DataFrame(rows).astype({"rank": "Int64"})
    first = ["strategy", "rank", "sum_rate", "sum_rate_ci95", "gap", "gap_ci95", "bound"]
    return table.reindex(columns=list(dict.fromkeys([*first, *table.columns])))
