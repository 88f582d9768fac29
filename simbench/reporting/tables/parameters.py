"""The table of parameters of a study or a sweep."""

from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from simbench.config.values import plain
from simbench.reporting.compared.grouping import described
from simbench.reporting.panels.setup import Line, Row, Setup
from simbench.reporting.tables.latex_table import as_row, one_float
from simbench.reporting.tables.table import Table
from simbench.reporting.words import labels
from simbench.reporting.words.latex import as_latex
from simbench.reporting.words.marks import TUNING_NOTES
from simbench.reporting.words.wording import FORMAL
from simbench.results.naming import DECLARED_KEYS
from simbench.results.result import Result

_ORDER = (
    "carrier* bandwidth* array *x.shape tx.distance channel* echoes.* ris* psn.* canceller.* tx.* adc.* rx.* noise.*"
)
_ORDER += " users.* csi.* *"
# Where a key's label on an axis would be unclear beside the others.
_NAMES = {
    "array": "Each antenna array",
    "channel": "SI channel",
    "channel.arrival": "Users' directions",
    "channel.coupling": "Coupling between RIS ports",
    "channel.modes": "Current modes on a wire",
    "channel.path": "File of the site",
    "channel.unused_ris": "Unused RIS",
    "csi.error": "Site's estimation error variance σ²",
    "csi.nmse_db": "Site's estimation NMSE",
    "users.fading": "Users' fading",
    "users.k_factor_db": "Users' Rician K-factor",
    "users.path_loss": "Users' path loss",
    "users.power_dbm": "Power of an uplink user",
}
_VALUES = {
    ("adc.enob", "inf"): "ideal",
    ("channel.si_db", "-inf"): "no SI",
    ("noise.at", "antenna"): "at each antenna",
    ("noise.at", "chain"): "at each chain",
    ("psn.bits", "inf"): "continuous",
    ("ris.bits", "inf"): "continuous",
    ("rx.receiver", "mmse"): "linear MMSE",
    ("rx.receiver", "sic"): "MMSE with SIC",
    ("tx.effective_antennas", "auto"): "the best number",
    ("users.fading", "clusters"): "Saleh-Valenzuela",
}
_UNSAID_AT_DEFAULT = ("echoes.count", "seed", "tx.precoder")
_MAX_LISTED = 5
_VARIES = "*"
_OWN_HEADING = "Own settings"


class Parameters(NamedTuple):
    shared: Table
    curves: Table

    def latex(self, formulas: Collection[str] = ()) -> str:
        """Both parts in one column of a page. A curve's own settings take a line under its name."""

        def row(cells: Sequence[str]) -> str:
            return as_row([as_latex(cell, formulas) for cell in cells])

        def text_column(share: float) -> str:
            return rf"p{{\dimexpr{share}\linewidth-2\tabcolsep\relax}}"

        body = [rf"\begin{{tabular}}{{{text_column(0.58)}{text_column(0.42)}}}", r"\toprule", row(self.shared.header)]
        body += [r"\midrule", *map(row, self.shared.rows), r"\end{tabular}\par\nointerlineskip"]
        count = len(self.curves.header) - 1
        name_column = text_column(round(1 - 0.135 * (count - 1), 3))
        body += [rf"\begin{{tabular*}}{{\linewidth}}{{{name_column}@{{\extracolsep{{\fill}}}}{'l' * (count - 1)}}}"]
        body += [r"\midrule", row(self.curves.header[:-1]), r"\midrule"]
        for *cells, own in self.curves.rows:
            body.append(row(cells))
            if own:
                indented = rf"\leftskip=1em\scriptsize {as_latex(own, formulas)}"
                body.append(as_row([rf"\multicolumn{{{count}}}{{{text_column(1)}}}{{{indented}}}"]))
        body += [r"\bottomrule", r"\end{tabular*}"]
        notes = [*self.shared.notes, *self.curves.notes]
        return one_float("table", self.shared.title, body, notes, self.shared.label, formulas)


def parameters(setup: Setup, label: str) -> Parameters:
    patterns = _ORDER.split()
    keys = sorted(setup.values, key=lambda key: [fnmatchcase(key, pattern) for pattern in patterns].index(True))
    cells = {key: [_name(key) + _only_for(setup, key), text] for key in keys if (text := _stated(setup, key))}
    if {"trials", "drops"} <= setup.usual.keys():
        trials, drops = (_usual(setup, key) for key in ("trials", "drops"))
        star = _VARIES if any(len(setup.values[key]) > 1 for key in ("trials", "drops")) else ""
        cells["trials"] = [
            "Drops in all",
            f"{trials * drops} ({trials} trial{'s' if trials > 1 else ''} of {drops}){star}",
        ]
        del cells["drops"]
    notes = ["A drop is one draw of all users. Intervals are over the means of the trials."]
    curves = _curves(setup)
    if any(_VARIES in text for row in (*cells.values(), *curves.rows) for text in row[1:]):
        notes.insert(0, f"{_VARIES} Unless a figure or a curve has another value.")
    meanings = {step: FORMAL.setting(changes) for step, changes in setup.steps.items()}
    notes += [f"{step}: {meaning}." for step, meaning in meanings.items() if meaning.lower() not in step.lower()]
    shared = Table("Simulation parameters", ["Parameter", "Value"], list(cells.values()), notes, label=label)
    return Parameters(shared, curves)


def _name(key: str) -> str:
    return _NAMES.get(key) or labels.capitalised(labels.name_and_unit(labels.axis_label(key))[0])


