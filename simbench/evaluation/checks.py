"""The rules that a design must keep before it is scored."""

import re
from functools import partial
from typing import Any

import numpy as np

from simbench.arrays import Array, Unrounded, hermitian, row_energy, untracked
from simbench.design import ARRAY_AXES, FLAGS, Design
from simbench.errors import DesignError, broken_rule
from simbench.hardware import Hardware, round_phases
from simbench.metrics import LOGGED

TOLERANCE = 1e-4  # admits single precision; what it admits is put back onto the constraint
_ROUNDING = 1e-12  # a smaller error is left as it is
MIN_SINGULAR_RATIO = 1e-4
METRICS = tuple(LOGGED)
_RESERVED = {"convergence", *(name for name, metric in LOGGED.items() if metric.is_reserved)}


def checked(design: Any, hardware: Hardware, drops: int, strategy: str) -> Design:
    """A private copy of the design in standard form, or a DesignError that names the strategy and the rule."""
    try:
        if not isinstance(design, Design):
            raise DesignError(f"design() must return a Design, not {type(design).__name__}")
        arrays = {name: _numeric(name, array, drops) for name, array in design.arrays.items()}
        if "precoder" in arrays and "tx_basis" in arrays:
            raise DesignError("a precoder excludes tx_basis; give one of them")
        if design.fdd and design.tdd:
            raise DesignError("fdd excludes tdd; give one of them")
        chains = arrays["combiner"].shape[-2] if "combiner" in arrays else hardware.rx_antennas
        rules: dict[str, Any] = {"ris": _ris, "combiner": _combiner, "tx_basis": _tx_basis, "precoder": _precoder}
        rules |= {"user_power": _user_power, "taps": partial(_taps, chains=chains)}
        return Design(
            **{name: rules[name](array, hardware) for name, array in arrays.items()},
            **dict[str, Any]((flag, bool(getattr(design, flag))) for flag in FLAGS),
            **_logs(design),
        )
    except DesignError as error:
        raise broken_rule(strategy, error) from None


def has_full_rank(combiner: Array) -> Array:
    singular = np.linalg.svd(combiner, compute_uv=False)
    return singular[..., -1] > MIN_SINGULAR_RATIO * singular[..., 0]


def _numeric(name: str, given: Any, drops: int) -> Array:
    try:
        array = np.array(untracked(given), dtype=complex, order="C")
    except (TypeError, ValueError):
        raise DesignError(f"{name} must be an array of numbers") from None
    axes = ARRAY_AXES[name]
    array = array.reshape(0, 4) if name == "taps" and not array.size else array
    if array.ndim != axes and (array.ndim != axes + 1 or len(array) != drops):
        raise DesignError(
            f"{name} has shape {array.shape}; it must be {axes}-dimensional, "
            f"after an optional first axis of {drops} drops.{_fix_for_axes(array, axes, drops)}"
        )
    if not np.isfinite(array).all():
        raise DesignError(f"{name} must be finite, but holds NaN or infinity")
    return array


def _fix_for_axes(array: Array, axes: int, drops: int) -> str:
    if array.ndim == axes + 1 and array.shape[-1] == drops:
        return " Move the drops to the front, as with np.moveaxis(x, -1, 0)."
    if array.ndim > axes and 1 in array.shape:
        return " Take out the axis of length 1."
    if axes == 1 and array.ndim == 2 and array.shape[0] == array.shape[1]:
        return " If it is a diagonal matrix, give np.diag(x)."
    return ""


def _fix_by_transposing(array: Array, rows: int | None, columns: int | None) -> str:
    fits = all(wanted in (None, size) for wanted, size in zip((rows, columns), array.shape[:-3:-1], strict=False))
    return " It looks transposed." if fits and array.ndim > 1 else ""


def _as_phase_shifts(name: str, array: Array, bits_key: str, bits: float) -> Array:
    errors = np.abs(np.abs(array) - 1)
    if errors.max() > TOLERANCE:
        fix = "Divide it by its absolute value" if array.imag.any() else "If these are phases θ, give exp(1j*θ)"
        raise DesignError(
            f"{name} can only shift phases, so each entry must have modulus 1 to within {TOLERANCE:g}; "
            f"one has {abs(array.flat[errors.argmax()]):.7g}. {fix}"
        )
    if np.isinf(bits) and errors.max() <= _ROUNDING:
        return array
    exact = round_phases(array, bits)
    if (off_rad := np.abs(np.angle(array / exact)).max()) > TOLERANCE:
        raise DesignError(
            f"{name} has phases off the grid 2πk/{2**bits:.0f} of {bits_key}={bits:g}, by up to {off_rad:.2g} rad, "
            f"where {TOLERANCE:g} is allowed. Round them with simbench.solvers.round_phases, or with JointRate.on_grid"
        )
    return array if np.abs(array - exact).max() <= _ROUNDING else exact


def _ris(ris: Array, hardware: Hardware) -> Array | None:
    if ris.shape[-1] != hardware.ris_elements:
        fix = _fix_by_transposing(ris, None, hardware.ris_elements)
        raise DesignError(f"ris has shape {ris.shape}, but the RIS has {hardware.ris_elements} elements.{fix}")
    return _as_phase_shifts("ris", ris, "ris.bits", hardware.ris_bits) if ris.any() else None


