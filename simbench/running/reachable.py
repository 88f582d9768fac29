"""The objects that a strategy holds, directly or through others."""

import enum
import functools
import logging
import numbers
import os
import random
import sys
import types
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, cast

import numpy as np

from simbench.resuming.instances import is_library, is_tensor
from simbench.strategy import Strategy

_CONSTANT = (types.NoneType, numbers.Number, np.generic, str, bytes, range, os.PathLike, enum.Enum)
_SHARED_BY_ALL = (type, types.ModuleType, logging.Logger)
_BOUND = (types.MethodType, types.BuiltinMethodType, types.MethodWrapperType)
_CONTAINERS = (dict, list, set, deque, tuple, frozenset, np.ndarray, types.CellType, types.SimpleNamespace)
_SEE_THROUGH = (*_CONTAINERS, *_BOUND, types.FunctionType, functools.partial, np.random.Generator)
RANDOM_STATES = (np.random.BitGenerator, np.random.RandomState, random.Random)
# Other threads and processes work on the objects of these packages, so their insides must be left alone.
_LIVE = ("threading", "queue", "multiprocessing", "concurrent", "asyncio", "subprocess", "joblib", "tempfile")
_FIXED = (
    "pandas.Index",
    "pandas.core.indexes.",
    "torch.Script",
    "torch._C.Concrete",
)  # an index; TorchScript's compiled code
_WRITTEN_IN_PYTHON = 1 << 9  # CPython's Py_TPFLAGS_HEAPTYPE, which some extensions set too
_HAS_NO_CONSTRUCTOR = 1 << 7  # Py_TPFLAGS_DISALLOW_INSTANTIATION


def reachable(roots: Iterable[Any], seen: dict[int, Any]) -> Iterator[Any]:
    """Each object that can change, once. Those in `seen` are passed over, and the others are added to it."""
    pending = list(roots)
    while pending:
        value = pending.pop()
        if not (isinstance(value, _CONSTANT + _SHARED_BY_ALL) or id(value) in seen or _belongs_to_library(value)):
            seen[id(value)] = value
            yield value
            pending += [] if is_opaque(value) else _parts(value)


def is_opaque(value: object) -> bool:
    """Whether it keeps its state where Python cannot see or set it, as a compiled solver or an iterator does."""
    if isinstance(value, _SEE_THROUGH + RANDOM_STATES) or is_dense_tensor(value) or hasattr(type(value), "cache_clear"):
        return False
    return _is_compiled_or_live(cast(type, type(value)))


def is_dense_tensor(value: object) -> bool:
    """Whether it is a tensor of PyTorch's, whose values lie in memory as an array's do."""
    return is_tensor(value) and str(getattr(value, "layout", "")) == "torch.strided"


@functools.lru_cache(maxsize=4096)
def _is_compiled_or_live(kind: type) -> bool:
    return any(
        base.__flags__ & (_WRITTEN_IN_PYTHON | _HAS_NO_CONSTRUCTOR) != _WRITTEN_IN_PYTHON
        or isinstance(vars(base).get("__new__"), types.BuiltinFunctionType)
        or str(base.__module__).partition(".")[0] in _LIVE
        for base in kind.__mro__[:-1]
        if base.__module__ != "typing"
    )


def _belongs_to_library(value: object) -> bool:
    """Whether it never changes, or a new instance would share it too, as it would NumPy's global generator."""
    kind = type(value)
    is_fixed = f"{kind.__module__}.{kind.__name__}".startswith(_FIXED)
    return is_fixed or id(value) in _globals_of_library(str(kind.__module__))


@functools.cache
def _globals_of_library(module: str) -> dict[int, object]:
    is_shared = module != "builtins" and module in sys.modules and is_library(module)
    return {id(value): value for value in vars(sys.modules[module]).values()} if is_shared else {}


def slots_of(value: object) -> dict[Any, Any]:
    """The filled slots of an object, or the contents of a closure's cell, by their descriptors."""
    descriptors = [vars(types.CellType)["cell_contents"]] if isinstance(value, types.CellType) else []
    for base in (base for base in type(value).__mro__ if "__slots__" in vars(base)):
        descriptors += [each for each in vars(base).values() if isinstance(each, types.MemberDescriptorType)]
    filled = {}
    for descriptor in descriptors:
        with suppress(AttributeError, ValueError):
            filled[descriptor] = descriptor.__get__(value)
    return filled


def class_values(strategy: Strategy) -> dict[str, Any]:
    """The values in the bodies of the user's classes. `self.theta -= step` changes an array that stands there."""
    found: dict[str, Any] = {}
    for kind in reversed(type(strategy).__mro__):
        if not kind.__module__.startswith(("simbench.", "abc", "builtins", "typing")):
            found |= vars(kind)
    return {
        name: value
        for name, value in found.items()
        if not (name.startswith(("__", "_abc_")) or hasattr(type(value), "__get__"))
    }


def _parts(value: Any) -> list[Any]:
    parts = [getattr(value, "__dict__", None), *slots_of(value).values()]
    if isinstance(value, dict):
        parts += [*value.keys(), *value.values()]
    elif isinstance(value, list | set | deque | tuple | frozenset):
        parts += value
    elif isinstance(value, np.ndarray):
        parts += [value.base] if isinstance(value.base, np.ndarray) else []
        parts += list(value.flat) if value.dtype == object else []
    elif isinstance(value, types.FunctionType):
        parts += [value.__closure__, value.__defaults__, value.__kwdefaults__]
    elif isinstance(value, _BOUND):
        parts += [value.__self__]
    elif isinstance(value, functools.partial):
        parts += [value.func, value.args, value.keywords]
    elif isinstance(value, np.random.Generator):
        parts += [value.bit_generator]
    elif is_dense_tensor(value) and value.is_leaf:
        parts += [value.grad]
    elif type(value).__module__ == "torch.jit._script" and hasattr(value, "state_dict"):
        parts += value.state_dict(keep_vars=True).values()  # it keeps its tensors in compiled code
    elif isinstance(value, Strategy):
        parts += [each for each in class_values(value).values() if not isinstance(each, list | dict | set)]
    return parts
