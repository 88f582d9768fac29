"""The exact way to keep the trials apart: each gets a newly made instance, and nothing is copied."""

import copy
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, TypeVar

from simbench.config.options import Plugin, made_by, methods_of
from simbench.config.values import show
from simbench.copying.copies import holds_a_part_of
from simbench.errors import InputError, blaming
from simbench.plugins import generators, registry
from simbench.plugins.generators import States
from simbench.resuming.instances import Identity, identify, told_apart
from simbench.strategy import Strategy, asks_to_be_remade

P = TypeVar("P", bound=Plugin)


class Maker:
    """Makes instances of a strategy. Each making starts from the same states of the global generators.

    Attributes:
        specimen: the first instance. It tells the name and the options, and a trial gets at most a copy of it.
        is_exact: whether each trial gets a new instance.
        states_after: the generators as a making leaves them. The draws of a job's trials go on from there.
    """

    def __init__(self, make: Callable[[], Strategy], is_exact: bool = True, start: States | None = None) -> None:
        self.make = make
        self.recipe: object = make  # what tells it from other makers of the same class and options
        self._states = dict(start or generators.current_states())
        self._states |= generators.states_at_import(self._states)
        with generators.starting_from(self._states):
            self.specimen = self._made()
            self.states_after = generators.current_states()
        self._states |= generators.states_at_import(self._states)
        self._settings = methods_of(self.specimen).settings()
        self.is_exact = is_exact or asks_to_be_remade(self.specimen)

    @classmethod
    def of(
        cls, given: Callable[[], Strategy], options: Mapping[str, Any] | None = None, start: States | None = None
    ) -> "Maker":
        """For a strategy's class with its options, or for a function that makes a strategy."""
        make = partial(given.from_options, options or {}) if is_strategy_class(given) else given  # type: ignore[attr-defined]
        maker = cls(make, start=start)
        maker.recipe = given
        _ = maker.identity  # now, since the next function may set a global or a class attribute that this one has set
        return maker

    @cached_property
    def specimen(self) -> Strategy:
        """Another process makes its own."""
        return self.new()

    @cached_property
    def identity(self) -> Identity:
        return identify(self.specimen, self.recipe)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("specimen", "identity")}

    def wrapped(self, wrap: Callable[[Strategy], Strategy]) -> "Maker":
        """A maker of the same instances, each inside another strategy."""
        outer = copy.copy(self)
        outer.make = lambda: wrap(self._made())
        outer.specimen = wrap(self.specimen)
        return outer

    def new(self) -> Strategy:
        """The draws of the caller and of the trials go on where they were, or a seed in `__init__` would reset them."""
        reached = generators.current_states()
        try:
            generators.restore(self._states)
            made = self._made()
        finally:
            generators.restore(reached)
        self._require_same_settings(made)
        return made

    @property
    def _name(self) -> str:
        return getattr(self.recipe, "__name__", "the strategy")

    def _made(self) -> Strategy:
        with blaming(f"making {self._name}"):
            made = made_by(self.make)
        if not isinstance(made, Strategy):
            raise InputError(f"{self._name} must return an instance of a Strategy, but returned {made!r:.60}.")
        if made is vars(self).get("specimen"):
            raise InputError(f"{self._name} must make a new instance each time, but returned the same one again.")
        return made

    def _require_same_settings(self, made: Strategy) -> None:
        """An option may be an object that all instances share and the trials change, so the first is read again."""
        firsts = [self._settings]
        if "specimen" in vars(self):
            firsts.append(methods_of(self.specimen).settings())
        for key, value in methods_of(made).settings().items():
            if all(show(first.get(key)) != show(value) for first in firsts):
                raise InputError(
                    f"Making {self._name} gave {key}={show(self._settings.get(key))} first, and {key}={show(value)} "
                    "later. A run is stored under one set of options, so all its instances must have the same. To "
                    "vary a value between the trials, draw it from `rng` in design()."
                )


def makers_of(given: Iterable[Any], options: Mapping[str, Any] | None = None) -> list[Any]:
    """With a Maker for each class and function. Each starts from the caller's generators, as it would alone.

    Functions that make the same class draw one after the other, since they may be meant as random restarts.
    """
    start = generators.current_states()
    entrants = []
    latest: dict[type, States] = {}  # by the class that was made
    for value in given:
        if makes_a_strategy(value):
            maker = Maker.of(value, options, start)
            reached = latest.get(type(maker.specimen), start)
            if generators.digest(reached) != generators.digest(start):
                maker = Maker.of(value, options, reached)
            latest[type(maker.specimen)] = maker.states_after
            entrants.append(maker)
        else:
            entrants.append(value)
    return entrants


def is_strategy_class(given: object) -> bool:
    return isinstance(given, type) and issubclass(given, Strategy)


def makes_a_strategy(given: object) -> bool:
    """A strategy that is a network can be called too."""
    return callable(given) and not isinstance(given, Strategy)


def maker_by_name(settings: Mapping[str, Any], start: States | None = None) -> Maker:
    return Maker(registry.strategy_recipe(settings), is_exact=False, start=start)


def instance_of(given: P | Maker) -> P | Strategy:
    return given.specimen if isinstance(given, Maker) else given


def identity_of(given: Plugin | Maker) -> Identity:
    return given.identity if isinstance(given, Maker) else identify(given)


def identities_of(given: Sequence[Plugin | Maker]) -> list[Identity]:
    return told_apart([instance_of(each) for each in given], [identity_of(each) for each in given])


class NewInstances:
    """For the trials of one job, in the place of `PluginCopies`."""

    def __init__(self, maker: Maker) -> None:
        self._maker = maker

    def for_trial(self) -> Strategy:
        return self._maker.new()

    def is_tied_to(self, instance: Strategy, cache: dict[Hashable, Any]) -> bool:
        return holds_a_part_of(instance, cache, {})

    def notes(self, _name: str) -> dict[str, str]:
        return {}
