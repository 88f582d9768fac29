"""What the command needs before any other import.

`python -m` puts the current folder first on the path, where a user's signal.py would replace Python's own.
Importing this module moves it back. It may import nothing that Python has not loaded already.
"""

import os
import sys


def demote_current_folder() -> None:
    here = os.getcwd()
    if sys.path[:1] != [here]:
        return
    del sys.path[0]
    libraries = [place for place, folder in enumerate(sys.path) if folder.endswith("-packages")]
    # In a checkout, workers must find this copy, and not an installed one.
    is_checkout = os.path.dirname(os.path.dirname(__file__)) == here
    sys.path.insert(libraries[0] if is_checkout and libraries else len(sys.path), here)


def end_quietly_on_ctrl_c() -> None:
    """The command reports an interrupt itself, but only once its imports are done."""
    usual = sys.excepthook

    def report(kind: type[BaseException], error: BaseException, frames: object) -> None:
        if issubclass(kind, KeyboardInterrupt):
            print("simbench: interrupted.", file=sys.stderr, flush=True)
            os._exit(130)
        usual(kind, error, error.__traceback__)

    sys.excepthook = report


_is_module = sys.argv[:1] == ["-m"] and sys.orig_argv[-len(sys.argv)] in ("simbench", "-msimbench")
if _is_module:
    demote_current_folder()
if _is_module or os.path.basename("".join(sys.argv[:1])) in ("simbench", "simbench.exe"):
    end_quietly_on_ctrl_c()
