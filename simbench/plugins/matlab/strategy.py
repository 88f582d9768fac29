"""A .m file as a Strategy."""

import dataclasses
import os
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator

from simbench.access_log import without_log
from simbench.config import values
from simbench.design import Design
from simbench.errors import DesignError, InputError, NotApplicable, PluginError, SimbenchError, broken_rule
from simbench.plugins.matlab import structs
from simbench.plugins.matlab.code import code_of, may_read_users
from simbench.plugins.matlab.header import Header, Option
from simbench.plugins.matlab.interpreter import RUNTIME, Ended, Interpreter, find_program, interpreter
from simbench.plugins.matlab.search_path import SearchPath, shown
from simbench.resuming.hashes import source_hash
from simbench.resuming.sources import Code, named_files_hash
from simbench.stopwatch import leave_out
from simbench.strategy import Problem, Strategy

_INTERPRETER = Option("auto", values.TEXT, "matlab, octave or a program's path; auto takes the first found")
_GENERATORS = 5  # Octave seeds rand, randn, rande, randg and randp apart


def strategy_class(header: Header, search_path: SearchPath, sources: Sequence[Path]) -> type[Strategy]:
    """The strategy that a wrapper defines. `sources` are the files that it may call."""
    path = search_path.wrapper
    members = {
        "__doc__": header.summary,
        "file": path,
        "header": header,
        "search_path": search_path,
        "own_code": Code(named_files_hash(sources, map(source_hash, sources)), files=tuple(sources)),
    }
    class_line = {"name": path.stem.lower(), "label": header.label, "uses_ris": header.uses_ris}
    return type(path.stem, (MatlabStrategy,), members, **class_line)


class _Findings(NamedTuple):
    """What the code on the strategy's path says, once it has run and added its own folders."""

    reads_users: bool
    notes: list[str]


