"""The lines of a panel that runs along a study's named steps."""

from simbench.reporting.compared.grouping import naming_keys, swept_keys
from simbench.reporting.words import labels
from simbench.reporting.words.wording import FORMAL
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
