"""Finding the strategies among the .m files of a folder."""

from dataclasses import dataclass, field
from pathlib import Path

from simbench.errors import InputError
from simbench.plugins.matlab.header import Header, read_header
from simbench.plugins.matlab.search_path import SearchPath
from simbench.plugins.matlab.strategy import strategy_class
from simbench.resuming.hashes import files_under
from simbench.strategy import Strategy


@dataclass
class Loaded:
    strategies: dict[Path, type[Strategy]] = field(default_factory=dict)
    mistakes: dict[Path, str] = field(default_factory=dict)  # in the header of a strategy
    near_misses: dict[Path, str] = field(default_factory=dict)  # no strategy, and none calls it; with what it lacks


def load_folder(folder: Path) -> Loaded:
    loaded = Loaded()
    sources = sorted(path for path in folder.glob("[!.]*.m") if path.is_file())
    headers: dict[Path, Header] = {}
    for path in sources:
        try:
            if header := read_header(path):
                headers[path] = header
        except ValueError as error:
            loaded.mistakes[path] = str(error)
    files = list(files_under(folder))
    called: set[Path] = set()
    for path, header in headers.items():
        search_path = SearchPath(path, header.run_in, files, headers)
        try:
            reached = search_path.reached()
            loaded.strategies[path] = strategy_class(header, search_path, reached)
            called.update(reached[1:])
        except (InputError, ValueError) as error:
            loaded.mistakes[path] = str(error)
    # A solver may take a `problem` too. It is a helper if a strategy calls it, and it does not say `design`.
    for path in called & headers.keys():
        if headers[path].output != "design":
            loaded.strategies.pop(path, None)
            loaded.mistakes.pop(path, None)
    for path in set(sources) - called - headers.keys() - loaded.mistakes.keys():
        loaded.near_misses[path] = f"to be a strategy, it must begin with `function design = {path.stem}(problem)`"
    return loaded
