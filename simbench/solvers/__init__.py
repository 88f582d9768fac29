"""Optimisers for strategies to build on: plain functions on arrays. What is named here is public.

The modules are grouped by subject, in `optimisers`, `nulls`, `rates` and `taps`. Their symbols are those of
docs/model.md: M RIS elements, Mr Rx and Mt Tx antennas, N chains, and Ku uplink and Kd downlink users.
"""

from types import ModuleType

from simbench import moved
from simbench.evaluation.best_precoder import optimised_precoder
from simbench.evaluation.checks import has_full_rank
from simbench.evaluation.downlink import precoder
from simbench.evaluation.duplex import FDD_BAND_SHARE, in_fdd_bands
from simbench.hardware import round_phases
from simbench.solvers.nulls.few_antennas import antenna_sets
from simbench.solvers.nulls.levenberg_marquardt import NullProblem, gauss_newton
from simbench.solvers.nulls.nulling import joint_null
from simbench.solvers.nulls.probed_null import BandNull, band_null
from simbench.solvers.nulls.psn import orthogonal_psn
from simbench.solvers.nulls.sqp import sqp_row
from simbench.solvers.nulls.tx_beamforming import alternate, ris_step, shunning_basis, weakest_directions
from simbench.solvers.optimisers.ascent import Ascent, ascend
from simbench.solvers.optimisers.conjugate_gradient import rcg
from simbench.solvers.optimisers.residual import Residual
from simbench.solvers.optimisers.sdr import Relaxation, randomise, relax_low_rank, relax_with_cvxpy
from simbench.solvers.optimisers.solution import Null, Solution
from simbench.solvers.rates.half_duplex import downlink_precoder, half_duplex_design
from simbench.solvers.rates.joint_rate import JointRate, Rates
from simbench.solvers.rates.mmse import FullDuplexRate, best_of_starts, on_fewer_antennas, weighted_mmse
from simbench.solvers.rates.rounding import Stage, ascend_on_grid, rounding_stages
from simbench.solvers.rates.softening import Softened
from simbench.solvers.rates.static_psn import static_psn
from simbench.solvers.rates.sum_rate import RATE_LABEL, maximise_sum_rate
from simbench.solvers.taps.array_parts import ArrayPart
from simbench.solvers.taps.beside_taps import RisBesideTaps, TapModel, reflector_beside_taps, ris_beside_taps
from simbench.solvers.taps.si_cost import SiCost
from simbench.solvers.taps.tap_fitting import fit_taps, tap_response

__all__ = [
    "FDD_BAND_SHARE",
    "RATE_LABEL",
    "ArrayPart",
    "Ascent",
    "BandNull",
    "FullDuplexRate",
    "JointRate",
    "Null",
    "NullProblem",
    "Rates",
    "Relaxation",
    "Residual",
    "RisBesideTaps",
    "SiCost",
    "Softened",
    "Solution",
    "Stage",
    "TapModel",
    "alternate",
    "antenna_sets",
    "ascend",
    "ascend_on_grid",
    "band_null",
    "best_of_starts",
    "downlink_precoder",
    "fit_taps",
    "gauss_newton",
    "half_duplex_design",
    "has_full_rank",
    "in_fdd_bands",
    "joint_null",
    "maximise_sum_rate",
    "on_fewer_antennas",
    "optimised_precoder",
    "orthogonal_psn",
    "precoder",
    "randomise",
    "rcg",
    "reflector_beside_taps",
    "relax_low_rank",
    "relax_with_cvxpy",
    "ris_beside_taps",
    "ris_step",
    "round_phases",
    "rounding_stages",
    "shunning_basis",
    "sqp_row",
    "static_psn",
    "tap_response",
    "weakest_directions",
    "weighted_mmse",
]


def __getattr__(name: str) -> ModuleType:
    return moved.module_under(__name__, name)
