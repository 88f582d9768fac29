"""The channels of a whole run: which users and which errors each trial meets."""

import dataclasses
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from simbench.arrays import Array, from_db, phasor, read_only
from simbench.channels import path_loss
from simbench.channels.band import Band
from simbench.channels.echoes import Echoes
from simbench.channels.estimation import UserEstimator, estimate, with_nmse, with_same_errors
from simbench.channels.matrices import Site, Users
from simbench.channels.model import ChannelModel
from simbench.channels.passivity import MEASURED_GAIN, is_passive, not_passive
from simbench.config.options import methods_of, working_folder
from simbench.config.scenario import NO_RIS, Scenario
from simbench.environment import working_in
from simbench.errors import InputError, blaming

BAND_FREQUENCIES = 16
PROBED_FREQUENCIES = 8
_CHUNK_ENTRIES = 2**21  # complex numbers in a chunk's largest arrays, which bounds memory
_MAX_CHUNK_DROPS = 1024
_SAMPLED_DROPS = 4


class Purpose(IntEnum):
    """What a random stream is for. The numbers key the streams, so changing one changes results."""

    USERS = 0
    ESTIMATION = 1
    PHASE_ERROR = 2
    STRATEGY = 3
    NMSE = 4
    ECHOES = 5
    PROBES = 6
    TAP_ERROR = 7
    RIS_DRIFT = 8
    PSN_DRIFT = 9
    USERS_ESTIMATION = 10
    SITE = 11


@dataclasses.dataclass(frozen=True)
class Truth:
    """What a design is scored on."""

    site: Site  # at the carrier, where the users are served
    band: Sequence[Site]  # where the self-interference is scored
    offsets_mhz: Array  # of `band`, from the carrier
    ris_error: Array | None = None  # the factor by which each element is off
    tap_error: Array | None = None  # each tap's drift ε
    ris_drift: Array | None = None  # the factor by which each element moves after the last probe
    psn_drift: Array | None = None  # and each phase of the PSN: (chains, Mr)


def phase_drift(variance_rad2: float, shape: tuple[int, ...], rng: np.random.Generator) -> Array | None:
    return phasor(np.sqrt(variance_rad2) * rng.standard_normal(shape)) if variance_rad2 else None


def band_ghz(scenario: Scenario) -> Array:
    """The frequencies at which self-interference is scored."""
    return scenario.carrier_ghz + scored_offsets_mhz(scenario.bandwidth_mhz) / 1000


def scored_offsets_mhz(bandwidth_mhz: float) -> Array:
    return np.linspace(-0.5, 0.5, BAND_FREQUENCIES) * bandwidth_mhz if bandwidth_mhz else np.zeros(1)


