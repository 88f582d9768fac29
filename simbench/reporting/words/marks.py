"""The marks that follow a run's name or its rate, and what they mean."""

from collections import defaultdict
from collections.abc import Sequence

from simbench.metrics import UNSERVED_RATE
from simbench.reporting.words.overtaking import overtaking_notes
from simbench.reporting.words.versions_of_methods import method_notes
from simbench.reporting.words.wording import Wording
from simbench.results.result import KNOWS_SITE_REASON, OUTSIDE_NOTE, OUTSIDE_REASON, Result

ONE_SIDED = "†"
UNDERSERVED = "‡"
UNSERVED_KEY = f"An unserved user has under {UNSERVED_RATE:g} bit/s/Hz, and the mark needs over 10% of a link's users."
_MAX_NAMED_SHARES = 6
TUNING_NOTES = {
    "fitted": "A design that is fitted is set once for a trial, but with the channels of its scored users in view.",
    "once?": "Where once has a question mark, it is not known whether the design saw the scored users.",
}


def fairness_marks(*results: Result) -> str:
    """To follow a name or a rate. A gain has those of both its runs."""
    marks = ONE_SIDED if any(result.is_one_sided for result in results) else ""
    marks += UNDERSERVED if any(result.underserved_links for result in results) else ""
    return f" {marks}" if marks else ""


def mark_notes(results: Sequence[Result], wording: Wording) -> list[str]:
    """For a table with a row for each run."""
    notes = unranked_notes(results, wording)
    if any(result.is_one_sided for result in results):
        notes.append(f"{ONE_SIDED} One-sided: its weaker link has under a tenth of its sum rate.")
    notes += method_notes(results) if wording.is_formal else []
    notes += overtaking_notes(results, lambda run: wording.run(run).removesuffix(run.suffix))
    notes += _unserved_notes(results, wording)
    notes += [note for word, note in TUNING_NOTES.items() if any(result.tuned == word for result in results)]
    return notes + code_notes(results)


def unranked_notes(results: Sequence[Result], wording: Wording) -> list[str]:
    """Advice on commands is not for a paper."""
    outside = OUTSIDE_REASON if wording.is_formal else OUTSIDE_NOTE
    suspects = [result for result in results if result.may_know_truth]
    return list(dict.fromkeys(outside if run.truth_advantage_db is None else KNOWS_SITE_REASON for run in suspects))


def _unserved_notes(results: Sequence[Result], wording: Wording) -> list[str]:
    shares: dict[str, list[float]] = defaultdict(list)
    for result in results:
        for link, share in result.underserved_links.items():
            shares[f"of the {link} users with {wording.run(result)}"].append(share)
    if not shares:
        return []
    listed = [f"{'up to ' if len(each) > 1 else ''}{max(each):.0%} {whose}" for whose, each in shares.items()]
    named = f": {'; '.join(listed)}" if len(listed) <= _MAX_NAMED_SHARES else ""
    return [f"{UNDERSERVED} Over a tenth of a link's users are unserved, with under {UNSERVED_RATE:g} bit/s/Hz{named}."]


def code_notes(results: Sequence[Result]) -> list[str]:
    versions: dict[str, set[str]] = defaultdict(set)
    for result in results:
        for family, version in result.code.items():
            versions[f"{family}={result.settings[family]}"].add(version.digest)
    edited = {
        f"{family}={run.settings[family]}"
        for run in results
        for family, code in run.code.items()
        if not code.is_current
    }
    return [
        f"The runs of {plugin} come from {len(digests)} versions of its code, which are shown apart."
        if len(digests) > 1
        else f"The code of {plugin} has changed since these runs."
        for plugin, digests in versions.items()
        if plugin in edited
    ]
