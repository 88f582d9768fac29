"""Studies: YAML files that name a set of sweeps and the figures to draw from them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simbench.config.layers import Settings, flatten, overlay
from simbench.config.scenario import KINDS
from simbench.config.values import TEXT, choice
from simbench.config.yaml_text import find_file, read_yaml
from simbench.errors import InputError, suggestion
from simbench.evaluation.checks import METRICS
from simbench.results.sweep_record import CLAIM_SET_NAMES, Panel
from simbench.running.axes import Axes, axes_of, combinations
from simbench.running.sweep_plan import Plan


def plan_study(name: str, overrides: Mapping[str, Any]) -> Plan:
    folders = [Path(overrides["--config-dir"])] if "--config-dir" in overrides else []
    return _Study(find_file("study", name, folders), axes_of(overrides)).plan


class _Study:
    """Reads a study into a plan. Overrides win over the file, also over the values that it sweeps."""

    def __init__(self, path: Path, overrides: Axes) -> None:
        self.path, self.overrides = path, overrides
        tree = self._mapping(read_yaml(path), "the study", "title", "settings", "sweep", "figures", "claims")
        self.settings = flatten(self._mapping(tree.get("settings") or {}, "settings"))
        self.plan = Plan(path.stem, TEXT.parse("title", tree.get("title", path.stem)))
        if "claims" in tree:
            self.plan.claims = choice(*CLAIM_SET_NAMES).parse("claims", tree["claims"])
        self.jobs = self._jobs(tree["sweep"]) if "sweep" in tree else []
        shared, panels = slice(0, len(self.jobs)), []
        for name, figure in self._mapping(tree.get("figures") or {}, "figures").items():
            for given in figure if isinstance(figure, list) else [figure]:
                panel = self._mapping(given, f"figure {name}", "x", "y", "title", "sweep")
                first = len(self.jobs)
                self.jobs += self._jobs(panel["sweep"]) if "sweep" in panel else []
                panels.append((name, panel, slice(first, len(self.jobs)) if "sweep" in panel else shared))
        if not self.jobs or any(span.start == span.stop for _, _, span in panels):
            raise InputError(f"{path}: needs a `sweep`, for the whole study or for each figure.")
        fingerprints = self.plan.add(self.jobs)
        for name, panel, span in panels:
            own = list(dict.fromkeys(filter(None, fingerprints[span])))
            self.plan.figures.setdefault(name, []).append(self._panel(name, panel, own))

    def _jobs(self, sweep: Any) -> list[Settings]:
        """The union of one or more grids."""
        jobs = []
        for grid in sweep if isinstance(sweep, list) else [sweep]:
            axes = axes_of(flatten(self._mapping(grid, "sweep")))
            jobs += [overlay(self.settings, each) for each in combinations(axes | self.overrides)]
        return jobs

    def _panel(self, name: str, panel: Mapping[str, Any], fingerprints: list[str]) -> Panel:
        x, y, title = (
            TEXT.parse(key, panel.get(key, usual)) for key, usual in (("x", ""), ("y", "sum_rate"), ("title", ""))
        )
        keys = {"iteration", *KINDS, *(key for job in self.plan.jobs.values() for key in job.resolved)}
        if x not in keys:
            raise InputError(f"{self.path}: figure {name} has x={x}, which must be a config key.{suggestion(x, keys)}")
        if y not in METRICS and not y.startswith("diagnostics."):
            raise InputError(
                f"{self.path}: figure {name} has y={y}, which must be a metric or diagnostics.NAME."
                + suggestion(y, METRICS)
            )
        return Panel(x, y.removeprefix("diagnostics."), title, fingerprints)

    def _mapping(self, node: Any, what: str, *keys: str) -> dict[str, Any]:
        if not isinstance(node, dict):
            raise InputError(f"{self.path}: {what} must hold `key: value` entries, not {str(node)[:40]!r}.")
        for key in node:
            if keys and key not in keys:
                raise InputError(f"{self.path}: {what} has `{key}`; it takes {', '.join(keys)}.{suggestion(key, keys)}")
        return node
