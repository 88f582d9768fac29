"""The exact way to keep the trials apart: each gets a newly made instance, and nothing is copied."""

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, TypeVar

from simbench.config.options import Plugin, made_by
from simbench.copying.copies import holds_a_part_of
from simbench.errors import InputError, blaming
from simbench.plugins import registry
from simbench.resuming.instances import Identity, identify, told_apart
from simbench.running import generators
from simbench.strategy import Strategy, asks_to_be_remade

P = TypeVar("P", bound=Plugin)


class Maker:
    """Makes instances of a strategy. Each making starts from the global generators' states of the first.

    Attributes:
        specimen: the first instance. It tells the name and the options, and a trial gets at most a copy of it.
        is_exact: whether each trial gets a new instance.
    """

    def __init__(self, make: Callable[[], Strategy], is_exact: bool = True) -> None:
        self.make = make
        self.recipe: object = make  # what tells it from other makers of the same class and options
        self._states = generators.current_states()
        self.specimen = self._made()
        self._states |= generators.states_at_import(self._states)
        self.is_exact = is_exact or asks_to_be_remade(self.specimen)

    @classmethod
    def of_class(cls, strategy: type[Strategy], options: Mapping[str, Any]) -> "Maker":
        maker = cls(partial(strategy.from_options, options))
        maker.recipe = strategy
        return maker

    @classmethod
    def of(cls, given: Callable[[], Strategy]) -> "Maker":
        """For a strategy's class, or a function that makes one."""
        return cls.of_class(given, {}) if is_strategy_class(given) else cls(given)  # type: ignore[arg-type]

    @cached_property
    def specimen(self) -> Strategy:
        """Another process makes its own."""
        return self.new()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "specimen"}

    def wrapped(self, wrap: Callable[[Strategy], Strategy]) -> "Maker":
        """A maker of the same instances, each inside another strategy."""
        outer = copy.copy(self)
        outer.make = lambda: wrap(self._made())
        outer.specimen = wrap(self.specimen)
        return outer

    def new(self) -> Strategy:
        """It leaves the generators as the first making did."""
        generators.restore(self._states)
        return self._made()

    def _made(self) -> Strategy:
        name = getattr(self.make, "__name__", "the strategy")
        with blaming(f"making {name}"):
            made = made_by(self.make)
        if not isinstance(made, Strategy):
            raise InputError(f"{name} must return an instance of a Strategy, but returned {made!r:.60}.")
        if made is vars(self).get("specimen"):
            raise InputError(f"{name} must make a new instance each time, but returned the same one again.")
        return made


def is_strategy_class(given: object) -> bool:
    return isinstance(given, type) and issubclass(given, Strategy)


def makes_a_strategy(given: object) -> bool:
    """A strategy that is a network can be called too."""
    return callable(given) and not isinstance(given, Strategy)


def maker_by_name(settings: Mapping[str, Any]) -> Maker:
    return Maker(registry.strategy_recipe(settings), is_exact=False)


def instance_of(given: P | Maker) -> P | Strategy:
    return given.specimen if isinstance(given, Maker) else given


def identity_of(given: Plugin | Maker) -> Identity:
    return identify(given.specimen, given.recipe) if isinstance(given, Maker) else identify(given)


def identities_of(given: Sequence[Plugin | Maker]) -> list[Identity]:
    return told_apart([instance_of(each) for each in given], [identity_of(each) for each in given])


class NewInstances:
    """For the trials of one job, in the place of `PluginCopies`."""

    def __init__(self, maker: Maker) -> None:
        self._maker = maker
        self._is_first = True

    def for_trial(self) -> Strategy:
        """The trials' own draws go on where they were, or a seed in `__init__` would make them alike."""
        reached = {} if self._is_first else generators.current_states()
        self._is_first = False
        try:
            return self._maker.new()
        finally:
            generators.restore(reached)

    def is_tied_to(self, instance: Strategy, cache: dict[Hashable, Any]) -> bool:
        return holds_a_part_of(instance, cache, {})

    def notes(self, _name: str) -> dict[str, str]:
        return {}
