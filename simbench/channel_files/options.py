"""The keys of channel=file."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from simbench.channel_files.ports import PORTS
from simbench.config.options import option
from simbench.files.variables import Axis


def _ports(help: str) -> Any:
    return field(default=None, metadata={"help": help, "kind": PORTS})


@dataclass
class FileOptions:
    path: Path = field(metadata={"help": "a .mat, .npz, .npy, .sNp or .ts file"})
    variable: str | None = option(None, "the name of the matrix: one of all ports, or else H_rx_tx")
    tx: str | None = _ports("its sending ports, counted from 1, such as 1-8")
    rx: str | None = _ports("its receiving ports")
    ris: str | None = _ports("its RIS ports")
    isolation_db: float | None = option(None, "scale the site to this mean Tx-to-Rx isolation", low=0, high=200)
    coupling: bool = option(True, "use the file's coupling between RIS ports")
    parameter: Literal["s", "z", "y"] | None = option(None, "what the matrix holds: s, z (ohms) or y (siemens)")
    reference_ohm: tuple[float, ...] | None = option(None, "for z and y: of all ports, or each", low=1e-9, high=1e9)
    frequencies: str | None = option(None, "the name of the frequency vector")
    frequency_unit: Literal["Hz", "kHz", "MHz", "GHz"] | None = option(None, "its unit")
    frequency_axis: Axis | None = option(None, "where the frequencies are in an array")
    drop_axis: Axis | None = option(None, "where the drops are in the users' channels")

    @property
    def has_ports(self) -> bool:
        return bool(self.tx or self.rx or self.ris)
