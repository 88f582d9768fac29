"""MATLAB or Octave as a child process, which is started once and answers through files."""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from simbench.environment import ONE_THREAD
from simbench.errors import NotApplicable
from simbench.plugins.matlab import stand_ins, wire

RUNTIME = Path(__file__).with_name("runtime")
_START = "addpath(getenv('SIMBENCH_RUNTIME')); simbench_serve"
_KEPT_OUTPUT = 600  # characters, to show after a crash

_running: dict[tuple[int, str], "Interpreter"] = {}  # by our process, since a fork must not share one, and by program
_in_use = threading.RLock()


class Ended(Exception):
    """The interpreter has gone."""


def find_program(choice: str) -> str:
    for name in ("matlab", "octave", "octave-cli") if choice == "auto" else (os.path.expanduser(choice),):  # noqa: PTH111
        if found := shutil.which(name):
            return str(Path(found).absolute())
    wanted = "`matlab` or `octave`" if choice == "auto" else f"strategy.interpreter={choice}"
    raise NotApplicable(
        f"it needs {wanted}, which is not on the PATH. Install GNU Octave (`apt install octave` or "
        "`brew install octave`), or give a program's path as strategy.interpreter."
    )


@contextmanager
def interpreter(program: str) -> Iterator["Interpreter"]:
    """This process's own. After a crash or an interrupt it is ended, and the next job gets a new one.

    So it is after a change to the environment, which a strategy may read, and which holds the user's toolboxes.
    """
    with _in_use:
        key = os.getpid(), program
        if key in _running and not (_running[key].is_alive and _running[key].environment == os.environ):
            _running.pop(key).close()
        if key not in _running:
            _running[key] = Interpreter(program)
        try:
            yield _running[key]
        except BaseException:
            _running.pop(key).close()
            raise


class Interpreter:
    def __init__(self, program: str) -> None:
        self.name = "Octave" if "octave" in Path(program).name.lower() else "MATLAB"
        self.version = ""  # known once it has started
        self.strategy: type | None = None  # the one whose path it has
        self.cache: object = None  # stands for the `problem.cache` that it holds
        self.findings: dict[Any, Any] = {}  # on that strategy's code, for each path that it has had in this job
        self.next_draws: set[float] = set()  # what its generators gave after each design of this job
        self._last_output = ""
        self._turn = 0  # the number of the interpreter's latest message, and of our answer
        self._mailbox = Path(tempfile.mkdtemp(prefix="simbench-"))
        self.environment = dict(os.environ)
        stand_ins.copy_preferences(self._mailbox / "preferences")
        flags = {
            "Octave": ["--no-gui", "--no-window-system", "--no-history", "--quiet", "--eval"],
            "MATLAB": ["-singleCompThread", *["-wait"] * (os.name == "nt"), "-batch"],
        }[self.name]
        keeper = [sys.executable, "-I", "-S", str(RUNTIME.with_name("keeper.py")), str(self._mailbox)]
        variables = {"SIMBENCH_RUNTIME": str(RUNTIME), "SIMBENCH_MAILBOX": str(self._mailbox), "SIMBENCH_TURN": "0"}
        variables |= {"SIMBENCH_STAND_INS": " ".join(stand_ins.NAMES)}
        variables |= ONE_THREAD  # as for every job
        self._output = (self._mailbox / "output").open("a+b", buffering=0)
        self._keeper = subprocess.Popen(
            [*keeper, program, *flags, _START],
            env=os.environ | variables,
            stdin=subprocess.PIPE,
            stdout=self._output,
            stderr=subprocess.STDOUT,
            start_new_session=True,  # Ctrl-C is ours to handle
        )
        self._shown = (self._mailbox / "output").open("r", encoding="utf-8", errors="replace")
        atexit.register(self.close)

    @property
    def is_alive(self) -> bool:
        return self._keeper.poll() is None

    def exchange(self, message: Any) -> Any:
        if not self.version:
            greeting = self._receive()
            self.version = greeting["interpreter"]
            origins = dict(zip(stand_ins.NAMES, greeting["origins"], strict=True))
            stand_ins.write_stand_ins(self._mailbox / "stand_ins", origins, self.name == "Octave")
        numbers = wire.pack(message)
        answered = [self._mailbox / f"to_{side}_{self._turn}" for side in ("python", "interpreter")]
        try:
            with answered[1].open("wb") as file:
                file.writelines([np.float64(len(numbers)).tobytes(), numbers.data])
        except FileNotFoundError:
            raise self._ended() from None
        self._turn += 1
        reply = self._receive()
        # Python deletes both, since with `recycle` on, MATLAB would move each to the bin.
        for path in answered:  # only now is it certain that the interpreter has closed them
            with suppress(OSError):
                path.unlink()
        return reply

    def close(self) -> None:
        atexit.unregister(self.close)
        assert self._keeper.stdin
        self._keeper.stdin.close()
        self._keeper.wait()
        self._output.close()
        self._shown.close()
        shutil.rmtree(self._mailbox, ignore_errors=True)

    def _receive(self) -> Any:
        path = self._mailbox / f"to_python_{self._turn}"
        started = time.monotonic()
        while self.is_alive:
            try:
                data = path.read_bytes()
            except (FileNotFoundError, PermissionError):
                data = b""
            self._pass_on_output()
            numbers = np.frombuffer(data, count=len(data) // 8)
            if len(numbers) and numbers[0] == len(numbers) - 1:
                return wire.unpack(numbers[1:])
            time.sleep(min(0.0002 + (time.monotonic() - started) / 50, 0.05))
        raise self._ended()

    def _ended(self) -> Ended:
        status = self._keeper.wait()
        self._pass_on_output()
        how = f"crashed with signal {status - 128}" if status > 128 else f"ended with status {status}"
        said = f" Its last output was:\n{self._last_output.strip()}" if self._last_output.strip() else ""
        return Ended(f"{self.name} {how}.{said}")

    def _pass_on_output(self) -> None:
        if text := self._shown.read():
            sys.stdout.write(text)
            self._last_output = (self._last_output + text)[-_KEPT_OUTPUT:]
