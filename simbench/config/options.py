"""Plugins as dataclasses: the fields are the options, and their annotations say how to read them."""

import copy
import dataclasses
import inspect
import math
import re
import sys
import types
import typing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal, Self, TypeVar, cast

import yaml

from simbench.config import values
from simbench.config.values import Kind
from simbench.environment import working_in
from simbench.errors import BadSetting, InputError, suggestion

T = TypeVar("T")
P = TypeVar("P", bound="Plugin")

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


class _OwnMember:
    """A subclass's method, property or value with the name of an inherited option, whose default must not hide it."""

    def __init__(self, name: str, member: Any, default: object) -> None:
        self._name = name
        self._member = member
        self.default = default

    def __get__(self, instance: object, owner: type) -> Any:
        if instance is not None and self._name in vars(instance) and not isinstance(self._member, property):
            return vars(instance)[self._name]
        return self._member.__get__(instance, owner) if hasattr(self._member, "__get__") else self._member

    def __set__(self, instance: object, value: object) -> None:
        if value is self.default:
            return
        if isinstance(self._member, property):
            self._member.__set__(instance, value)
        else:
            vars(instance)[self._name] = value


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

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        cls.option_fields()
        if (arguments or options) and cls.__init__ is object.__init__:  # Python would drop them
            raise TypeError(f"{cls.__name__}() takes no arguments. To give it options, write @dataclass above it.")
        return super().__new__(cls)

    @classmethod
    def _adopt_defaults(cls) -> None:
        """Make each new default for an inherited option a field, which dataclasses do only if it is annotated."""
        annotations = inspect.get_annotations(cls)
        for name, value in vars(cls).items():
            if isinstance(value, dataclasses.Field) and not hasattr(super(cls, cls), name):
                annotations.setdefault(name, type(value.default))
        for base in [base for base in cls.__bases__ if issubclass(base, Plugin)]:
            for name in vars(cls).keys() - annotations.keys():
                if type(overridden := inspect.getattr_static(base, name, None)) is _OwnMember:
                    setattr(cls, name, _OwnMember(name, vars(cls)[name], overridden.default))
            for name, inherited in base.option_fields().items():
                value = inspect.getattr_static(cls, name, inherited.default)
                if type(value) is not _OwnMember and name not in annotations and base._gives_way(name, value):
                    setattr(cls, name, _OwnMember(name, value, inherited.default))
                    continue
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
    def _gives_way(cls, name: str, value: object) -> bool:
        """Whether this is a subclass's own member, which only shares its name with an option that came later.

        The built-in plugins take such options by keyword only.
        """
        field = cls.option_fields()[name]
        if not field.kw_only or value is field.default or isinstance(value, dataclasses.Field):
            return False
        owner = next(base for base in cls.__mro__ if name in inspect.get_annotations(base))
        if not owner.__module__.startswith("simbench."):
            return False
        try:
            cls.option_kind(name).parse(name, value)
        except BadSetting:
            return True
        return False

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
        return {
            field.name: field
            for field in dataclasses.fields(cls)
            if field.init and not (field.kw_only and type(inspect.getattr_static(cls, field.name, None)) is _OwnMember)
        }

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
        family = family_of(cls)
        parsed = {}
        for name, raw in options.items():
            if name not in fields:
                has = f"its options are {', '.join(fields)}" if fields else "it has none"
                if name in inspect.get_annotations(cls) or name in vars(cls):
                    has += f". To make {name} an option, give it a type, and write @dataclass above the class"
                raise BadSetting(
                    f"{family}.{name}={values.show(raw)}: {name_of(cls)} has no such option; {has}."
                    + suggestion(name, fields)
                )
            parsed[name] = cls.option_kind(name).parse(f"{family}.{name}", raw)
        for name in cls.required_options():
            if name not in parsed:
                raise InputError(f"{family}={name_of(cls)} needs {family}.{name}: {cls.option_kind(name).allowed}.")
        try:
            return made_by(lambda: cls(**parsed), cls._working_folder)
        except InputError:
            raise
        except (ValueError, TypeError) as error:
            raise InputError(f"{family}={name_of(cls)}: {error}") from error

    def options(self) -> dict[str, Any]:
        found = {name: getattr(self, name) for name in type(self).option_fields()}
        return {name: value for name, value in found.items() if not type(self)._gives_way(name, value)}

    def settings(self) -> dict[str, Any]:
        """The settings that select this plugin with these options."""
        family = family_of(type(self))
        options = {f"{family}.{name}": values.plain(value) for name, value in methods_of(self).options().items()}
        return {family: name_of(type(self))} | options


def name_of(plugin: type[Plugin]) -> str:
    return vars(plugin).get("name", plugin.__name__.lower())


def family_of(plugin: type[Plugin]) -> str:
    """`strategy` or `channel`. It is read from simbench's base class, since the user's may have its own `key`."""
    return next(vars(base)["key"] for base in reversed(plugin.__mro__) if Plugin in base.__bases__)


class _Methods:
    def __init__(self, owner: Any) -> None:
        self._owner = owner

    def __getattr__(self, name: str) -> Any:
        owner = self._owner
        if callable(found := getattr(owner, name)):
            return found
        kind = owner if isinstance(owner, type) else type(owner)
        members = (vars(base).get(name) for base in kind.__mro__)
        method = next(member for member in members if isinstance(member, types.FunctionType | classmethod))
        return method.__get__(owner, kind)


def methods_of(plugin: T) -> T:
    """Call a plugin's methods through this. The user's `self.options` or `self.users` then hides none of them."""
    return cast(T, _Methods(plugin))


def made_by(make: Callable[[], P], folder: Path | None = None) -> P:
    """A new plugin. If making it changes the current folder, that becomes the plugin's own."""
    with working_in(folder):
        start = Path.cwd()
        plugin = make()
        if Path.cwd() != start and isinstance(plugin, Plugin):
            object.__setattr__(plugin, "_working_folder", Path.cwd())
    return plugin


def working_folder(plugin: Plugin) -> Path | None:
    """Where the plugin's code runs, if that is not the current folder."""
    return plugin._working_folder
