"""Channels that were measured or simulated elsewhere."""

import dataclasses
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from simbench.arrays import Array, from_db, isolation_db, power
from simbench.channels.matrices import Site, Users
from simbench.channels.model import ChannelModel
from simbench.channels.named_variables import read_band, read_site, read_users
from simbench.channels.passivity import MEASURED_GAIN, is_passive, made_passive, not_passive, scattering_block
from simbench.channels.ports import PORTS, cut_site
from simbench.config.options import option
from simbench.config.scenario import Scenario
from simbench.errors import BadSetting, InputError
from simbench.files.touchstone import is_touchstone, read_touchstone
from simbench.files.variables import read_variables

_ALMOST_LOSSLESS = 0.999
_MAX_TURN_DEG = 30
_SAME_FREQUENCY = 1e-9


def _ports(help: str) -> Any:
    return field(default=None, metadata={"help": help, "kind": PORTS})


@dataclass
class FileChannels(ChannelModel, name="file"):
    """Channels from a MATLAB, NumPy or Touchstone file, which also gives the sizes."""

    path: Path = field(metadata={"help": "a .mat, .npz, .sNp or .ts file"})
    variable: str | None = option(None, "the name of one large coupling matrix")
    tx: str | None = _ports("its sending ports, counted from 1, such as 1-8")
    rx: str | None = _ports("its receiving ports")
    ris: str | None = _ports("its RIS ports")
    isolation_db: float | None = option(None, "scale the site to this mean Tx-to-Rx isolation", low=0, high=200)
    coupling: bool = option(True, "use the file's coupling between RIS ports")

    def adapt(self, scenario: Scenario) -> Scenario:
        self._notes: list[str] = []
        self._users: Users | None = None
        if is_touchstone(self.path):
            self._frequencies_ghz, matrices = read_touchstone(self.path)
            carrier_ghz = float(self._frequencies_ghz[0]) if len(matrices) == 1 else scenario.carrier_ghz
            scenario = dataclasses.replace(scenario, carrier_ghz=carrier_ghz)
            self._check_range(scenario)
            try:
                self._sites, among_ris = cut_site(matrices, self.tx, self.rx, self.ris)
            except ValueError as cause:
                raise InputError(f"{self.path}: {cause}") from None
            nearest = np.abs(self._frequencies_ghz - carrier_ghz).argmin()
            self._sites = self._coupled(self._sites, among_ris)
            whole, among_ris = [matrices[nearest]], among_ris[nearest]
        else:
            whole, among_ris = self._read_variables(scenario)
            self._check_range(scenario)
        if not scenario.ris.shape.size:
            self._sites = self._sites.without_ris()
            self._users = self._users and self._users.without_ris()
        scale = self._scale(scenario, whole)
        self._sites = self._sites.map(lambda matrices: scale * matrices)
        self._remark(scenario, scale * among_ris)
        self.site(scenario, scenario.carrier_ghz)
        return self._resized(scenario)

    def site(self, scenario: Scenario, frequency_ghz: float) -> Site:
        """Linear interpolation between the file's two nearest frequencies."""
        below, share = self._position(frequency_ghz)
        site = self._interpolated(below, share)
        if site.h_ris_ris is None or is_passive(site.h_ris_ris, _ALMOST_LOSSLESS):
            return site
        if not is_passive(block := scattering_block(site), MEASURED_GAIN):
            raise InputError(
                f"{self.path}: at {frequency_ghz:g} GHz {not_passive('the RIS block with its paths', block)} "
                "The RIS would oscillate. Check the calibration, or ignore the block with channel.coupling=false."
            )
        return dataclasses.replace(site, h_ris_ris=made_passive(site.h_ris_ris))

    def _interpolated(self, below: int, share: float) -> Site:
        return self._sites.map(lambda m: (1 - share) * m[below] + share * m[below + 1] if share else m[below])

    def _coupled(self, site: Site, among_ris: Array) -> Site:
        if not (self.coupling and among_ris.size):
            return site
        if not (known := np.isfinite(among_ris)).all():
            self._notes.append(f"Warning: {self.path.name} has NaN between RIS ports; those entries are taken as 0.")
        return dataclasses.replace(site, h_ris_ris=np.where(known, among_ris, 0))

    def stored_users(self) -> Users | None:
        return self._users

    def notes(self) -> list[str]:
        return self._notes

    def _position(self, frequency_ghz: float) -> tuple[int, float]:
        """The index of the file's frequency at or below this one, and how far it is on the way to the next."""
        position = round(float(np.interp(frequency_ghz, self._frequencies_ghz, range(len(self._frequencies_ghz)))), 12)
        return int(position), position % 1

    def _read_variables(self, scenario: Scenario) -> tuple[list[Array], Array]:
        """Read the site and any users. Returns the matrices that must be passive, and the block among RIS ports."""
        file = read_variables(self.path)
        if self.variable:
            matrix = file.shaped(self.variable, (None, None), "one square matrix", finite=False)
            if matrix.shape[0] != matrix.shape[1]:
                raise file.error(f"{self.variable} must be square, with a row and a column for each port.")
            try:
                site, among_ris = cut_site(matrix, self.tx, self.rx, self.ris)
            except ValueError as cause:
                raise file.error(f"in {self.variable}, {cause}") from None
            site, whole = self._coupled(site, among_ris), [matrix]
        elif self.tx or self.rx or self.ris:
            raise file.error("port lists need channel.variable=NAME, the matrix that they index.")
        else:
            site, among_ris = read_site(file, self.coupling), np.zeros((0, 0))
            whole = list(site.matrices.values())
        offsets_mhz, self._sites = read_band(file, site)
        self._frequencies_ghz = scenario.carrier_ghz + offsets_mhz / 1000
        self._users = read_users(file, site)
        return whole, among_ris

    def _check_range(self, scenario: Scenario) -> None:
        low, high = self._frequencies_ghz[[0, -1]]
        reach = max(low - scenario.carrier_ghz, scenario.carrier_ghz - high) - _SAME_FREQUENCY
        if low < high and reach + scenario.bandwidth_mhz / 2000 > 0:
            band = f" with bandwidth_mhz={scenario.bandwidth_mhz:g}" if reach <= 0 else ""
            raise InputError(
                f"carrier_ghz={scenario.carrier_ghz:g}{band}: must lie within {low:g} to {high:g} GHz, "
                f"the range of {self.path}."
            )

    def _scale(self, scenario: Scenario, whole: list[Array]) -> float:
        coupling = power(self._interpolated(*self._position(scenario.carrier_ghz)).h_rx_tx).mean()
        if self.isolation_db is not None:
            if not coupling:
                raise InputError(
                    f"channel.isolation_db={self.isolation_db:g}: the Tx-to-Rx coupling in {self.path} is 0."
                )
            return math.sqrt(from_db(-self.isolation_db) / coupling)
        gain = max(np.linalg.norm(np.nan_to_num(matrix, posinf=0, neginf=0), 2) for matrix in whole if matrix.size)
        if gain > MEASURED_GAIN:
            self._notes.append(
                f"Warning: {self.path.name} is not passive: it amplifies by up to {20 * math.log10(gain):.1f} dB. "
                "If it has no absolute scale, give one with channel.isolation_db=30 or the like."
            )
        return 1.0

    def _remark(self, scenario: Scenario, among_ris: Array) -> None:
        name, frequencies = self.path.name, self._frequencies_ghz
        if len(frequencies) == 1 and (is_touchstone(self.path) or scenario.bandwidth_mhz):
            flat = ", and taken as flat across the band" if scenario.bandwidth_mhz else ""
            self._notes.append(f"{name} holds one frequency, so it is used at {scenario.carrier_ghz:g} GHz{flat}.")
        below, share = self._position(scenario.carrier_ghz)
        if len(frequencies) > 1 and (share or scenario.bandwidth_mhz):
            pair = self._sites.h_rx_tx[min(below, len(frequencies) - 2) :][:2]
            if (turn := abs(np.angle(np.vdot(*pair), deg=True))) > _MAX_TURN_DEG:
                self._notes.append(
                    f"Warning: {name} turns by {turn:.0f}° per frequency step, too fast to interpolate well."
                )
        if len(among_ris) > 1 and scenario.ris.shape.size and not self.coupling:
            mutual = power(np.nan_to_num(among_ris[~np.eye(len(among_ris), dtype=bool)]))
            self._notes.append(
                f"Coupling between the {len(among_ris)} RIS ports is not modelled. In {name} it is "
                f"{-isolation_db(mutual.max()):.1f} dB at its strongest, "
                f"and {-isolation_db(mutual.mean()):.1f} dB on average."
            )

    def _resized(self, scenario: Scenario) -> Scenario:
        """The file gives counts, not layouts: a configured shape stays if its size fits, else it becomes a line."""
        (_, rx, elements), tx = self._sites.h_rx_ris.shape, self._sites.h_rx_tx.shape[-1]
        sizes = {
            "rx.shape": (scenario.rx.shape, rx),
            "tx.shape": (scenario.tx.shape, tx),
            "ris": (scenario.ris.shape, elements),
        }
        changes: dict[str, Any] = {
            key: f"{count}x1" if count else "none" for key, (shape, count) in sizes.items() if shape.size != count
        }
        users = "users drawn from the model"
        if self._users:
            up, down = self._users.h_rx_ul.shape[2], self._users.h_dl_tx.shape[1]
            changes |= {"users.uplink": up, "users.downlink": down}
            users = f"{self._users.drops} drops of {up} uplink and {down} downlink users"
        self._notes.insert(0, f"{self.path.name}: {rx} Rx and {tx} Tx antennas, {elements} RIS elements, {users}.")
        try:
            return scenario.updated(changes)
        except BadSetting as error:
            raise InputError(f"{self.path} is beyond the limits: {error}") from None