class MatlabStrategy(Strategy):
    """Its options are no dataclass fields, since MATLAB allows names such as `lambda`."""

    file: ClassVar[Path]
    header: ClassVar[Header]
    search_path: ClassVar[SearchPath]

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
        started = time.perf_counter()
        design, own_seconds = self._timed_design(problem, rng)
        leave_out(time.perf_counter() - started - own_seconds)
        return design

    def _timed_design(self, problem: Problem, rng: Generator) -> tuple[Design, float]:
        """The design, and the seconds that it took in the interpreter and in the functions of its problem."""
        program = find_program(self.options()["interpreter"])
        if unusable := [folder for folder in self.search_path.folders if os.pathsep in str(folder)]:
            raise InputError(f"{unusable[0]}: MATLAB's path cannot hold a folder with {os.pathsep} in its name.")
        scored_users = problem.users
        problem = replace(problem, users=without_log(scored_users))  # they are sent whether or not the code reads them
        calls = _Calls(problem, rng)
        try:
            with interpreter(program) as child:
                request = self._request(child, problem, rng)
                reply = child.exchange(request)
                while "call" in reply:
                    reply = child.exchange(calls.answer(reply["call"], reply["argument"]))
                if request["is_new_job"]:
                    child.findings.clear()
                if problem.drops.start == 0:
                    child.next_draws.clear()
        except Ended as ended:
            raise PluginError(f"strategy {self.name} failed in {shown(self.file)}: {ended}") from None
        if "error" in reply:
            raise self._failure(reply, calls.refusal)
        seen = tuple(reply["folders"]), tuple(reply["files"])
        if seen not in child.findings:
            child.findings[seen] = self._findings(*seen)
        findings = child.findings[seen]
        if findings.reads_users:
            _ = scored_users.h_rx_ul  # this marks the design as made with the scored users in view
        design = self._as_design(reply["design"], problem, findings.reads_users)
        notes = [design.notes] if isinstance(design.notes, str) else list(design.notes)
        next_draws = set(reply["next_draws"].flat)
        if next_draws & child.next_draws:  # each call was given other seeds
            notes.append(
                f"Warning: {self.name} seeds the random generator itself, as `rng(0)` does. Its trials then share "
                "their random draws, and the interval is too narrow. simbench seeds it for each trial."
            )
        child.next_draws |= next_draws
        notes += [*findings.notes, f"{self.name} ran in {child.name} {child.version}."]
        return replace(design, notes=notes), reply["seconds"].item() + calls.seconds

    def _request(self, child: Interpreter, problem: Problem, rng: Generator) -> dict[str, Any]:
        """What runtime/simbench_serve.m needs for one call. `child` then counts as set up for this strategy."""
        search_path = self.search_path
        cache = problem.cache.setdefault(self.file, object())
        # Persistent and global variables must not carry one trial's site into the next.
        has_new_site = problem.hardware.has_random_site and problem.drops.start == problem.trial_drops.start
        request = {
            "name": self.file.stem,
            "inputs": self.header.inputs,
            "problem": structs.problem_struct(problem),
            "options": {name: value for name, value in self._options.items() if name != "interpreter"},
            "seeds": rng.integers(2**32, size=_GENERATORS),
            "wrapper_folder": str(self.file.parent),
            "folder": str(search_path.run_in or Path.cwd()),
            "first_folders": [str(folder) for folder in search_path.first_folders],
            "last_folders": [str(folder) for folder in search_path.last_folders],
            "doubtful_names": search_path.doubtful_names,
            "is_new_job": problem.drops.start == 0 or has_new_site or child.strategy is not type(self),
            "is_new_cache": child.cache is not cache,
        }
        child.strategy = type(self)
        child.cache = cache
        return request

    def _findings(self, folders: Sequence[str], chosen_files: Sequence[str]) -> _Findings:
        search_path = self.search_path
        others = [(search_path.run_in or Path.cwd()) / each for each in folders if not _is_ours(Path(each))]
        codes = map(code_of, search_path.reached(others))
        notes = search_path.notes(dict(zip(search_path.doubtful_names, chosen_files, strict=True)))
        return _Findings(any(map(may_read_users, codes)), notes)

    def _as_design(self, struct: Any, problem: Problem, reads_users: bool) -> Design:
        try:
            design = structs.as_design(struct, problem.hardware, len(problem.drops))
        except DesignError as error:
            raise broken_rule(self.name, error) from None
        if len(problem.drops) > 1 or not reads_users:
            return design
        # MATLAB has no last axis of length 1. What was made from this drop's users must not serve the next.
        for_drop: dict[str, Any] = {name: array[None] for name, array in design.arrays.items() if name != "taps"}
        return replace(design, **for_drop)

    def _failure(self, reply: dict[str, Any], refusal: SimbenchError | None) -> SimbenchError:
        if reply["identifier"].lower() == "simbench:notapplicable":
            return NotApplicable(reply["error"])
        frames = [
            f"  {shown(Path(file))}, line {line:.0f}, in {function}"
            for file, function, line in zip(reply["files"], reply["functions"], reply["lines"].flat, strict=True)
            if file and not _is_ours(Path(file).parent)
        ]
        where = "\n".join(frames[::-1] or [f"  {shown(self.file)}"])
        if refusal and reply["identifier"] == "simbench:refused":
            return type(refusal)(f"{refusal}\n{where}")
        return PluginError(f"strategy {self.name} failed.\n{where}\n{reply['error'].strip()}")


def _is_ours(folder: Path) -> bool:
    return folder.parent.name == "stand_ins" or folder.is_relative_to(RUNTIME) or folder == Path()


class _Calls:
    """The functions of a problem, as the interpreter calls them."""

    def __init__(self, problem: Problem, rng: Generator) -> None:
        self.problem = problem
        self.rng = rng
        self.refusal: SimbenchError | None = None
        self.seconds = 0.0

    def answer(self, name: str, argument: Any) -> dict[str, Any]:
        started = time.perf_counter()
        try:
            return {"value": self._value(name, argument)}
        except SimbenchError as refusal:
            self.refusal = refusal
            return {"refusal": str(refusal)}
        finally:
            self.seconds += time.perf_counter() - started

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
