"""The lines of a panel that runs along a study's named steps."""

from simbench.config.layers import Settings
from simbench.reporting.compared.grouping import naming_keys, swept_keys
from simbench.reporting.words import labels
from simbench.reporting.words.wording import FORMAL
from simbench.results.naming import changed_settings
from simbench.results.result import Result

Steps = dict[str, list[Result]]


def step_options(steps: Steps) -> list[str]:
    """The keys that the legend shows."""
    results = [result for results in steps.values() for result in results]
    return naming_keys(swept_keys(results)) if swept_keys(next(iter(steps.values()), [])) else []


def step_lines(steps: Steps) -> dict[str, dict[str, Result]]:
    """By its label: each line's run at each step."""
    options = step_options(steps)
    lines: dict[str, dict[str, Result]] = {}
    for step, runs in steps.items():
        for run in runs:
            lines.setdefault(FORMAL.run(run, options), {}).setdefault(step, run)
    return lines


def step_omissions(steps: Steps, metric: str) -> list[str]:
    phrases = []
    for label, runs in step_lines(steps).items():
        if lacking := [step for step, run in runs.items() if metric not in run.metrics]:
            where = "" if len(lacking) == len(runs) else f" at {labels.listed(lacking)}"
            phrases.append(f"{label}{where} (it has no value)")
    if any(len(runs) > len({FORMAL.run(run, swept_keys(runs)) for run in runs}) for runs in steps.values()):
        phrases.append("all but the first of the runs that differ only in their scenario at one step")
    return phrases


def changes_of(steps: Steps, are_cumulative: bool) -> dict[str, Settings]:
    """What each step changes of the one before it, or each variation of the first. Its first run speaks for it."""
    changes = {}
    reference: list[Result] = []
    for name, runs in steps.items():
        if reference and runs:
            before = next((run for run in reference if run.strategy == runs[0].strategy), reference[0])
            new = {key: value for key, value in runs[0].settings.items() if key in before.settings}
            new |= changed_settings(runs[0].settings)  # such as the options of another channel model
            changes[name] = {key: value for key, value in new.items() if before.settings.get(key) != value}
        if runs and (are_cumulative or not reference):
            reference = runs
    return {name: settings for name, settings in changes.items() if settings}
