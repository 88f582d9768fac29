"""The typed scenario: every setting that describes the world in which strategies are scored."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, Literal

from simbench.config.command import COMMAND_KEYS, steers_command
from simbench.config.keys import Hides, Key, Unknown, key, keys_of, parsed
from simbench.config.layers import FAMILIES, LEAVES, Settings, flatten, options_of, overlay
from simbench.config.options import Plugin, methods_of
from simbench.config.values import BOOLEAN, TEXT, Shape, choice, integer, interval, number, plain, shape, show
from simbench.errors import BadSetting, InputError, suggestion

MAX_ANTENNAS = 256
MAX_RIS_ELEMENTS = 128 * 128
MAX_TOTAL_DROPS = 50_000_000
NO_RIS = Shape(0, 0)

_ARRAY = shape(MAX_ANTENNAS)
_BITS = integer(1, 24).or_words(inf=math.inf)
_POWER_DBM = number(-100, 100)
_DRIFT_DB = number(-200, 0).or_words(off=-math.inf)
_LOSS_DB = number(0, 100).or_words(off=0.0)
_FADING = dataclasses.replace(
    choice("clusters", "rayleigh"), allowed="one of clusters, rayleigh; for Rician fading, set users.k_factor_db"
)
_USERS = integer(1, MAX_ANTENNAS)


# Each key: its default and what it allows, then its help, its axis label and its form in a legend.
# fmt: off
@dataclass(frozen=True)
class Ris:
    shape: Shape = key("8x8", shape(MAX_RIS_ELEMENTS).or_words(none=NO_RIS),
        "the size of the RIS", "RIS size (rows × columns)", "{} RIS")
    bits: float = key("inf", _BITS,
        "resolution of the RIS phases", "RIS resolution (bits)", "{}-bit RIS")
    distance: float = key(0.5, number(0.125, 1000),  # any nearer, and the near-field formula amplifies
        "wavelengths behind the antennas", "RIS distance (wavelengths)", "RIS at {} λ")
    phase_error_deg: float = key(0, number(0, 180).or_words(off=0.0),
        "each element is off by up to this much", "RIS phase error (± degrees)", "phase error ±{}°",
        hides=Hides(Unknown.MEASURABLE, "phase_error_rad"))
    min_amplitude: float = key(1, number(0, 1).or_words(off=1.0),
        "an element's least amplitude over its phases", "Least RIS amplitude", "least RIS amplitude {}", before=1)
    drift_db: float = key("off", _DRIFT_DB,
        "each phase's variance in rad², after the last probe", "RIS drift (dB)", "RIS drift {} dB", before="-inf",
        hides=Hides(Unknown.UNMEASURABLE, "ris_drift_rad2"))


@dataclass(frozen=True)
class Transmitter:
    shape: Shape = key("8x1", _ARRAY,
        "the Tx array alone", "Tx array (rows × columns)", "{} Tx")
    distance: float = key(3, number(0.5, 1000),
        "wavelengths between the centres of the two arrays", "Tx–Rx distance (wavelengths)", "Tx at {} λ")
    power_dbm: float = key(30, _POWER_DBM,
        "total Tx power", "Tx power (dBm)", "Tx {} dBm")
    effective_antennas: int | Literal["auto", "all"] = key("auto", integer(1).or_words(auto="auto", all="all"),
        "dimensions kept by Tx beamforming, Kd to Mt", "Effective Tx antennas", "{} effective Tx antennas")
    evm_db: float = key("off", number(-200, 0).or_words(off=-math.inf),
        "each Tx antenna's noise, relative to its signal", "Tx EVM (dB)", "EVM {} dB")
    power_control: bool = key(False, BOOLEAN,
        "back off by the best 0 to 40 dB in each drop", "Tx power control", "Tx power control {}", before=False)
    precoder: Literal["zf", "optimised"] = key("zf", choice("zf", "optimised"),
        "for designs without their own: zero-forcing, or weighted MMSE", "Precoder", "{} precoder", before="zf")


@dataclass(frozen=True)
class Receiver:
    shape: Shape = key("8x1", _ARRAY,
        "the Rx array alone", "Rx array (rows × columns)", "{} Rx")
    receiver: Literal["sic", "mmse"] = key("sic", choice("sic", "mmse"),
        "sic cancels the uplink users in turn; mmse is linear", "Uplink receiver", "{} receiver", before="sic")


@dataclass(frozen=True)
class Psn:
    chains: int = key(3, integer(1),
        "ADC chains behind the phase shifter network, up to Mr", "ADC chains behind the PSN", "{} chains")
    bits: float = key("inf", _BITS,
        "resolution of the PSN phases", "PSN resolution (bits)", "{}-bit PSN")
    drift_db: float = key("off", _DRIFT_DB,
        "each phase's variance in rad², after the last probe", "PSN drift (dB)", "PSN drift {} dB", before="-inf",
        hides=Hides(Unknown.UNMEASURABLE, "psn_drift_rad2"))
    loss_db: float = key(0, _LOSS_DB,
        "a design with a PSN has this much more noise", "PSN loss (dB)", "PSN loss {} dB", before=0)


@dataclass(frozen=True)
class Adc:
    enob: float = key(10, number(1, 64).or_words(inf=math.inf),
        "effective number of bits", "ADC resolution, ENOB (bits)", "ENOB {}")
    cancellation_db: float = key("off", number(0, 400).or_words(off=math.inf),
        "limit of the digital SI cancellation", "Digital cancellation (dB)", "digital cancellation {} dB")
    distortion_cancellation_db: float = key(0, number(0, 400).or_words(off=0.0),
        "digital cancellation of the Tx noise", "Tx noise cancellation (dB)", "Tx noise cancellation {} dB", before=0)


@dataclass(frozen=True)
class Noise:
    power_dbm: float = key(-96, number(-174, 30),
        "at the base station and at each user", "Noise power (dBm)", "noise {} dBm")
    at: Literal["antenna", "chain"] = key("antenna", choice("antenna", "chain"),
        "where the noise enters: before the PSN, or after it", "Where the noise enters", "noise at each {}")


@dataclass(frozen=True)
class Population:
    uplink: int = key(3, _USERS,
        "uplink users, Ku", "Uplink users", "{} uplink users")
    downlink: int = key(3, _USERS,
        "downlink users, Kd; at most the Tx antennas", "Downlink users", "{} downlink users")
    power_dbm: float = key(10, _POWER_DBM,
        "each uplink user's power", "User power (dBm)", "users {} dBm")
    distance_m: tuple[float, float] = key([100, 140], interval(1, 100_000),
        "the users' distance from the base station", "User distance (m)", "users at {} m")
    interference: bool = key(False, BOOLEAN,
        "uplink users disturb downlink users", "Interference between users", "user interference {}", before=False)
    path_loss: Literal["free_space", "umi"] = key("free_space", choice("free_space", "umi"),
        "umi is 3GPP's street canyon", "Path loss", "{} path loss", before="free_space")
    power_control: bool = key(False, BOOLEAN,
        "lower each uplink user for the best sum rate", "Uplink power control", "uplink power control {}", before=False)
    fading: Literal["clusters", "rayleigh"] = key("clusters", _FADING,
        "the scattered part of each link", "Fading", "{} fading", before="clusters")
    k_factor_db: float = key("off", number(-100, 100).or_words(off=-math.inf),
        "Rician K: the line of sight over the scattered part", "Rician K-factor (dB)", "K = {} dB", before="-inf")


@dataclass(frozen=True)
class Csi:
    error: float = key(0, number(0, 1e6).or_words(off=0.0),
        "the paper's estimation error variance", "Estimation error variance σ²", "σ² = {}",
        hides=Hides(Unknown.SITE_ESTIMATE, "csi_error"))
    nmse_db: float = key("off", number(-200, 20).or_words(off=-math.inf),
        "relative error of each estimated matrix of the site", "Estimation NMSE (dB)", "NMSE {} dB", before="-inf",
        hides=Hides(Unknown.SITE_ESTIMATE, "csi_nmse"))
    probes: int = key(0, integer(0, 100_000),
        "measurements that a strategy may make in a trial", "Probes per trial", "{} probes", before=0)
    users_nmse_db: float = key("off", number(-200, 20).or_words(off=-math.inf),
        "relative error of each user's estimated links", "Users' estimation NMSE (dB)", "users' NMSE {} dB",
        before="-inf", hides=Hides(Unknown.USERS_ESTIMATE, "users_nmse"))


@dataclass(frozen=True)
class Reflectors:
    count: int = key(0, integer(0, 1000),
        "reflectors round the site, drawn per trial", "Echoes", "{} echoes", before=0,
        hides=Hides(Unknown.MEASURABLE, "echo_ratio"))
    power_db: float = key(-80, number(-300, 0),
        "the echoes' total power for each antenna pair", "Echo power (dB)", "echoes at {} dB", before=-80)
    delay_ns: tuple[float, float] = key([50, 300], interval(0, 100_000),
        "the echoes' delays", "Echo delay (ns)", "echoes after {} ns", before=[50, 300])


@dataclass(frozen=True)
class Canceller:
    taps: int = key(0, integer(0, 2**17),
        "analog taps that a design may use", "Analog taps", "{} taps", before=0)
    error_db: float = key(-40, _DRIFT_DB,
        "the power of each tap's drift, relative to the tap", "Tap drift (dB)", "tap drift {} dB", before=-40,
        hides=Hides(Unknown.UNMEASURABLE, "tap_error_ratio", needs="canceller.taps"))
    loss_db: float = key(0, _LOSS_DB,
        "a design with taps has this much more noise", "Coupler loss (dB)", "coupler loss {} dB", before=0)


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
    carrier_ghz: float = key(2.4, number(0.001, 1000),
        "sets the path loss; the site scales with the wavelength", "Carrier (GHz)", "{} GHz")
    bandwidth_mhz: float = key(0, number(0, 100_000).or_words(off=0.0),
        "the SI is scored across this band", "Bandwidth (MHz)", "{} MHz",
        hides=Hides(Unknown.UNMEASURABLE, "bandwidth_mhz"))
    trials: int = key(10, integer(1, 10_000),
        "groups of drops; the 95% interval is over their means", "Trials", "{} trials")
    drops: int = key(50, integer(1, 10_000_000),
        "draws of the users in each trial; at most 50 million in a run", "Drops per trial", "{} drops")
    seed: int = key(0, integer(0, 2**63),
        "the seed of all random draws", "Seed", "seed {}")
    echoes: Reflectors = Reflectors()
    canceller: Canceller = Canceller()
    given: frozenset[str] = dataclasses.field(default=frozenset(), compare=False, repr=False)  # the keys that were set
    has_random_site: bool = dataclasses.field(default=False, compare=False)  # as the channel model says
    channel_model: Plugin | None = None  # an instance that a script gave in place of a name
    timing: bool = key(False, BOOLEAN,
        "time each design from an empty cache, and a later one", "Timing", "timing {}", before=False)
    # fmt: on

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "Scenario":
        """The defaults with `settings` over them, each value checked on its own."""
        check_keys(settings)
        raw = dict(settings)
        if "array" in raw:
            raw = dict.fromkeys(("tx.shape", "rx.shape"), _ARRAY.parse("array", raw["array"])) | raw
        model = raw["channel"] if isinstance(raw.get("channel"), Plugin) else None
        if model:
            raw |= _settings_of_model(model, raw)
        channel = str(raw.get("channel", KEYS["channel"].default)).strip().lower()
        options = options_of("channel", raw)
        return cls(
            **parsed(cls, raw), channel=channel, channel_options=options, given=frozenset(raw), channel_model=model
        )

    def settings(self) -> Settings:
        """Every key with its value, as `from_settings` reads them."""
        flat = {name: plain(attrgetter(LEAVES.get(name, name))(self)) for name in _FIELD_KEYS}
        options = {f"channel.{name}": plain(value) for name, value in self.channel_options.items()}
        return {"array": str(self.tx.shape)} | flat | {"channel": self.channel} | options

    def __repr__(self) -> str:
        """What differs from the defaults."""
        settings = self.settings()
        usual = Scenario.from_settings({}).settings() | dict.fromkeys(("tx.shape", "rx.shape"), settings["array"])
        changed = {key: value for key, value in settings.items() if key == "ris" or usual.get(key) != value}
        return f"<Scenario {' '.join(f'{key}={show(value)}' for key, value in changed.items())}>"

    def updated(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with some keys changed: `scenario.updated({"adc.enob": 8})`."""
        settings = self.settings() | ({"channel": self.channel_model} if self.channel_model else {})
        changed = Scenario.from_settings(overlay(settings, flatten(changes)))
        named = {*flatten(changes), *(("tx.shape", "rx.shape") if "array" in changes else ())}
        return dataclasses.replace(changed, given=self.given | named)

    @property
    def hides_truth(self) -> bool:
        """Whether a design is scored on anything that a strategy is not told."""
        return bool(self.unknowns)

    @property
    def unknowns(self) -> set[Unknown]:
        """The kinds of things that it hides."""
        return {
            hides.unknown
            for name, hides in HIDING_KEYS.items()
            if self._is_on(name) and (not hides.needs or self._is_on(hides.needs))
        }

    def _is_on(self, name: str) -> bool:
        off = -math.inf if name.endswith("_db") else 0
        return attrgetter(name)(self) != off

    def doubts(self) -> list[str]:
        """Warnings of values that are allowed, but were probably not meant."""
        levels_db = {"csi.nmse_db": self.csi.nmse_db, "csi.users_nmse_db": self.csi.users_nmse_db}
        return [
            f"Warning: {name}={level:g} makes the error stronger than the channel. The key is in dB: if you meant "
            f"a power ratio of {level:g}, give {10 * math.log10(level):.3g}."
            for name, level in levels_db.items()
            if level > 0
        ]

    def check(self) -> None:
        """Refuse values that do not go together. It runs once the channel model has settled the sizes."""
        receive, transmit = self.rx.shape.size, self.tx.shape.size
        downlink = self.users.downlink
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


