"""Where the bundled configs and strategies are: inside the package when installed, beside it in a checkout."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
BUNDLE = PACKAGE if (PACKAGE / "conf" / "config.yaml").exists() else PACKAGE.parent
CONF = BUNDLE / "conf"
STRATEGIES = BUNDLE / "strategies"
