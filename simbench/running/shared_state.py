"""Noticing that a trial changes what the next one starts from: the class body, or an object that instances share."""

import gc
import sys
import types
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from simbench.copying.copies import EXACT_WAY, IF_COLLECTING
from simbench.copying.holdings import class_values, feeds_no_design, held_by
from simbench.resuming.instances import LenientWalk, attributes_of, is_library
from simbench.running.given_arrays import checksum, is_array
from simbench.strategy import Strategy

# Their objects show or store values, or they steer threads. None of them gives a design anything.
_OUTPUT_MODULES = ("_io", "concurrent", "h5py", "matplotlib", "multiprocessing", "tempfile", "threading", "tqdm")


class _Shared(NamedTuple):
    attribute: str
    value: Any
    digest: str
    found_as: tuple[dict[str, Any], str] | None  # if it is a global: its module's variables, and its name

    @property
    def has_changed(self) -> bool:
        is_made_anew = self.found_as and self.found_as[0].get(self.found_as[1]) is not self.value
        return not is_made_anew and _Contents().digest(self.value) != self.digest


class SharedStateWatch:
    """It is made with the first trial's instance, before that has designed."""

    def __init__(self, specimen: Strategy, instance: Strategy, is_remade: bool) -> None:
        self._specimen = specimen
        self._shared = list(_shared_objects(specimen, instance)) if is_remade else []
        self._in_class_before = _digests(class_values(specimen))

    def notes(self, name: str) -> dict[str, str]:
        """By attribute."""
        notes = {
            attribute: f"Warning: The trials of {name} share {attribute}, which stands in its class body and has "
            f"changed. {IF_COLLECTING} If a design depends on it, set it in __init__, and {EXACT_WAY}."
            for attribute, digest in _digests(class_values(self._specimen)).items()
            if digest != self._in_class_before.get(attribute)
        }
        return notes | {
            attribute: f"Warning: The instances of {name} share what lies behind the attribute {attribute}, and the "
            f"trials have changed it. {IF_COLLECTING} If a design depends on it, make it anew with each instance."
            for attribute in (shared.attribute for shared in self._shared if shared.has_changed)
        }


def _shared_objects(first: Strategy, second: Strategy) -> Iterator[_Shared]:
    """The outermost objects that both instances hold, and the globals that their functions use."""
    of_first = held_by(attributes_of(first).values(), _may_hold_the_users)

    def is_own(value: object) -> bool:
        return id(value) not in of_first and value is not second and _may_hold_the_users(value)

    for attribute, root in attributes_of(second).items():
        reached = held_by([root], is_own)
        in_both = [value for key, value in reached.items() if key in of_first]
        yield _Shared(attribute, in_both, _Contents().digest(in_both), None)
        for function in filter(_is_users_function, reached.values()):
            variables = function.__globals__
            for name in variables.keys() & function.__code__.co_names:
                yield _Shared(attribute, variables[name], _Contents().digest(variables[name]), (variables, name))


def _is_users_function(value: object) -> bool:
    return isinstance(value, types.FunctionType) and not (is_library(str(value.__module__)) or _feeds_nothing(value))


def _may_hold_the_users(value: object) -> bool:
    """What two objects of a library have in common, such as a cache, is the library's own."""
    module = str(type(value).__module__)
    is_container = module.partition(".")[0] in sys.stdlib_module_names
    return (is_container or not is_library(module)) and not _feeds_nothing(value)


def _feeds_nothing(value: object) -> bool:
    return feeds_no_design(value) or str(type(value).__module__).partition(".")[0] in _OUTPUT_MODULES


def _digests(values: dict[str, Any]) -> dict[str, str]:
    return {name: _Contents().digest(value) for name, value in values.items()}


class _Contents(LenientWalk):
    """Hashes the data that an object holds, without the code and the globals that it could reach."""

    def _parts(self, value: Any) -> Sequence[Any]:
        if is_array(value):
            return [checksum(value)]
        if isinstance(value, type | types.ModuleType) or _feeds_nothing(value):
            return []
        if isinstance(value, types.FunctionType):
            return [value.__closure__, value.__defaults__]
        if isinstance(value, types.CellType):
            return gc.get_referents(value)  # it may be empty
        if hasattr(type(value), "state_dict") and hasattr(type(value), "eval"):  # to serve, a network changes its mode
            return list(value.state_dict().items())
        return super()._parts(value)
