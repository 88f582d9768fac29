"""The channels of a whole run: which users and which errors each trial meets."""

import dataclasses
from collections.abc import Iterator
from enum import IntEnum
from functools import cached_property

import numpy as np

from simbench.arrays import Array, phasor
from simbench.channels.estimation import estimate
from simbench.channels.matrices import Site, Users
from simbench.channels.model import ChannelModel
from simbench.channels.passivity import is_passive, not_passive
from simbench.config.scenario import Scenario
from simbench.errors import InputError, blaming

BAND_FREQUENCIES = 16
_CHUNK_ENTRIES = 2**21  # complex numbers in a chunk's largest arrays, which bounds memory
_MAX_CHUNK_DROPS = 1024


class Purpose(IntEnum):
    """What a random stream is for. The numbers key the streams, so changing one changes results."""

    USERS = 0
    ESTIMATION = 1
    PHASE_ERROR = 2
    STRATEGY = 3


def band_ghz(scenario: Scenario) -> Array:
    """The frequencies at which self-interference is scored."""
    offsets = np.linspace(-0.5, 0.5, BAND_FREQUENCIES) if scenario.bandwidth_mhz else np.zeros(1)
    return scenario.carrier_ghz + offsets * scenario.bandwidth_mhz / 1000


class Channels:
    """A scenario with its channel model. Every strategy that runs on it meets the same draws."""

    def __init__(self, scenario: Scenario, model: ChannelModel) -> None:
        self.model = model
        with blaming(f"channel {scenario.channel}"):
            self.scenario = dataclasses.replace(model.adapt(scenario), channel_options=model.options())
            stored = model.stored_users()
        if stored:
            trials = min(self.scenario.trials, stored.drops)
            self.scenario = dataclasses.replace(self.scenario, trials=trials, drops=-(-stored.drops // trials))
        self.scenario.check()
        self.stored = self._checked_users(stored, stored.drops) if stored else None
        self.total_drops = stored.drops if stored else self.scenario.trials * self.scenario.drops

    def stream(self, trial: int, purpose: Purpose) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.scenario.seed, spawn_key=(trial, purpose)))

    @cached_property
    def site(self) -> Site:
        """The true site at the carrier."""
        return self._site_at(self.scenario.carrier_ghz)

    @cached_property
    def band(self) -> list[Site]:
        """The true site at each frequency of the band."""
        return [self._site_at(float(frequency)) for frequency in band_ghz(self.scenario)]

    def estimate(self, trial: int) -> Site:
        return estimate(self.site, self.scenario.csi.error, self.stream(trial, Purpose.ESTIMATION))

    def ris_error(self, trial: int) -> Array:
        """The factor by which each RIS element is off in this trial: (M,)."""
        offsets = self.stream(trial, Purpose.PHASE_ERROR).uniform(-1, 1, self.scenario.ris.shape.size)
        return phasor(np.radians(self.scenario.ris.phase_error_deg) * offsets)

    def trial_drops(self, trial: int) -> range:
        """Which of the run's drops belong to this trial."""
        trials = self.scenario.trials
        return range(trial * self.total_drops // trials, (trial + 1) * self.total_drops // trials)

    def chunks(self, trial: int) -> Iterator[tuple[range, Users]]:
        """The trial's drops and their numbers, as many at a time as bounded memory allows."""
        scenario, stored = self.scenario, self.stored
        rx, tx, users = scenario.rx.shape.size, scenario.tx.shape.size, scenario.users.uplink + scenario.users.downlink
        entries = (scenario.ris.shape.size + rx + tx) * (users + rx) * (2 if scenario.bandwidth_mhz else 1)
        entries *= 1 if self.site.is_linear else 4  # each drop then has a linearised site of its own
        size = min(max(_CHUNK_ENTRIES // entries, 1), _MAX_CHUNK_DROPS)
        rng, drops = self.stream(trial, Purpose.USERS), self.trial_drops(trial)
        for first in range(0, len(drops), size):
            chunk = drops[first : first + size]
            yield chunk, stored.take(slice(chunk.start, chunk.stop)) if stored else self.draw_users(len(chunk), rng)

    def draw_users(self, drops: int, rng: np.random.Generator) -> Users:
        with blaming(f"channel {self.scenario.channel}"):
            users = self.model.users(self.scenario, drops, rng)
        return self._checked_users(users, drops)

    def _checked_users(self, users: Users, drops: int) -> Users:
        scenario = self.scenario
        rx, tx, ris = scenario.rx.shape.size, scenario.tx.shape.size, scenario.ris.shape.size
        up, down = scenario.users.uplink, scenario.users.downlink
        self._check(users, Users, [(drops, rx, up), (drops, ris, up), (drops, down, tx), (drops, down, ris)])
        return users.map(_as_complex)

    def _site_at(self, frequency_ghz: float) -> Site:
        rx, tx, ris = self.scenario.rx.shape.size, self.scenario.tx.shape.size, self.scenario.ris.shape.size
        with blaming(f"channel {self.scenario.channel}"):
            site = self.model.site(self.scenario, frequency_ghz)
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
