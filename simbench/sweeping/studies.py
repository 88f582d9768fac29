"""Studies: YAML files that name a set of sweeps and the figures to draw from them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from simbench.config.layers import Settings, flatten, overlay
from simbench.config.scenario import KINDS
from simbench.config.values import TEXT, choice
from simbench.config.yaml_text import find_file, read_yaml
from simbench.errors import InputError, suggestion
from simbench.metrics import DESIGN_TIMES
from simbench.plugins import generators, registry
from simbench.plugins.generators import States
from simbench.results.sweep_record import CLAIM_SET_NAMES, VARIATION
from simbench.sweeping import panels
from simbench.sweeping.axes import Axes, axes_of, combinations
from simbench.sweeping.sweep_plan import Plan, as_arguments, as_typed

_PARTS = ("title", "settings", "sweep", "steps", "variations", "figures", "claims", "labels", "looks", "style")


class _Grid(NamedTuple):
    axes: Axes
    curve: str  # its label, if it is a curve of the author's own


class _Asked(NamedTuple):
    step: str
    curve: str
    settings: Settings


def plan_study(name: str, overrides: Mapping[str, Any]) -> Plan:
    start = generators.current_states()
    registry.renew_all()
    folders = [Path(overrides["--config-dir"])] if "--config-dir" in overrides else []
    axes = axes_of(overrides)
    plan = _Study(find_file("study", name, folders), axes, start).plan
    plan.arguments = ["study", name, *as_arguments(as_typed(overrides, axes))]
    return plan


class _Study:
    """Reads a study into a plan. Overrides win over the file, also over the values that it sweeps."""

    def __init__(self, path: Path, overrides: Axes, start: States) -> None:
        self.path = path
        self.overrides = overrides
        tree = self._mapping(read_yaml(path), "the study", *_PARTS)
        if "steps" in tree and "variations" in tree:
            raise InputError(f"{path}: a study has `steps` or `variations`, and not both.")
        self.settings = flatten(self._mapping(tree.get("settings") or {}, "settings"))
        self.row = VARIATION if "variations" in tree else "step"
        self.extra_grids: dict[str, list[_Grid]] = {}  # by step: the runs that it adds to the sweep
        self.plan = Plan(path.stem, TEXT.parse("title", tree.get("title", path.stem)), start=start)
        self.plan.style = tree.get("style") or None
        self.plan.folder = path.parent
        self.steps = self._steps(tree.get(f"{self.row}s") or {"": {}})
        if "claims" in tree:
            self.plan.claims = choice(*CLAIM_SET_NAMES).parse("claims", tree["claims"])
        self._plan_jobs_and_figures(tree)
        self.plan.labels = {
            name: TEXT.parse(f"labels.{name}", label) for name, label in self._by_strategy(tree, "labels").items()
        }
        for name, given in self._by_strategy(tree, "looks").items():
            label, self.plan.looks[name] = self._look(given, f"looks.{name}")
            self.plan.labels |= {name: label} if label else {}

    def _plan_jobs_and_figures(self, tree: Mapping[str, Any]) -> None:
        asked = self._jobs(tree["sweep"]) if "sweep" in tree else []
        shared = slice(0, len(asked))
        given_panels = []
        for name, figure in self._mapping(tree.get("figures") or {}, "figures").items():
            for given in figure if isinstance(figure, list) else [figure]:
                panel = self._mapping(given, f"figure {name}", *panels.KEYS, "sweep")
                first = len(asked)
                asked += self._jobs(panel["sweep"]) if "sweep" in panel else []
                given_panels.append((name, panel, slice(first, len(asked)) if "sweep" in panel else shared))
        if not asked or any(span.start == span.stop for _, _, span in given_panels):
            raise InputError(f"{self.path}: needs a `sweep`, for the whole study or for each figure.")
        if self.plan.curve_looks and not given_panels:
            raise InputError(f"{self.path}: a `curve` needs `figures`, which say what it runs along.")
        for span in (span for _, panel, span in given_panels if set(DESIGN_TIMES) & set(panels.metrics_of(panel))):
            asked[span] = [job._replace(settings={"timing": True} | job.settings) for job in asked[span]]

        by_step = {
            step: iter(self.plan.add_jobs([job.settings for job in asked if job.step == step], step))
            for step in self.steps
        }
        members = [panels.Member(job.step, job.curve, next(by_step[job.step])) for job in asked]
        keys = {*KINDS, *(key for job in self.plan.jobs.values() for key in job.resolved)}
        for name, given, span in given_panels:
            earlier = self.plan.figures.setdefault(name, [])
            try:
                earlier.append(panels.read_panel(given, members[span], keys, self.row, is_first=not earlier))
            except InputError as error:
                raise type(error)(f"{self.path}: figure {name}: {self._first_cause(members[span])}{error}") from None
            if "reference" in given and earlier[-1].x != "step":
                self.plan.warnings.append(
                    f"Warning: {self.path}: figure {name}: `reference` does nothing without `x: step`. To draw the "
                    f"gain over that strategy, write `over: {earlier[-1].reference}`."
                )

    def _first_cause(self, members: Sequence[panels.Member]) -> str:
        """A fault of a figure may only follow from jobs that cannot run."""
        for job in (member.job for member in members if not member.job.fingerprint):
            return f"{job.label} cannot run: {self.plan.refused[job.label]}\nWithout the jobs that cannot run, "
        return ""

    def _by_strategy(self, tree: Mapping[str, Any], part: str) -> dict[str, Any]:
        strategies = registry.strategies()
        known = {*strategies.names(), *(job.resolved["strategy"] for job in self.plan.jobs.values())}
        entries = {name.lower(): entry for name, entry in self._mapping(tree.get(part) or {}, part).items()}
        for name in entries.keys() - known:
            if not strategies.fault_of(name):  # the sweep names a failed import itself
                raise InputError(f"{self.path}: {part} has `{name}`, which is no strategy.{suggestion(name, known)}")
        return entries

    def _look(self, given: Any, what: str) -> tuple[str, dict[str, Any]]:
        """The label, if there is one, and what goes to Matplotlib's line."""
        line = dict(self._mapping(given, what))
        return TEXT.parse(f"{what}.label", line.pop("label")) if "label" in line else "", line

    def _curve(self, given: Any) -> str:
        """Grids with one label are one curve, so its look need be written only once."""
        label, line = self._look(given, "curve")
        if not label:
            raise InputError(f"{self.path}: a `curve` needs a `label`. For a whole strategy, use `looks`.")
        known = self.plan.curve_looks.setdefault(label, {})
        for name, value in line.items():
            if known.setdefault(name, value) != value:
                raise InputError(f"{self.path}: the curve `{label}` keeps one look, but has two values of {name}.")
        return label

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

    def _grids(self, sweep: Any) -> list[_Grid]:
        grids = []
        for given in sweep if isinstance(sweep, list) else [sweep]:
            keys = dict(self._mapping(given, "sweep"))
            curve = self._curve(keys.pop("curve")) if "curve" in keys else ""
            if curve and (replaced := [key for key in flatten(keys) if key in self.overrides]):
                self.plan.warnings.append(
                    f"Warning: you have overridden {', '.join(replaced)} of the curve `{curve}`, but not its label."
                )
            grids.append(_Grid(axes_of(flatten(keys)), curve))
        return grids

    def _jobs(self, sweep: Any) -> list[_Asked]:
        """The union of one or more grids, at each step."""
        grids = self._grids(sweep)
        return [
            _Asked(step, grid.curve, overlay(settings, combination))
            for step, settings in self.steps.items()
            for grid in grids + self.extra_grids[step]
            for combination in combinations(grid.axes | self.overrides)
        ]

    def _mapping(self, node: Any, what: str, *keys: str) -> dict[str, Any]:
        if not isinstance(node, dict):
            raise InputError(f"{self.path}: {what} must hold `key: value` entries, not {str(node)[:40]!r}.")
        for key in node:
            if keys and key not in keys:
                raise InputError(f"{self.path}: {what} has `{key}`; it takes {', '.join(keys)}.{suggestion(key, keys)}")
        return node