def _only_for(setup: Setup, key: str) -> str:
    """An option of one channel model must not read as that of the others too."""
    runs = [run for row in setup.rows.values() for run in row.runs]
    if not key.startswith("channel.") or all(key in described(run) for run in runs):
        return ""
    models = (labels.printed_value("channel", run.settings["channel"]) for run in runs if key in described(run))
    return f" ({labels.listed(models)} only)"


def _usual(setup: Setup, key: str) -> Any:
    return setup.values[key][setup.usual[key]]


def _stated(setup: Setup, key: str) -> str:
    """Its usual value, or all values of a key that only axes and legends show. It is empty if the key is left out."""
    if key in setup.usual:
        value = _usual(setup, key)
        is_varied = len(setup.values[key]) > 1
        if _is_off(key, value) or (_goes_without_saying(setup, key) and not is_varied):
            return ""
        return _fading(setup, key, _printed(key, [value])) + (_VARIES if is_varied else "")
    if any(key in row.own for row in setup.rows.values()):
        return ""
    return _printed(key, sorted(setup.values[key].values(), key=labels.sort_key))


def _is_off(key: str, value: Any) -> bool:
    if key == "ris":
        return bool(value == "none")
    if key not in DECLARED_KEYS or (key, str(value)) in _VALUES:
        return value is None
    kind = DECLARED_KEYS[key].kind
    return value is None or value is False or ("off" in kind.words and value == plain(kind.convert("off")))


def _goes_without_saying(setup: Setup, key: str) -> bool:
    if setup.usual[key] != labels.default_text(key):
        return False
    if key == "tx.effective_antennas":
        return not any("effective_antennas" in run.metrics for row in setup.rows.values() for run in row.runs)
    return key in _UNSAID_AT_DEFAULT


def _fading(setup: Setup, key: str, text: str) -> str:
    """A K-factor decides between Rician and Rayleigh fading, whatever the key's value is called."""
    factor = {"channel": "channel.k_factor_db", "users.fading": "users.k_factor_db"}.get(key, "")
    if factor not in setup.usual:
        return text
    if _usual(setup, factor) == "-inf":
        return "Rayleigh" if text == "Rician" else text
    return {"Rayleigh": "Rician", "Saleh-Valenzuela": "Saleh-Valenzuela, with a line of sight"}.get(text, text)


def _printed(key: str, values: Sequence[Any]) -> str:
    """Such as `30 dBm`, or `4, 6 bits, continuous`."""
    unit = labels.name_and_unit(labels.axis_label(key))[1]
    texts = [_VALUES.get((key, str(value))) or labels.printed_value(key, value) for value in values]
    numbers = [text for text in texts if text[-1:].isdigit()]
    words = [text for text in texts if text not in numbers]
    are_sortable = not any(isinstance(value, list) for value in values)
    listed = f"{numbers[0]} to {numbers[-1]}" if len(numbers) > _MAX_LISTED and are_sortable else ", ".join(numbers)
    if listed and unit == "± degrees":
        listed = f"±{listed}°"
    elif listed and unit and "×" not in unit:
        listed += f" {unit.removesuffix('s') if listed == '1' else unit}"
    return ", ".join(filter(None, [listed, *words]))


def _curves(setup: Setup) -> Table:
    rows = list(setup.rows.values())
    columns = {
        "Curve": [row.name for row in rows],
        "RIS": [_ris(setup, row) for row in rows],
        "ADCs": [labels.count_range(row.runs, "adc_chains") for row in rows],
        "Taps": [labels.count_range(row.runs, "taps") for row in rows],
        "Precoder": [_precoder(row.runs) for row in rows],
        "Tuned": [" or ".join(dict.fromkeys(run.tuned for run in row.runs)) for row in rows],
    }
    columns = {name: [cell or "none" for cell in cells] for name, cells in columns.items() if any(cells)}
    columns[_OWN_HEADING] = [", ".join(_own_settings(setup, row)) for row in rows]
    notes = ["A design is tuned once in each trial, or per drop."]
    notes += [note for word, note in TUNING_NOTES.items() if any(word in cell for cell in columns["Tuned"])]
    if any("own" in cell for cell in columns["Precoder"]):
        notes.append("An own precoder is a part of the method.")
    if any("ZF" in cell for cell in columns["Precoder"]):
        notes.append("ZF is zero-forcing.")
    return Table("The curves", list(columns), [list(cells) for cells in zip(*columns.values(), strict=True)], notes)


def _own_settings(setup: Setup, row: Row) -> list[str]:
    whole = Line("", row.runs)
    keys = [key for key in row.own if key != "ris" or not _ris(setup, row)]
    return [row.own[key] + ("" if whole.fixed(key) else _VARIES) for key in keys]


def _ris(setup: Setup, row: Row) -> str:
    if not row.has_ris:
        return ""
    sizes = {run.settings["ris"] for run in row.runs}
    stated = setup.values["ris"].get(setup.stated(row, "ris"))
    if len(sizes) == 1:
        return labels.printed_value("ris", sizes.pop())
    return labels.printed_value("ris", stated) + _VARIES if stated else "varies"


def _precoder(runs: Sequence[Result]) -> str:
    """Designs are slow to read, so one run speaks for those of its strategy."""
    first_of = {run.strategy: run for run in reversed(runs)}
    brings_one = {name: any(design.precoder is not None for _, design in run.designs) for name, run in first_of.items()}

    def kind(run: Result) -> str:
        if run.strategy in ("tdd", "fdd") and "strategy.precoder" in run.settings:
            return str(run.settings["strategy.precoder"])
        return "own" if brings_one[run.strategy] else str(run.settings["tx.precoder"])

    return " or ".join(dict.fromkeys(kind(run).replace("zf", "ZF") for run in runs))
