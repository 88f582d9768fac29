"""Where the curves of one panel differ in their hardware, and in settings that their labels do not show."""

from collections.abc import Sequence

from simbench.reporting.compared.grouping import swept_keys
from simbench.reporting.panels.panel import Plot
from simbench.reporting.words import labels
from simbench.reporting.words.wording import FORMAL
from simbench.results.result import Result


def hardware_notes(plot: Plot) -> list[str]:
    lines = plot.lines() + ([list(plot.baselines)] if plot.baselines else [])
    if plot.steps or len(lines) < 2:
        return []
    hidden = [
        key
        for key in swept_keys([run for line in lines for run in line])
        if key not in (*plot.axis.keys, *([] if plot.baselines else plot.variants))
        and not key.startswith("strategy.")
        and not key.endswith(".sha256")
    ]
    if plot.baselines:  # what varies among them is paired
        hidden = [key for key in hidden if key not in swept_keys(plot.baselines)]
    facts = [_facts(line, hidden) for line in lines]
    differing = [name for name in facts[0] if len({own[name] for own in facts}) > 1]
    descriptions = [", ".join(filter(None, (own[name] for name in differing))) for own in facts]
    names = [FORMAL.run(line[0]) for line in lines]
    groups: dict[str, list[str]] = {}
    for line, name, description in zip(lines, names, descriptions, strict=True):
        is_unique = all(
            description == theirs for other, theirs in zip(names, descriptions, strict=True) if other == name
        )
        groups.setdefault(description, []).append(name if is_unique else plot.label(line[0]))
    listed = "; ".join(f"{labels.listed(members)} with {description}" for description, members in groups.items())
    return [f"The hardware differs: {listed}."] if differing else []


def _facts(line: Sequence[Result], keys: Sequence[str]) -> dict[str, str]:
    facts = {}
    for key in keys:
        texts = [labels.legend_text(key, run.settings[key]) for run in line if key in run.settings]
        facts[key] = " or ".join(dict.fromkeys(texts))
    with_ris = [run for run in line if run.settings["ris"] != "none"][:1]
    has_ris = any(design.ris is not None for run in with_ris for _, design in run.designs)
    facts |= {"adcs": _count(line, "adc_chains", "ADCs"), "taps": _count(line, "taps", "taps")}
    facts["has_ris"] = "" if facts.get("ris") == "no RIS" else "a RIS" if has_ris else "no RIS"
    return facts


def _count(line: Sequence[Result], metric: str, noun: str) -> str:
    counts = sorted({int(run.metrics.get(metric, 0)) for run in line})
    return f"{' to '.join(dict.fromkeys(str(counts[end]) for end in (0, -1)))} {noun}" if counts[-1] else f"no {noun}"
