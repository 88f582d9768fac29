"""A .m file as a Strategy."""

import dataclasses
import os
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from simbench.config import values
from simbench.design import Design
from simbench.errors import DesignError, InputError, NotApplicable, PluginError, SimbenchError, broken_rule
from simbench.noting import unnoted
from simbench.plugins.matlab import source, structs
from simbench.plugins.matlab.interpreter import RUNTIME, Ended, find_program, interpreter
from simbench.resuming.hashes import file_hash, files_under, text_hash
from simbench.resuming.sources import Code
from simbench.strategy import Problem, Strategy

_INTERPRETER = source.Option("auto", values.TEXT, "matlab, octave or a program's path; auto takes the first found")
_GENERATORS = 5  # Octave seeds rand, randn, rande, randg and randp apart


def load_strategy(path: Path) -> type[Strategy] | None:
    """The strategy that a file in ./strategies defines, or None if it is a helper."""
    if not (header := source.read_header(path)):
        return None
    files = list(files_under(path.parent))
    sources = [each for each in files if each.suffix == ".m"]
    reached = source.reached_from(path, [*sources, *Path.cwd().glob("[!.]*.m")])
    code = "\n".join(reached.values())
    digest = text_hash(f"{each.relative_to(path.parent)} {file_hash(each)}" for each in sources)[:16]
    members = {
        "__doc__": header.summary,
        "file": path,
        "header": header,
        "folders": _search_path(path, files),
        "reads_users": source.may_read_users(code),
        "reached": list(reached),
        "own_code": Code(digest),
    }
    class_line = {"name": path.stem.lower(), "label": header.label, "uses_ris": header.uses_ris}
    return type(path.stem, (MatlabStrategy,), members, **class_line)


def _search_path(strategy: Path, files: list[Path]) -> list[Path]:
    """Its own subfolder first, since two papers may both have a helper called `objective`."""
    own = strategy.with_suffix("")
    folders = [strategy.parent]
    for folder in dict.fromkeys(each.parent for each in files if each.suffix != ".py"):
        while folder.name == "private" or folder.name.startswith(("@", "+")):  # MATLAB finds those from above
            folder = folder.parent
        folders.append(folder)
    return sorted(
        dict.fromkeys(folders), key=lambda folder: (not folder.is_relative_to(own), folder != strategy.parent)
    )


