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
from simbench.metrics import USER_METRICS
from simbench.plugins import registry
from simbench.results.sweep_record import CLAIM_SET_NAMES, ROWS, VARIATION, Panel
from simbench.sweeping.axes import Axes, axes_of, combinations
from simbench.sweeping.sweep_plan import Plan


def plan_study(name: str, overrides: Mapping[str, Any]) -> Plan:
    registry.renew_all()
    folders = [Path(overrides["--config-dir"])] if "--config-dir" in overrides else []
    return _Study(find_file("study", name, folders), axes_of(overrides)).plan


class _Study:
    """Reads a study into a plan. Overrides win over the file, also over the values that it sweeps."""

    def __init__(self, path: Path, overrides: Axes) -> None:
        self.path = path
        self.overrides = overrides
        parts = "title", "settings", "sweep", "steps", "variations", "figures", "claims"
        tree = self._mapping(read_yaml(path), "the study", *parts)
        if "steps" in tree and "variations" in tree:
            raise InputError(f"{path}: a study has `steps` or `variations`, and not both.")
        self.settings = flatten(self._mapping(tree.get("settings") or {}, "settings"))
        self.row = VARIATION if "variations" in tree else "step"
        self.extra_grids: dict[str, list[Axes]] = {}  # by step: the runs that it adds to the sweep
        self.steps = self._steps(tree.get(f"{self.row}s") or {"": {}})
        self.plan = Plan(path.stem, TEXT.parse("title", tree.get("title", path.stem)))
        if "claims" in tree:
            self.plan.claims = choice(*CLAIM_SET_NAMES).parse("claims", tree["claims"])
        jobs = self._jobs(tree["sweep"]) if "sweep" in tree else []
        shared = slice(0, len(jobs))
        panels = []
        for name, figure in self._mapping(tree.get("figures") or {}, "figures").items():
            for given in figure if isinstance(figure, list) else [figure]:
                panel = self._mapping(given, f"figure {name}", "x", "y", "title", "sweep", "along", "reference")
                first = len(jobs)
                jobs += self._jobs(panel["sweep"]) if "sweep" in panel else []
                panels.append((name, panel, slice(first, len(jobs)) if "sweep" in panel else shared))
        if not jobs or any(span.start == span.stop for _, _, span in panels):
            raise InputError(f"{path}: needs a `sweep`, for the whole study or for each figure.")
        by_step = {step: iter(self.plan.add([each for at, each in jobs if at == step], step)) for step in self.steps}
        planned = [(step, next(by_step[step])) for step, _ in jobs]
        for name, panel, span in panels:
            self.plan.figures.setdefault(name, []).append(self._panel(name, panel, planned[span]))

    def _steps(self, steps: Any) -> dict[str, Settings]:
        """Each step's settings, over those of the steps before it. A variation's go over the study's alone."""
        base = self.settings
        named = {}
        for name, changes in self._mapping(steps, f"{self.row}s").items():
            changes = dict(self._mapping(changes or {}, f"{self.row} {name}"))
            extra = self._grids(changes.pop("also", []))
            self.extra_grids[name] = [] if "strategy" in self.overrides else extra  # the user has chosen the entries
            named[name] = overlay(base, flatten(changes))
            base = self.settings if self.row == VARIATION else named[name]
        return named

    def _grids(self, sweep: Any) -> list[Axes]:
        grids = sweep if isinstance(sweep, list) else [sweep]
        return [axes_of(flatten(self._mapping(grid, "sweep"))) for grid in grids]

    def _jobs(self, sweep: Any) -> list[tuple[str, Settings]]:
        """The union of one or more grids, at each step."""
        grids = self._grids(sweep)
        return [
            (step, overlay(settings, each))
            for step, settings in self.steps.items()
            for axes in grids + self.extra_grids[step]
            for each in combinations(axes | self.overrides)
        ]

    def _panel(self, name: str, given: Mapping[str, Any], planned: list[tuple[str, str | None]]) -> Panel:
        texts = {key: TEXT.parse(key, value) for key, value in given.items() if key != "sweep"}
        panel = Panel(**{"x": "", "y": "sum_rate", "title": ""} | texts, fingerprints=[], steps={})
        keys = {*KINDS, *(key for job in self.plan.jobs.values() for key in job.resolved)}
        rules = {
            "x": (keys | {"iteration", self.row}, "a config key"),
            "y": (set(METRICS), "a metric or diagnostics.NAME"),
        }
        if panel.along or panel.x in METRICS:
            rules |= {"x": rules["y"], "along": (keys, "the config key that its lines follow")}
        for part, (allowed, meaning) in rules.items():
            value = getattr(panel, part)
            if value not in allowed and not (part == "y" and value.startswith("diagnostics.")):
                hint = suggestion(value, allowed)
                raise InputError(f"{self.path}: figure {name} has {part}={value}, which must be {meaning}.{hint}")
        diagnostic = panel.y.removeprefix("diagnostics.")
        is_renamed = diagnostic != panel.y and diagnostic in USER_METRICS
        panel.y = f"own_{diagnostic}" if is_renamed else diagnostic
        panel.fingerprints = list(dict.fromkeys(job for _, job in planned if job))
        if panel.x in ROWS:
            panel.steps = {step: [job for at, job in planned if job and at == step] for step in self.steps}
        return panel

    def _mapping(self, node: Any, what: str, *keys: str) -> dict[str, Any]:
        if not isinstance(node, dict):
            raise InputError(f"{self.path}: {what} must hold `key: value` entries, not {str(node)[:40]!r}.")
        for key in node:
            if keys and key not in keys:
                raise InputError(f"{self.path}: {what} has `{key}`; it takes {', '.join(keys)}.{suggestion(key, keys)}")
        return node
