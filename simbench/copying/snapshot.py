"""An object pickled in memory, to make copies from.

`deepcopy` would not do: it leaves a closure tied to the original, and gives CVXPY's variables new numbers.
"""

import functools
import io
import pickle
import sys
import types
import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np

from simbench.config.options import Plugin
from simbench.copying.holdings import CACHED_FUNCTION, SCALARS, Objects, held_by, is_constant, state_of
from simbench.copying.memory import copies_of, is_plain_array, is_torch_tensor
from simbench.resuming.instances import is_library

_OF_A_FUNCTION = ("__defaults__", "__kwdefaults__", "__name__", "__qualname__", "__module__", "__doc__")


@dataclass
class _Kept:
    """Stands in a recipe for an object that goes around the pickle."""

    value: Any
    is_copied: bool = False


class Snapshot(pickle.Pickler):
    """The objects in `shared` stay as they are in every copy. It raises if any other cannot be copied."""

    def __init__(self, value: object, shared: Objects) -> None:
        self._file = io.BytesIO()
        super().__init__(self._file, pickle.HIGHEST_PROTOCOL)
        self._shared = dict(shared)
        self._copied_apart: Objects = {}  # arrays, tensors, and whatever else has its own way to be copied
        self._entered: set[int] = set()
        self._root = value
        self.dump(value)

    def new_copy(self) -> Any:
        apart = self._copied_apart
        found = self._shared | dict(zip(apart, copies_of(list(apart.values()), self._shared), strict=True))
        reader = _Reader(io.BytesIO(self._file.getvalue()))
        reader.found = found
        return reader.load()

    def persistent_id(self, value: Any) -> int | None:
        if type(value) in SCALARS:
            return None
        if type(value) is _Kept:
            (self._copied_apart if value.is_copied else self._shared)[id(value.value)] = value.value
            return id(value.value)
        if id(value) in self._shared or is_constant(value) or self._is_outer(value):
            return self.persistent_id(_Kept(value))
        if copies_itself(value):
            return self.persistent_id(_Kept(value, is_copied=True))
        if is_resource(value) and not self._is_buffer_of_a_recipe(value):
            raise TypeError(f"a {type(value).__name__} is not copied")
        self._entered.add(id(value))
        return None

    def _is_buffer_of_a_recipe(self, value: Any) -> bool:
        """Keras pickles a model by saving it into a new buffer, which is no file of the user's."""
        return type(value) is io.BytesIO and id(value) not in held_by([self._root])

    def _is_outer(self, value: Any) -> bool:
        """A function at the top of a library, or a weak reference to something outside the copy."""
        if type(value) is weakref.ref:
            return id(value()) not in self._entered
        if type(value) is types.FunctionType:
            return not value.__closure__ and is_library(value.__globals__.get("__name__", "__main__"))
        return type(value) is types.BuiltinFunctionType and is_constant(value.__self__)

    def reducer_override(self, value: Any) -> Any:
        """Pickle's recipe for the objects that it would refuse, or look up by name."""
        kind = type(value)
        if issubclass(kind, Plugin):
            return object.__new__, (kind,), state_of(value), None, None, _set_attributes
        if issubclass(kind, getattr(sys.modules.get("torch.optim"), "Optimizer", ())):  # its own recipe loses state
            return object.__new__, (kind,), vars(value), None, None, _set_attributes
        if kind is types.FunctionType:
            state = {name: getattr(value, name) for name in _OF_A_FUNCTION} | vars(value)
            arguments = value.__code__, _Kept(value.__globals__), None, None, value.__closure__
            return types.FunctionType, arguments, state, None, None, _set_attributes
        if kind is types.CellType:
            return types.CellType, (), _contents_of(value), None, None, _set_attributes
        if kind is types.MethodType:
            return types.MethodType, (value.__func__, value.__self__)
        if kind is CACHED_FUNCTION:
            return _with_empty_cache, (value.__wrapped__, value.cache_parameters())
        if kind is weakref.ref:
            return weakref.ref, (value(),)
        if is_torch_tensor(value):
            return _with_hooks, (_Kept(value, is_copied=True), list(value._backward_hooks.values()))
        if issubclass(kind, getattr(sys.modules.get("cvxpy"), "Problem", ())):  # without its compiled solver
            return kind, (value.objective, value.constraints), {"_status": value.status, "_value": value.value}
        return NotImplemented


class _Reader(pickle.Unpickler):
    found: Objects

    def persistent_load(self, key: int) -> Any:
        return self.found[key]


def is_resource(value: object) -> bool:
    """Whether a copy would be useless or harmful: it cleans up as it ends, like a file, or it is drawn on."""
    kind = type(value)
    is_drawing = str(kind.__module__).startswith("matplotlib.") and hasattr(kind, "savefig")
    return is_drawing or (hasattr(kind, "__del__") and not issubclass(kind, Plugin))


def copies_itself(value: Any) -> bool:
    """Whether it goes around the pickle, as an array, a tensor or a pandas table does."""
    kind = type(value)
    if issubclass(kind, np.ndarray):
        return is_plain_array(value)
    if is_torch_tensor(value):
        return not value._backward_hooks
    is_cvxpy = any(str(base.__module__).startswith("cvxpy.") for base in kind.__mro__)
    return hasattr(kind, "__deepcopy__") and not (is_cvxpy or issubclass(kind, (Plugin, CACHED_FUNCTION)))


def _contents_of(cell: types.CellType) -> dict[str, Any]:
    try:
        return {"cell_contents": cell.cell_contents}
    except ValueError:  # its variable was never set
        return {}


def _set_attributes(target: object, state: dict[str, Any]) -> None:
    for name, value in state.items():
        object.__setattr__(target, name, value)


def _with_empty_cache(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _with_hooks(tensor: Any, hooks: list[Any]) -> Any:
    for hook in hooks:
        tensor.register_hook(hook)
    return tensor
