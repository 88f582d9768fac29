"""Why a run is above one that should be above it: the bound, or `rafdd` in the case of `fdd`."""

from collections.abc import Callable, Iterator, Sequence

from simbench.reporting.compared.grouping import by_scenario, latest_of_each
from simbench.reporting.words.labels import listed
from simbench.results.result import Result
from simbench.results.statistics import paired_difference

_LEAST_LEAD = 0.005  # bit/s/Hz; a smaller one prints as zero


def overtaking_notes(results: Sequence[Result], name_of: Callable[[Result], str]) -> list[str]:
    names: dict[tuple[str, str], dict[str, None]] = {}
    for run, ceiling in _overtaking(results):
        names.setdefault((name_of(ceiling), " and ".join(_causes(run, ceiling))), {})[name_of(run)] = None
    return [
        f"{listed(above)} {'is' if len(above) == 1 else 'are'} above {ceiling} in sum rate, helped by {causes}."
        for (ceiling, causes), above in names.items()
    ]


def _overtaking(results: Sequence[Result]) -> Iterator[tuple[Result, Result]]:
    if not any(run.is_bound or run.strategy == "rafdd" for run in results):
        return
    for group in by_scenario(latest_of_each(results)):
        for run in (run for run in group if not run.mark):
            for ceiling in group:
                is_ceiling = ceiling.is_bound or (run.strategy, ceiling.strategy) == ("fdd", "rafdd")
                if is_ceiling and _is_above(run, ceiling):
                    yield run, ceiling


def _is_above(run: Result, ceiling: Result) -> bool:
    if run.sum_rate < ceiling.sum_rate + _LEAST_LEAD:
        return False
    return paired_difference(run.trial_means["sum_rate"], ceiling.trial_means["sum_rate"]).differs_from_zero


def _causes(run: Result, ceiling: Result) -> list[str]:
    settings = run.settings
    design, other = run.designs[0][1], ceiling.designs[0][1]
    has_better_downlink = run.metrics["dl_rate"] > ceiling.metrics["dl_rate"]
    has_own_precoder = design.precoder is not None and other.precoder is None
    has_own_powers = design.user_power is not None and not settings["users.power_control"]
    is_disturbed = settings["users.interference"] and not other.is_half_duplex
    causes = []
    is_zero_forcing_best = settings["users.downlink"] == 1 and settings["tx.evm_db"] == "-inf"
    if has_own_precoder and has_better_downlink and settings["tx.precoder"] == "zf" and not is_zero_forcing_best:
        causes.append("an own precoder (tx.precoder=optimised gives every strategy one)")
    if settings["noise.at"] == "chain" and design.combiner is not None:
        causes.append("a PSN before the noise (noise.at=chain)")
    if is_disturbed and design.is_half_duplex:
        causes.append("the interference between users in full duplex (users.interference)")
    if is_disturbed and has_own_powers:
        causes.append("own uplink powers (users.power_control=true gives them to every strategy)")
    if design.fdd and not other.fdd:
        causes.append("the lower carriers of FDD")
    if not causes and settings["csi.users_nmse_db"] != "-inf" and other.ris is not None:
        causes.append("a RIS that is tuned to estimates as if they were exact (csi.users_nmse_db)")
    return causes or [f"a local optimum in the latter's RIS or precoder (tx.precoder={settings['tx.precoder']})"]
