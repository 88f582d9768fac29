"""Plugins as dataclasses: the fields are the options, and their annotations say how to read them."""

import copy
import dataclasses
import inspect
import math
import re
import sys
import types
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal, Self, TypeVar

import yaml

from simbench.config import values
from simbench.config.values import Kind
from simbench.environment import working_in
from simbench.errors import BadSetting, InputError, suggestion

T = TypeVar("T")

NAME_PATTERN = r"[a-z][a-z0-9_]{0,63}"


def option(default: T, help: str, *, low: float = -math.inf, high: float = math.inf) -> T:
    """A plugin's option with a line of help, and limits if it is a number."""
    return dataclasses.field(default=default, metadata={"help": help, "low": low, "high": high})


def _kind(annotation: Any, low: float, high: float) -> Kind:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    simple = {
        bool: values.BOOLEAN,
        int: values.integer(low, high),
        float: values.number(low, high),
        str: values.TEXT,
        Path: values.PATH,
    }
    if annotation in simple:
        return simple[annotation]
    if origin is Literal:
        return values.choice(*arguments)
    if origin in (list, tuple) and len(set(arguments) - {...}) == 1:
        return values.sequence(_kind(arguments[0], low, high), origin)
    if origin in (typing.Union, types.UnionType) and len(arguments) == 2 and type(None) in arguments:
        (other,) = set(arguments) - {type(None)}
        return _kind(other, low, high).or_words(none=None)
    return Kind("a YAML value", _from_yaml)


def _from_yaml(raw: Any) -> Any:
    try:
        return yaml.safe_load(raw) if isinstance(raw, str) else raw
    except yaml.YAMLError as error:
        raise ValueError from error


class Plugin:
    """What strategies and channel models share: a name, a summary, and typed options."""

    name: ClassVar[str]
    _label: ClassVar[str]
    key: ClassVar[str]  # the setting that selects a plugin of this family
    _working_folder = None  # the Path that its import or its __init__ changed into; its later code runs there too

    def __init_subclass__(cls, name: str | None = None, label: str = "", **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if label:
            cls._label = label
        if name is not None:
            if not re.fullmatch(NAME_PATTERN, name):
                raise ValueError(f"name={name!r}: use lower-case letters, digits and _, and start with a letter")
            cls.name = name
        if "__dataclass_fields__" not in vars(cls):
            cls._adopt_defaults()

    def __new__(cls, *_arguments: Any, **_options: Any) -> Self:
        cls.option_fields()
        return super().__new__(cls)

    @classmethod
    def _adopt_defaults(cls) -> None:
        """Make each new default for an inherited option a field, which dataclasses do only if it is annotated."""
        annotations = inspect.get_annotations(cls)
        for name, value in vars(cls).items():
            if isinstance(value, dataclasses.Field) and not hasattr(super(cls, cls), name):
                annotations.setdefault(name, type(value.default))
        for base in [base for base in cls.__bases__ if issubclass(base, Plugin)]:
            for name, inherited in base.option_fields().items():
                value = inspect.getattr_static(cls, name, inherited.default)
                if value is inherited.default or hasattr(value, "__get__"):
                    continue
                if "__init__" in vars(cls):
                    raise TypeError(f"{cls.__name__} has its own __init__, so it must set {name} there")
                annotations.setdefault(name, base._annotation(name))
                if not isinstance(value, dataclasses.Field):
                    field = copy.copy(inherited)  # with its help and limits
                    field.default, field.default_factory = value, dataclasses.MISSING
                    if isinstance(value, list | dict | set):
                        field.default, field.default_factory = dataclasses.MISSING, value.copy
                    value = field
                setattr(cls, name, value)
        cls.__annotations__ = annotations

    @classmethod
    def _annotation(cls, name: str) -> Any:
        """Resolved on its own, since another option's may name what only a type checker imports."""
        owner = next(base for base in cls.__mro__ if name in inspect.get_annotations(base))
        holder = types.SimpleNamespace(__annotations__={name: inspect.get_annotations(owner)[name]})
        names = {"Path": Path, "Literal": Literal} | getattr(sys.modules.get(owner.__module__), "__dict__", {})
        try:
            return typing.get_type_hints(holder, names)[name]
        except (NameError, AttributeError):
            return type(cls.option_fields()[name].default)

    @classmethod
    def figure_label(cls) -> str:
        """The `label` in its own class line, if there is one."""
        return str(vars(cls).get("_label", ""))

    @classmethod
    def summary(cls) -> str:
        text = inspect.cleandoc(cls.__doc__ or "")
        generated = text.startswith(f"{cls.__name__}(")  # @dataclass writes a signature where there is no docstring
        return "" if generated else " ".join(text.split("\n\n")[0].split())

    @classmethod
    def option_fields(cls) -> dict[str, dataclasses.Field[Any]]:
        if fields := [name for name, value in vars(cls).items() if isinstance(value, dataclasses.Field)]:
            # The class lacks @dataclass. Its other attributes stay what they are.
            written = inspect.get_annotations(cls)
            cls.__annotations__ = {name: written.get(name, type(vars(cls)[name].default)) for name in fields}
            is_frozen = getattr(getattr(cls, "__dataclass_params__", None), "frozen", False)
            dataclasses.dataclass(cls, eq=False, frozen=is_frozen)
        if not dataclasses.is_dataclass(cls):
            return {}
        return {field.name: field for field in dataclasses.fields(cls) if field.init}

    @classmethod
    def required_options(cls) -> list[str]:
        fields = cls.option_fields().values()
        return [field.name for field in fields if field.default is field.default_factory is dataclasses.MISSING]

    @classmethod
    def option_kind(cls, name: str) -> Kind:
        field = cls.option_fields()[name]
        if "kind" in field.metadata:
            return field.metadata["kind"]
        low, high = field.metadata.get("low", -math.inf), field.metadata.get("high", math.inf)
        return _kind(cls._annotation(name), low, high)

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """An instance with these options, each checked against its field."""
        fields = cls.option_fields()
        parsed = {}
        for name, raw in options.items():
            if name not in fields:
                has = f"its options are {', '.join(fields)}" if fields else "it has none"
                if name in inspect.get_annotations(cls) or name in vars(cls):
                    has += f". To make {name} an option, give it a type, and write @dataclass above the class"
                raise BadSetting(
                    f"{cls.key}.{name}={values.show(raw)}: {cls.name} has no such option; {has}."
                    + suggestion(name, fields)
                )
            parsed[name] = cls.option_kind(name).parse(f"{cls.key}.{name}", raw)
        for name in cls.required_options():
            if name not in parsed:
                raise InputError(f"{cls.key}={cls.name} needs {cls.key}.{name}: {cls.option_kind(name).allowed}.")
        try:
            with working_in(cls._working_folder):
                start = Path.cwd()
                plugin = cls(**parsed)
                if Path.cwd() != start:
                    object.__setattr__(plugin, "_working_folder", Path.cwd())
            return plugin
        except InputError:
            raise
        except (ValueError, TypeError) as error:
            raise InputError(f"{cls.key}={cls.name}: {error}") from error

    def options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.option_fields()}

    def settings(self) -> dict[str, Any]:
        """The settings that select this plugin with these options."""
        name = type(self).__dict__.get("name", type(self).__name__.lower())
        return {self.key: name} | {f"{self.key}.{key}": values.plain(value) for key, value in self.options().items()}


def working_folder(plugin: Plugin) -> Path | None:
    """Where the plugin's code runs, if that is not the current folder."""
    return plugin._working_folder
