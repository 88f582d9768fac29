"""`python -m` puts the current folder first on the path, where a user's signal.py would replace Python's own.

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


if sys.argv[:1] == ["-m"] and sys.orig_argv[-len(sys.argv)] in ("simbench", "-msimbench"):
    demote_current_folder()
