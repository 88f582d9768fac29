"""joblib keeps its processes between calls, and each of them keeps the modules that it has imported."""

import sys


def end_idle_processes() -> None:
    """The next pool then starts anew, and imports a plugin as it is now."""
    if "joblib.externals.loky" in sys.modules:
        sys.modules["joblib.externals.loky"].get_reusable_executor(reuse=True).shutdown()
