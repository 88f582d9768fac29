"""What the table of parameters of a study says: a usual value for each key, and what each curve has of its own."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from simbench.config.layers import Settings
from simbench.reporting.compared.grouping import described, group_by, swept_keys
from simbench.reporting.compared.in_use import has_ris, keys_in_use
from simbench.reporting.words import labels
from simbench.reporting.words.versions_of_methods import keys_in_label
from simbench.reporting.words.wording import FORMAL
from simbench.results.naming import changed_settings
from simbench.results.result import Result

SHAPES = ("tx.shape", "rx.shape")
Texts = dict[str, str]  # for each key, its value in words, such as `Tx 30 dBm`


def is_of_strategy(key: str) -> bool:
    return key.partition(".")[0] == "strategy"


@dataclass
class Line:
    """The runs of one line of a panel."""

    label: str
    runs: Sequence[Result]
    shown: Collection[str] = ()  # the keys whose values the axis or the legend gives
    along: str = ""

    @cached_property
    def settings(self) -> list[Settings]:
        return [described(run) for run in self.runs]

    def values(self, key: str) -> dict[str, Any]:
        """Each of its values once, by its text."""
        if key == "strategy":
            return {labels.strategy_label(run): run.strategy for run in self.runs}
        distinct = {repr(settings[key]): settings[key] for settings in self.settings if key in settings}
        return {labels.legend_text(key, value): value for value in distinct.values()}

    def fixed(self, key: str) -> str:
        """Its one value, unless the figure shows the key."""
        texts = [] if key in self.shown else list(self.values(key))
        return texts[0] if len(texts) == 1 else ""


@dataclass
class Row:
    """One of the author's curves, or else all lines of one strategy."""

    name: str
    runs: list[Result]
    has_ris: bool
    keys: list[str]  # those that bear on it
    fixed: dict[str, Counter[str]]  # for each of them, how many of its lines have each value
    own: Texts = field(default_factory=dict)  # what the table gives for this row alone
    unsaid: Texts = field(default_factory=dict)  # its strategy's options that always have their defaults


class Setup:
    def __init__(
        self, lines: Sequence[Line], others: Sequence[Result] = (), steps: Mapping[str, Settings] | None = None
    ) -> None:
        """`lines` are those of all panels. The `others`, such as a later step's runs, have no say in the usual values.

        `steps` has what each step or variation changes, by its name.
        """
        drawn = {(run.id, run.curve) for line in lines for run in line.runs}
        lines = [*lines, *(Line("", [run], described(run)) for run in others if (run.id, run.curve) not in drawn)]
        self.steps = dict(steps or {})
        by_name: dict[str, list[Line]] = {}
        for line in lines:
            by_name.setdefault(FORMAL.run(line.runs[0]), []).append(line)
        redundant = _redundant_keys([run for line in lines for run in line.runs])
        self.rows = {name: _row(name, own, redundant) for name, own in by_name.items()}
        self.axis_keys = {line.along for line in lines}
        self.values: dict[str, dict[str, Any]] = {}  # all that each key of the scenario takes, by their texts
        for name, own in by_name.items():
            for key in (key for key in self.rows[name].keys if not is_of_strategy(key)):
                for line in own:
                    self.values.setdefault(key, {}).update(line.values(key))
        self.usual: Texts = {key: text for key in self.values if (text := self._usual(key))}
        for row in self.rows.values():
            self._settle(row)

    def row_of(self, run: Result) -> Row:
        return self.rows[FORMAL.run(run)]

    def stated(self, row: Row, key: str) -> str:
        """The value that a reader of the table takes this row to have."""
        return row.own.get(key) or row.unsaid.get(key) or self.usual.get(key, "")

    def departures(self, settings: Mapping[str, Any], always: Sequence[str] = ()) -> Settings:
        """Those of a scenario's settings that are not the usual ones, and those of `always` that an axis varies."""
        on_axes = self.axis_keys.intersection(always)
        return {
            key: value
            for key, value in settings.items()
            if key in self.values and (key in on_axes or self.usual.get(key) != labels.legend_text(key, value))
        }

    def _usual(self, key: str) -> str:
        """What most rows have. A tie goes to the default. There is none if each row can give its own instead."""
        fixed = [row.fixed[key] for row in self.rows.values() if row.fixed.get(key)]
        votes = Counter(text for texts in fixed for text in texts)
        leading = [text for text, count in votes.items() if count == max(votes.values())]
        default = labels.default_text(key)
        if default in leading:
            return default
        if len(leading) != 1 and all(len(texts) == 1 for texts in fixed):
            return ""
        return max(leading, key=lambda text: sum(texts[text] for texts in fixed))

    def _settle(self, row: Row) -> None:
        changed = {key for run in row.runs for key in changed_settings(run.settings)}
        whole = Line("", row.runs)
        for key, texts in row.fixed.items():
            if not is_of_strategy(key):
                is_for_rows = texts or key in self.usual  # else the table lists all its values
                is_of_a_step = not texts and any(key in changes for changes in self.steps.values())
                text = whole.fixed(key) if is_for_rows and not is_of_a_step else ""
                if text and text != self.usual.get(key):
                    row.own[key] = text
            elif texts:
                ((commonest, _),) = texts.most_common(1)
                is_option = key.startswith("strategy.") and not key.endswith(".sha256")
                if is_option and key not in changed and len(texts) == 1:
                    row.unsaid[key] = commonest
                else:
                    row.own[key] = commonest


def _row(name: str, lines: Sequence[Line], redundant: Collection[str]) -> Row:
    runs = list({run.id: run for line in lines for run in line.runs}.values())
    in_name = () if runs[0].curve else ("strategy", *keys_in_label(runs[0]))
    by_strategy = group_by(runs, lambda run: run.strategy).values()  # an author's curve may have several
    in_use = dict.fromkeys(key for alike in by_strategy for key in keys_in_use(alike))
    keys = [key for key in in_use if key not in (*redundant, *in_name)]
    fixed = {key: Counter(filter(None, (line.fixed(key) for line in lines))) for key in keys}
    return Row(name, runs, any(map(has_ris, by_strategy)), keys, fixed)


def _redundant_keys(runs: Iterable[Result]) -> list[str]:
    """The hashes that tell no files apart, and either the two arrays' shapes or the key that sets both."""
    runs = list({run.id: run for run in runs}.values())
    swept = swept_keys(runs)
    hashes = {key for run in runs for key in described(run) if key.endswith(".sha256") and key not in swept}
    are_alike = all(run.settings["tx.shape"] == run.settings["rx.shape"] for run in runs)
    return [*hashes, *(SHAPES if are_alike else ["array"])]
