"""A benchmark for self-interference mitigation in RIS-aided full-duplex base stations."""

from simbench import shadowing as shadowing  # isort: skip  # before any other import

import sys
from types import ModuleType

from simbench import moved, paths
from simbench.api import (
    check,
    compare,
    comparison_table,
    draw_channels,
    evaluate,
    figures,
    load_results,
    make_scenario,
    run,
    study,
    sweep,
    training_problem,
)
from simbench.channels import Band, ChannelModel, Site, Users
from simbench.channels.estimation import estimate_users
from simbench.config.options import option
from simbench.config.scenario import Scenario
from simbench.design import Design, Tap
from simbench.errors import DesignError, InputError, NotApplicable, PluginError, SimbenchError
from simbench.hardware import Hardware
from simbench.results.result import Result
from simbench.strategy import LINK_BUDGET, UNSEEN, Problem, Strategy
from simbench.version import __version__

# In a checkout, strategies/ lies beside the package; this makes it simbench.strategies there too.
if paths.BUNDLE != paths.PACKAGE:
    __path__.append(str(paths.BUNDLE))

sys.meta_path.append(moved.MovedModules())

__all__ = [
    "LINK_BUDGET",
    "UNSEEN",
    "Band",
    "ChannelModel",
    "Design",
    "DesignError",
    "Hardware",
    "InputError",
    "NotApplicable",
    "PluginError",
    "Problem",
    "Result",
    "Scenario",
    "SimbenchError",
    "Site",
    "Strategy",
    "Tap",
    "Users",
    "__version__",
    "check",
    "compare",
    "comparison_table",
    "draw_channels",
    "estimate_users",
    "evaluate",
    "figures",
    "load_results",
    "make_scenario",
    "option",
    "run",
    "study",
    "sweep",
    "training_problem",
]


def __getattr__(name: str) -> ModuleType:
    return moved.module_under(__name__, name)
