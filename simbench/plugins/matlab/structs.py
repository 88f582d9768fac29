"""A Problem as a struct and a struct as a Design, in MATLAB's habits: drops come last, and indices start at 1."""

from dataclasses import fields
from typing import Any

import numpy as np

from simbench.arrays import Array, diagonal
from simbench.channels import Site, Users
from simbench.design import ARRAY_AXES, FLAGS, Design, Tap
from simbench.errors import DesignError, suggestion
from simbench.hardware import Hardware
from simbench.strategy import Problem

_FIELDS = [each.name for each in fields(Design)]
_DERIVED = [name for name, member in vars(Hardware).items() if isinstance(member, property)]


def drops_last(array: Array) -> Array:
    return np.moveaxis(array, 0, -1) if array.ndim > 2 else array


def site_struct(site: Site) -> dict[str, Any]:
    return {each.name: getattr(site, each.name) for each in fields(Site)} | {"is_linear": site.is_linear}


def users_struct(users: Users) -> dict[str, Any]:
    matrices = {name: drops_last(matrix) for name, matrix in users.matrices.items()}
    return {"h_dl_ul": None} | matrices | {"drops": users.drops}


def problem_struct(problem: Problem) -> dict[str, Any]:
    """runtime/simbench_serve.m adds the cache and the functions."""
    band = problem.band
    hardware = problem.hardware
    return {
        "site": site_struct(problem.site),
        "users": users_struct(problem.users),
        "hardware": vars(hardware) | {name: getattr(hardware, name) for name in _DERIVED},
        "band": {
            "sites": [site_struct(site) for site in band.sites],
            "offsets_mhz": band.offsets_mhz,
            "frequencies_ghz": band.frequencies_ghz,
        },
        "drops": np.array(problem.drops) + 1,
        "trial_drops": np.array(problem.trial_drops) + 1,
        "total_drops": problem.total_drops,
    }


def as_design(struct: Any, hardware: Hardware, drops: int) -> Design:
    """Raises DesignError with the cause if it is no design. The rules are checked later, as for any other."""
    if not isinstance(struct, dict):
        raise DesignError("a design must be one struct; struct() is the design that does nothing")
    if unknown := [name for name in struct if name not in _FIELDS]:
        raise DesignError(f"design.{unknown[0]} is not one of {', '.join(_FIELDS)}.{suggestion(unknown[0], _FIELDS)}")
    given = {name: value for name, value in struct.items() if (value.size if _is_numeric(value) else len(value))}
    if "taps" in given and not _is_numeric(given["taps"]):
        given["taps"] = _tap_rows(given["taps"])
    for name in given.keys() & {*ARRAY_AXES, *FLAGS, "trace"}:
        if not _is_numeric(given[name]):
            raise DesignError(f"design.{name} must hold numbers")
    readers: dict[str, Any] = {
        "ris": lambda ris: as_ris(ris, hardware.ris_elements, drops),
        "user_power": lambda shares: _vectors("user_power", shares, hardware.uplink_users, drops),
        "taps": lambda taps: _matrices("taps", taps, drops) - [1, 1, 0, 0] if taps.shape[1] == 4 else taps,
        "trace": np.ravel,
        "diagnostics": _diagnostics,
    }
    readers |= {
        name: lambda each, name=name: _matrices(name, each, drops) for name in ("combiner", "tx_basis", "precoder")
    }
    readers |= dict.fromkeys(FLAGS, np.all)
    return Design(**{name: readers[name](value) if name in readers else value for name, value in given.items()})


def as_ris(ris: Array, elements: int, drops: int) -> Array:
    """From a row, a column or a diagonal matrix, or from one of those for each drop."""
    if elements > 1 and ris.shape[:2] == (elements, elements):
        matrices = _matrices("ris", ris, drops)
        if np.count_nonzero(matrices) == np.count_nonzero(diagonal(matrices)):
            return diagonal(matrices)
    return _vectors("ris", ris, elements, drops)


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray)


def _size(array: Array) -> str:
    return "x".join(map(str, array.shape))


def _vectors(name: str, array: Array, length: int, drops: int) -> Array:
    if array.shape in ((length, 1), (1, length)):
        return array.ravel()
    if array.shape in ((length, drops), (length, 1, drops), (1, length, drops)):
        return array.reshape(length, drops).T
    forms = "a row, a column or a diagonal matrix" if name == "ris" else "a row or a column"
    fix = " Transpose it" if array.shape == (drops, length) else ""
    raise DesignError(
        f"{name} is {_size(array)}, but must be {forms} of {length}, or {length}x{drops} for the drops.{fix}"
    )


def _matrices(name: str, array: Array, drops: int) -> Array:
    if array.shape[2:] not in ((), (drops,)):
        raise DesignError(f"{name} is {_size(array)}, but must be a matrix, or one for each of {drops} drops, last")
    return np.moveaxis(array, -1, 0) if array.ndim > 2 else array


def _tap_rows(taps: Any) -> Array:
    try:
        structs = [Tap(**each) for each in (taps if isinstance(taps, list) else [taps])]
        return np.array([[np.asarray(value, complex).item() for value in tap] for tap in structs])
    except (TypeError, ValueError):
        raise DesignError(
            f"taps must be a matrix with a row for each, or structs of {', '.join(Tap._fields)}"
        ) from None


def _diagnostics(struct: Any) -> Any:
    if not isinstance(struct, dict):
        return struct
    return {
        name: value.item() if np.size(value) == 1 and _is_numeric(value) else value for name, value in struct.items()
    }
