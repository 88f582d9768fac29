"""Sending a plugin's instance to another process. Plain pickling would cut each view from its array."""

import io
import pickle
import sys
from typing import Any

from simbench.config.options import Plugin
from simbench.copying.holdings import held_by, state_of
from simbench.copying.memory import is_plain_array, layout_in, overlapping, view_of
from simbench.copying.snapshot import copies_itself
from simbench.running.making import Maker

_CVXPY_COUNTER = "cvxpy.lin_ops.lin_utils"

Recipes = dict[int, Any]  # by id(): how pickle is to build an object


class CannotTravel(Exception):
    """The instance would not arrive as it is. The message names the attribute."""


def pack(plugin: Plugin | Maker) -> bytes:
    views = _views(plugin)
    try:
        return _dumps((_next_cvxpy_id(), plugin), views)
    except Exception as error:  # objects refuse in their own ways
        state = _parts(plugin)
        what = next((name for name, value in state.items() if not _can_be_pickled(value, plugin)), "its class")
        raise CannotTravel(f"{what} cannot be pickled ({error})") from None


def unpack(parcel: bytes) -> Any:
    next_id, plugin = pickle.loads(parcel)
    if next_id > _next_cvxpy_id() > 0:  # CVXPY knows variables by number, so new ones must not repeat the sender's
        sys.modules[_CVXPY_COUNTER].ID_COUNTER.count = next_id
    return plugin


def _next_cvxpy_id() -> int:
    return sys.modules[_CVXPY_COUNTER].ID_COUNTER.count if _CVXPY_COUNTER in sys.modules else 0


def _parts(plugin: Plugin | Maker) -> dict[str, Any]:
    """By the words that name them."""
    if isinstance(plugin, Maker):
        return {"the function that makes it": plugin.make}
    return {f"its attribute {name}": value for name, value in state_of(plugin).items()}


def _views(plugin: Plugin | Maker) -> Recipes:
    """For the arrays that overlap in memory. Memory that a tensor shares has no such remedy."""
    attributes: dict[int, str] = {}
    held: dict[int, Any] = {}
    for name, root in _parts(plugin).items():
        found = held_by([root], lambda value: value is not plugin and not copies_itself(value))
        attributes |= dict.fromkeys(found, name)
        held |= found
    recipes: Recipes = {}
    for span, members in overlapping(held.values()):
        if not all(map(is_plain_array, members)):
            name = attributes[id(members[-1])]
            raise CannotTravel(f"{name} shares its memory with another tensor or array")
        recipes |= {id(array): (view_of, (span, *layout_in(span, array))) for array in members}
    return recipes


def _dumps(value: object, recipes: Recipes) -> bytes:
    import cloudpickle  # slow to import

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, part: Any) -> Any:
            return recipes.get(id(part)) or super().reducer_override(part)

    file = io.BytesIO()
    Pickler(file).dump(value)
    return file.getvalue()


def _can_be_pickled(value: object, plugin: Plugin | Maker) -> bool:
    """By itself, without the plugin that it may lead back to."""
    try:
        return bool(_dumps(value, {id(plugin): (object, ())}))
    except Exception:
        return False
