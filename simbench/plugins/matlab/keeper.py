"""Runs the interpreter, and ends it with all its children once simbench closes our input, or dies and so closes it.

It is started as a script, and imports nothing of simbench: `python keeper.py MAILBOX PROGRAM ARGUMENT...`.
"""

import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import suppress


def main(mailbox: str, *command: str) -> None:
    signal.signal(signal.SIGTERM, lambda *_: end())
    interpreter = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)

    def end() -> None:
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(interpreter.pid)], capture_output=True, check=False)
        else:
            with suppress(OSError):
                os.killpg(interpreter.pid, signal.SIGKILL)

    def end_with_input() -> None:
        os.read(0, 1)
        end()

    threading.Thread(target=end_with_input, daemon=True).start()
    status = interpreter.wait()
    end()
    shutil.rmtree(mailbox, ignore_errors=True)
    sys.exit(status if status >= 0 else 128 - status)


if __name__ == "__main__":
    main(*sys.argv[1:])
