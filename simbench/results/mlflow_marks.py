"""The names and colours of runs in MLflow. A tag records what simbench wrote, so that the user's own choice stays."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from simbench.results.naming import TESTBED, run_name
from simbench.results.result import Result
from simbench.results.sweep_record import overrides_in

NAME_TAG = "simbench.name"
MAX_NAME = 240
_EARLIER_CODE = "[earlier code] "
_COLOUR_TAG = "mlflow.runColor"
_CHOSEN_COLOUR_TAG = "simbench.colour"  # the strategy's, as simbench chose it
_EARLIER_CODE_COLOUR = "#D0D0D0"
# What plugins got before version 1.0, which did not record its choice.
_UNRECORDED_COLOURS = (
    "#EE3377 #117733 #AA4499 #33BBEE #EE7733 #44AA99 #004488 #0072B2 #D55E00 #009E73 #000000 #E69F00 #882255 #56B4E9 "
    "#CC79A7 #332288 #999933 #777777 #CC3311 #664400 #66CC00 #FF9DA7 #004D40 #AA44DD #AAAAAA"
)


def name_of(result: Result, swept_keys: Sequence[str]) -> str:
    name = run_name(result.settings | {"experiment": result.experiment_name}, swept_keys)
    return (f"[{result.mark}] {name}" if result.mark else name)[:MAX_NAME]


def rename(client: Any, run: Any, result: Result, is_earlier_code: bool, keys: Sequence[str] | None = None) -> None:
    """Mark earlier code, and put any `keys` first. An edited name only loses a mark that is no longer true."""
    present = run.info.run_name
    name = present.removeprefix(_EARLIER_CODE)
    if _is_ours(name, run.data.tags.get(NAME_TAG), result):
        if keys is not None and (wanted := name_of(result, keys)) != name:
            name = wanted
            client.set_tag(run.info.run_id, NAME_TAG, name)
    elif is_earlier_code:
        return
    name = _EARLIER_CODE + name if is_earlier_code else name
    if name != present:
        client.update_run(run.info.run_id, name=name)


def _is_ours(name: str, recorded: str | None, result: Result) -> bool:
    """Before version 1.1 a name was not recorded. It is ours if it is the whole name with some keys put first."""
    if recorded:
        return name == recorded
    keys = [key for key, _ in overrides_in(name)]
    return name == name_of(replace(result, experiment=TESTBED), keys)


def paint(client: Any, run: Any, is_earlier_code: bool, colour: str | None = None) -> None:
    """Give a run its strategy's colour, or grey if its code is not the current. A user's own colour stays."""
    present, chosen = (run.data.tags.get(tag) for tag in (_COLOUR_TAG, _CHOSEN_COLOUR_TAG))
    if present not in (None, _EARLIER_CODE_COLOUR, *(chosen or _UNRECORDED_COLOURS).split()):
        return
    colour = colour or chosen or (None if present == _EARLIER_CODE_COLOUR else present)
    if colour != chosen:
        client.set_tag(run.info.run_id, _CHOSEN_COLOUR_TAG, colour)
    wanted = _EARLIER_CODE_COLOUR if is_earlier_code else colour
    if wanted and wanted != present:
        client.set_tag(run.info.run_id, _COLOUR_TAG, wanted)
    elif present and not wanted:
        client.delete_tag(run.info.run_id, _COLOUR_TAG)
