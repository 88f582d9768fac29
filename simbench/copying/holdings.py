"""The objects that a strategy holds, and which of them are the caller's."""

import dis
import functools
import gc
import inspect
import itertools
import logging
import sys
import types
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from simbench.config.options import Plugin
from simbench.resuming.instances import attributes_of, is_library

Objects = dict[int, Any]  # by their id()

SCALARS = (types.NoneType, bool, int, float, complex, str, bytes)
CACHED_FUNCTION = type(functools.cache(len))
_PART_OF_THE_PROGRAM = (type, types.ModuleType, types.CodeType, types.FrameType, logging.Logger, np.dtype)
_METHODS = (types.MethodType, types.BuiltinMethodType, types.MethodWrapperType)
_FUNCTIONS = (types.FunctionType, CACHED_FUNCTION, functools.partial, *_METHODS)
_COLLECTING_METHODS = ("append", "appendleft", "extend", "add", "update", "write", "__setitem__")


def is_constant(value: object) -> bool:
    """Whether a new instance would hold the very same object, such as a class or NumPy's global generator."""
    kind = type(value)
    if kind in SCALARS or kind is object or issubclass(kind, _PART_OF_THE_PROGRAM):
        return True
    is_console = id(value) in map(id, (sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__))
    return is_console or id(value) in _globals_of_library(str(kind.__module__))


@functools.cache
def _globals_of_library(module: str) -> Objects:
    is_known = module != "builtins" and module in sys.modules and is_library(module)
    return {id(value): value for value in vars(sys.modules[module]).values()} if is_known else {}


def class_values(strategy: Plugin) -> dict[str, Any]:
    """The values in the bodies of the user's classes that no attribute of the instance hides."""
    found: dict[str, Any] = {}
    for kind in reversed(type(strategy).__mro__):
        if not kind.__module__.startswith(("simbench.", "abc", "builtins", "typing")):
            found |= vars(kind)
    hidden = attributes_of(strategy)
    return {
        name: value
        for name, value in found.items()
        if not (name in hidden or name.startswith(("__", "_abc_")) or hasattr(type(value), "__get__"))
    }


def is_collection(value: object) -> bool:
    """In a class body these stay shared, since scripts collect results in them."""
    return isinstance(value, list | dict | set)


def state_of(strategy: Plugin) -> dict[str, Any]:
    """The attributes that a copy gets. `self.theta -= step` would also change an array in the class body."""
    in_class = class_values(strategy).items()
    copied = {name: value for name, value in in_class if not (is_collection(value) or is_constant(value))}
    return copied | attributes_of(strategy)


def parts_of(value: Any) -> list[Any]:
    """The objects that it refers to. A function's globals are left out, since they belong to the program."""
    kind = type(value)
    if issubclass(kind, Plugin):
        return list(state_of(value).values())
    if kind is types.FunctionType:
        return [value.__closure__, value.__defaults__, value.__kwdefaults__, vars(value)]
    if kind is CACHED_FUNCTION:
        return [vars(value), value.__wrapped__]
    if issubclass(kind, np.ndarray):
        return [value.base, *(value.flat if value.dtype == object else ())]
    return gc.get_referents(value)


def held_by(roots: Iterable[Any], enters: Callable[[Any], bool] = lambda _: True) -> Objects:
    """The roots and all that they lead to, without looking inside an object that `enters` refuses."""
    found: Objects = {}
    pending = list(roots)
    while pending:
        value = pending.pop()
        if id(value) not in found and not is_constant(value):
            found[id(value)] = value
            pending += parts_of(value) if enters(value) else []
    return found


def held_apart_from(roots: Iterable[Any], others: Objects) -> Objects:
    found = held_by(roots, lambda value: id(value) not in others)
    return {key: value for key, value in found.items() if key not in others}


def only_collects(function: Any) -> bool:
    """Whether it is a function that returns nothing, and so gives a design nothing to depend on."""
    if isinstance(function, functools.partial):
        return only_collects(function.func)
    function = function.__func__ if isinstance(function, types.MethodType) else function
    if not isinstance(function, types.FunctionType):
        return isinstance(function, _METHODS) and function.__name__ in _COLLECTING_METHODS
    steps = list(dis.get_instructions(function))
    if any(step.is_jump_target for step in steps if step.opname == "RETURN_VALUE"):
        return False  # as in `return x if y else None`, whose last step alone shows no value
    sources = [before for before, step in itertools.pairwise(steps) if step.opname == "RETURN_VALUE"]
    sources += [step for step in steps if step.opname in ("RETURN_CONST", "RETURN_GENERATOR")]
    return all(step.opname.endswith("_CONST") and step.argval is None for step in sources)


def feeds_no_design(value: Any) -> bool:
    """`only_collects`, or a lambda such as `lambda x: history.append(x)`. It decides on notes, and never on copies."""
    if not (isinstance(value, types.FunctionType) and value.__name__ == "<lambda>"):
        return only_collects(value)
    *steps, call, last = dis.get_instructions(value)
    with suppress(Exception):  # it calls something that has no plain name
        first, *others = (step for step in steps if step.opname.startswith("LOAD_"))
        names = inspect.getclosurevars(value)
        called = {**names.builtins, **names.globals, **names.nonlocals}[first.argval]
        for step in itertools.takewhile(lambda step: step.opname in ("LOAD_ATTR", "LOAD_METHOD"), others):
            called = getattr(called, step.argval)
        return call.opname.startswith("CALL") and not last.is_jump_target and (called is print or only_collects(called))
    return only_collects(value)


def _is_callback(value: object) -> bool:
    """A method or a partial that computes a value counts as the object behind it, which is copied."""
    if isinstance(value, types.MethodType | functools.partial):
        return only_collects(value)
    return isinstance(value, _FUNCTIONS)


def the_callers(strategy: Plugin) -> Objects:
    """What lies behind the strategy's functions, and is also held by something outside the strategy."""
    data = held_by([strategy], lambda value: not _is_callback(value))
    data = {key: value for key, value in data.items() if not _is_callback(value)}
    outside = held_outside(strategy, lambda value: id(value) not in data)
    shared = held_apart_from(outside.values(), data)
    return {key: value for key, value in shared.items() if not _closes_over(value, data)}


def _closes_over(value: object, data: Objects) -> bool:
    """Such a function must be made anew, even if the caller holds it, or it would miss the copy's data."""
    links = (*_FUNCTIONS, types.CellType, tuple)
    return not held_by([value], lambda part: isinstance(part, links)).keys().isdisjoint(data)


def held_outside(strategy: Plugin, is_asked: Callable[[Any], bool]) -> Objects:
    """Of the objects that `is_asked` picks, those with more references than the strategy's own objects make."""
    gc.collect(1)  # new garbage must not count as a holder; a full collection would take too long
    held = held_by([strategy])
    asked = [key for key in held if is_asked(held[key])]
    inside = Counter(id(part) for value in held.values() for part in parts_of(value)) if asked else Counter()
    held[0] = object()  # nobody else holds it, so it shows the references that the counting itself makes
    outside = {key: sys.getrefcount(held[key]) - inside[key] for key in (0, *asked)}
    return {key: held[key] for key in asked if outside[key] > outside[0]}
