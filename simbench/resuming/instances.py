"""Hashing a strategy that a script or a notebook hands over, by value: its state, its code, and all that they reach."""

import copyreg
import dis
import hashlib
import inspect
import os
import secrets
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from simbench.arrays import Array, untracked
from simbench.config.options import Plugin, methods_of
from simbench.resuming import imports
from simbench.resuming.hashes import text_hash
from simbench.resuming.sources import Code, code_in, is_built_in, plugin_code, source_files

_SCALARS = (type(None), type(...), bool, int, float, complex, str, bytes, range, slice)
# What Python, abc, dataclasses and pickle write into a class or a module.
_BOOKKEEPING = {"_abc_impl", "__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "__annotations__"}
_BOOKKEEPING |= {"__dataclass_fields__", "__dataclass_params__", "__doc__", "__orig_bases__", "__parameters__"}


@dataclass(frozen=True)
class Identity:
    code: Code
    state: str = ""  # a hash of what the instance holds, unless its options show all of that
    is_known: bool = True  # if not, the hashes are random, and nothing is reused
    by_value: str = ""  # a hash of its code that is the same in any process which has that very code
    files_digest: str = ""  # of its class's files alone, as a plugin that is given by name has it
    function: str = ""  # a hash of the function that made it


def identify(plugin: Plugin, recipe: object = None) -> Identity:
    """`recipe` is the function or the class that made it. Both a function and what it made count."""
    kind: type = type(plugin)
    if "own_code" in vars(kind):
        return Identity(plugin_code(kind))
    has_state = recipe is not kind and _has_hidden_state(plugin)
    walk = Walk()
    function = state = ""
    try:
        if recipe is not None and recipe is not kind:
            walk = Walk() if has_state else LenientWalk()
            function = text_hash([walk.digest(recipe), code_in(walk.modules).digest])
        if has_state and function:
            state = text_hash([function, LenientWalk().digest(attributes_of(plugin))])
        elif has_state:
            state = walk.digest(attributes_of(plugin))
        # What pickle sends by name is hashed apart from the state, which the journey may leave in another form.
        named = Walk()
        if function and not has_state:
            return _with_options_alone(plugin, walk, "" if _only_calls(recipe, kind) else function)
        if is_built_in(kind) and not state:
            return Identity(plugin_code(kind))
        by_value = named.digest([kind, *dict.fromkeys(walk.named)])
    except Exception:  # whatever an object's own code raises when it is asked for its state
        return Identity(Code(secrets.token_hex(8)), secrets.token_hex(32), is_known=False)
    own_files = source_files(kind)
    files = code_in({*walk.modules, *named.modules, *own_files})
    code = Code(
        text_hash([files.digest, by_value])[:16], dict(files.libraries) | walk.libraries | named.libraries, files.files
    )
    return Identity(
        code,
        state,
        by_value=text_hash([by_value, code_in(named.modules).digest]),
        files_digest=code_in(own_files).digest,
        function=function,
    )


def _with_options_alone(plugin: Plugin, of_function: "Walk", function: str) -> Identity:
    """Its code is that of its class, so that functions which only choose options give the points of one curve."""
    of_class = identify(plugin)
    named = LenientWalk()
    reached = named.digest(list(dict.fromkeys(of_function.named)))
    by_value = text_hash([of_class.by_value, reached, code_in(named.modules).digest])
    return replace(of_class, by_value=by_value, function=function)


def _only_calls(function: object, kind: type) -> bool:
    """Whether it does nothing but call this class, as `lambda: Mine(settings["seed"])`. The options then tell all."""
    if isinstance(function, partial):
        return function.func is kind
    if not isinstance(function, FunctionType):
        return False
    steps = [step.opname for step in dis.get_instructions(function)]
    calls = [step for step in steps if step in ("CALL", "CALL_KW", "CALL_FUNCTION_EX")]
    stores = [step for step in steps if step.startswith(("STORE_", "DELETE_")) and "_FAST" not in step]
    names = inspect.getclosurevars(function)
    reaches_class = any(value is kind for value in (*names.globals.values(), *names.nonlocals.values()))
    return reaches_class and len(calls) == 1 and not stores


def is_library(module: str) -> bool:
    top = module.partition(".")[0]
    file = getattr(sys.modules.get(module), "__file__", None) or getattr(sys.modules.get(top), "__file__", None)
    is_ours = top == "simbench" or top in sys.stdlib_module_names
    return top != "__main__" and bool(is_ours or (file and imports.is_installed(Path(file))))


def is_tensor(value: object) -> bool:
    return hasattr(type(value), "detach") and hasattr(value, "numpy")


def told_apart(plugins: Sequence[Plugin], identities: Sequence[Identity]) -> list[Identity]:
    """Where two have the same name, options and state, but other code or another function, that goes into the state."""
    looks = [(str(methods_of(plugin).settings()), own.state) for plugin, own in zip(plugins, identities, strict=True)]
    codes = [own.code.digest + own.function for own in identities]
    counts = Counter(look for look, _ in set(zip(looks, codes, strict=True)))
    return [
        replace(own, state=text_hash([own.state, code])) if counts[look] > 1 else own
        for look, own, code in zip(looks, identities, codes, strict=True)
    ]


def _array_hash(array: Array) -> str:
    return hashlib.sha256(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data).hexdigest()


def attributes_of(plugin: Plugin) -> dict[str, Any]:
    state: Any = object.__getstate__(plugin)
    in_dictionary, in_slots = state if isinstance(state, tuple) else (state, None)
    return (in_dictionary or {}) | (in_slots or {})


def _is_plain(value: object) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return isinstance(value, (*_SCALARS, os.PathLike))


def _has_hidden_state(plugin: Plugin) -> bool:
    options = methods_of(plugin).options()
    return any(name not in options or not _is_plain(value) for name, value in attributes_of(plugin).items())


class Walk:
    """Hashes any value with all that it reaches.

    A library's functions and classes count by their names and its version; the user's own by what they hold.
    """

    def __init__(self) -> None:
        self.libraries: dict[str, str] = {}
        self.modules: set[Path] = set()
        self.named: list[object] = []  # the user's modules, classes and top-level functions
        self._seen: dict[int, tuple[int, object]] = {}  # it holds each object, so that no other gets its id

    def digest(self, value: Any) -> str:
        if type(value) in _SCALARS:
            return repr(value)
        if id(value) in self._seen:
            return f"@{self._seen[id(value)][0]}"
        if type(value) not in (tuple, frozenset):  # Python shares those as it likes
            self._seen[id(value)] = len(self._seen), value
        return text_hash([type(value).__qualname__, *map(self.digest, self._parts(value))])

    def _parts(self, value: Any) -> Sequence[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if type(value) in (set, frozenset):
            return sorted(value, key=repr)
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return [str(value.dtype), value.shape, _array_hash(value)]
        if isinstance(value, os.PathLike):
            return [os.fspath(value)]
        if isinstance(value, ModuleType):
            return self._of_module(value)
        if isinstance(value, FunctionType):
            return self._of_function(value)
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable]
        if isinstance(value, type):
            return self._of_class(value)
        return self._of_object(value)

    def _is_library(self, name: str) -> bool:
        """If so, its version is noted."""
        if found := is_library(name):
            self.libraries |= imports.library_versions(name.partition(".")[0])
        return found

    def _of_module(self, module: ModuleType) -> Sequence[Any]:
        if self._is_library(module.__name__):
            return [module.__name__]
        self.named.append(module)
        if file := getattr(module, "__file__", None):
            self.modules.add(Path(file).resolve())
        return [(name, value) for name, value in vars(module).items() if not name.startswith("__")]

    def _of_class(self, kind: type) -> Sequence[Any]:
        if self._is_library(kind.__module__):
            return [kind.__module__, kind.__qualname__]
        self.named.append(kind)
        # Pickling a class sorts its members, and drops those that repeat an inherited value.
        inherited = {name: value for base in kind.__bases__ for name, value in vars(base).items()}
        own = [name for name, value in vars(kind).items() if inherited.get(name, kind) is not value]
        members = [(name, vars(kind)[name]) for name in sorted(set(own) - _BOOKKEEPING)]
        return [kind.__name__, kind.__bases__, *members]

    def _of_function(self, function: FunctionType) -> Sequence[Any]:
        code = function.__code__
        variables = function.__globals__
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        if code.co_qualname.startswith("__create_fn__."):
            return [code]  # written by dataclasses
        if self._is_library(variables.get("__name__", "__main__")):
            # A decorator's wrapper holds the user's function, and a factory's closure the user's arguments.
            inner = [cell for cell in cells if callable(cell) or _is_plain(cell) or type(cell) is np.ndarray]
            return [function.__module__, function.__qualname__, *inner, getattr(function, "__wrapped__", None)]
        if "<" not in code.co_qualname:
            self.named.append(function)
        used = list(dict.fromkeys(self._global_names(code)))
        reached = [(name, variables[name]) for name in used if name in variables]
        return [code, function.__defaults__, function.__kwdefaults__, vars(function), cells, reached]

    def _global_names(self, code: CodeType) -> Iterator[str]:
        """The modules that the code imports as it runs are noted on the way."""
        module = ""
        for step in dis.get_instructions(code):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                yield step.argval
            elif step.opname in ("IMPORT_NAME", "IMPORT_FROM"):
                module = step.argval if step.opname == "IMPORT_NAME" else module
                dotted = [*module.split("."), step.argval] if step.opname == "IMPORT_FROM" else module.split(".")
                if module:
                    self.modules.update(imports.imported_files(imports.Import(0, dotted)))
                    self.libraries |= imports.library_versions(dotted[0])
        for inner in code.co_consts:
            if isinstance(inner, CodeType):
                yield from self._global_names(inner)

    def _of_object(self, value: Any) -> Sequence[Any]:
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, partial):  # its pickle changes once its empty __dict__ has been asked for
            return [value.func, value.args, value.keywords]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if type(value).__name__ == "cached_property":
            return [value.func]
        if is_tensor(value):  # its pickle holds its address
            return [untracked(value)]
        if isinstance(value, classmethod | staticmethod) or hasattr(type(value), "cache_info"):
            return [value.__wrapped__]
        reduce: Mapping[type, Any] = copyreg.dispatch_table
        recipe = reduce[type(value)](value) if type(value) in reduce else value.__reduce_ex__(4)
        if isinstance(recipe, str):  # it is known by its name
            return [getattr(value, "__module__", None), recipe]
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]


class LenientWalk(Walk):
    """An object that cannot be hashed, such as an open file or a lock, counts by its type alone."""

    def _parts(self, value: Any) -> Sequence[Any]:
        with suppress(Exception):  # whatever an object's own code raises when it is asked for its state
            if type(value).__module__.startswith("torch.jit") and hasattr(value, "state_dict"):
                return list(value.state_dict().items())  # TorchScript cannot be pickled, but it shows its weights
            return super()._parts(value.to_dense() if is_tensor(value) and value.is_sparse else value)
        return []

    def digest(self, value: Any) -> str:
        try:
            return super().digest(value)
        except RecursionError:
            return type(value).__qualname__