def _combiner(combiner: Array, hardware: Hardware) -> Array | None:
    chains, antennas = combiner.shape[-2:]
    if antennas != hardware.rx_antennas:
        raise DesignError(
            f"combiner has shape {combiner.shape}, but needs {hardware.rx_antennas} columns, one per Rx antenna."
            + _fix_by_transposing(combiner, None, hardware.rx_antennas)
        )
    if chains == antennas > 1 and (combiner == np.eye(antennas)).all():
        return None
    if not 1 <= chains <= hardware.psn_chains:
        raise DesignError(f"combiner uses {chains} chains, but psn.chains={hardware.psn_chains}")
    combiner = _as_phase_shifts("combiner", combiner, "psn.bits", hardware.psn_bits)
    if not has_full_rank(combiner).all():
        raise DesignError(
            "combiner must have full rank, but its rows repeat or depend on each other: its singular values must lie "
            f"within a factor of {1 / MIN_SINGULAR_RATIO:g}. Leave out a row that adds nothing"
        )
    return combiner


def _tx_basis(basis: Array, hardware: Hardware) -> Array:
    antennas, dimensions = basis.shape[-2:]
    if antennas != hardware.tx_antennas or not hardware.downlink_users <= dimensions <= antennas:
        raise DesignError(
            f"tx_basis has shape {basis.shape}, but needs {hardware.tx_antennas} rows, one per Tx antenna, and "
            f"from {hardware.downlink_users} columns, one per downlink user, to {hardware.tx_antennas}."
            + _fix_by_transposing(basis, hardware.tx_antennas, None)
        )
    if (error := np.abs(hermitian(basis) @ basis - np.eye(dimensions)).max()) > TOLERANCE:
        raise DesignError(
            f"tx_basis must have orthonormal columns, but PᴴP is off by {error:.2g}, where {TOLERANCE:g} is allowed. "
            "Give the Q of its QR decomposition"
        )
    if error <= _ROUNDING:
        return basis
    left, _, right = np.linalg.svd(basis, full_matrices=False)
    return left @ right  # the nearest orthonormal one


def _precoder(weights: Array, hardware: Hardware) -> Array:
    if weights.shape[-2:] != (needed := (hardware.tx_antennas, hardware.downlink_users)):
        raise DesignError(
            f"precoder has shape {weights.shape}, but needs {needed}: Tx antennas by downlink users."
            + _fix_by_transposing(weights, *needed)
        )
    shares = row_energy(weights).sum(axis=-1) / hardware.tx_power_mw
    if shares.max() > 1 + TOLERANCE:
        raise DesignError(
            f"precoder sends {shares.max() * hardware.tx_power_mw:.7g} mW, but tx.power_dbm allows "
            f"{hardware.tx_power_mw:.7g} mW. Its entries are in √mW; scale it down"
        )
    return weights / np.sqrt(_excess(shares))[..., None, None]


def _excess(shares: Array) -> Array:
    return np.where(shares > 1 + _ROUNDING, shares, 1)


def _user_power(shares: Array, hardware: Hardware) -> Array:
    if shares.shape[-1] != hardware.uplink_users:
        raise DesignError(
            f"user_power has shape {shares.shape}, but there are {hardware.uplink_users} uplink users."
            + _fix_by_transposing(shares, None, hardware.uplink_users)
        )
    within = shares.real.clip(0, 1)
    if (errors := np.abs(shares - within)).max() > TOLERANCE:
        worst = np.real_if_close(shares.flat[errors.argmax()])
        raise DesignError(
            f"user_power must be from 0 to 1, but holds {worst:.7g}. Each is a share of the user's power, not mW or dB"
        )
    return within


def _taps(taps: Array, hardware: Hardware, chains: int) -> Array | None:
    if taps.ndim > 2:
        if (taps != taps[0]).any():
            raise DesignError("taps are set once per trial, so they cannot differ between its drops")
        taps = taps[0]
    if taps.shape[1] != 4 or taps[:, [0, 1, 3]].imag.any():
        raise DesignError("taps must be Taps, or rows of a chain, a Tx antenna, a complex weight and a delay in ns")
    if len(taps) > hardware.taps:
        raise DesignError(f"it uses {len(taps)} taps, but canceller.taps={hardware.taps}")
    for column, what, count in ((0, "chains", chains), (1, "Tx antennas", hardware.tx_antennas)):
        if not np.isin(taps[:, column].real, range(count)).all():
            raise DesignError(f"each tap must be on one of the {count} {what}; Python counts from 0, MATLAB from 1")
    if (gain := np.abs(taps[:, 2]).max(initial=0)) > 1 + TOLERANCE:
        raise DesignError(f"a tap cannot amplify, so its weight must have modulus 1 or less; one has {gain:.7g}")
    taps = taps.copy()
    taps[:, 2] /= _excess(np.abs(taps[:, 2]))
    if (taps[:, 3].real < 0).any():
        raise DesignError("a tap's delay cannot be negative")
    return taps if len(taps) else None


def _logs(design: Design) -> dict[str, Any]:
    try:
        trace = tuple(value if isinstance(value, Unrounded) else float(value) for value in untracked(design.trace))
        diagnostics = {str(name): float(untracked(value)) for name, value in design.diagnostics.items()}
    except (TypeError, ValueError, AttributeError):
        raise DesignError("trace must list real numbers, and diagnostics must map names to real numbers") from None
    for name in diagnostics:
        if name in _RESERVED:
            raise DesignError(f"the diagnostic {name} takes the name of one of the evaluator's metrics")
        if not re.fullmatch(r"\w{1,100}", name):
            raise DesignError(f"the diagnostic {name!r} must be named with letters, digits and _")
    notes = tuple(map(str, design.notes if isinstance(design.notes, list | tuple) else [design.notes]))
    return {"trace": trace, "trace_label": str(design.trace_label), "diagnostics": diagnostics, "notes": notes}
