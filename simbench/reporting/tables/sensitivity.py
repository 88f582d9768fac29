"""Which orderings of strategies survive a study's variations. The first variation is the one that sets the order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from simbench.reporting.compared.grouping import by_scenario, described, swept_keys
from simbench.reporting.tables.ranking import difference
from simbench.reporting.tables.table import Table
from simbench.reporting.words.wording import TYPED, Wording
from simbench.results.naming import changed_settings
from simbench.results.result import Result
from simbench.results.statistics import Estimate
from simbench.results.sweep_record import VARIATION, SweepRecord

Variations = Mapping[str, Sequence[Result]]


@dataclass(frozen=True)
class Lead:
    """Of one strategy over another: their paired difference in each variation that has both."""

    leader: str
    rival: str
    differences: dict[str, Estimate]

    @property
    def exceptions(self) -> list[str]:
        """Where the interval does not lie above zero."""
        return [name for name, each in self.differences.items() if not (each.mean > 0 and each.differs_from_zero)]

    @property
    def verdict(self) -> str:
        count = len(self.differences)
        return f"in {count - len(self.exceptions)} of {count}" if self.exceptions else f"in all {count}"


def leads(variations: Variations, metric: str = "sum_rate", wording: Wording = TYPED) -> list[Lead]:
    """For every pair of the first variation's strategies. Where the sweep has several scenarios, each gets a row."""
    rows: dict[str, dict[str, Result]] = {}
    for name, results in variations.items():
        keys = swept_keys(results)
        groups = by_scenario(result for result in results if metric in result.trial_means)
        for group in groups:
            own = {key: value for key, value in described(group[0]).items() if key in keys and "strategy." not in key}
            row = f"{name}, {wording.setting(own)}" if len(groups) > 1 else name
            rows[row] = {_entry(result, keys, wording): result for result in group}
    first = next(iter(rows.values()), {})
    return [
        Lead(
            leader,
            rival,
            {
                name: difference(row[leader], row[rival], metric)
                for name, row in rows.items()
                if {leader, rival} <= set(row)
            },
        )
        for leader, rival in combinations(sorted(first, key=lambda entry: -first[entry].metrics[metric]), 2)
    ]


def _entry(result: Result, keys: Sequence[str], wording: Wording) -> str:
    """Options at their defaults are not named, so that a strategy has one name whichever variants run beside it."""
    changed = changed_settings(described(result))
    return wording.run(result, [key for key in keys if key in changed])


def lead_tables(results: Sequence[Result], sweep: SweepRecord | None, wording: Wording = TYPED) -> list[Table]:
    """One for each figure of the study that draws variations."""
    by_fingerprint = {result.fingerprint: result for result in results}
    tables = []
    for panel in (panel for figure in sweep.figures.values() for panel in figure) if sweep else ():
        found = {
            name: [by_fingerprint[job] for job in jobs if job in by_fingerprint] for name, jobs in panel.steps.items()
        }
        if panel.x == VARIATION and (rows := [_row(lead) for lead in leads(found, panel.y, wording)]):
            header = [wording.heading(name) for name in ("claim", "lead", "least lead", "holds", "but not with")]
            note = (
                "Differences are paired by trial, with 95% intervals. The lead is that in the first variation. A claim "
                "holds where its interval lies above zero."
            )
            tables.append(Table("What survives the variations", header, rows, [note]))
    return tables


def _row(lead: Lead) -> list[str]:
    first = next(iter(lead.differences.values()))
    least = min(lead.differences.values())
    claim = f"{lead.leader} beats {lead.rival}"
    return [claim, first.text("+.1f"), least.text("+.1f"), lead.verdict, "; ".join(lead.exceptions)]
