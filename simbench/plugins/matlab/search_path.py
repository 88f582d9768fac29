"""Which file a name means to a strategy, when the code of several papers lies side by side.

The interpreter looks in the folder that it runs in, then in the strategy's own folders, then among its own functions
and the user's toolboxes, and in all other folders last.
"""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from functools import cached_property
from pathlib import Path

from simbench.plugins.matlab.code import called_names, code_of, texts_in
from simbench.resuming.hashes import file_hash, files_under


class Rank(IntEnum):
    """Of a folder. A file in a lower rank hides one of the same name in a higher."""

    RUN_IN = 0  # the folder that the header names
    UNDER_RUN_IN = 1
    OWN = 2  # strategies/NAME/ and its subfolders
    OTHER = 3  # these come after the interpreter's functions


def shown(path: Path) -> str:
    return (path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path).as_posix()


def _folder_on_path(file: Path) -> Path:
    folder = file.parent
    while folder.name == "private" or folder.name.startswith(("@", "+")):  # MATLAB finds those from above
        folder = folder.parent
    return folder


def _by_name(files: Iterable[Path]) -> dict[str, list[Path]]:
    sources = defaultdict(list)
    for file in files:
        if file.suffix == ".m":
            sources[file.stem].append(file)
    return dict(sources)


class SearchPath:
    def __init__(self, wrapper: Path, run_in: Path | None, files: Iterable[Path], wrappers: Iterable[Path]) -> None:
        """`files` are all those under strategies/, and `wrappers` the strategies among them."""
        self.wrapper = wrapper
        self.project = wrapper.parents[1]
        self.run_in = run_in
        self.own = wrapper.with_suffix("")
        # The subfolders of the project, or of strategies/ itself, belong to other papers too.
        self._has_subfolders = run_in is not None and not wrapper.is_relative_to(run_in)
        found = {*files, *(file for file in self.project.glob("[!.]*.m") if file.is_file())}
        if run_in and self._has_subfolders:
            found.update(files_under(run_in))
        self._files = sorted(file for file in found if file.suffix != ".py")
        self._wrappers = set(wrappers)
        self._sources = _by_name(self._files)

    @cached_property
    def _is_flat(self) -> bool:
        """Without a folder of its own, a strategy keeps its helpers beside it. They are then its own."""
        helpers = (file for name in called_names(code_of(self.wrapper)) for file in self._sources.get(name, ()))
        is_beside = any(file.parent == self.wrapper.parent and file not in self._wrappers for file in helpers)
        return is_beside and not self.own.is_dir() and not self.run_in

    def rank(self, folder: Path) -> Rank:
        if folder == self.run_in:
            return Rank.RUN_IN
        if self.run_in and self._has_subfolders and folder.is_relative_to(self.run_in):
            return Rank.UNDER_RUN_IN
        is_own = folder.is_relative_to(self.own) or (self._is_flat and folder == self.wrapper.parent)
        return Rank.OWN if is_own else Rank.OTHER

    @cached_property
    def folders(self) -> list[Path]:
        """In the order in which they are searched."""
        found = [self.wrapper.parent, *filter(None, [self.run_in]), *map(_folder_on_path, self._files)]
        return sorted(dict.fromkeys(found), key=self.rank)

    @cached_property
    def first_folders(self) -> list[Path]:
        """Those that come before the interpreter's own."""
        return [folder for folder in self.folders if self.rank(folder) < Rank.OTHER]

    @property
    def last_folders(self) -> list[Path]:
        return self.folders[len(self.first_folders) :]

    def _best(self, files: Sequence[Path]) -> list[Path]:
        ranks = [self.rank(_folder_on_path(file)) for file in files]
        return [file for file, rank in zip(files, ranks, strict=True) if rank == min(ranks)]

    def reached(self, more_folders: Iterable[Path] = ()) -> list[Path]:
        """The wrapper, and every file that it may call, directly or not. `more_folders` are searched too."""
        patterns = "*.m", "private/*.m", "[+@]*/*.m"
        outside = sorted(set(more_folders) - set(self.folders))
        elsewhere = _by_name(file for folder in outside for pattern in patterns for file in folder.glob(pattern))
        found = {self.wrapper: None}
        pending = [self.wrapper]
        while pending:
            for name in sorted(called_names(code_of(pending.pop()))):
                for file in (*self._best(self._sources.get(name, [])), *elsewhere.get(name, ())):
                    if file not in found and file.is_file():
                        found[file] = None
                        pending.append(file)
        return list(found)

    @cached_property
    def _candidates(self) -> dict[str, list[Path]]:
        """For each name that the strategy calls, the files on its path that have this name."""
        names = {name for file in self.reached() for name in called_names(code_of(file))} - {self.wrapper.stem}
        folders = set(self.folders)
        found = {name: [file for file in self._sources.get(name, ()) if file.parent in folders] for name in names}
        return {name: files for name, files in sorted(found.items()) if files}

    @cached_property
    def doubtful_names(self) -> list[str]:
        """Those for which only the interpreter can tell which file it runs."""
        return [
            name
            for name, files in self._candidates.items()
            if len(files) > 1 or (self.rank(files[0].parent) == Rank.OTHER and files[0] not in self._wrappers)
        ]

    def notes(self, chosen: Mapping[str, str]) -> list[str]:
        """On each name that may mean the wrong file. `chosen` has the interpreter's file for each doubtful name."""
        notes = []
        for name, path in chosen.items():
            files = self._candidates[name]
            if not (used := next((file for file in files if Path(path).is_file() and file.samefile(path)), None)):
                notes.append(
                    f"The function {name} is the interpreter's or a toolbox's, and not {shown(files[0])}. To run that "
                    f"file, put it in {shown(self.own)}/."
                )
            elif rivals := [file for file in self._best(files) if file_hash(file) != file_hash(used)]:
                notes.append(self._twin_warning(used, rivals[0]))
        return notes + ([] if self.run_in else self._data_warnings())

    def _data_warnings(self) -> list[str]:
        """A file in the current folder hides the strategy's own, as after another paper's `save`."""
        codes = [code_of(file) for file in self.reached()]
        named = {word for code in codes for word in (*texts_in(code), *called_names(code))}
        own = [file for file in self._files if file.suffix != ".m" and file.is_relative_to(self.own)]
        pairs = [(self.project / file.name, file) for file in own if named & {file.name, file.stem}]
        return [
            self._twin_warning(twin, file)
            for twin, file in pairs
            if twin.is_file() and file.is_file() and file_hash(twin) != file_hash(file)
        ]

    def _twin_warning(self, used: Path, other: Path) -> str:
        folder = Path(os.path.relpath(other.parent, self.wrapper.parent)).as_posix()
        return (
            f"Warning: {used.name} has two different files. {shown(used)} is used, and {shown(other)} is not. To "
            f"choose, name the folder to run in, in the header of {shown(self.wrapper)}, such as `% run_in: {folder}`."
        )
