"""Two ways to name runs and settings: as one types them, and as a paper prints them."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

from simbench.config.layers import Settings, without
from simbench.reporting.compared.grouping import displayed, earlier_code_mark, entry_name, naming_keys
from simbench.reporting.words import labels
from simbench.results.naming import as_overrides, brief_settings, changed_settings
from simbench.results.result import Result

THE_TESTBED = "the testbed"


class Wording:
    is_formal = False
    # Beside a table of parameters: those of some settings that depart from it, or that are among the given keys.
    departures: Callable[[Mapping[str, Any], Sequence[str]], Settings] | None = None

    def run(self, result: Result, keys: Iterable[str] = (), beside: Collection[str] = ()) -> str:
        """The strategy with its marks, and its options that are among `keys`. The keys `beside` are shown elsewhere."""
        return entry_name(result, keys, beside)

    def setting(self, settings: Mapping[str, Any]) -> str:
        """Of `brief_settings`, or of some of them."""
        keys = self._keys({key: value for key, value in settings.items() if key != "experiment"})
        if "experiment" not in settings:
            return keys
        return f"{THE_TESTBED}, but {keys}" if keys else THE_TESTBED

    def titled(self, subject: str, setting: str) -> str:
        preposition = "on" if setting.startswith(THE_TESTBED) else "with" if self.is_formal else "at"
        return f"{subject} {preposition} {setting}" if setting else subject

    def _keys(self, settings: Mapping[str, Any]) -> str:
        return as_overrides(settings)

    def heading(self, text: str) -> str:
        """Of a column, which may be a key."""
        return text

    def value(self, key: str, value: Any) -> str:
        return labels.value_text(key, value)

    def notes(self, result: Result) -> list[str]:
        return result.notes


class Formal(Wording):
    is_formal = True

    def __init__(self, departures: Callable[[Mapping[str, Any], Sequence[str]], Settings] | None = None) -> None:
        self.departures = departures

    def run(self, result: Result, keys: Iterable[str] = (), beside: Collection[str] = ()) -> str:
        if result.curve:
            return result.curve + earlier_code_mark(result, beside)
        keys = naming_keys(keys)
        settings = displayed(result, keys)
        options = labels.legend_texts(result, settings, keys)
        name = ", ".join([labels.strategy_label(result), *options])
        return name + earlier_code_mark(result, [*keys, *beside]) + result.suffix

    def _keys(self, settings: Mapping[str, Any]) -> str:
        settings = without("timing", settings)  # it changes no rate
        if settings.get("array") == settings.get("tx.shape"):
            settings = {key: value for key, value in settings.items() if key != "tx.shape"}
        return ", ".join(labels.legend_text(key, value) for key, value in settings.items())

    def heading(self, text: str) -> str:
        label = labels.axis_label(text)
        return label[:1].upper() + label[1:]

    def value(self, key: str, value: Any) -> str:
        return labels.printed_value(key, value)

    def notes(self, result: Result) -> list[str]:
        """Those on the method. Advice on files and keys is for whoever runs it."""
        own = [note for note in result.notes if note.startswith(f"{result.strategy} ")]
        return [labels.strategy_label(result) + note.removeprefix(result.strategy) for note in own]


TYPED, FORMAL = Wording(), Formal()


def shared_setting(
    results: Sequence[Result], swept: Sequence[str], always: Sequence[str] = (), wording: Wording = TYPED
) -> str:
    """What these runs share beyond the table of parameters, the defaults or the testbed, and in the keys `always`."""
    first = results[0].settings
    common = (wording.departures or brief_settings)(first, always)
    if "experiment" in common and not all("experiment" in brief_settings(result.settings) for result in results):
        common = {key: first[key] for key in ("ris", *always) if key in first} | changed_settings(first)
    if len({result.strategy for result in results}) > 1:
        common = without("strategy", common)
    shared = [key for key in common if all(result.settings.get(key) == first.get(key) for result in results)]
    return wording.setting({key: common[key] for key in shared if key not in swept})
