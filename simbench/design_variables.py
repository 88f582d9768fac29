"""Designs as the named variables design_ris, design_combiner and so on, from a file and for one."""

from collections.abc import Sequence
from typing import Any, get_args

import numpy as np

from simbench.arrays import Array
from simbench.design import FLAGS, Design
from simbench.evaluation.checks import checked
from simbench.files.variables import Axis, Pattern, Variables, read_variables
from simbench.hardware import Hardware

__all__ = ["as_variables", "checked", "read_design", "read_variables", "without_padding"]

_FROM_ONE = np.array([1, 1, 0, 0])  # a file counts a tap's chain and antenna from 1


def as_variables(designs: Sequence[tuple[range, Design]], hardware: Hardware) -> dict[str, Any]:
    """The designs of a run, with one entry per drop unless a single design served them all.

    Where their sizes differ, the smaller are padded with zeros.
    """
    absent = {
        "ris": np.zeros(hardware.ris_elements),
        "combiner": np.eye(hardware.rx_antennas),
        "tx_basis": np.eye(hardware.tx_antennas),
        "precoder": np.zeros((0, 0)),
        "user_power": np.ones(hardware.uplink_users),
        "taps": np.zeros((0, 4)),
    }
    variables: dict[str, Any] = {}
    for name, stand_in in absent.items():
        if any(name in design.arrays for _, design in designs):
            parts = [design.arrays.get(name, stand_in) for _, design in designs]
            parts = [part + _FROM_ONE for part in parts] if name == "taps" else parts
            shape = np.max([part.shape[-stand_in.ndim :] for part in parts], axis=0)
            stacked = np.zeros((designs[-1][0].stop, *shape), dtype=complex)
            for (drops, _), part in zip(designs, parts, strict=True):
                stacked[drops.start : drops.stop, *map(slice, part.shape[-stand_in.ndim :])] = part
            stacked = stacked.real if name == "user_power" else stacked
            variables[f"design_{name}"] = stacked[0] if (stacked == stacked[0]).all() else stacked
    for flag, usual in FLAGS.items():
        if any(getattr(design, flag) != usual for _, design in designs):
            variables[f"design_{flag}"] = float(not usual)
    return variables


def read_design(file: Variables, hardware: Hardware, total_drops: int, drop_axis: Axis | None = None) -> Design:
    """The file's design. Each array has a first axis of 1, or of all the run's drops."""
    rx, tx, elements = hardware.rx_antennas, hardware.tx_antennas, hardware.ris_elements
    up, down = hardware.uplink_users, hardware.downlink_users
    layouts: dict[str, tuple[Pattern, str]] = {
        "ris": ((None, elements), f"{elements} RIS coefficients, or that with an axis of drops"),
        "combiner": ((None, None, rx), f"chains x {rx} Rx, or that with an axis of drops"),
        "tx_basis": ((None, tx, None), f"{tx} Tx x dimensions, or that with an axis of drops"),
        "precoder": ((None, tx, down), f"{tx} Tx x {down} downlink users, or that with an axis of drops"),
        "user_power": ((None, up), f"{up} uplink users' shares, or that with an axis of drops"),
        "taps": ((None, None, 4), "taps x 4 (chain, Tx antenna, weight, delay in ns), or that with an axis of drops"),
    }
    fields: dict[str, Any] = {}
    for name, layout in layouts.items():
        if file.find(variable := f"design_{name}"):
            found: dict[Axis, Array] = {
                where: file.arranged(variable, shapes[0], where)
                for where in ([drop_axis] if drop_axis else get_args(Axis))
                if (
                    shapes := [
                        shape for shape in file.fitting(variable, layout[0], where) if shape[0] in (1, total_drops)
                    ]
                )
            }
            if not found:
                raise file.error(
                    f"{variable} is transposed, or does not have the run's {total_drops} drops. It must be {layout[1]}."
                )
            if len(found.get("first", ())) == 1:
                found.pop("last", None)
            fields[name] = file.first_of(found, variable, "strategy.drop_axis")
    if "taps" in fields:
        fields["taps"] = fields["taps"] - _FROM_ONE
    fields |= {flag: bool(file.get(f"design_{flag}").any()) for flag in FLAGS if file.find(f"design_{flag}")}
    if not fields and not file.find("design_ul_rate"):
        raise file.error(f"it has none of {', '.join(f'design_{name}' for name in layouts)}.")
    return Design(**fields, notes=file.notes)


def without_padding(name: str, array: Array) -> Array:
    """The array less the rows of a combiner or of taps, or columns of a Tx basis, that were zero throughout."""
    if name == "taps":
        return array[..., (array + _FROM_ONE).any(axis=-1).reshape(-1, array.shape[-2]).any(axis=0), :]
    if name not in ("combiner", "tx_basis"):
        return array
    axis = array.ndim - (2 if name == "combiner" else 1)
    return array.compress(array.any(axis=tuple(set(range(array.ndim)) - {axis})), axis)
