"""Where a job's designs come from: its strategy, or an earlier job of the sweep that had the same ones."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simbench.access_log import SCORED_USERS, with_log
from simbench.arrays import read_only
from simbench.channels import Users
from simbench.channels.factory import Channels, Purpose
from simbench.config.options import working_folder
from simbench.copying.copies import PluginCopies
from simbench.design import Design
from simbench.environment import working_in
from simbench.errors import NotApplicable, SimbenchError, blaming, broken_rule
from simbench.evaluation.checks import checked
from simbench.evaluation.probe import ProbeLog, Prober
from simbench.hardware import Hardware
from simbench.plugins import generators
from simbench.resuming.sources import is_built_in
from simbench.running.given_arrays import ArrayWatch
from simbench.running.job import Job
from simbench.running.making import NewInstances
from simbench.running.seeding import SeedWatch
from simbench.running.shared_state import SharedStateWatch
from simbench.running.tally import MAX_KEPT_DESIGN_BYTES
from simbench.stopwatch import SEARCH_NOTE, timed
from simbench.strategy import Problem, asks_to_be_remade, is_outside, uses_ris


@dataclass
class SharedDesigns:
    """All that one job's strategy did, for the jobs with the same `design_key`. Empty until such a job has ended."""

    chunk_drops: int = 0
    designs: dict[int, tuple[Design, float]] = field(default_factory=dict)  # by first drop, with the seconds taken
    probes: list[ProbeLog] = field(default_factory=list)  # one for each trial
    accessed: set[str] = field(default_factory=set)  # attributes of the Problem and of its Hardware
    channels: Channels | None = None
    notes: list[str] = field(default_factory=list)  # on how the designs were made
    hashes: dict[str, list[object]] = field(default_factory=dict)  # of its parts, kept for the later jobs
    size_bytes: int = 0  # of all designs, also of those that were too many to keep
    seconds_per_design: list[float] = field(default_factory=list)  # one for each trial, under `timing`
    seconds_per_later_design: list[float] = field(default_factory=list)  # likewise, if it designs for each drop

    @property
    def is_whole(self) -> bool:
        """A job whose stored result is reused leaves the designs of its first trial alone."""
        return self.channels is not None and len(self.probes) == self.channels.scenario.trials


class Designer(ABC):
    def __init__(self, job: Job, made: SharedDesigns) -> None:
        self.job = job
        self.channels = job.scored_channels
        self.hardware = Hardware.of(self.channels.scenario)
        self.made = made

    @property
    def saw_users(self) -> bool | None:
        return None if is_outside(self.job.strategy) else SCORED_USERS in self.made.accessed

    @abstractmethod
    def in_trial(self, trial: int) -> AbstractContextManager[None]:
        """Encloses the calls of one trial."""

    @abstractmethod
    def design(self, drops: range, users: Users) -> tuple[Design, float]:
        """A design for these drops, and the seconds that it took."""

    @abstractmethod
    def check(self, proposal: Design, drops: range, seconds: float) -> Design:
        """The design in standard form, or an error that names the rule which it breaks."""


class Replay(Designer):
    """The designs that an earlier job has made and checked."""

    def in_trial(self, trial: int) -> AbstractContextManager[None]:
        return nullcontext()

    def design(self, drops: range, users: Users) -> tuple[Design, float]:
        return self.made.designs[drops.start]

    def check(self, proposal: Design, drops: range, seconds: float) -> Design:
        return proposal


