"""A report's files on disk: putting them in place, and whether they still hold."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from simbench.results import atomic
from simbench.results.result import Result

_FILES = ".files"
_EARLIER_CODE = ".earlier-code"  # the ids of the runs that the report marks so


def is_up_to_date(page: Path, results: Iterable[Result]) -> bool:
    """Whether a sweep's page has all its files, and marks just those runs that are of earlier code now."""
    folder = page.parent
    is_whole = page.exists() and all((folder / name).exists() for name in _listed(folder / _FILES))
    return is_whole and set(_listed(folder / _EARLIER_CODE)) == {run.id for run in results if run.is_earlier_code}


def _listed(listing: Path) -> list[str]:
    return [Path(name).name for name in listing.read_text(encoding="utf-8").split()] if listing.exists() else []


def publish(draft: Path, html: str, folder: Path, page: Path, results: Iterable[Result]) -> None:
    """Swap the last report's files for those in `draft`. Anything else in the folder is the user's, and stays.

    On Windows, a file that is open in a viewer cannot be replaced. It stays as it was, and the others are renewed.
    """
    names = sorted(path.name for path in draft.iterdir())
    earlier = _listed(folder / _FILES)
    atomic.write_text(folder / _FILES, "\n".join(sorted({*names, *earlier})))
    steps: dict[Path, Callable[[], object]] = {page: partial(atomic.write_text, page, html)}
    for name in names:
        steps[folder / name] = partial(atomic.patiently, partial((draft / name).replace, folder / name))
    for name in set(earlier) - set(names):
        steps[folder / name] = partial(atomic.patiently, partial((folder / name).unlink, missing_ok=True))
    held = []
    for path, step in steps.items():
        try:
            step()
        except PermissionError:
            held.append(str(path))
    if held:
        raise PermissionError(
            f"These files are still those of the last report: {', '.join(held)}. Close any program that has them "
            "open, and run the command again."
        )
    atomic.write_text(folder / _FILES, "\n".join(names))
    atomic.write_text(folder / _EARLIER_CODE, "\n".join(run.id for run in results if run.is_earlier_code))
