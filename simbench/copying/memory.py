"""Copies of arrays and tensors. Those that overlap in memory overlap in the same way afterwards."""

import copy
import ctypes
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.lib.array_utils import byte_bounds

from simbench.arrays import Array
from simbench.copying.holdings import Objects


def is_torch_tensor(value: object) -> bool:
    return issubclass(type(value), getattr(sys.modules.get("torch"), "Tensor", ()))


def is_plain_array(value: Any) -> bool:
    return type(value) in (np.ndarray, np.memmap, np.matrix) and not value.dtype.hasobject


def _bounds(value: Any) -> tuple[int, int] | None:
    """The addresses at which its entries start and end."""
    if is_plain_array(value) and value.size:
        return byte_bounds(value)
    if is_torch_tensor(value) and str(value.layout) == "torch.strided" and value.is_cpu and value.numel():
        last = sum((size - 1) * stride for size, stride in zip(value.shape, value.stride(), strict=True))
        return value.data_ptr(), value.data_ptr() + (last + 1) * value.element_size()
    return None


def overlapping(values: Iterable[Any]) -> list[tuple[Array, list[Any]]]:
    """Each group of arrays and tensors that share memory, after the bytes that it spans. Those are no copy."""
    placed = [(bounds, value) for value in values if (bounds := _bounds(value))]
    groups: list[tuple[int, int, list[Any]]] = []
    for (start, end), value in sorted(placed, key=lambda entry: entry[0]):
        if groups and start < groups[-1][1]:
            first, last, members = groups.pop()
            groups.append((first, max(last, end), [*members, value]))
        else:
            groups.append((start, end, [value]))
    return [
        (np.ctypeslib.as_array((ctypes.c_uint8 * (end - start)).from_address(start)), members)
        for start, end, members in groups
        if len(members) > 1
    ]


def layout_in(span: Array, array: Array) -> tuple[Any, ...]:
    """The arguments of `view_of` that follow the span."""
    return type(array), array.shape, array.dtype, array.ctypes.data - span.ctypes.data, array.strides


def view_of(span: Array, kind: type[Array], shape: Any, dtype: Any, offset: int, strides: Any) -> Array:
    return np.ndarray(shape, dtype, span, offset, strides).view(kind)


def is_read_only(value: Any) -> bool:
    return is_plain_array(value) and not value.flags.writeable


def copies_of(values: list[Any], shared: Objects) -> list[Any]:
    """Each value's `deepcopy`, with the ties in memory and in PyTorch's graph that it would cut."""
    # A read-only array is not copied, so it may be a file that is larger than the memory.
    memo = shared | {id(value): value for value in values if is_read_only(value)}
    for span, members in overlapping(values):
        if not all(map(is_read_only, members)):
            _copy_together(span, members, memo)
    return [_tensor_copy(value, memo) if is_torch_tensor(value) else copy.deepcopy(value, memo) for value in values]


def _copy_together(span: Array, members: list[Any], memo: Objects) -> None:
    new_span = span.copy()
    for value in members:
        if is_plain_array(value):
            memo[id(value)] = view_of(new_span, *layout_in(span, value))
        elif value.is_leaf and not value.is_conj():
            offset = value.data_ptr() - span.ctypes.data
            count = (len(span) - offset) // value.element_size()
            flat = sys.modules["torch"].frombuffer(new_span, dtype=value.dtype, offset=offset, count=count)
            _tensor_copy(value, memo).data = flat.as_strided(value.shape, value.stride())


def _tensor_copy(tensor: Any, memo: Objects) -> Any:
    """PyTorch leaves a parameter's gradient out, and refuses to copy a tensor that was computed from others."""
    if tensor.is_leaf:
        twin = copy.deepcopy(tensor, memo)
        twin.grad = None if tensor.grad is None else tensor.grad.detach().clone()
        return twin
    base = tensor._base
    if base is None or not base.is_leaf or base.dtype != tensor.dtype:
        return tensor.detach().clone()
    new_base = _tensor_copy(base, memo)
    offset = tensor.storage_offset() - base.storage_offset() + new_base.storage_offset()
    return new_base.as_strided(tensor.shape, tensor.stride(), offset)
