"""How keys, metrics and values are worded in figures and tables."""

import math
import re
from typing import Any

from simbench.config.values import show

# The axis label of a key, and how one of its values reads in a legend.
_KEYS = {
    "adc.enob": ("ADC resolution, ENOB (bits)", "ENOB {}"),
    "adc.cancellation_db": ("Digital cancellation (dB)", "cancellation {} dB"),
    "array": ("Antenna array (rows × columns)", "{} arrays"),
    "bandwidth_mhz": ("Bandwidth (MHz)", "{} MHz"),
    "carrier_ghz": ("Carrier (GHz)", "{} GHz"),
    "csi.error": ("Estimation error variance σ²", "σ² = {}"),
    "noise.at": ("Where the noise enters", "noise at {}"),
    "noise.power_dbm": ("Noise power (dBm)", "noise {} dBm"),
    "psn.bits": ("PSN resolution (bits)", "{}-bit PSN"),
    "psn.chains": ("ADC chains behind the PSN", "{} chains"),
    "ris": ("RIS size (rows × columns)", "{} RIS"),
    "ris.bits": ("RIS resolution (bits)", "{}-bit RIS"),
    "ris.distance": ("RIS distance (wavelengths)", "RIS at {} λ"),
    "ris.min_amplitude": ("Least amplitude of a RIS element", "βmin = {}"),
    "ris.phase_error_deg": ("RIS phase error (± degrees)", "phase error {}°"),
    "rx.shape": ("Rx array (rows × columns)", "{} Rx"),
    "tx.distance": ("Tx–Rx distance (wavelengths)", "Tx at {} λ"),
    "tx.effective_antennas": ("Effective Tx antennas", "Md = {}"),
    "tx.evm_db": ("Tx EVM (dB)", "EVM {} dB"),
    "tx.power_dbm": ("Tx power (dBm)", "Tx {} dBm"),
    "tx.shape": ("Tx array (rows × columns)", "{} Tx"),
    "users.distance_m": ("User distance (m)", "users at {} m"),
    "users.downlink": ("Downlink users", "{} downlink users"),
    "users.power_dbm": ("User power (dBm)", "users {} dBm"),
    "users.uplink": ("Uplink users", "{} uplink users"),
}
METRICS = {
    "sum_rate": "Sum rate (bit/s/Hz)",
    "ul_rate": "Uplink rate (bit/s/Hz)",
    "dl_rate": "Downlink rate (bit/s/Hz)",
    "isolation_db": "Isolation (dB)",
    "design_seconds": "Design time (s)",
}
_OFF_AT_INFINITY = ("tx.evm_db", "adc.cancellation_db")


def axis_label(key: str) -> str:
    return _KEYS[key][0] if key in _KEYS else key


def value_text(key: str, value: Any) -> str:
    return "off" if key in _OFF_AT_INFINITY and value in ("inf", "-inf") else show(value)


def legend_text(key: str, value: Any) -> str:
    text = value_text(key, value)
    if key not in _KEYS or text in ("off", "none"):
        return f"{key.removeprefix('strategy.')}={text}"
    return _KEYS[key][1].format(text.replace("inf", "∞"))


def sort_key(value: Any) -> tuple[float, str]:
    """Orders numbers by value and shapes by size, with other words last."""
    text = show(value)
    if shape := re.fullmatch(r"(\d+)x(\d+)", text):
        return int(shape[1]) * int(shape[2]), text
    try:
        return float(text), text
    except ValueError:
        return -math.inf if text == "none" else math.inf, text
