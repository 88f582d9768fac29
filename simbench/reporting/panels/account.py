"""The one account of a panel. Its figure, its table, the page and the terminal all take their words from it."""

from collections.abc import Sequence
from dataclasses import dataclass

from simbench.reporting.compared.grouping import swept_keys
from simbench.reporting.panels.caveats import caveats_on_runs, unfair_points
from simbench.reporting.panels.differences import beside_setup, hardware_notes
from simbench.reporting.panels.panel import Plot
from simbench.reporting.panels.points import omissions, series_of, unknown_metric_notes
from simbench.reporting.words.marks import UNDERSERVED, UNSERVED_KEY
from simbench.reporting.words.wording import FORMAL, shared_setting


@dataclass(frozen=True)
class Account:
    setting: list[str]  # phrases on what its runs share; in a study, only what departs from the table of parameters
    differences: list[str]  # sentences on how its curves differ
    marked: dict[str, str]  # sentences on the points that a table marks, by their mark
    reservations: list[str]  # sentences on whatever else a reader must know
    faults: list[str]  # sentences on what was asked for and is not there

    @classmethod
    def of(cls, plot: Plot, always: Sequence[str] = ()) -> "Account":
        """`always` are keys to name even at their defaults, where there is no table of parameters."""
        if plot.setup:
            setting, differences = beside_setup(plot, plot.setup)
        else:
            setting = shared_setting(plot.results, swept_keys(plot.results), always, FORMAL).split(", ")
            differences = hardware_notes(plot)
        left_out = dict.fromkeys(omissions(plot, [] if plot.steps else series_of(plot)))
        faults = [f"Not drawn: {'; '.join(left_out)}."] if left_out else []
        faults += unknown_metric_notes(plot)
        return cls(list(filter(None, setting)), differences, unfair_points(plot), caveats_on_runs(plot), faults)

    @property
    def caveats(self) -> list[str]:
        return [*self.differences, *self.marked.values(), *self.reservations, *self.faults]

    @property
    def notes(self) -> list[str]:
        """The caveats as they stand under a table, with their marks."""
        as_note = {
            sentence: f"{mark} {sentence} {UNSERVED_KEY}" if mark == UNDERSERVED else f"{mark} {sentence}"
            for mark, sentence in self.marked.items()
        }
        return [as_note.get(sentence, sentence) for sentence in self.caveats]


def setting_sentence(setting: Sequence[str]) -> list[str]:
    return [f"Setting: {', '.join(setting)}."] if setting else []
