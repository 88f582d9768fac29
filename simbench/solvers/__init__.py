"""Optimisers for strategies to build on: plain functions on arrays. What is named here is public."""

from simbench.hardware import round_phases
from simbench.solvers.conjugate_gradient import rcg
from simbench.solvers.levenberg_marquardt import NullProblem, gauss_newton
from simbench.solvers.nulling import joint_null
from simbench.solvers.psn import orthogonal_psn
from simbench.solvers.residual import Residual
from simbench.solvers.sdr import Relaxation, randomise, relax_low_rank, relax_with_cvxpy
from simbench.solvers.solution import Null, Solution
from simbench.solvers.sqp import sqp_row
from simbench.solvers.tx_beamforming import weakest_directions

__all__ = [
    "Null",
    "NullProblem",
    "Relaxation",
    "Residual",
    "Solution",
    "gauss_newton",
    "joint_null",
    "orthogonal_psn",
    "randomise",
    "rcg",
    "relax_low_rank",
    "relax_with_cvxpy",
    "round_phases",
    "sqp_row",
    "weakest_directions",
]
