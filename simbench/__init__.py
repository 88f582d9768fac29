"""A benchmark for self-interference mitigation in RIS-aided full-duplex base stations."""

from simbench import paths
from simbench.channels import ChannelModel, Site, Users
from simbench.config.options import option
from simbench.config.scenario import Scenario
from simbench.design import Design
from simbench.errors import DesignError, InputError, NotApplicable
from simbench.hardware import Hardware
from simbench.strategy import Problem, Strategy
from simbench.version import __version__

# In a checkout, strategies/ lies beside the package; this makes it simbench.strategies there too.
if paths.BUNDLE != paths.PACKAGE:
    __path__.append(str(paths.BUNDLE))

__all__ = [
    "ChannelModel",
    "Design",
    "DesignError",
    "Hardware",
    "InputError",
    "NotApplicable",
    "Problem",
    "Scenario",
    "Site",
    "Strategy",
    "Users",
    "__version__",
    "option",
]
