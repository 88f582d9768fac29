"""A result as a folder: result.json, config.yaml, drops.csv, design.npz and user_rates.npz. Nothing is pickled."""

import dataclasses
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from simbench.config.added_keys import config_heading, with_added_keys
from simbench.config.layers import Settings, nest, without
from simbench.config.scenario import Scenario
from simbench.design import ARRAY_AXES, Design
from simbench.errors import InputError
from simbench.metrics import USER_METRICS
from simbench.results import atomic
from simbench.results.result import Details, Result

_NOT_RECORDED = ("details", "folder", "code", "is_superseded", "curve", "added_metrics")
_RECORDED = [field.name for field in dataclasses.fields(Result) if field.name not in _NOT_RECORDED]
# Earlier releases did not store these.
_ADDED = (
    "budget_dbm",
    "curves",
    "label",
    "reads",
    "may_know_truth",
    "saw_users",
    "ris_removed",
    "truth_advantage_db",
    "processor",
    "unserved_by_link",
    "unrounded_steps",
)
# In the releases that did not note it, these built-in strategies never looked at the scored users.
_BLIND_TO_USERS = ("adaptive", "raibfd", "simrp", "simrp_newton", "softnull", "taps", "unmitigated")
_IN_INDEX = ("fdd", "ideal_adc", "self_interference")  # the flags in design.npz's `index`
_USER_RATES = "user_rates.npz"
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_CSV_BLOCK_ROWS = 100_000


def write_result(result: Result, folder: Path) -> None:
    folder.mkdir(parents=True)
    config = yaml.dump(nest(result.settings), Dumper=_DUMPER, sort_keys=False, allow_unicode=True)
    atomic.write_text(folder / "config.yaml", config_heading(result.settings) + config)
    _write_drops(result, folder / "drops.csv")
    _write_designs(result, folder / "design.npz")
    np.savez(folder / _USER_RATES, **dict[str, Any](result.user_rates))
    atomic.flush(folder / _USER_RATES)
    sizes = {name: (folder / name).stat().st_size for name in ("drops.csv", "design.npz", _USER_RATES)}
    atomic.write_record(folder / "result.json", {name: getattr(result, name) for name in _RECORDED} | {"bytes": sizes})


def read_result(folder: Path) -> Result:
    """The result in a folder; an InputError if the folder is not whole, as after a copy that was cut off."""
    record = atomic.read_record(folder / "result.json")
    try:
        for name, size in record["bytes"].items():
            if not (folder / name).is_file() or (folder / name).stat().st_size < size:
                raise InputError(f"{folder / name} is missing or cut off.")
        fields = {name: record[name] for name in _RECORDED if name in record or name not in _ADDED}
        fields["settings"] = with_added_keys(record["settings"])
        if "may_know_truth" not in record and _was_made_outside(fields["settings"]):
            fields["may_know_truth"] = Scenario.from_settings(without("strategy", fields["settings"])).hides_truth
        if "saw_users" not in record and fields["settings"]["strategy"] in _BLIND_TO_USERS:
            fields["saw_users"] = False
        if "unserved_by_link" not in record:  # then these names are those of a plugin's diagnostics
            fields["metrics"] = {
                f"own_{name}" if name.removesuffix("_ci95") in USER_METRICS else name: value
                for name, value in record["metrics"].items()
            }
    except KeyError as missing:
        raise InputError(f"{folder / 'result.json'} is damaged: it lacks {missing}.") from None
    return Result(**fields, details=partial(_read_details, folder, record["trace_label"]), folder=folder)


def _was_made_outside(settings: Settings) -> bool:
    return settings["strategy"] == "file" or (settings["strategy"] == "design" and "strategy.hash" in settings)


def _write_drops(result: Result, path: Path) -> None:
    columns = result.drops
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(",".join(columns) + "\n")
        for first in range(0, len(columns["drop"]), _CSV_BLOCK_ROWS):
            texts = (map(repr, column[first : first + _CSV_BLOCK_ROWS].tolist()) for column in columns.values())
            file.writelines(",".join(row) + "\n" for row in zip(*texts, strict=True))
    atomic.flush(path)


def _write_designs(result: Result, path: Path) -> None:
    index = [
        (drops.start, drops.stop, *(getattr(design, flag) for flag in _IN_INDEX)) for drops, design in result.designs
    ]
    arrays: dict[str, Any] = {"index": np.array(index, dtype=np.int64)}
    arrays["tdd"] = np.array([design.tdd for _, design in result.designs])
    arrays["trace_labels"] = np.array([design.trace_label for _, design in result.designs])
    for number, (_, design) in enumerate(result.designs):
        arrays |= {f"{name}_{number}": array for name, array in design.arrays.items()}
        arrays[f"trace_{number}"] = np.array(design.trace, dtype=float)
    np.savez(path, **arrays)
    atomic.flush(path)


def _read_details(folder: Path, first_trace_label: str) -> Details:
    try:
        with (folder / "drops.csv").open(encoding="utf-8-sig") as file:
            names = file.readline().strip().split(",")
            columns = dict(zip(names, np.loadtxt(file, delimiter=",", ndmin=2).T, strict=True))
        with np.load(folder / "design.npz", allow_pickle=False) as stored:
            labels = stored.get("trace_labels", ())
            designs = [
                (
                    range(first, stop),
                    Design(
                        **{name: stored.get(f"{name}_{number}") for name in ARRAY_AXES},
                        **dict[str, Any](zip(_IN_INDEX, map(bool, flags), strict=True)),
                        tdd="tdd" in stored and bool(stored["tdd"][number]),
                        trace=stored[f"trace_{number}"].tolist(),
                        trace_label=str(labels[number]) if len(labels) else first_trace_label,
                    ),
                )
                for number, (first, stop, *flags) in enumerate(stored["index"].tolist())
            ]
        user_rates = {}
        if (folder / _USER_RATES).exists():
            with np.load(folder / _USER_RATES, allow_pickle=False) as stored:
                user_rates = dict(stored)
        return Details(columns | {name: columns[name].astype(int) for name in ("trial", "drop")}, designs, user_rates)
    except (OSError, ValueError, KeyError, zipfile.BadZipFile) as error:
        raise InputError(f"{folder} is damaged: {error}") from None
