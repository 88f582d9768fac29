"""Studies: YAML files that name a set of sweeps and the figures to draw from them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simbench.config.layers import Settings, flatten, overlay
from simbench.config.scenario import KINDS
from simbench.config.values import TEXT, choice
from simbench.config.yaml_text import find_file, read_yaml
from simbench.errors import BadSetting, InputError, suggestion
from simbench.evaluation.checks import METRICS
from simbench.metrics import DESIGN_TIME, RATES, USER_METRICS
from simbench.plugins import registry
from simbench.results.sweep_record import CDF, CLAIM_SET_NAMES, ITERATION, ROWS, USER_RATES, VARIATION, Panel
from simbench.sweeping import panel_options
from simbench.sweeping.axes import Axes, axes_of, combinations
from simbench.sweeping.sweep_plan import Plan, as_arguments, as_typed

_TEXTS = ("x", "y", "title", "along", "reference")


def plan_study(name: str, overrides: Mapping[str, Any]) -> Plan:
    registry.renew_all()
    folders = [Path(overrides["--config-dir"])] if "--config-dir" in overrides else []
    axes = axes_of(overrides)
    plan = _Study(find_file("study", name, folders), axes).plan
    plan.arguments = ["study", name, *as_arguments(as_typed(overrides, axes))]
    return plan


class _Study:
    """Reads a study into a plan. Overrides win over the file, also over the values that it sweeps."""

    def __init__(self, path: Path, overrides: Axes) -> None:
        self.path = path
        self.overrides = overrides
        parts = "title", "settings", "sweep", "steps", "variations", "figures", "claims", "labels", "style"
        tree = self._mapping(read_yaml(path), "the study", *parts)
        if "steps" in tree and "variations" in tree:
            raise InputError(f"{path}: a study has `steps` or `variations`, and not both.")
        self.settings = flatten(self._mapping(tree.get("settings") or {}, "settings"))
        self.row = VARIATION if "variations" in tree else "step"
        self.extra_grids: dict[str, list[Axes]] = {}  # by step: the runs that it adds to the sweep
        self.steps = self._steps(tree.get(f"{self.row}s") or {"": {}})
        self.plan = Plan(path.stem, TEXT.parse("title", tree.get("title", path.stem)))
        self.plan.style = tree.get("style") or None
        self.plan.folder = path.parent
        if "claims" in tree:
            self.plan.claims = choice(*CLAIM_SET_NAMES).parse("claims", tree["claims"])
        jobs = self._jobs(tree["sweep"]) if "sweep" in tree else []
        shared = slice(0, len(jobs))
        panels = []
        for name, figure in self._mapping(tree.get("figures") or {}, "figures").items():
            for given in figure if isinstance(figure, list) else [figure]:
                panel = self._mapping(given, f"figure {name}", *_TEXTS, "sweep", *panel_options.KINDS)
                first = len(jobs)
                jobs += self._jobs(panel["sweep"]) if "sweep" in panel else []
                panels.append((name, panel, slice(first, len(jobs)) if "sweep" in panel else shared))
        if not jobs or any(span.start == span.stop for _, _, span in panels):
            raise InputError(f"{path}: needs a `sweep`, for the whole study or for each figure.")
        for span in (span for _, panel, span in panels if panel.get("y") == DESIGN_TIME):
            jobs[span] = [(step, {"timing": True} | settings) for step, settings in jobs[span]]
        by_step = {step: iter(self.plan.add([each for at, each in jobs if at == step], step)) for step in self.steps}
        planned = [(step, next(by_step[step])) for step, _ in jobs]
        for name, panel, span in panels:
            self.plan.figures.setdefault(name, []).append(self._panel(name, panel, planned[span]))
        self.plan.labels = self._labels(tree.get("labels") or {})

    def _labels(self, given: Any) -> dict[str, str]:
        known = {*registry.strategies().names(), *(job.resolved["strategy"] for job in self.plan.jobs.values())}
        names = {name.lower(): label for name, label in self._mapping(given, "labels").items()}
        for name in names.keys() - known:
            raise InputError(f"{self.path}: labels has `{name}`, which is no strategy.{suggestion(name, known)}")
        return {name: TEXT.parse(f"labels.{name}", label) for name, label in names.items()}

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
        texts = {key: TEXT.parse(key, value) for key, value in given.items() if key in _TEXTS}
        panel = Panel(**{"x": "", "y": "sum_rate", "title": ""} | texts, fingerprints=[], steps={}, options={})
        keys = {*KINDS, *(key for job in self.plan.jobs.values() for key in job.resolved)}
        rules = {
            "x": (keys | {ITERATION, CDF, self.row}, "a config key, iteration or cdf"),
            "y": (set(METRICS), "a metric or diagnostics.NAME"),
        }
        if panel.along or panel.x in METRICS:
            rules |= {"x": rules["y"], "along": (keys, "the config key that its lines follow")}
        if panel.x == CDF:
            rules["y"] = {*RATES, *USER_RATES}, f"one of {', '.join([*RATES, *USER_RATES])}"
        for part, (allowed, meaning) in rules.items():
            value = getattr(panel, part)
            if value not in allowed and not (part == "y" and panel.x != CDF and value.startswith("diagnostics.")):
                hint = suggestion(value, allowed)
                raise InputError(f"{self.path}: figure {name} has {part}={value}, which must be {meaning}.{hint}")
        diagnostic = panel.y.removeprefix("diagnostics.")
        is_renamed = diagnostic != panel.y and diagnostic in USER_METRICS
        panel.y = f"own_{diagnostic}" if is_renamed else diagnostic
        panel.fingerprints = list(dict.fromkeys(job for _, job in planned if job))
        resolved = [self.plan.jobs[job].resolved for job in panel.fingerprints]
        try:
            panel.options = panel_options.read_options(given, [keys[panel.x] for keys in resolved if panel.x in keys])
        except BadSetting as error:
            raise BadSetting(f"{self.path}: figure {name}: {error}") from None
        if panel.options and panel.x == VARIATION:
            raise InputError(f"{self.path}: figure {name} draws variations, which take no {', '.join(panel.options)}.")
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
