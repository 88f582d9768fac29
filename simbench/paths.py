"""Where the bundled configs and strategies are: inside the package when installed, beside it in a checkout."""

import os
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
BUNDLE = PACKAGE if (PACKAGE / "conf" / "config.yaml").exists() else PACKAGE.parent
CONF = BUNDLE / "conf"
STRATEGIES = BUNDLE / "strategies"


def absolute(path: Path) -> Path:
    """`path.resolve()`, but a mapped drive on Windows keeps its letter, since MLflow refuses //server/share."""
    resolved = path.resolve()
    return Path(os.path.abspath(path)) if resolved.as_posix().startswith("//") else resolved  # noqa: PTH100
