"""Which settings bear on some runs. The keys of a PSN, for example, do not bear on a design without one."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any

from simbench.plugins import registry
from simbench.reporting.compared.grouping import CODE_KEYS, described
from simbench.results.result import Result


def has_ris(runs: Sequence[Result]) -> bool:
    """Of the runs of one strategy. One of them is enough to tell, and its designs are slow to read."""
    with_ris = [run for run in runs if run.settings["ris"] != "none"][:1]
    return any(design.ris is not None for run in with_ris for _, design in run.designs)


def keys_in_use(runs: Sequence[Result]) -> list[str]:
    """Of the runs of one strategy."""

    def have(metric: str) -> bool:
        return any(metric in run.metrics for run in runs)

    def spend(metric: str) -> bool:
        return any(run.metrics.get(metric, 0) for run in runs)

    def is_on(key: str, off: Any) -> bool:
        return any(run.settings.get(key, off) != off for run in runs)

    sets_ris = has_ris(runs)
    is_plugin = not registry.is_built_in_name("strategy", runs[0].strategy)  # it may read any key
    is_used = {
        "ris*": sets_ris or is_on("channel.unused_ris", "removed"),
        "channel.unused_ris": not sets_ris and is_on("ris", "none"),
        "psn.*": have("psn_orthogonality_error"),
        "noise.at": have("psn_orthogonality_error"),
        "canceller.*": spend("taps"),
        "csi.probes": spend("probes"),
        "tx.effective_antennas": have("effective_antennas") or is_plugin,
        "adc.distortion_cancellation_db": is_on("tx.evm_db", "-inf"),
        "echoes.power_db": is_on("echoes.count", 0),
        "echoes.delay_ns": is_on("echoes.count", 0),
        "timing": False,
    }
    if all(run.settings["channel"] == "rician" for run in runs):
        is_used["channel.spread_ns"] = is_on("bandwidth_mhz", 0)
        is_used["channel.line_of_sight"] = is_on("channel.k_factor_db", "-inf")
    unused = [pattern for pattern in is_used if not is_used[pattern]] + list(CODE_KEYS.values())
    keys = dict.fromkeys(key for run in runs for key in described(run))
    return [key for key in keys if not any(fnmatchcase(key, pattern) for pattern in unused)]
