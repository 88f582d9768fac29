"""The errors that simbench explains in a sentence instead of a traceback."""

import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from itertools import dropwhile
from pathlib import Path

from simbench.uris import scrubbed


class SimbenchError(Exception):
    """An error whose message says everything that the user needs, and no password."""

    def __str__(self) -> str:
        return scrubbed(super().__str__())


class InputError(SimbenchError, ValueError):
    """A mistake in the settings or in an input file."""


class InputWarning(UserWarning):
    """An input that can be read, but perhaps not as it was meant."""


class BadSetting(InputError):
    """A key or value that is wrong whatever it is combined with, so it stops a whole sweep before it starts."""


class NotApplicable(InputError):
    """Raised by a strategy to say that, and why, it cannot serve this scenario."""


class DesignError(SimbenchError, ValueError):
    """A design breaks a rule of the benchmark."""


def broken_rule(strategy: str, rule: object) -> DesignError:
    return DesignError(f"strategy {strategy} broke a rule: {str(rule).rstrip('.')}.")


class PluginError(SimbenchError):
    """A plugin's own code raised; the message holds its traceback."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or nothing if none is near."""
    nearest = get_close_matches(word.lower(), list(known), n=1)
    return f" Did you mean {nearest[0]}?" if nearest else ""


def _is_ours(frame: traceback.FrameSummary) -> bool:
    folder = Path(frame.filename).parent
    return folder in [Path(__file__).parent / part for part in ("", "channels", "channel_files", "checking", "running")]


@contextmanager
def blaming(plugin: str) -> Iterator[None]:
    """Report whatever a plugin raises as a PluginError, with a traceback that starts in the plugin."""
    try:
        yield
    except SimbenchError:
        raise
    except (Exception, SystemExit) as error:
        frames = list(dropwhile(_is_ours, traceback.extract_tb(error.__traceback__)))
        frames = frames or traceback.extract_tb(error.__traceback__)[1:]
        lines = [*traceback.format_list(frames), *traceback.format_exception_only(error)]
        raise PluginError(f"{plugin} failed.\nTraceback (most recent call last):\n{''.join(lines).rstrip()}") from error
