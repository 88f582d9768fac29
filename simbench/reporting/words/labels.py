"""How keys, metrics and values are worded in figures and tables."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import PurePath
from typing import Any

from simbench import metrics
from simbench.config.values import plain, show
from simbench.config.values import sort_key as sort_key
from simbench.reporting.words import versions_of_methods
from simbench.results.naming import DECLARED_KEYS as KEYS
from simbench.results.naming import value_text as value_text
from simbench.results.result import Result

METRICS = {name: metric.axis for name, metric in metrics.METRICS.items()}
METRICS |= {
    f"{prefix}user_rate": f"Rate of one {link}user ({metrics.RATE_UNIT})"
    for prefix, link in (("", ""), ("ul_", "uplink "), ("dl_", "downlink "))
}
_STRATEGIES = {
    "adaptive": "Adaptive null",
    "design": "Given design",
    "fdd": "FDD",
    "file": "Given design",
    "hybrid": "RIS and taps",
    "ideal": "Ideal IBFD",
    "joint": "Joint design",
    "joint_no_ris": "Joint design, no RIS",
    "partial_null": "Partial null",
    "psn_null": "PSN and Tx beams",
    "random_ris": "Random RIS",
    "rafdd": "RAFDD",
    "raibfd": "RAIBFD",
    "simrp": "SIMRP",
    "simrp_newton": "SIMRP-Newton",
    "softnull": "SoftNull",
    "taps": "Analog taps",
    "tdd": "TDD",
    "unmitigated": "Unmitigated",
    "wmmse": "WMMSE",
}
_WORDS = {"inf": "∞", "umi": "UMi", "free_space": "free-space", "near_field": "near-field", "dipoles": "dipole"}
_WORDS |= {
    "sic": "SIC",
    "mmse": "MMSE",
    "rayleigh": "Rayleigh",
    "clusters": "clustered",
    "rician": "Rician",
    "ones": "all-ones",
    "zf": "zero-forcing",
}
_SIZE_LABELS = {
    "ris": "RIS elements",
    "array": "Antennas in each array",
    "tx.shape": "Tx antennas",
    "rx.shape": "Rx antennas",
}


def _in_words(name: str) -> str:
    """For a plugin's option or diagnostic, which has no label of its own."""
    if name == "channel.code.sha256":
        return "channel code"
    words = re.sub(r"[._]", " ", name.partition(".")[2].removesuffix(".sha256") or name)
    return re.sub(r"\bdb(m?)\b", r"dB\1", words)


def strategy_label(result: Result) -> str:
    return (result.label or name_label(result.strategy)) + versions_of_methods.label_suffix(result)


def name_label(strategy: str) -> str:
    return _STRATEGIES.get(strategy) or _in_words(strategy).capitalize()


def gain_label(metric: str, baseline: str) -> str:
    quantity = "Gain" if metric == "sum_rate" else f"Gain in {in_sentence(metric_label(metric))}"
    return f"{quantity} over {baseline} (%)"


def listed(names: Iterable[str]) -> str:
    *first, last = dict.fromkeys(names)
    return f"{', '.join(first)} and {last}" if first else last


def metric_label(metric: str) -> str:
    """A name with spaces is a label already, as a user's own column may be."""
    words = metric if " " in metric else _in_words(metric)
    return METRICS.get(metric) or words[:1].upper() + words[1:]


def shared_label(shown: Sequence[str]) -> tuple[str, list[str]]:
    """The label of an axis that shows these metrics, and if there are several, each one's name for the legend."""
    first, *others = texts = list(map(metric_label, shown))
    if not others:
        return first, []
    names = [re.sub(r" \([^()]*\)$", "", text) for text in texts]
    unit = first.removeprefix(names[0])
    return ("Rate" if metrics.RATE_UNIT in unit else listed([names[0], *map(in_sentence, names[1:])])) + unit, names


def axis_label(key: str) -> str:
    return KEYS[key].axis if key in KEYS else METRICS.get(key) or _in_words(key)


def joint_axis_label(keys: Sequence[str], are_equal: bool) -> str:
    """Of keys that move together. The axis shows the values of the first."""
    first, *others = map(axis_label, keys)
    if not others:
        return first
    followers = " and ".join(map(in_sentence, others))
    return f"{first} = {' = '.join(map(in_sentence, others))}" if are_equal else f"{first}, with the {followers}"


def name_and_unit(label: str) -> tuple[str, str]:
    found = re.fullmatch(r"(.+?)\s+(?:\(([^()]*)\)|\[([^\[\]]*)\])", label, re.DOTALL)
    return (found[1], found[2] or found[3] or "") if found else (label, "")


def in_sentence(label: str) -> str:
    """A label on one line, without its unit, and in lower case unless it starts with an abbreviation or a name."""
    name = " ".join(name_and_unit(label)[0].split())
    return name[0].lower() + name[1:] if re.match(r"(?!Rician|Rayleigh|Doppler)[A-Z][a-z]{2}", name) else name


def capitalised(text: str) -> str:
    """A first word such as `mmWave` or `σ²` stays as it is."""
    return text[0].upper() + text[1:] if re.match(r"[a-z]{2,}\b", text) else text


def count_range(results: Iterable[Result], metric: str) -> str:
    """Such as `3` or `3 to 8`. It is empty if no run has any."""
    counts = sorted({int(result.metrics.get(metric, 0)) for result in results})
    return " to ".join(dict.fromkeys(str(counts[end]) for end in (0, -1))) if counts[-1] else ""


def default_text(key: str) -> str:
    return legend_text(key, plain(KEYS[key].kind.convert(KEYS[key].default))) if key in KEYS else ""


def printed_value(key: str, value: Any) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, list) and key in KEYS:
        return " to ".join(dict.fromkeys(map(show, value)))
    text = PurePath(value).name if key.endswith(".path") else value_text(key, value)
    return _WORDS.get(text) or re.sub(r"^-(?=\d)", "−", re.sub(r"^(\d+)x(\d+)$", r"\1×\2", text))


def legend_texts(result: Result, settings: Mapping[str, Any], keys: Iterable[str]) -> list[str]:
    """Of those keys that the run has, and that its strategy's label does not show already."""
    in_label = versions_of_methods.keys_in_label(result)
    return [legend_text(key, settings[key]) for key in keys if key in settings and key not in in_label]


def legend_text(key: str, value: Any) -> str:
    text = printed_value(key, value)
    if key not in KEYS:
        return text if key.endswith(".path") else f"{_in_words(key)} {text}"
    if key == "ris" and text == "none":
        return "no RIS"
    if text in ("off", "flat") and not isinstance(value, bool):
        return f"{in_sentence(KEYS[key].axis)} {text}"
    return KEYS[key].legend.format(text).replace("∞-bit", "continuous")


def size_label(key: str, values: Sequence[Any], must_differ: bool = True) -> str:
    """The label of an axis that counts elements. It is empty unless these are shapes that differ in their sizes."""
    if key not in _SIZE_LABELS or (must_differ and len({sort_key(value)[0] for value in values}) < len(set(values))):
        return ""
    return _SIZE_LABELS[key]
