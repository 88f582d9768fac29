"""How keys, metrics and values are worded in figures and tables."""

import math
import re
from typing import Any

from simbench.config.scenario import KEYS
from simbench.config.values import show

METRICS = {
    "sum_rate": "Sum rate (bit/s/Hz)",
    "ul_rate": "Uplink rate (bit/s/Hz)",
    "dl_rate": "Downlink rate (bit/s/Hz)",
    "isolation_db": "Isolation (dB)",
    "design_seconds": "Design time (s)",
}


def axis_label(key: str) -> str:
    return KEYS[key].axis if key in KEYS else key


def value_text(key: str, value: Any) -> str:
    return "off" if key in KEYS and KEYS[key].default == "off" and value in ("inf", "-inf") else show(value)


def legend_text(key: str, value: Any) -> str:
    text = value_text(key, value)
    if key not in KEYS or text in ("off", "none"):
        return f"{key.removeprefix('strategy.')}={text}"
    return KEYS[key].legend.format(text.replace("inf", "∞"))


def sort_key(value: Any) -> tuple[float, str]:
    """Orders numbers by value and shapes by size, with other words last."""
    text = show(value)
    if shape := re.fullmatch(r"(\d+)x(\d+)", text):
        return int(shape[1]) * int(shape[2]), text
    try:
        return float(text), text
    except ValueError:
        return -math.inf if text == "none" else math.inf, text
