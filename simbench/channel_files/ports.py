"""Port lists, and cutting a site out of one large coupling matrix."""

import itertools
import re
from typing import Any

import numpy as np

from simbench.arrays import Array
from simbench.channels.matrices import Site
from simbench.config.values import Kind, items

_MAX_PORT = 100_000


def port_numbers(raw: Any) -> list[int]:
    """The ports, counted from 1, of text such as `1-8`, `[1,3,9-12]` or MATLAB's `1:2:15`."""
    ports: list[int] = []
    for entry in items(raw):
        match = re.fullmatch(r"(\d+)(?:\s*(?:[-–]|:(?:(\d+):)?)\s*(\d+))?", str(entry).strip())
        if not match or not 1 <= int(match[1]) <= int(match[3] or match[1]) <= _MAX_PORT:
            raise ValueError(f"{raw} is not a list of ports")
        ports += range(int(match[1]), int(match[3] or match[1]) + 1, int(match[2] or 1))
    if not ports:
        raise ValueError("the list of ports is empty")
    return ports


def _as_text(raw: Any) -> str:
    runs = itertools.groupby(enumerate(port_numbers(raw)), key=lambda pair: pair[1] - pair[0])
    spans = ([port for _, port in run] for _, run in runs)
    return ",".join(f"{span[0]}-{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans)


PORTS = Kind("ports counted from 1, such as 1-8 or [1,3,9-12]", _as_text).or_words(none=None)


def cut_site(matrices: Array, tx: str | None, rx: str | None, ris: str | None) -> tuple[Site, Array]:
    """The site in (..., ports, ports), whose rows receive and columns send, and the block among the RIS ports.

    Raises ValueError with the cause if the lists do not fit.
    """
    count = matrices.shape[-1]
    if not tx or not rx:
        raise ValueError(f"say which of its {count} ports send and receive, as in channel.tx=1-2 channel.rx=3-4.")
    owners: dict[int, str] = {}
    indices = []
    for key, text in (("channel.tx", tx), ("channel.rx", rx), ("channel.ris", ris)):
        ports = port_numbers(text) if text else []
        for port in ports:
            if port > count:
                raise ValueError(f"{key}={text}: port {port} is absent; the ports are 1 to {count}.")
            if port in owners:
                raise ValueError(f"{key}={text}: the lists overlap, as port {port} is already in {owners[port]}.")
            owners[port] = key
        indices.append(np.array(ports, dtype=int) - 1)
    senders, receivers, elements = indices

    def block(rows: Array, columns: Array) -> Array:
        return matrices[..., rows[:, None], columns]

    site = Site(block(receivers, senders), block(receivers, elements), block(elements, senders))
    return site, block(elements, elements)
