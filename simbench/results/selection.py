"""Choosing among stored results: by sweep, by run, and by the values of keys."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from simbench.config.scenario import KINDS
from simbench.config.values import number, plain, show
from simbench.config.yaml_text import config_path
from simbench.errors import BadSetting, InputError, suggestion
from simbench.results.code_versions import mark_code_versions, mark_superseded
from simbench.results.folder import read_result
from simbench.results.naming import DECLARED_KEYS
from simbench.results.result import Result
from simbench.results.store import Store, members, store_of
from simbench.results.sweep_record import SweepRecord


def select(
    store: Store, names: Sequence[str] = (), filters: Mapping[str, Sequence[Any]] | None = None
) -> tuple[list[Result], SweepRecord | None]:
    """The results that `names` stand for (all, if there are none) and that pass the filters.

    A name is `latest`, a sweep's name, id or folder, or a run's id or folder. If the names stand for
    just one sweep, its record is returned too.
    """
    results, sweeps = select_with_sweeps(store, names, filters)
    return results, only_sweep(names, sweeps)


def only_sweep(names: Sequence[str], sweeps: Sequence[SweepRecord]) -> SweepRecord | None:
    return sweeps[0] if sweeps and len(names) == 1 else None


def select_with_sweeps(
    store: Store, names: Sequence[str], filters: Mapping[str, Sequence[Any]] | None
) -> tuple[list[Result], list[SweepRecord]]:
    """As `select`, but with the record of each sweep among the names."""
    stored = store.results()
    if not stored and set(names) <= {"latest"}:
        raise InputError(f"runs_dir={store.root}: no results here yet, so this folder has no runs to show.")
    picks = [_named(store, stored, name) for name in names]
    results = list({result.id: result for found, _ in picks for result in found}.values()) if names else stored
    if not results:
        raise InputError(f"runs_dir={store.root}: no results here for {' '.join(names)}.")
    for key, wanted in (filters or {}).items():
        present = {show(_value(result, key)) for result in results if key in result.settings or key == "experiment"}
        if not present:
            known = {name for result in results for name in result.settings}
            raise BadSetting(f"{key}: none of these runs has this key.{suggestion(key, known)}")
        texts = {canonical(key, value) for value in wanted}
        results = [result for result in results if canonical(key, _value(result, key)) in texts]
        if not results:
            raise InputError(
                f"{key}={','.join(map(show, wanted))}: no run matches; they have {', '.join(sorted(present))}."
            )
    mark_code_versions(results)
    if not names:  # whoever names two sweeps wants to compare them
        mark_superseded(results)
    return results, [record for _, record in picks if record]


def changed_code_notes(experiment: object) -> list[str]:
    """For `experiment=RUN/config.yaml`, if that run's plugins have been edited since."""
    folder = config_path(str(experiment)).parent
    if not experiment or not (folder / "result.json").is_file():
        return []
    with suppress(InputError):
        (stored,), _ = select(Store(folder), [str(folder)])
        return [
            f"Warning: the code of {family}={stored.settings[family]} has changed since the run in {folder}, so the "
            "rates may differ from the stored ones."
            for family, version in stored.code.items()
            if not version.is_current
        ]
    return []


def _value(result: Result, key: str) -> Any:
    return result.experiment_name if key == "experiment" else result.settings.get(key, "")


def canonical(key: str, value: Any) -> str:
    """One spelling for each value, so that 16X16 finds 16x16 and 1e-2 finds 0.01."""
    value = KINDS[key].parse(key, value) if key in KINDS else value
    if key in DECLARED_KEYS and value == "off":
        value = plain(DECLARED_KEYS[key].kind.parse(key, value))
    try:
        # Rounded, since a float's last digits may be those of a sum: 0.6000000000000001.
        return show(value if isinstance(value, int) else float(f"{number().convert(value):.14g}"))
    except ValueError:
        return show(value).lower()


def _named(store: Store, stored: list[Result], name: str) -> tuple[list[Result], SweepRecord | None]:
    path, sweeps = Path(name), store.sweeps()
    if (path / "result.json").exists():
        return [read_result(path)], None
    if (path / "sweep.json").exists():
        record = SweepRecord.read(path)
        own_store = store_of(path.resolve())
        return members(record, own_store.results() if own_store else stored), record
    if name == "latest" and stored and not (sweeps and sweeps[-1].updated > stored[-1].created):
        name = stored[-1].sweep or stored[-1].id
    for record in reversed(sweeps):
        if name.lower() in (record.id.lower(), record.name.lower(), "latest"):
            return members(record, stored), record
    found = [result for result in stored if name in (result.id, result.folder and result.folder.name)]
    if not found:
        known = list(
            dict.fromkeys(["latest", *(record.name for record in sweeps), *(record.id for record in sweeps[-5:])])
        )
        raise InputError(
            f"{name}: not a sweep or run in {store.root}. Give a run's id or folder, or one of {', '.join(known)}."
            + suggestion(name, known)
        )
    return found, None
