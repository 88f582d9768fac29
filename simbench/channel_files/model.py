"""Channels that were measured or simulated elsewhere."""

import math
from dataclasses import dataclass, replace

import numpy as np

from simbench.arrays import from_db, isolation_db, power
from simbench.channel_files.contents import read_carrier, read_contents
from simbench.channel_files.fitting import changed, fit_carrier, fit_sizes
from simbench.channel_files.options import FileOptions
from simbench.channel_files.ports import cut_site
from simbench.channels.factory import band_ghz
from simbench.channels.matrices import Site, Users
from simbench.channels.model import ChannelModel
from simbench.channels.passivity import MEASURED_GAIN, is_passive, made_passive, not_passive, scattering_block
from simbench.config.scenario import Scenario
from simbench.errors import InputError
from simbench.files.touchstone import is_touchstone

_ALMOST_LOSSLESS = 0.999
_MAX_TURN_DEG = 30
_MAX_DIP_DB = 20
_NEARBY = 0.01  # of the carrier


@dataclass
class FileChannels(FileOptions, ChannelModel, name="file"):
    """Channels from a MATLAB, NumPy or Touchstone file, which also gives the sizes."""

    def adapt(self, scenario: Scenario) -> Scenario:
        carrier_ghz, carrier_notes = read_carrier(self, scenario)
        scenario = changed(scenario, {"carrier_ghz": carrier_ghz}, self.path)
        self._contents = contents = read_contents(self, carrier_ghz)
        contents.notes += carrier_notes
        scenario = fit_carrier(scenario, contents, self.path)
        if not scenario.ris.shape.size:
            contents.sites = contents.sites.without_ris()
            contents.users = contents.users and contents.users.without_ris()
        self._settle_scale(scenario.carrier_ghz)
        self._settle_coupling(scenario.carrier_ghz)
        self._remark_on_steps(scenario)
        self._remark_on_direction(scenario.carrier_ghz)
        self._remark_on_weak_si(scenario)
        site = self.site(scenario, scenario.carrier_ghz)  # so that one which cannot be used is refused at once
        if not contents.users and site.h_ris_ris is not None and site.h_ris_ris.any():
            contents.notes.append(
                f"The users are drawn from the paper's model, which knows nothing of the antenna patterns behind "
                f"{self.path.name}. They may deliver more power than its ports could receive. Put users of your own "
                "in the file, or use channel=dipoles."
            )
        return fit_sizes(scenario, contents, self.path)

    def site(self, scenario: Scenario, frequency_ghz: float) -> Site:
        site = self._interpolated(frequency_ghz)
        if site.h_ris_ris is None or is_passive(site.h_ris_ris, _ALMOST_LOSSLESS):
            return site
        if not is_passive(block := scattering_block(site), MEASURED_GAIN):
            raise InputError(
                f"{self.path}: at {frequency_ghz:g} GHz {not_passive('the RIS block with its paths', block)} "
                "The RIS would oscillate. Check the ports and the calibration; channel.coupling=false ignores it."
            )
        return replace(site, h_ris_ris=made_passive(site.h_ris_ris))

    def stored_users(self) -> Users | None:
        return self._contents.users

    def notes(self) -> list[str]:
        return self._contents.notes

    def _position(self, frequency_ghz: float) -> tuple[int, float]:
        """The index of the file's frequency at or below this one, and how far it is on the way to the next."""
        listed = self._contents.frequencies_ghz
        position = round(float(np.interp(frequency_ghz, listed, range(len(listed)))), 12)
        return int(position), position % 1

    def _interpolated(self, frequency_ghz: float) -> Site:
        """Linear between the file's two nearest frequencies."""
        below, share = self._position(frequency_ghz)
        with np.errstate(all="ignore"):
            site = self._contents.sites.map(
                lambda m: (1 - share) * m[below] + share * m[below + 1] if share else m[below]
            )
        if not all((np.abs(matrix) < 1e100).all() for matrix in site.uncoupled().matrices.values()):
            raise InputError(
                f"{self.path}: at {frequency_ghz:g} GHz the coupling between the chosen ports holds NaN or infinity."
            )
        return site

    def _settle_scale(self, carrier_ghz: float) -> None:
        contents = self._contents
        site = self._interpolated(carrier_ghz)
        if self.isolation_db is not None:
            if not (coupling := power(site.h_rx_tx).mean()):
                raise InputError(
                    f"channel.isolation_db={self.isolation_db:g}: the Tx-to-Rx coupling in {self.path} is 0."
                )
            scale = math.sqrt(from_db(-self.isolation_db) / coupling)
            contents.sites = contents.sites.map(lambda matrices: scale * matrices)
            return
        whole = (
            site.matrices.values()
            if contents.scattering is None
            else [contents.scattering[self._position(carrier_ghz)[0]]]
        )
        for matrix in (np.where(np.abs(each) < 1e100, each, 0) for each in whole):
            if not is_passive(matrix, MEASURED_GAIN):
                advice = (
                    "Check its option line and its calibration."
                    if is_touchstone(self.path)
                    else "Check that it holds linear amplitudes. Only if it has no absolute scale, set one with "
                    "channel.isolation_db."
                )
                contents.notes.append(f"Warning: {not_passive(self.path.name, matrix)} {advice}")
                break

    def _settle_coupling(self, carrier_ghz: float) -> None:
        contents = self._contents
        name = self.path.name
        if (blocks := contents.sites.h_ris_ris) is None:
            return
        known = np.abs(blocks) < 1e100
        blocks = np.where(known, blocks, 0)
        nearest = blocks[np.abs(contents.frequencies_ghz - carrier_ghz).argmin()]
        contents.sites = replace(contents.sites, h_ris_ris=blocks if self.coupling else None)
        if not self.coupling and len(nearest) > 1:
            mutual = power(nearest[~np.eye(len(nearest), dtype=bool)])
            strongest_db, mean_db = -isolation_db(mutual.max()), -isolation_db(mutual.mean())
            contents.notes.append(
                f"Coupling between the {len(nearest)} RIS ports is not modelled. In {name} it is "
                f"{strongest_db:.1f} dB at its strongest, and {mean_db:.1f} dB on average."
            )
        if self.coupling and not known.all():
            contents.notes.append(f"Warning: {name} has NaN between RIS ports; those entries are taken as 0.")
        if self.coupling and not is_passive(nearest):
            contents.notes.append(
                f"Warning: {not_passive(f'the RIS block of {name}', nearest)} The gain is made as slight a loss."
            )

    def _remark_on_steps(self, scenario: Scenario) -> None:
        contents = self._contents
        below, share = self._position(scenario.carrier_ghz)
        if len(contents.frequencies_ghz) > 1 and (share or scenario.bandwidth_mhz):
            pair = contents.sites.h_rx_tx[min(below, len(contents.frequencies_ghz) - 2) :][:2]
            if (turn := abs(np.angle(np.vdot(*pair), deg=True))) > _MAX_TURN_DEG:
                contents.notes.append(
                    f"Warning: {self.path.name} turns by {turn:.0f}° per frequency step, too fast to interpolate well."
                )

    def _remark_on_weak_si(self, scenario: Scenario) -> None:
        """No rule finds every kind of empty subcarrier, so this looks at the outcome: the SI that is scored."""
        listed_ghz = self._contents.frequencies_ghz
        with np.errstate(all="ignore"):
            levels = np.nan_to_num(power(self._contents.sites.h_rx_tx), posinf=0).mean(axis=(1, 2))
        reach_ghz = max(_NEARBY * scenario.carrier_ghz, scenario.bandwidth_mhz / 1000)
        dips_db = {}
        for ghz in band_ghz(scenario):
            is_nearby = np.abs(listed_ghz - ghz) <= reach_ghz
            nearest = np.abs(listed_ghz - ghz).argmin()
            is_nearby[max(nearest - 1, 0) : nearest + 2] = True
            scored = power(self._interpolated(ghz).h_rx_tx).mean()
            dips_db[ghz] = isolation_db(scored) - isolation_db(levels[is_nearby].max())
        if weak := [ghz for ghz, dip_db in dips_db.items() if dip_db > _MAX_DIP_DB]:
            worst = max(weak, key=dips_db.__getitem__)
            self._contents.notes.append(
                f"Warning: at {len(weak)} of the {len(dips_db)} scored frequencies, the SI is over {_MAX_DIP_DB} dB "
                f"weaker than the strongest nearby in {self.path.name}: by {dips_db[worst]:.0f} dB at {worst:g} GHz. "
                "If the file holds empty subcarriers there, the rates are too high. Leave those out of the file."
            )

    def _remark_on_direction(self, carrier_ghz: float) -> None:
        """A network analyser that measures one way leaves zeros for the other."""
        contents = self._contents
        if contents.scattering is None:
            return
        whole = contents.scattering[self._position(carrier_ghz)[0]]
        ris = self.ris if contents.sites.h_rx_ris.size else None
        forward, backward = (cut_site(each, self.tx, self.rx, ris)[0].matrices for each in (whole, whole.T))
        ends = {"h_rx_tx": (self.tx, self.rx), "h_rx_ris": (ris, self.rx), "h_ris_tx": (self.tx, ris)}
        for name, (senders, receivers) in ends.items():
            if (unmeasured := (forward[name] == 0) & (np.abs(backward[name]) > 0)).any():
                share = "all" if unmeasured.all() else f"{unmeasured.sum()} of the {unmeasured.size}"
                swap = f" Try channel.tx={self.rx} channel.rx={self.tx}." if name == "h_rx_tx" else ""
                contents.notes.append(
                    f"Warning: in {self.path.name}, {share} entries from ports {senders} to ports {receivers} are "
                    f"zero, but the other direction holds data.{swap}"
                )
