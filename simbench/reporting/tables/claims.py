"""Each claim in the text of the SIMRP paper, set against the runs of `study paper`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from simbench.config.values import show
from simbench.reporting.compared.grouping import group_by
from simbench.reporting.tables.ranking import difference
from simbench.reporting.tables.ris_gain import ris_gain_table
from simbench.reporting.tables.sensitivity import lead_tables
from simbench.reporting.tables.table import Table
from simbench.reporting.words.wording import TYPED, Wording
from simbench.results.result import Result
from simbench.results.statistics import Estimate, paired_difference, paired_ratio
from simbench.results.sweep_record import SweepRecord

ENOBS = (8, 9, 10, 11, 12)
RIS_BITS = (4, 5, 6, 7)
# The paper rounds its figures and reads them off a plot, so a stated percentage holds within these margins.
SHARE_MARGIN = 2
GAIN_MARGIN = 4
ROBUST_SHARE = 95
_USUAL = {"strategy": "simrp", "ris": "8x8", "adc.enob": 10, "ris.bits": "inf", "psn.bits": "inf", "csi.error": 0}

Verdict = tuple[str, bool]  # what was measured, and whether the claim holds


class _Runs:
    """Looks runs up by the keys that the paper varies."""

    def __init__(self, results: Sequence[Result]) -> None:
        self.results = results
        self.found = group_by(results, lambda result: tuple(show(result.settings[key]) for key in _USUAL))
        # An override may have replaced a usual value everywhere; it then stands in for it.
        self.usual = dict(_USUAL)
        for key, values in zip(_USUAL, zip(*self.found, strict=True), strict=False):
            if len(set(values)) == 1:
                self.usual[key] = values[0]

    def __call__(self, strategy: str = "simrp", **changes: Any) -> Result:
        wanted = self.usual | {key.replace("_", "."): value for key, value in changes.items()} | {"strategy": strategy}
        if len(found := self.found[tuple(map(show, wanted.values()))]) != 1:
            raise LookupError
        return found[0]


def _percent(first: Result, second: Result, less: float = 0) -> Estimate:
    ratio = paired_ratio(first.trial_means["sum_rate"], second.trial_means["sum_rate"])
    return Estimate(100 * ratio.mean - less, 100 * ratio.half_width)


def _by_enob(shares: dict[int, Estimate]) -> str:
    return "; ".join(f"{shares[enob].text('.1f')}% at ENOB {enob}" for enob in ENOBS[::2])


def _positive(estimate: Estimate) -> bool:
    return estimate.mean > 0 and estimate.differs_from_zero


def _share_of_ideal(runs: _Runs) -> Verdict:
    shares = {enob: _percent(runs(adc_enob=enob), runs("ideal", adc_enob=enob)) for enob in ENOBS}
    return _by_enob(shares), all(abs(share.mean - 95) <= SHARE_MARGIN for share in shares.values())


def _gain_over(baseline: str, stated: float) -> Callable[[_Runs], Verdict]:
    def check(runs: _Runs) -> Verdict:
        gain = _percent(runs(), runs(baseline), less=100)
        return f"{gain.text('.1f')}%", abs(gain.mean - stated) <= GAIN_MARGIN

    return check


def _few_bits_beat(baseline: str) -> Callable[[_Runs], Verdict]:
    def check(runs: _Runs) -> Verdict:
        gains = {
            (bits, enob): difference(runs(ris_bits=bits, adc_enob=enob), runs(baseline, adc_enob=enob))
            for bits in RIS_BITS
            for enob in ENOBS
        }
        (bits, enob), least = min(gains.items(), key=lambda item: item[1].mean)
        return f"least gain {least.text('+.2f')} ({bits} bits, ENOB {enob})", all(map(_positive, gains.values()))

    return check


def _between_bounds(runs: _Runs) -> Verdict:
    under = min(difference(runs("ideal", adc_enob=enob), runs(adc_enob=enob)) for enob in ENOBS)
    over = min(difference(runs(adc_enob=enob), runs("rafdd", adc_enob=enob)) for enob in ENOBS)
    return f"at least {under.text()} under, {over.text()} over", _positive(under) and _positive(over)


def _fewer_bits_lose_more(runs: _Runs) -> Verdict:
    ladder = [runs(ris_bits=bits, adc_enob=8) for bits in RIS_BITS]
    losses = ", ".join(difference(runs(adc_enob=8), result).text(".1f") for result in ladder)
    return f"4 to 7 bits lose {losses} at ENOB 8", all(_positive(difference(b, a)) for a, b in pairwise(ladder))


def _coarse_adcs_lose_more(runs: _Runs) -> Verdict:
    def loss(bits: int, enob: int) -> list[float]:
        pair = (runs(adc_enob=enob), runs(ris_bits=bits, adc_enob=enob))
        return [a - b for a, b in zip(*(result.trial_means["sum_rate"] for result in pair), strict=True)]

    least = min(paired_difference(loss(bits, 9), loss(bits, 10)) for bits in RIS_BITS)
    return f"ENOB 9 loses at least {least.text()} more than ENOB 10", _positive(least)


def _eight_bit_psn(runs: _Runs) -> Verdict:
    shares = {enob: _percent(runs(psn_bits=8, adc_enob=enob), runs(adc_enob=enob)) for enob in ENOBS}
    return _by_enob(shares), all(share.mean >= 100 - SHARE_MARGIN for share in shares.values())


def _robust_to_estimation(runs: _Runs) -> Verdict:
    error = max(result.settings["csi.error"] for result in runs.results)
    if not error:
        raise LookupError
    large, small = (
        _percent(runs(ris=ris, adc_enob=enob, csi_error=error), runs(ris=ris, adc_enob=enob))
        for ris, enob in (("16x16", 12), ("8x8", 10))
    )
    text = f"at error {error:g}, 16x16 with ENOB 12 keeps {large.text('.1f')}%; 8x8 with ENOB 10 {small.text('.1f')}%"
    return text, large.mean >= ROBUST_SHARE and large.mean > small.mean


def _frees_downlink(runs: _Runs) -> Verdict:
    gain = difference(runs(), runs("raibfd"), "dl_rate")
    antennas = runs("raibfd").metrics.get("effective_antennas", math.nan)
    return f"{gain.text('+.2f')}, against RAIBFD on {antennas:g} Tx antennas", _positive(gain)


_CLAIMS: list[tuple[str, str, Callable[[_Runs], Verdict]]] = [
    ("SIMRP's share of ideal IBFD, ENOB 8 to 12", "95%", _share_of_ideal),
    ("SIMRP's gain over RAIBFD, ENOB 10", "33%", _gain_over("raibfd", 33)),
    ("SIMRP's gain over RAFDD, ENOB 10", "70%", _gain_over("rafdd", 70)),
    ("Ideal IBFD and RAFDD bound SIMRP", "yes", _between_bounds),
    ("With a 4- to 7-bit RIS, SIMRP beats RAIBFD", "yes", _few_bits_beat("raibfd")),
    ("With a 4- to 7-bit RIS, SIMRP beats RAFDD", "yes", _few_bits_beat("rafdd")),
    ("Fewer RIS bits lose more", "yes", _fewer_bits_lose_more),
    ("That loss is larger with 8- and 9-bit ADCs", "yes", _coarse_adcs_lose_more),
    ("An 8-bit PSN approaches a continuous one", "yes", _eight_bit_psn),
    ("A larger RIS with finer ADCs withstands estimation error", "yes", _robust_to_estimation),
    ("SIMRP's downlink is faster than RAIBFD's", "yes", _frees_downlink),
]


def paper_claims(results: Sequence[Result]) -> Table:
    rows = []
    for claim, stated, check in _CLAIMS:
        try:
            measured, holds = check(_Runs(results))
            unsure = not holds and results[0].settings["trials"] == 1
            rows.append([claim, stated, measured, "no interval" if unsure else "yes" if holds else "no"])
        except LookupError:
            rows.append([claim, stated, "its runs are missing or ambiguous", "untested"])
    note = (
        f"Differences in bit/s/Hz, paired by trial, with 95% intervals. A share holds within {SHARE_MARGIN} points, "
        f"a gain within {GAIN_MARGIN}, an ordering if its interval excludes zero, and robustness at {ROBUST_SHARE}%."
    )
    return Table("The paper's claims", ["claim", "stated", "measured", "holds"], rows, [note])


CLAIM_SETS = {"paper": paper_claims}


def claim_tables(results: Sequence[Result], sweep: SweepRecord | None, wording: Wording = TYPED) -> list[Table]:
    """What a study sets out to test: a paper's claims, or the orderings over its variations."""
    if sweep and sweep.claims == "ris_gain":
        return [ris_gain_table(results, sweep, wording)]
    stated = [CLAIM_SETS[sweep.claims](results)] if sweep and sweep.claims else []
    stated = [replace(table, header=list(map(wording.heading, table.header))) for table in stated]
    return stated + lead_tables(results, sweep, wording)