# fmt: on
_FIELD_KEYS = keys_of(Scenario)
KEYS = {
    "strategy": Key("simrp", TEXT, "see `list`; strategy.OPTION=VALUE sets its options", "Strategy"),
    "channel": Key(
        "near_field", TEXT, "see `list`; channel.OPTION=VALUE sets its options", "Channel model", "{} model"
    ),
    "array": Key("8x1", _ARRAY, "both antenna arrays", "Antenna array (rows × columns)", "{} arrays"),
    **_FIELD_KEYS,
    **COMMAND_KEYS,
}
HIDING_KEYS = {name: declared.hides for name, declared in KEYS.items() if declared.hides}
KINDS = {name: KEYS[name].kind for name in ("array", *_FIELD_KEYS)}


def _settings_of_model(model: Plugin, raw: Mapping[str, Any]) -> Settings:
    own = methods_of(model).settings()
    if "channel" not in own:
        raise BadSetting(f"channel={type(model).__name__}: must be a name, or an instance of a ChannelModel.")
    for name, value in options_of("channel", raw).items():
        if show(value) != show(own.get(f"channel.{name}", ...)):
            raise BadSetting(
                f"channel.{name}={show(value)}: an instance brings its own options. Make another instance."
            )
    return own


def defaults() -> Settings:
    return {name: declared.default for name, declared in KEYS.items() if name not in ("tx.shape", "rx.shape")}


def check_keys(settings: Mapping[str, Any]) -> None:
    for typed, value in settings.items():
        name = typed.removeprefix("~")
        near = [known for known in KEYS if name in (known.split(".")[0], known.split(".")[-1])]
        if name in KEYS or name.partition(".")[0] in (*FAMILIES, "experiment") or steers_command(name):
            continue
        if name == typed or not any(known.startswith(f"{name}.") for known in near):
            hint = f" Did you mean {' or '.join(near)}?" if near else suggestion(name, [*KEYS, "experiment"])
            raise BadSetting(f"{typed}={show(value)}: unknown key; `simbench --help` lists the keys.{hint}")