class StrategyDesigner(Designer):
    """Asks the strategy. With `logs_inputs`, all that it reads of its problem is logged, and not only the users."""

    def __init__(self, job: Job, logs_inputs: bool) -> None:
        super().__init__(job, SharedDesigns(job.scored_channels.chunk_drops, channels=job.scored_channels))
        self._name = job.settings["strategy"]
        self._logs_inputs = logs_inputs
        maker = job.maker
        self._is_remade = bool(maker and maker.is_exact)
        self._instances = (
            NewInstances(maker)
            if maker and maker.is_exact
            else PluginCopies(job.strategy, maker.make if maker else None)
        )
        self._arrays = ArrayWatch(job.strategy)
        self._shared_state: SharedStateWatch | None = None
        self._seeds = SeedWatch()
        self._is_plugin = not is_built_in(type(job.strategy))
        self._cache: dict[Hashable, Any] = {}
        self._has_search = False
        self._is_per_drop = False
        self._trial_drops = range(0)
        self._first_seconds: list[float | None] = []  # of each trial's first call, unless that depends on `drops`

    @contextmanager
    def in_trial(self, trial: int) -> Iterator[None]:
        channels = self.channels
        if channels.scenario.timing and not trial:
            self._warm_up()
        self._begin(trial)
        yield
        is_tied = self._is_plugin and self._cache and self._instances.is_tied_to(self._strategy, self._cache)
        if is_tied or not self.hardware.trials_share_cache or channels.scenario.timing:
            self._cache = {}
        del self._strategy  # before the next copy needs its memory
        self.made.probes.append(self._prober.log)
        if self.made.is_whole:
            self.made.notes = self._notes()
        if self.made.is_whole and channels.scenario.timing:
            self._time_single_designs()

    def _time_single_designs(self) -> None:
        """The time from one drop's channels to its design. It comes after all trials, so that it changes no score."""
        has_later = self._is_per_drop and not is_outside(self.job.strategy)
        firsts: list[float] = []
        laters: list[float] = []
        try:
            for trial, seconds in enumerate(self._first_seconds):
                if seconds is not None and not has_later:
                    firsts.append(seconds)
                    continue
                states = generators.current_states()
                with self._discarded_trial(trial) as (drops, users):
                    _, anew = self.design(drops[:1], users.take(slice(1)))
                    firsts.append(anew if seconds is None else seconds)
                    states = generators.current_states() if seconds is None else states
                    if has_later and len(laters) == trial:  # none has failed
                        laters += self._time_later_design(trial, drops, users)
                generators.restore(states)  # so that measuring a later design changes no draw of the caller's next run
            self.made.seconds_per_design = firsts
            self.made.seconds_per_later_design = laters if len(laters) == len(firsts) else []
        except SimbenchError as error:
            self._warn("time, since it fails on a single drop", error)
        if self._has_search:
            self.made.notes.append(SEARCH_NOTE)

    def _time_later_design(self, trial: int, drops: range, users: Users) -> list[float]:
        """The same instance and cache get the next drop. A trial of one drop is made longer for that."""
        later = range(drops.start + 1, drops.start + 2)
        self._trial_drops = range(self._trial_drops.start, max(self._trial_drops.stop, later.stop))
        rng = self.channels.stream(trial, Purpose.STRATEGY)
        users = users.take(slice(1, 2)) if len(drops) > 1 else self.channels.draw_users(1, rng)
        try:
            return [self.design(later, users)[1]]
        except SimbenchError as error:
            self._warn("time of a later design, since it fails on a second drop", error)
            return []

    def _warn(self, lack: str, error: SimbenchError) -> None:
        self.made.notes.append(f"Warning: {self._name} has no {lack}: {str(error).splitlines()[-1]}")

    def _notes(self) -> list[str]:
        name = self._name
        on_state = self._shared_state.notes(name) if self._shared_state else {}
        on_state |= self._instances.notes(name) | self._arrays.notes(name, self._is_remade)
        notes = [*on_state.values(), *self._seeds.notes(name)]
        if asks_to_be_remade(self.job.strategy) and not self._is_remade:
            notes.append(
                f"Warning: {name} asks to be remade, but an instance can only be copied. Pass its class, or a function "
                "that makes it."
            )
        return notes

    def _warm_up(self) -> None:
        """A design that is thrown away, so that no timed one pays for imports or for a library's first call."""
        with self._discarded_trial(0) as (drops, users):
            self.design(drops, users)
        self._seeds = SeedWatch()

    @contextmanager
    def _discarded_trial(self, trial: int) -> Iterator[tuple[range, Users]]:
        """The trial's first chunk, for designs that are not scored."""
        self._begin(trial)
        drops, _, estimate = next(self.channels.estimated_chunks(trial))
        yield drops, estimate
        self._cache = {}
        del self._strategy

    def _begin(self, trial: int) -> None:
        channels = self.channels
        probed_band = channels.probed_band(trial)
        errors = channels.stream(trial, Purpose.PROBES)
        self._prober = Prober(probed_band, channels.ris_error(trial), self.hardware, errors, self._name)
        self._rng = channels.stream(trial, Purpose.STRATEGY)
        self._site = channels.estimate(trial)
        self._band = channels.estimated_band(trial)
        self._trial_drops = channels.trial_drops(trial)
        self._earlier: Design | None = None
        self._strategy = self._instances.for_trial()
        if self._is_plugin and not self._shared_state:
            self._shared_state = SharedStateWatch(self.job.strategy, self._strategy, self._is_remade)
        if channels.scenario.timing:
            # The sites are computed when they are first read, which is not the strategy's work.
            _ = self._band.sites, probed_band.sites

    def design(self, drops: range, users: Users) -> tuple[Design, float]:
        strategy = self._strategy
        problem = self._problem(drops, users)
        watch = self._seeds.watching() if self._is_plugin and self._earlier is None else nullcontext()
        try:
            with watch, blaming(f"strategy {self._name}"), working_in(working_folder(strategy)), timed() as stopwatch:
                design = strategy.design(problem, self._rng)
        except NotApplicable as reason:
            raise NotApplicable(f"strategy={self._name} does not apply here: {reason}") from None
        self._has_search |= stopwatch.has_search
        return design, stopwatch.seconds

    def check(self, proposal: Design, drops: range, seconds: float) -> Design:
        if self._prober.broken_rule:
            raise self._prober.broken_rule
        design = checked(proposal, self.hardware, len(drops), self._name)
        if design.ris is not None and not uses_ris(self.job.strategy):
            raise broken_rule(self._name, "it says that it uses no RIS, but its design sets one")
        if self._earlier and not np.array_equal(self._earlier.arrays.get("taps", ()), design.arrays.get("taps", ())):
            raise broken_rule(self._name, "taps are set once per trial, but it changed them")
        if self._earlier is None:
            depends_on_drops = len(drops) > 1 and (design.per_drop or SCORED_USERS in self.made.accessed)
            self._first_seconds.append(None if depends_on_drops else seconds)
        self._earlier = design
        self._is_per_drop |= design.per_drop
        self.made.size_bytes += sum(array.nbytes for array in design.arrays.values())
        if self.made.size_bytes <= MAX_KEPT_DESIGN_BYTES:
            self.made.designs[drops.start] = design, seconds
        return design

    def _problem(self, drops: range, users: Users) -> Problem:
        channels = self.channels
        accessed = self.made.accessed
        problem = Problem(
            site=self._site.map(read_only),
            users=with_log(users.map(read_only), accessed),
            hardware=with_log(self.hardware, accessed) if self._logs_inputs else copy.copy(self.hardware),
            sample_users=lambda count, rng: channels.draw_users(count, rng),
            cache=self._cache,
            drops=drops,
            trial_drops=self._trial_drops,
            total_drops=max(channels.total_drops, drops.stop),
            band=self._band,
            probe=self._prober.probe,
        )
        return with_log(problem, accessed) if self._logs_inputs else problem
