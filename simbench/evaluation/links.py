"""The channels that a design makes, and the rates that a precoder gets on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simbench.arrays import Array, delayed, power, row_energy
from simbench.channels import Site, Users
from simbench.design import Design
from simbench.evaluation.downlink import downlink_rate, downlink_user_rates
from simbench.evaluation.uplink import thermal_noise, uplink_rate, uplink_user_rates
from simbench.hardware import Hardware

MAX_BACK_OFF_DB = 40.0
_COARSE_STEP_DB = 4.0
_HALVINGS = 5


def at_chains(design: Design, channels: Sequence[Array], offsets_mhz: Array, drift: Array | None = None) -> list[Array]:
    """F·G with the design's taps, from G at each of these offsets from the carrier. Tap k is off by drift[k]."""
    couplings = [channel if design.combiner is None else design.combiner @ channel for channel in channels]
    if design.taps is None or not couplings:
        return couplings
    chain, antenna, weight, delay_ns = np.asarray(design.taps, complex).reshape(-1, 4).T
    weight = weight if drift is None else weight * (1 + drift[: len(weight)])
    added = np.zeros((len(couplings), *couplings[0].shape[-2:]), complex)
    entries: Any = (slice(None), chain.real.astype(int), antenna.real.astype(int))
    np.add.at(added, entries, weight * delayed(offsets_mhz[:, None], delay_ns.real))
    return [coupling + taps for coupling, taps in zip(couplings, added, strict=True)]


@dataclass(frozen=True)
class Links:
    hardware: Hardware
    downlink: Array  # Hd: (drops, Kd, Mt)
    signal: Array  # U = F Hu, times the users' amplitudes: (drops, N, Ku)
    noise: Array  # the thermal noise covariance at the ADCs
    couplings: Sequence[Array]  # F G at each frequency; empty without self-interference
    from_users_mw: Array | None  # what each downlink user hears of the uplink: (drops, Kd)
    between_mw: Array | None = None  # and of each uplink user: (drops, Kd, Ku)
    estimated_signal: Array | None = None  # Û, unless the users are known exactly
    estimated_downlink: Array | None = None  # Ĥd, likewise

    @classmethod
    def of(
        cls,
        design: Design,
        site: Site,
        users: Users,
        hardware: Hardware,
        couplings: Sequence[Array],
        estimate: Users | None = None,
    ) -> "Links":
        def signal_of(users: Users) -> Array:
            uplink = users.uplink(site, design.ris)
            return math.sqrt(hardware.user_power_mw) * (uplink if design.combiner is None else design.combiner @ uplink)

        signal = signal_of(users)
        between_mw = None if users.h_dl_ul is None else hardware.user_power_mw * power(users.h_dl_ul)
        noise = thermal_noise(design.combiner, hardware, has_taps=bool(design.tap_count) and not design.is_half_duplex)
        from_users_mw = None if between_mw is None else between_mw.sum(axis=-1)
        links = cls(hardware, users.downlink(site, design.ris), signal, noise, couplings, from_users_mw, between_mw)
        if estimate is not None:
            estimated_downlink = estimate.downlink(site, design.ris)
            links = replace(links, estimated_signal=signal_of(estimate), estimated_downlink=estimated_downlink)
        return links if design.user_power is None else links.at_user_power(design.user_power)

    def at_user_power(self, shares: Array) -> "Links":
        """With each uplink user lowered to this share of its power: (..., Ku)."""
        amplitudes = np.sqrt(shares)[..., None, :]
        lowered: dict[str, Any] = {"signal": self.signal * amplitudes}
        if self.estimated_signal is not None:
            lowered["estimated_signal"] = self.estimated_signal * amplitudes
        if self.between_mw is not None:
            lowered["between_mw"] = self.between_mw * shares[..., None, :]
            lowered["from_users_mw"] = lowered["between_mw"].sum(axis=-1)
        return replace(self, **lowered)

    @property
    def reaches_log_det(self) -> bool:
        """Whether the uplink users' rates add up to the log det, which is quicker to compute than they are."""
        return self.hardware.receiver == "sic" and self.estimated_signal is None

    def tx_noise_mw(self, weights: Array) -> Array | None:
        return self.hardware.tx_noise_ratio * row_energy(weights) if self.hardware.tx_noise_ratio else None

    def leaks(self, weights: Array) -> list[Array]:
        return [coupling @ weights for coupling in self.couplings]

    def rates(self, weights: Array, leaks: Sequence[Array] | None = None) -> tuple[Array, Array]:
        """The uplink's and the downlink's, for the precoder W: (drops, Mt, Kd)."""
        leaks = self.leaks(weights) if leaks is None else leaks
        if not self.reaches_log_det:
            up, down = self.user_rates(weights, leaks)
            return up.sum(axis=-1), down.sum(axis=-1)
        tx_noise_mw = self.tx_noise_mw(weights)
        return (
            uplink_rate(self.signal, self.noise, self.couplings, leaks, tx_noise_mw, self.hardware),
            downlink_rate(self.downlink, weights, tx_noise_mw, self.hardware, self.from_users_mw),
        )

    def user_rates(self, weights: Array, leaks: Sequence[Array]) -> tuple[Array, Array]:
        """Each uplink and each downlink user's: (drops, Ku) and (drops, Kd)."""
        tx_noise_mw = self.tx_noise_mw(weights)
        estimate = self.signal if self.estimated_signal is None else self.estimated_signal
        return (
            uplink_user_rates(self.signal, estimate, self.noise, self.couplings, leaks, tx_noise_mw, self.hardware),
            downlink_user_rates(self.downlink, weights, tx_noise_mw, self.hardware, self.from_users_mw),
        )

    def backed_off(self, weights: Array) -> Array:
        """The precoder, lowered in each drop by the 0 to 40 dB that give the best sum rate."""

        def lowered(decibels: Array) -> Array:
            return weights * 10 ** (-decibels[:, None, None] / 20)

        def try_out(decibels: Array) -> None:
            rate = np.add(*self.rates(lowered(decibels)))
            np.copyto(best_db, decibels, where=rate > best_rate)
            np.maximum(best_rate, rate, out=best_rate)

        best_db = np.zeros(len(weights))
        best_rate = np.full(len(weights), -np.inf)
        for decibels in np.arange(0, MAX_BACK_OFF_DB + 1, _COARSE_STEP_DB):  # the rate may have several peaks
            try_out(np.full(len(weights), decibels))
        for step in _COARSE_STEP_DB / 2 ** np.arange(1, _HALVINGS + 1):
            for nearby in (best_db - step, best_db + step):
                try_out(nearby.clip(0, MAX_BACK_OFF_DB))
        return lowered(best_db)
