"""The one check on a plugin's stored result: its first trial, computed again, must give the same rates.

Unlike a watch on what the plugin reads, this also covers child processes, databases, the environment and toolboxes.
"""

import platform
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from simbench.arrays import Array

_SAME_RATE = 1e-9  # bit/s/Hz; the nodes of a cluster may differ in the last digits


def has_same_rates(stored_drops: Mapping[str, Array], ul_rate: Array, dl_rate: Array) -> bool:
    """Whether these rates of the first trial's drops are those of a stored run."""
    is_first = stored_drops["trial"] == 0
    stored = np.array([stored_drops[name][is_first] for name in ("ul_rate", "dl_rate")])
    return stored.shape[1] == len(ul_rate) and np.allclose(stored, [ul_rate, dl_rate], rtol=0, atol=_SAME_RATE)


def changed_message(plugins: Iterable[str], is_other_processor: bool) -> str:
    cause = "so the plugin's data or helpers have changed, or it draws randomness outside `rng`."
    if is_other_processor:
        cause = (
            "but those came from another kind of processor, which may round differently. To reuse results, keep to one "
            "kind of node, or set recheck=false."
        )
    return f"Computed again: {', '.join(plugins)}. The first trial no longer gave the stored rates, {cause}"


@cache
def processor() -> str:
    """This machine's kind of processor. BLAS chooses its kernels by it, and they differ in the last digits."""
    with suppress(OSError, TypeError):
        return re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text(encoding="utf-8"))[1]  # type: ignore[index]
    return platform.processor() or platform.machine()
