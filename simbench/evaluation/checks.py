"""The rules that a design must keep before it is scored."""

import re
from typing import Any

import numpy as np

from simbench.arrays import Array, hermitian
from simbench.design import ARRAY_AXES, Design
from simbench.errors import DesignError
from simbench.hardware import Hardware, round_phases

TOLERANCE = 1e-6  # admits designs saved in single precision
MIN_SINGULAR_RATIO = 1e-4
METRICS = (
    "sum_rate",
    "ul_rate",
    "dl_rate",
    "sum_rate_ci95",
    "ul_rate_ci95",
    "dl_rate_ci95",
    "isolation_db",
    "isolation_db_ci95",
    "adc_chains",
    "design_seconds",
    "psn_orthogonality_error",
)


def checked(design: Any, hardware: Hardware, drops: int, strategy: str) -> Design:
    """A private copy of the design in standard form, or a DesignError that names the strategy and the rule."""
    try:
        if not isinstance(design, Design):
            raise DesignError(f"design() must return a Design, not {type(design).__name__}")
        arrays = {name: _numeric(name, array, drops) for name, array in design.arrays.items()}
        rules: dict[str, Any] = {"ris": _ris, "combiner": _combiner, "tx_basis": _tx_basis}
        return Design(
            **{name: rules[name](array, hardware) for name, array in arrays.items()},
            fdd=bool(design.fdd),
            ideal_adc=bool(design.ideal_adc),
            self_interference=bool(design.self_interference),
            **_logs(design),
        )
    except DesignError as error:
        raise DesignError(f"strategy {strategy} broke a rule: {error}.") from None


def has_full_rank(combiner: Array) -> Array:
    singular = np.linalg.svd(combiner, compute_uv=False)
    return singular[..., -1] > MIN_SINGULAR_RATIO * singular[..., 0]


def _numeric(name: str, given: Any, drops: int) -> Array:
    try:
        array = np.array(given, dtype=complex, order="C")
    except (TypeError, ValueError):
        raise DesignError(f"{name} must be an array of numbers") from None
    axes = ARRAY_AXES[name]
    if array.ndim != axes and (array.ndim != axes + 1 or len(array) != drops):
        raise DesignError(
            f"{name} has shape {array.shape}; it must be {axes}-dimensional, "
            f"after an optional first axis of {drops} drops"
        )
    if not np.isfinite(array).all():
        raise DesignError(f"{name} must be finite, but holds NaN or infinity")
    return array


def _check_phase_shifters(name: str, array: Array, bits_key: str, bits: float) -> None:
    modulus = np.abs(array)
    if np.abs(modulus - 1).max() > TOLERANCE:
        worst = modulus.flat[np.abs(modulus - 1).argmax()]
        raise DesignError(f"{name} can only shift phases, so each entry must have modulus 1; one has {worst:.7g}")
    if np.isfinite(bits) and np.abs(array - round_phases(array, bits)).max() > min(TOLERANCE, 2**-bits):
        raise DesignError(f"{name} has phases off the grid 2πk/{2**bits:.0f} of {bits_key}={bits:g}")


def _ris(ris: Array, hardware: Hardware) -> Array | None:
    if ris.shape[-1] != hardware.ris_elements:
        raise DesignError(f"ris has shape {ris.shape}, but the RIS has {hardware.ris_elements} elements")
    if not ris.any():
        return None
    _check_phase_shifters("ris", ris, "ris.bits", hardware.ris_bits)
    return ris


def _combiner(combiner: Array, hardware: Hardware) -> Array | None:
    chains, antennas = combiner.shape[-2:]
    if antennas != hardware.rx_antennas:
        raise DesignError(f"combiner has shape {combiner.shape}, but needs {hardware.rx_antennas} columns, one per Rx")
    if chains == antennas > 1 and (combiner == np.eye(antennas)).all():
        return None
    if not 1 <= chains <= hardware.psn_chains:
        raise DesignError(f"combiner uses {chains} chains, but psn.chains={hardware.psn_chains}")
    _check_phase_shifters("combiner", combiner, "psn.bits", hardware.psn_bits)
    if not has_full_rank(combiner).all():
        raise DesignError("combiner must have full rank, but its rows repeat or depend on each other")
    return combiner


def _tx_basis(basis: Array, hardware: Hardware) -> Array:
    antennas, dimensions = basis.shape[-2:]
    if antennas != hardware.tx_antennas or not hardware.downlink_users <= dimensions <= antennas:
        raise DesignError(
            f"tx_basis has shape {basis.shape}, but needs {hardware.tx_antennas} rows, one per Tx antenna, and "
            f"from {hardware.downlink_users} columns, one per downlink user, to {hardware.tx_antennas}"
        )
    if np.abs(hermitian(basis) @ basis - np.eye(dimensions)).max() > TOLERANCE:
        raise DesignError("tx_basis must have orthonormal columns")
    return basis


def _logs(design: Design) -> dict[str, Any]:
    try:
        trace = tuple(float(value) for value in design.trace)
        diagnostics = {str(name): float(value) for name, value in design.diagnostics.items()}
    except (TypeError, ValueError, AttributeError):
        raise DesignError("trace must list real numbers, and diagnostics must map names to real numbers") from None
    for name in diagnostics:
        if name in (*METRICS, "convergence"):
            raise DesignError(f"the diagnostic {name} takes the name of one of the evaluator's metrics")
        if not re.fullmatch(r"\w{1,100}", name):
            raise DesignError(f"the diagnostic {name!r} must be named with letters, digits and _")
    notes = tuple(map(str, design.notes if isinstance(design.notes, list | tuple) else [design.notes]))
    return {"trace": trace, "trace_label": str(design.trace_label), "diagnostics": diagnostics, "notes": notes}
