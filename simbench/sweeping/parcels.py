"""Sending a strategy's instance to another process. Plain pickling would cut each view from its array."""

import io
import pickle
import sys
from collections import defaultdict
from typing import Any

import numpy as np

from simbench.arrays import Array
from simbench.running.reachable import is_dense_tensor, is_opaque
from simbench.running.saved_state import held_by
from simbench.strategy import Strategy

_CVXPY_COUNTER = "cvxpy.lin_ops.lin_utils"


class CannotTravel(Exception):
    """The instance would not arrive as it is. The message names the attribute."""


def pack(strategy: Strategy) -> bytes:
    held = list(held_by(strategy))
    try:
        return _dumps((_next_cvxpy_id(), strategy), _shared_views(held))
    except CannotTravel:
        raise
    except Exception as error:  # objects refuse in their own ways
        culprit = next((name for name, value in held if is_opaque(value) and not _can_be_pickled(value)), None)
        what = f"its attribute {culprit}" if culprit else "its class"
        raise CannotTravel(f"{what} cannot be pickled ({error})") from None


def unpack(parcel: bytes) -> Strategy:
    next_id, strategy = pickle.loads(parcel)
    if next_id > _next_cvxpy_id() > 0:  # CVXPY knows variables by number, so new ones must not repeat the sender's
        sys.modules[_CVXPY_COUNTER].ID_COUNTER.count = next_id
    return strategy


def _next_cvxpy_id() -> int:
    return sys.modules[_CVXPY_COUNTER].ID_COUNTER.count if _CVXPY_COUNTER in sys.modules else 0


def _owner(array: Array) -> Array:
    return _owner(array.base) if isinstance(array.base, np.ndarray) else array


def _shared_views(held: list[tuple[str, Any]]) -> set[int]:
    """The id() of each array that is a view. Memory that a tensor shares has no such remedy."""
    sharing = defaultdict(list)
    for attribute, value in held:
        if is_dense_tensor(value) and value.numel():
            sharing[value.untyped_storage().data_ptr()].append((attribute, value))
        elif isinstance(value, np.ndarray) and value.size:
            sharing[_owner(value).ctypes.data].append((attribute, value))
    views = set()
    for group in (group for group in sharing.values() if len(group) > 1):
        if not all(type(each) is np.ndarray and _owner(each).flags.forc for _, each in group):
            raise CannotTravel(f"its attribute {group[-1][0]} shares its memory with another tensor or array")
        views |= {id(each) for _, each in group if each is not _owner(each) and not each.dtype.hasobject}
    return views


def _view(owner: Array, shape: tuple[int, ...], dtype: Any, offset: int, strides: tuple[int, ...]) -> Array:
    return np.ndarray(shape, dtype, owner.ravel("K"), offset, strides)


def _dumps(value: object, views: set[int]) -> bytes:
    import cloudpickle  # slow to import

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, each: Any) -> Any:
            if id(each) not in views:
                return super().reducer_override(each)
            owner = _owner(each)
            return _view, (owner, each.shape, each.dtype, each.ctypes.data - owner.ctypes.data, each.strides)

    file = io.BytesIO()
    Pickler(file).dump(value)
    return file.getvalue()


def _can_be_pickled(value: object) -> bool:
    try:
        return bool(_dumps(value, set()))
    except Exception:
        return False
