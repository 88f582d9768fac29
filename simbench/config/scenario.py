"""The typed scenario: every setting that describes the world in which strategies are scored."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from simbench.config.layers import Settings, flatten, options_of, overlay, without
from simbench.config.values import Kind, Shape, choice, integer, interval, number, plain, shape, show
from simbench.config.yaml_files import defaults
from simbench.errors import BadSetting, InputError, suggestion

MAX_ANTENNAS = 256
MAX_RIS_ELEMENTS = 128 * 128
MAX_TOTAL_DROPS = 50_000_000
NO_RIS = Shape(0, 0)

_ARRAY = shape(MAX_ANTENNAS)
_BITS = integer(1, 24).or_words(inf=math.inf)
_POWER_DBM = number(-100, 100)


def _setting(kind: Kind, default: Any = dataclasses.MISSING) -> Any:
    return dataclasses.field(default=default, metadata={"kind": kind})


@dataclass(frozen=True)
class Ris:
    shape: Shape = _setting(shape(MAX_RIS_ELEMENTS).or_words(none=NO_RIS))
    bits: float = _setting(_BITS)
    distance: float = _setting(number(0.125, 1000))  # any nearer, and the near-field formula amplifies
    phase_error_deg: float = _setting(number(0, 180).or_words(off=0.0))
    min_amplitude: float = _setting(number(0, 1).or_words(off=1.0), default=1.0)


@dataclass(frozen=True)
class Transmitter:
    shape: Shape = _setting(_ARRAY)
    distance: float = _setting(number(0.5, 1000))
    power_dbm: float = _setting(_POWER_DBM)
    effective_antennas: int | Literal["auto", "all"] = _setting(integer(1).or_words(auto="auto", all="all"))
    evm_db: float = _setting(number(-200, 0).or_words(off=-math.inf))


@dataclass(frozen=True)
class Receiver:
    shape: Shape = _setting(_ARRAY)


@dataclass(frozen=True)
class Psn:
    chains: int = _setting(integer(1))
    bits: float = _setting(_BITS)


@dataclass(frozen=True)
class Adc:
    enob: float = _setting(number(1, 64).or_words(inf=math.inf))
    cancellation_db: float = _setting(number(0, 400).or_words(off=math.inf))


@dataclass(frozen=True)
class Noise:
    power_dbm: float = _setting(number(-174, 30))
    at: Literal["antenna", "chain"] = _setting(choice("antenna", "chain"))


@dataclass(frozen=True)
class Population:
    uplink: int = _setting(integer(1, MAX_ANTENNAS))
    downlink: int = _setting(integer(1, MAX_ANTENNAS))
    power_dbm: float = _setting(_POWER_DBM)
    distance_m: tuple[float, float] = _setting(interval(1, 100_000))


@dataclass(frozen=True)
class Csi:
    error: float = _setting(number(0, 1e6).or_words(off=0.0))


@dataclass(frozen=True)
class Scenario:
    """A site, its hardware and users, and the size of the Monte Carlo run. Attributes follow the config keys."""

    ris: Ris
    tx: Transmitter
    rx: Receiver
    psn: Psn
    adc: Adc
    noise: Noise
    users: Population
    csi: Csi
    channel: str
    channel_options: Mapping[str, Any]
    carrier_ghz: float = _setting(number(0.001, 1000))
    bandwidth_mhz: float = _setting(number(0, 100_000).or_words(off=0.0))
    trials: int = _setting(integer(1, 10_000))
    drops: int = _setting(integer(1, 10_000_000))
    seed: int = _setting(integer(0, 2**63))
    given: frozenset[str] = dataclasses.field(default=frozenset(), compare=False, repr=False)  # the keys that were set

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "Scenario":
        """The defaults with `settings` over them, each value checked on its own."""
        check_keys(settings)
        raw = overlay(defaults(), settings)
        array = _ARRAY.parse("array", raw["array"])
        sections: dict[str, dict[str, Any]] = {}
        for key, section, name, kind in _schema():
            sections.setdefault(section, {})[name] = kind.parse(key, raw.get(key, array))
        return cls(
            **{section: _SECTIONS[section](**sections[section]) for section in _SECTIONS},
            **sections[""],
            channel=str(raw["channel"]).strip().lower(),
            channel_options=options_of("channel", raw),
            given=frozenset([*settings, *(("tx.shape", "rx.shape") if "array" in settings else ())]),
        )

    def settings(self) -> Settings:
        """Every key with its value, as `from_settings` reads them."""
        flat = {"array": str(self.tx.shape)} | {
            key: plain(getattr(getattr(self, section) if section else self, name))
            for key, section, name, _ in _schema()
        }
        options = {f"channel.{name}": plain(value) for name, value in self.channel_options.items()}
        return flat | {"channel": self.channel} | options

    def updated(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with some keys changed: `scenario.updated({"adc.enob": 8})`."""
        changed = Scenario.from_settings(overlay(self.settings(), flatten(changes)))
        named = {*flatten(changes), *(("tx.shape", "rx.shape") if "array" in changes else ())}
        return dataclasses.replace(changed, given=self.given | named)

    def check(self) -> None:
        """Refuse values that do not go together. It runs once the channel model has settled the sizes."""
        receive, transmit, downlink = self.rx.shape.size, self.tx.shape.size, self.users.downlink
        effective = self.tx.effective_antennas
        if downlink > transmit:
            raise InputError(f"users.downlink={downlink}: must be from 1 to {transmit}, the number of Tx antennas.")
        if self.psn.chains > receive:
            raise InputError(f"psn.chains={self.psn.chains}: must be from 1 to {receive}, the number of Rx antennas.")
        if isinstance(effective, int) and not downlink <= effective <= transmit:
            raise InputError(
                f"tx.effective_antennas={effective}: must be auto, all, or from {downlink} (the downlink users) "
                f"to {transmit} (the Tx antennas)."
            )
        if self.bandwidth_mhz > 1000 * self.carrier_ghz:
            raise InputError(
                f"bandwidth_mhz={show(self.bandwidth_mhz)}: must be at most the carrier, {1000 * self.carrier_ghz:g}."
            )
        if self.trials * self.drops > MAX_TOTAL_DROPS:
            raise InputError(
                f"trials={self.trials} drops={self.drops}: their product must be at most {MAX_TOTAL_DROPS:,}."
            )


_SECTIONS: dict[str, Any] = {
    field.name: field.type for field in dataclasses.fields(Scenario) if dataclasses.is_dataclass(field.type)
}


def _schema() -> Iterator[tuple[str, str, str, Kind]]:
    """(key, section, field, kind) of every setting."""
    for section, owner in (*_SECTIONS.items(), ("", Scenario)):
        for field in dataclasses.fields(owner):
            if "kind" in field.metadata:
                key = f"{section}.{field.name}".lstrip(".")
                yield "ris" if key == "ris.shape" else key, section, field.name, field.metadata["kind"]


KINDS = {"array": _ARRAY} | {key: kind for key, _, _, kind in _schema()}


def check_keys(settings: Mapping[str, Any]) -> None:
    known = [*KINDS, *defaults(), "experiment"]
    for key, value in without("strategy", without("channel", settings)).items():
        if key not in known:
            near = [name for name in dict.fromkeys(known) if key in (name.split(".")[0], name.split(".")[-1])]
            hint = f" Did you mean {' or '.join(near)}?" if near else suggestion(key, known)
            raise BadSetting(f"{key}={show(value)}: unknown key; `simbench --help` lists the keys.{hint}")
