"""What the curves of one panel share, and how they differ, where neither its axis nor its legend shows that."""

from collections.abc import Iterable, Sequence

from simbench.reporting.compared.grouping import swept_keys
from simbench.reporting.compared.in_use import has_ris
from simbench.reporting.panels.panel import Plot
from simbench.reporting.panels.setup import Line, Setup, is_of_strategy
from simbench.reporting.words import labels
from simbench.reporting.words.wording import FORMAL
from simbench.results.result import Result
from simbench.results.sweep_record import CDF


def beside_setup(plot: Plot, setup: Setup) -> tuple[list[str], list[str]]:
    """The shared settings that depart from the table of parameters, and sentences on how the curves differ."""
    lines = plot.described_lines()
    rows = [setup.row_of(line.runs[0]) for line in lines]
    shared = []
    left_to_table = []  # keys in which the curves differ, and whose values their rows give
    own: list[list[str]] = [[] for _ in lines]
    for key in dict.fromkeys(key for row in rows for key in row.keys):
        unseen = {
            number: text
            for number, line in enumerate(lines)
            if key in rows[number].keys and key not in line.shown and (text := _along_line(line, key))
        }
        misread = [number for number, text in unseen.items() if text != setup.stated(rows[number], key)]
        if not is_of_strategy(key) and len(set(unseen.values())) == 1 and not any(key in line.shown for line in lines):
            (text,) = set(unseen.values())
            is_operating_point = plot.x == CDF and key in setup.axis_keys
            if misread or text != setup.usual.get(key) or is_operating_point:
                shared.append(text)
        elif unseen and not (misread or is_of_strategy(key) or key in setup.usual):
            left_to_table.append(key)
        else:
            for number, text in unseen.items():
                if number in misread or not (is_of_strategy(key) or text == setup.usual.get(key)):
                    own[number].append(f"the method {text}" if key == "strategy" else text)
    sentences = [f"The curves differ in the {_names_of(left_to_table)}."] if left_to_table else []
    return shared, sentences + _who_has(lines, own) + _on_baseline(plot, setup)


def _along_line(line: Line, key: str) -> str:
    """Its value, or how it moves with the axis."""
    if len(texts := line.values(key)) < 2:
        return "".join(texts)
    if all(settings.get(key) == settings.get(line.along) for settings in line.settings):
        return f"{_names_of([key])} = {_names_of([line.along])}"
    places: dict[str, list[str]] = {}
    for run in line.runs:
        point = Line("", [run])
        places.setdefault(point.fixed(key), []).append(point.fixed(line.along))
    return ", ".join(f"{text} at {labels.listed(where)}" for text, where in places.items() if text)


def _names_of(keys: Iterable[str]) -> str:
    return labels.listed(labels.in_sentence(labels.axis_label(key)) for key in keys)


def _who_has(lines: Sequence[Line], own: Sequence[Sequence[str]]) -> list[str]:
    holders: dict[str, list[str]] = {}
    for line, texts in zip(lines, own, strict=True):
        if texts:
            holders.setdefault(labels.listed(texts), []).append(line.label)
    clauses = [f"{labels.listed(names)} {'have' if names[1:] else 'has'} {texts}" for texts, names in holders.items()]
    only = "Only " if len(clauses) == 1 and not all(own) else ""
    return [f"{only}{'; '.join(clauses)}."] if clauses else []


def _on_baseline(plot: Plot, setup: Setup) -> list[str]:
    """No legend shows the baseline, so each value in which it differs from a run is named, even a usual one."""
    if not plot.baselines:
        return []
    baseline = Line("", plot.baselines)
    row = setup.row_of(plot.baselines[0])
    pairs = [(run, plot.pairs[run.fingerprint]) for run in plot.results if run.fingerprint in plot.pairs]
    keys_of_curves = {key for run in plot.results for key in setup.row_of(run).keys if not is_of_strategy(key)}
    texts = {}
    for key in dict.fromkeys([plot.x, *row.keys]):
        if not (text := baseline.fixed(key)) or key == "strategy":
            continue
        if key in keys_of_curves or key == plot.x:
            is_named = any(run.settings.get(key) != other.settings.get(key) for run, other in pairs)
        else:
            is_named = text != setup.stated(row, key)
        if is_named:
            texts[key] = labels.legend_text(key, "none") if key == "ris" and not row.has_ris else text
    sentences = []
    if texts:
        throughout = " at every point" if plot.x in texts else ""
        sentences.append(f"The baseline, {plot.baseline_name}, has {labels.listed(texts.values())}{throughout}.")
    if paired := [key for key in swept_keys(plot.baselines) if key not in plot.axis.keys and key in row.keys]:
        sentences.append(f"A curve and its baseline have the same {_names_of(paired)}.")
    return sentences


def hardware_notes(plot: Plot) -> list[str]:
    """For a panel without a table of parameters."""
    lines = [] if plot.steps else plot.lines()
    facts = [_hardware(line) for line in lines]
    differing = [place for place, values in enumerate(zip(*facts, strict=True)) if len(set(values)) > 1]
    if not differing:
        return []
    descriptions = [", ".join(own[place] for place in differing) for own in facts]
    names = [FORMAL.run(line[0]) for line in lines]
    groups: dict[str, list[str]] = {}
    for line, name, description in zip(lines, names, descriptions, strict=True):
        is_unique = all(
            description == theirs for other, theirs in zip(names, descriptions, strict=True) if other == name
        )
        groups.setdefault(description, []).append(name if is_unique else plot.label(line[0]))
    listed = "; ".join(f"{labels.listed(members)} with {description}" for description, members in groups.items())
    return [f"The hardware differs: {listed}."]


def _hardware(line: Sequence[Result]) -> list[str]:
    adcs, taps = (labels.count_range(line, metric) or "no" for metric in ("adc_chains", "taps"))
    return [f"{adcs} ADCs", f"{taps} taps", "a RIS" if has_ris(line) else "no RIS"]
