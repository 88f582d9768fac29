"""The entry point: choose the command, and turn errors into a message and an exit status."""

import atexit
import gc
import importlib
import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from simbench.cli.arguments import Arguments, parse
from simbench.cli.help import HYDRA_HELP, help_text
from simbench.environment import ONE_THREAD
from simbench.errors import InputError, InputWarning, SimbenchError, suggestion
from simbench.process.interrupts import interruptible
from simbench.process.streams import undying_output
from simbench.version import __version__

# The module of each command's `run_<command>`, imported only when it is called for.
_COMMANDS = {
    "check": "authoring",
    "new": "authoring",
    "export": "export",
    "list": "listing",
    "report": "stored",
    "study": "sweep",
    "sync": "stored",
    "ui": "ui",
}
_TAKE_NO_WORDS = ("list", "sync")


def main(argv: list[str] | None = None) -> int:
    """Exit status: 0 done, 1 something failed, 2 a mistake in the input, 128 + n ended by signal n."""
    if "_ARGCOMPLETE" in os.environ:  # the shell asks
        from simbench.cli.completion import complete

        complete(_COMMANDS)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # not every console can show ± or σ
    os.environ.update(ONE_THREAD)  # for workers, and for libraries that load later
    if argv is None:  # this is the whole process. Importing MLflow makes millions of objects, and none is garbage
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    with undying_output() as lost_output:
        status = _run(sys.argv[1:] if argv is None else argv)
        sys.stdout.flush()
        if lost_output:
            print(f"simbench: the output could not be written: {lost_output[0].strerror}.", file=sys.stderr)
    return status or int(bool(lost_output))


def _run(argv: list[str]) -> int:
    try:
        with interruptible(), _plain_warnings():
            return _dispatch(parse(argv))
    except (SimbenchError, OSError) as error:
        print(f"simbench: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt as interrupt:
        print("simbench: interrupted.", file=sys.stderr)
        return getattr(interrupt, "exit_status", 130)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """A warning on the user's input is one line, and is given once."""
    usual = warnings.showwarning
    say_once = cache(lambda text: print(f"Warning: {text}", file=sys.stderr))

    def show(message: Any, category: type[Warning], *more: Any) -> None:
        if category is InputWarning:
            say_once(str(message))
        else:
            usual(message, category, *more)

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def _dispatch(arguments: Arguments) -> int:
    if "help" in arguments.flags or arguments.words == ["help"]:
        print(help_text())
        return 0
    if "version" in arguments.flags:
        print(f"simbench {__version__}")
        return 0
    if "hydra_help" in arguments.flags:
        print(HYDRA_HELP)
        return 0
    if "info" in arguments.flags:
        importlib.import_module("simbench.cli.settings_view").show_info(arguments)
        return 0
    if arguments.shell:
        print(importlib.import_module("simbench.cli.completion").shell_code(arguments.shell))
        return 0
    if not arguments.words:
        module, command = ("sweep", "multirun") if "multirun" in arguments.flags else ("single_run", "single")
    else:
        command = arguments.words.pop(0).lower()
        if command not in _COMMANDS:
            raise InputError(
                f"{command}: not a command ({', '.join(_COMMANDS)}), nor a setting, which is KEY=VALUE without spaces."
                + suggestion(command, _COMMANDS)
            )
        if arguments.words and command in _TAKE_NO_WORDS:
            raise InputError(f"{command} {arguments.words[0]}: `{command}` takes only settings, as KEY=VALUE.")
        if arguments.cfg and command != "study":
            raise InputError(f"--cfg shows the settings of a run, a sweep or a study, and not of `{command}`.")
        module = _COMMANDS[command]
    return getattr(importlib.import_module(f"simbench.cli.{module}"), f"run_{command}")(arguments)