class Channels:
    """A scenario with its channel model. Every strategy that runs on it meets the same draws."""

    def __init__(self, scenario: Scenario, model: ChannelModel, for_training: bool = False) -> None:
        self.model = model
        self._methods = methods = methods_of(model)
        self.for_training = for_training
        self.scenario = scenario
        self._folder = working_folder(model) or Path.cwd()  # a strategy may call the model from another one
        with self._in_model():
            self.scenario = dataclasses.replace(methods.adapt(scenario), channel_options=methods.options())
            stored = methods.stored_users()
        self.has_random_site = type(model).trial_site is not ChannelModel.trial_site
        self.scenario = dataclasses.replace(
            self.scenario, has_random_site=self.has_random_site, channel_model=scenario.channel_model
        )
        if stored:
            trials = min(self.scenario.trials, stored.drops)
            self.scenario = dataclasses.replace(self.scenario, trials=trials, drops=-(-stored.drops // trials))
        self.scenario.check()
        self.stored = self._checked_users(stored, stored.drops) if stored else None
        self.total_drops = stored.drops if stored else self.scenario.trials * self.scenario.drops
        self._require_path_loss()
        parts = PROBED_FREQUENCIES if self.scenario.bandwidth_mhz else 1
        self._middles_mhz = ((np.arange(parts) + 0.5) / parts - 0.5) * self.scenario.bandwidth_mhz
        self._sites: dict[float, Site] = {}  # by frequency, of the fixed site or of one trial
        self._sites_trial = 0
        self._amplifying: dict[int, Array] = {}  # by trial: a drawn H_rx_tx that is not passive

    @contextmanager
    def _in_model(self) -> Iterator[None]:
        with blaming(f"channel {self.scenario.channel}"), working_in(self._folder):
            yield

    def without_ris(self) -> "Channels":
        """The same run on the site without its RIS."""
        bare = dataclasses.replace(self.scenario.ris, shape=NO_RIS)
        return Channels(dataclasses.replace(self.scenario, ris=bare), self.model, self.for_training)

    def stream(self, trial: int, purpose: Purpose) -> np.random.Generator:
        # A run's keys have two entries, so no seed leads a run to a stream with three.
        key = (trial, purpose, 1) if self.for_training else (trial, purpose)
        return np.random.default_rng(np.random.SeedSequence(self.scenario.seed, spawn_key=key))

    @property
    def site(self) -> Site:
        """The true site at the carrier, if all trials have the same one."""
        return self.site_in(self._only_trial())

    @property
    def band(self) -> list[Site]:
        """That site at each frequency of the band."""
        return self.band_in(self._only_trial())

    def _only_trial(self) -> int:
        if self.has_random_site and self.scenario.trials > 1:
            raise InputError(
                f"channel={self.scenario.channel} draws a new site in each trial. Choose one with trial=N, from 0 to "
                f"{self.scenario.trials - 1}."
            )
        return 0

    def site_in(self, trial: int) -> Site:
        """The true site at the carrier."""
        return self._site_at(trial, self.scenario.carrier_ghz)

    def band_in(self, trial: int) -> list[Site]:
        """The true site at each frequency of the band."""
        return self._sites_at(trial, scored_offsets_mhz(self.scenario.bandwidth_mhz))

    @property
    def has_own_users(self) -> bool:
        """Whether they come from a file or a plugin."""
        return bool(self.stored) or not self._methods.users.__module__.startswith("simbench.")

    def notes(self) -> list[str]:
        """What the user should know about these channels."""
        site = self.site_in(0)
        blocks = {"H_rx_tx": site.h_rx_tx, "H_rx_ris": site.h_rx_ris, "H_ris_tx": site.h_ris_tx}
        is_switched_off = self.scenario.channel_options.get("si_db") == -np.inf
        zeros = [
            f"Warning: {name} is all zero, which no real site is. The isolation and the rates are then too high."
            if name == "H_rx_tx"
            else f"Warning: {name} is all zero, so the RIS cannot act on the self-interference."
            for name, block in blocks.items()
            if block.size and not block.any() and not (name == "H_rx_tx" and is_switched_off)
        ]
        with self._in_model():
            own = self._methods.notes()
        on_users = [*path_loss.range_notes(self.scenario), *self._missing_loss_notes(), *self._idle_fading_notes()]
        return [*own, *zeros, *self._passivity_notes(), *self._harmless_si_notes(), *on_users, *self.scenario.doubts()]

    def _passivity_notes(self) -> list[str]:
        if not self._amplifying:
            return []
        strongest = max(self._amplifying.values(), key=lambda matrix: np.linalg.norm(matrix, 2))
        return [
            f"Warning: in {len(self._amplifying)} of the {self.scenario.trials} trials, "
            f"{not_passive('the drawn H_rx_tx', strongest)} No real site does that, so lower its level."
        ]

    def _harmless_si_notes(self) -> list[str]:
        adc = self.scenario.adc
        is_perfect = adc.enob == adc.cancellation_db == -self.scenario.tx.evm_db == np.inf
        if not (self.has_random_site and is_perfect and self.site_in(0).h_rx_tx.any()):
            return []
        return [
            "Warning: the SI can do no harm here, whatever its level. The ADCs are ideal, there is no Tx noise, and "
            "the SI is cancelled perfectly after the ADCs. To count it as residual SI, set adc.cancellation_db=0."
        ]

    def _missing_loss_notes(self) -> list[str]:
        if self.stored:
            return path_loss.missing_loss_notes(self.stored)
        if not self.has_own_users:  # simbench's own users have their path loss
            return []
        return path_loss.missing_loss_notes(self.draw_users(_SAMPLED_DROPS, np.random.default_rng(0)))

    def truth(self, trial: int) -> Truth:
        scenario = self.scenario
        offsets_mhz = scored_offsets_mhz(scenario.bandwidth_mhz)
        tap_drift = self.stream(trial, Purpose.TAP_ERROR).standard_normal(2 * scenario.canceller.taps).view(complex)
        ris_size = (scenario.ris.shape.size,)
        psn_size = (scenario.psn.chains, scenario.rx.shape.size)
        return Truth(
            site=self.site_in(trial),
            band=self._with_echoes(trial, self.band_in(trial), offsets_mhz),
            offsets_mhz=offsets_mhz,
            ris_error=self.ris_error(trial),
            tap_error=np.sqrt(from_db(scenario.canceller.error_db) / 2) * tap_drift,
            ris_drift=phase_drift(from_db(scenario.ris.drift_db), ris_size, self.stream(trial, Purpose.RIS_DRIFT)),
            psn_drift=phase_drift(from_db(scenario.psn.drift_db), psn_size, self.stream(trial, Purpose.PSN_DRIFT)),
        )

    def probed_band(self, trial: int) -> Band:
        """The true site at the frequencies that a strategy is told of."""
        offsets_mhz = self._middles_mhz
        return Band(
            self.scenario.carrier_ghz,
            offsets_mhz,
            lambda: self._with_echoes(trial, self._sites_at(trial, offsets_mhz), offsets_mhz),
        )

    def estimate(self, trial: int) -> Site:
        site = estimate(self.site_in(trial), self.scenario.csi.error, self.stream(trial, Purpose.ESTIMATION))
        return with_nmse(site, from_db(self.scenario.csi.nmse_db), self.stream(trial, Purpose.NMSE))

    def estimated_band(self, trial: int) -> Band:
        def sites() -> list[Site]:
            true, estimated = self.site_in(trial), self.estimate(trial)
            middles = self._sites_at(trial, self._middles_mhz)
            return [with_same_errors(site, true, estimated).map(read_only) for site in middles]

        return Band(self.scenario.carrier_ghz, read_only(self._middles_mhz), sites)

    def _with_echoes(self, trial: int, sites: Sequence[Site], offsets_mhz: Array) -> Sequence[Site]:
        if not self.scenario.echoes.count:
            return sites
        echoes = Echoes.draw(self.scenario, self.stream(trial, Purpose.ECHOES))
        return [echoes.added_to(site, offset) for site, offset in zip(sites, offsets_mhz, strict=True)]

    def _sites_at(self, trial: int, offsets_mhz: Array) -> list[Site]:
        return [self._site_at(trial, float(ghz)) for ghz in self.scenario.carrier_ghz + offsets_mhz / 1000]

    def _site_at(self, trial: int, frequency_ghz: float) -> Site:
        if self.has_random_site and trial != self._sites_trial:
            self._sites = {}
            self._sites_trial = trial
        if frequency_ghz not in self._sites:
            with self._in_model():
                site = self._methods.trial_site(self.scenario, frequency_ghz, self.stream(trial, Purpose.SITE))
            site = self._sites[frequency_ghz] = self._checked_site(site)
            is_at_carrier = frequency_ghz == self.scenario.carrier_ghz
            if self.has_random_site and is_at_carrier and not is_passive(site.h_rx_tx, MEASURED_GAIN):
                self._amplifying[trial] = site.h_rx_tx
        return self._sites[frequency_ghz]

    def _require_path_loss(self) -> None:
        """Users from a file, or from a model that has a path loss of its own, would ignore the key."""
        scenario = self.scenario
        if scenario.users.path_loss != "free_space" and self._ignores(path_loss="free_space"):
            raise InputError(
                f"users.path_loss={scenario.users.path_loss}: the users of channel={scenario.channel} have their "
                "path loss in them already. Leave the key out."
            )

    def _idle_fading_notes(self) -> list[str]:
        usual: dict[str, Any] = {"fading": "clusters", "k_factor_db": -np.inf}
        return [
            f"Warning: users.{name} has no effect, since channel={self.scenario.channel} brings its own users."
            for name, value in usual.items()
            if getattr(self.scenario.users, name) != value and self._ignores(**{name: value})
        ]

    def _ignores(self, **other_values: Any) -> bool:
        """Whether the users would be the same with these values of `users.*`."""
        other = dataclasses.replace(self.scenario, users=dataclasses.replace(self.scenario.users, **other_values))
        with self._in_model():
            first, second = (self._methods.users(each, 1, np.random.default_rng(0)) for each in (self.scenario, other))
        return bool(self.stored) or np.array_equal(first.h_rx_ul, second.h_rx_ul)

    def ris_error(self, trial: int) -> Array:
        """The factor by which each RIS element is off in this trial: (M,)."""
        offsets = self.stream(trial, Purpose.PHASE_ERROR).uniform(-1, 1, self.scenario.ris.shape.size)
        return phasor(np.radians(self.scenario.ris.phase_error_deg) * offsets)

    def trial_drops(self, trial: int) -> range:
        """Which of the run's drops belong to this trial."""
        trials = self.scenario.trials
        return range(trial * self.total_drops // trials, (trial + 1) * self.total_drops // trials)

    @cached_property
    def chunk_drops(self) -> int:
        """As many drops as bounded memory allows at a time."""
        scenario = self.scenario
        rx, tx = scenario.rx.shape.size, scenario.tx.shape.size
        users = scenario.users.uplink + scenario.users.downlink
        entries = (scenario.ris.shape.size + rx + tx) * (users + rx) * (2 if scenario.bandwidth_mhz else 1)
        entries *= 1 if self.site_in(0).is_linear else 4  # each drop then has a linearised site of its own
        return min(max(_CHUNK_ENTRIES // entries, 1), _MAX_CHUNK_DROPS, scenario.drops)

    def chunks(self, trial: int) -> Iterator[tuple[range, Users]]:
        """The trial's drops and their numbers, a chunk at a time."""
        size = self.chunk_drops
        stored = self.stored
        rng = self.stream(trial, Purpose.USERS)
        drops = self.trial_drops(trial)
        for first in range(0, len(drops), size):
            chunk = drops[first : first + size]
            yield chunk, stored.take(slice(chunk.start, chunk.stop)) if stored else self.draw_users(len(chunk), rng)

    def estimated_chunks(self, trial: int) -> Iterator[tuple[range, Users, Users]]:
        """`chunks`, each also as the base station knows it. Without an error, that is the same object."""
        nmse = from_db(self.scenario.csi.users_nmse_db)
        estimator = UserEstimator(nmse, self.stream(trial, Purpose.USERS_ESTIMATION)) if nmse else None
        for drops, users in self.chunks(trial):
            yield drops, users, estimator(users) if estimator else users

    def draw_users(self, drops: int, rng: np.random.Generator) -> Users:
        with self._in_model():
            users = self._methods.users(self.scenario, drops, rng)
        return self._checked_users(users, drops)

    def _checked_users(self, users: Users, drops: int) -> Users:
        scenario = self.scenario
        rx, tx, ris = scenario.rx.shape.size, scenario.tx.shape.size, scenario.ris.shape.size
        up, down = scenario.users.uplink, scenario.users.downlink
        shapes = [(rx, up), (ris, up), (down, tx), (down, ris), (down, up)]
        self._check(users, Users, [(drops, *shape) for shape in shapes])
        users = users.map(_as_complex)
        if not scenario.users.interference:
            return dataclasses.replace(users, h_dl_ul=None)
        if users.h_dl_ul is None:  # the model has not said where its users are, so they are placed anew
            streams = map(path_loss.stream_of, users.h_rx_ul)
            links = [
                path_loss.between_users(scenario, rng.uniform(*scenario.users.distance_m, up + down), rng)
                for rng in streams
            ]
            users = dataclasses.replace(users, h_dl_ul=np.array(links))
        return users

    def _checked_site(self, site: Site) -> Site:
        rx, tx, ris = self.scenario.rx.shape.size, self.scenario.tx.shape.size, self.scenario.ris.shape.size
        self._check(site, Site, [(rx, tx), (rx, ris), (ris, tx), (ris, ris)])
        site = Site(**{name: np.asarray(matrix, complex) for name, matrix in site.matrices.items()})  # type: ignore[arg-type]
        among_ris = site.h_ris_ris if site.h_ris_ris is not None and site.h_ris_ris.any() else None
        if among_ris is not None and not is_passive(among_ris):
            raise InputError(f"channel={self.scenario.channel}: {not_passive('h_ris_ris', among_ris)}")
        site = dataclasses.replace(site, h_ris_ris=None).map(_as_complex)
        return dataclasses.replace(site, h_ris_ris=among_ris, min_amplitude=self.scenario.ris.min_amplitude)

    def _check(self, given: Site | Users, expected: type[Site | Users], shapes: list[tuple[int, ...]]) -> None:
        if not isinstance(given, expected):
            raise InputError(f"channel={self.scenario.channel} must return {expected.__name__}, not {given!r:.40}.")
        for (name, matrix), shape in zip(given.matrices.items(), shapes, strict=False):
            if np.shape(matrix) != shape or not np.isfinite(matrix).all():
                raise InputError(
                    f"channel={self.scenario.channel}: {name} must be finite and of shape {shape}; "
                    f"its shape is {np.shape(matrix)}."
                )


def _as_complex(matrix: Array) -> Array:
    return np.ascontiguousarray(matrix, dtype=complex)
