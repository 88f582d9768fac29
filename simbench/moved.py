"""Import paths of earlier releases. Each leads to the module, or the modules, that now hold its names."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "conformance": ["checking.strategies"],
    "exporting": ["results.export"],
    "job": ["running.job"],
    "provenance": ["resuming.hashes", "resuming.sources"],
    "registry": ["plugins.registry"],
    "trials": ["running.trials"],
    "channels.file": ["channel_files.model"],
    "channels.file_contents": ["channel_files.contents"],
    "channels.file_fitting": ["channel_files.fitting"],
    "channels.file_matrices": ["channel_files.matrices"],
    "channels.file_options": ["channel_files.options"],
    "channels.named_variables": ["channel_files.named_variables"],
    "channels.ports": ["channel_files.ports"],
    "cli.composition": ["config.composition", "sweeping.axes"],
    "cli.interrupts": ["process.interrupts"],
    "cli.plan": ["sweeping.sweep_plan"],
    "cli.session": ["results.session"],
    "noting": ["access_log"],
    "plugins.imports": ["resuming.imports"],
    "plugins.instances": ["resuming.instances"],
    "plugins.provenance": ["resuming.hashes", "resuming.sources"],
    "config.yaml_files": ["config.yaml_text", "config.composition"],
    "reporting.charts": ["reporting.figures.choice_of_figures"],
    "reporting.curves": ["reporting.figures.line_chart"],
    "reporting.looks": ["reporting.styling.strategy_colours"],
    "reporting.page_looks": ["reporting.styling.curve_looks"],
    "reporting.planned": ["reporting.panels.of_study"],
    "reporting.plots": ["reporting.panels.panel"],
    "reporting.series": ["reporting.panels.points"],
    "reporting.style": ["reporting.styling.house_style"],
    "reporting.user_style": ["reporting.styling.authors_style"],
    "running.generators": ["plugins.generators"],
    "running.interrupts": ["process.interrupts"],
    "running.session": ["results.session"],
    "running.streams": ["process.streams"],
}
_SWEEPING = ("axes", "cluster", "launchers", "pool", "slurm", "studies", "sweep", "sweep_plan", "worker")
MOVED |= {f"running.{module}": [f"sweeping.{module}"] for module in _SWEEPING}
_SOLVER_GROUPS = {
    "optimisers": "ascent conjugate_gradient damping lattice newton residual sdr solution",
    "nulls": "levenberg_marquardt nulling probed_null psn sqp tx_beamforming wideband",
    "rates": "joint_rate link_rates mmse rounding static_ris sum_rate",
    "taps": "beside_taps si_cost tap_fitting",
}
MOVED |= {
    f"solvers.{module}": [f"solvers.{group}.{module}"]
    for group, modules in _SOLVER_GROUPS.items()
    for module in modules.split()
}
_REPORTING_GROUPS = {
    "compared": "attempts axes chosen_metric grouping",
    "words": "labels latex versions_of_methods wording",
    "tables": "claims comparison ranking ris_gain sensitivity summary",
    "styling": "typesetting",
    "figures": "radio_charts scenario_charts sensitivity_chart step_charts ticks",
}
MOVED |= {
    f"reporting.{module}": [f"reporting.{group}.{module}"]
    for group, modules in _REPORTING_GROUPS.items()
    for module in modules.split()
}


def module_under(package: str, name: str) -> ModuleType:
    """For a package's `__getattr__`: a moved module was an attribute of its package."""
    if f"{package}.{name}".removeprefix("simbench.") not in MOVED:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return importlib.import_module(f"{package}.{name}")


class MovedModules:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, *_where: object, **_more: object) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        return ModuleSpec(name, self) if package == "simbench" and rest in MOVED else None  # type: ignore[arg-type]

    def create_module(self, _spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = [importlib.import_module(f"simbench.{home}") for home in MOVED[module.__name__.partition(".")[2]]]
        if len(homes) == 1:
            sys.modules[module.__name__] = homes[0]
        for home in homes:
            vars(module).update({name: value for name, value in vars(home).items() if not name.startswith("_")})