class MatlabStrategy(Strategy):
    """Its options are no dataclass fields, since MATLAB allows names such as `lambda`."""

    file: ClassVar[Path]
    header: ClassVar[source.Header]
    folders: ClassVar[list[Path]]
    reached: ClassVar[list[Path]]
    reads_users: ClassVar[bool]

    def __init__(self, **options: Any) -> None:
        self._options = {name: field.default for name, field in self.option_fields().items()} | options

    @classmethod
    def option_fields(cls) -> dict[str, dataclasses.Field[Any]]:
        declared = cls.header.options | {"interpreter": _INTERPRETER} if hasattr(cls, "header") else {}
        return {
            name: dataclasses.field(default=option.default, metadata={"help": option.help, "kind": option.kind})
            for name, option in declared.items()
        }

    def options(self) -> dict[str, Any]:
        return dict(self._options)

    def design(self, problem: Problem, rng: Generator) -> Design:
        options = self.options()
        program = find_program(options.pop("interpreter"))
        if unusable := [folder for folder in self.folders if os.pathsep in str(folder)]:
            raise InputError(f"{unusable[0]}: MATLAB's path cannot hold a folder with {os.pathsep} in its name.")
        problem = problem if self.reads_users else replace(problem, users=unnoted(problem.users))
        calls = _Calls(problem, rng)
        try:
            with interpreter(program) as child:
                cache = problem.cache.setdefault(self.file, object())
                request = {
                    "name": self.file.stem,
                    "inputs": self.header.inputs,
                    "problem": structs.problem_struct(problem),
                    "options": options,
                    "seeds": rng.integers(2**32, size=_GENERATORS),
                    "folder": str(Path.cwd()),
                    "path": [str(folder) for folder in self.folders],
                    "is_new_job": problem.drops.start == 0 or child.strategy is not type(self),
                    "is_new_cache": child.cache is not cache,
                }
                child.strategy = type(self)
                child.cache = cache
                reply = child.exchange(request)
                while "call" in reply:
                    reply = child.exchange(calls.answer(reply["call"], reply["argument"]))
        except Ended as ended:
            raise PluginError(f"strategy {self.name} failed in {_shown(self.file)}: {ended}") from None
        if "error" in reply:
            raise self._failure(reply, calls.refusal)
        design = self._as_design(reply["design"], problem)
        notes = [design.notes] if isinstance(design.notes, str) else list(design.notes)
        return replace(design, notes=[*notes, *self._clashes(), f"{self.name} ran in {child.name} {child.version}."])

    def _as_design(self, struct: Any, problem: Problem) -> Design:
        try:
            design = structs.as_design(struct, problem.hardware, len(problem.drops))
        except DesignError as error:
            raise broken_rule(self.name, error) from None
        if len(problem.drops) > 1 or not self.reads_users:
            return design
        # MATLAB has no last axis of length 1. What was made from this drop's users must not serve the next.
        for_drop: dict[str, Any] = {name: array[None] for name, array in design.arrays.items() if name != "taps"}
        return replace(design, **for_drop)

    def _clashes(self) -> list[str]:
        own = self.file.with_suffix("")
        on_path = [each for each in self.reached if each.parent in self.folders or each.parent == Path.cwd()]
        settled = {each.name for each in on_path if each.is_relative_to(own)}
        settled -= {each.name for each in on_path if each.parent == Path.cwd()}  # the current folder always wins
        return [
            f"Warning: several files are called {name}, and one is run. Keep those of {self.name} in {_shown(own)}/."
            for name, count in Counter(each.name for each in on_path).items()
            if count > 1 and name not in settled
        ]

    def _failure(self, reply: dict[str, Any], refusal: SimbenchError | None) -> SimbenchError:
        if reply["identifier"].lower() == "simbench:notapplicable":
            return NotApplicable(reply["error"])
        frames = [
            f"  {_shown(Path(file))}, line {line:.0f}, in {function}"
            for file, function, line in zip(reply["files"], reply["functions"], reply["lines"].flat, strict=True)
            if file and Path(file).parent.name != "stand_ins" and Path(file).parent != RUNTIME
        ]
        where = "\n".join(frames[::-1] or [f"  {_shown(self.file)}"])
        if refusal and reply["identifier"] == "simbench:refused":
            return type(refusal)(f"{refusal}\n{where}")
        return PluginError(f"strategy {self.name} failed.\n{where}\n{reply['error'].strip()}")


def _shown(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


class _Calls:
    """The functions of a problem, as the interpreter calls them."""

    def __init__(self, problem: Problem, rng: Generator) -> None:
        self.problem = problem
        self.rng = rng
        self.refusal: SimbenchError | None = None

    def answer(self, name: str, argument: Any) -> dict[str, Any]:
        try:
            return {"value": self._value(name, argument)}
        except SimbenchError as refusal:
            self.refusal = refusal
            return {"refusal": str(refusal)}

    def _value(self, name: str, argument: Any) -> Any:
        problem = self.problem
        if name == "probe":
            return structs.drops_last(problem.probe(structs.as_design(argument, problem.hardware, len(problem.drops))))
        if not isinstance(argument, np.ndarray):
            raise DesignError(f"{name} takes numbers.")
        if name == "sample_users":
            count = values.integer(1).parse("sample_users: count", values.plain(argument.squeeze()))
            return structs.users_struct(problem.sample_users(count, self.rng))
        ris = structs.as_ris(argument, problem.hardware.ris_elements, len(problem.drops)) if argument.size else None
        if name == "self_interference":
            return structs.drops_last(problem.site.self_interference(ris))
        return structs.drops_last(getattr(problem.users, name)(problem.site, ris))
