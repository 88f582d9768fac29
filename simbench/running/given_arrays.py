"""Noticing that a run has changed the arrays of the instance that it was given. No trial should reach those."""

import zlib
from contextlib import suppress
from typing import Any

import numpy as np

from simbench.arrays import untracked
from simbench.copying.copies import EXACT_WAY
from simbench.copying.holdings import feeds_no_design, held_by, state_of
from simbench.copying.memory import is_plain_array, is_read_only, is_torch_tensor
from simbench.strategy import Strategy


class ArrayWatch:
    def __init__(self, given: Strategy) -> None:
        self._given = given
        self._before = self._checksums()

    def notes(self, name: str, is_remade: bool) -> dict[str, str]:
        """By attribute."""
        remedy = "Make them anew with each instance" if is_remade else f"Make them with the strategy, and {EXACT_WAY}"
        return {
            attribute: f"Warning: the run has changed arrays in the attribute {attribute} of {name}, so each trial "
            f"started from what the last one left. {remedy}."
            for attribute, checksums in self._checksums().items()
            if checksums != self._before.get(attribute, checksums)
        }

    def _checksums(self) -> dict[str, list[int]]:
        return {
            attribute: sorted(map(checksum, filter(is_array, held_by([root], self._can_feed_a_design).values())))
            for attribute, root in state_of(self._given).items()
        }

    def _can_feed_a_design(self, value: object) -> bool:
        return not (value is self._given or is_array(value) or feeds_no_design(value))


def is_array(value: object) -> bool:
    return is_plain_array(value) or is_torch_tensor(value)


def checksum(array: Any) -> int:
    if not is_read_only(array):  # that may be a file which is larger than the memory
        with suppress(Exception):  # a tensor that NumPy cannot show, such as a sparse one
            return zlib.crc32(np.ascontiguousarray(untracked(array)).reshape(-1).view(np.uint8).data)
    return 0
