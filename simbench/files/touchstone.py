"""Touchstone files of versions 1.0 to 2.1, as single-ended S-parameters at the file's own reference impedances."""

import math
import re
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simbench.arrays import Array, phasor
from simbench.config.text import read_text
from simbench.errors import InputError
from simbench.files.limits import COMPLEX_BYTES, MAX_TEXT_BYTES, file_version, require_small
from simbench.files.networks import HERTZ, mixed_modes, to_scattering
from simbench.files.touchstone_text import Entry, Text, scan

_OPTIONS = {"unit": tuple(HERTZ), "parameter": ("s", "y", "z", "h", "g"), "format": ("ma", "db", "ri")}
_NOISE_COLUMNS = 5
_ROUNDING = 1e-4  # relative; files are written with as few as five digits


class Network(NamedTuple):
    frequencies_ghz: Array  # rising
    scattering: Array  # (frequencies, ports, ports)
    notes: list[str]


def is_touchstone(path: Path) -> bool:
    """By its name, or else by an option line or [Version] ahead of all but comments."""
    if re.fullmatch(r"\.([syzgh]\d+p|snp|ts)", path.suffix.lower()):
        return True
    try:
        with path.open("rb") as file:
            head = file.read(2**20).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    except OSError:
        return False
    return bool(
        re.match(rb"(?i)(?:\s*+![^\r\n]*+)*+\s*+(#\s*([kmgt]?hz|[syzhg]|ri|ma|db|r|!)\b|#\s*?[\r\n]|\[version)", head)
    )


def read_touchstone(path: Path) -> tuple[Array, Array]:
    """The rising frequencies in GHz, and the S matrix at each: (frequencies, ports, ports)."""
    return read_network(path)[:2]


def read_network(path: Path) -> Network:
    return _read(path, file_version(path))


@lru_cache(maxsize=1)
def _read(path: Path, _version: object) -> Network:
    text = scan(path, read_text(path, MAX_TEXT_BYTES))
    if not text.options or not text.numbers:
        raise InputError(f"{path}: it holds no network data: it is empty, cut off, or not a Touchstone file.")
    options, listed_ohm = _options(text, text.options)
    ports = _ports(text)
    triangle = text.choice("matrix format", "full", "lower", "upper") or "full"
    require_small(path, COMPLEX_BYTES * ports**2)
    table = _table(text, ports, ports**2 if triangle == "full" else ports * (ports + 1) // 2)
    require_small(path, COMPLEX_BYTES * ports**2 * len(table))
    matrices = _matrices(text, _entries(text, table, options["format"]), ports, triangle)
    scattering = _single_ended(text, matrices, options["parameter"], listed_ohm)
    frequencies_ghz, order = rising(table[:, 0] * HERTZ[options["unit"]] / 1e9, scattering, path, text.notes)
    return Network(frequencies_ghz, scattering[order], text.notes)


def rising(frequencies_ghz: Array, matrices: Array, path: Path, notes: list[str]) -> tuple[Array, Array]:
    """The distinct frequencies in order, and where each stands. Sweeps overlap, and of a repeat the first counts."""
    distinct, first, place = np.unique(frequencies_ghz, return_index=True, return_inverse=True)
    for repeat in np.flatnonzero(first[place] != np.arange(len(place))):
        if not np.allclose(matrices[repeat], matrices[first[place[repeat]]], rtol=0.05, atol=1e-4, equal_nan=True):
            notes.append(
                f"Warning: {path.name} has differing data at {distinct[place[repeat]]:g} GHz; the first count."
            )
            break
    return distinct, first


def _options(text: Text, entry: Entry) -> tuple[dict[str, str], Entry]:
    """The option line's parts, in any order and each with its default, and the references after its R."""
    found: dict[str, str] = {}
    references = Entry(entry.line, [])
    after_r = False
    for word in re.sub(r"\br=?(?=[\d(])|\br ?= ?", "r ", " ".join(entry.words)).split():
        part = next((part for part, words in _OPTIONS.items() if word in words), "r" if word == "r" else None)
        if part is None and after_r:
            references.words.append(word)
        elif part is None or found.setdefault(part, word) != word:
            raise text.error(
                entry.line,
                f"{word[:20]!r} does not belong in this option line. It takes one unit (Hz to GHz), one parameter "
                "(S, Y, Z, H, G), one format (MA, DB, RI), and R with the reference.",
            )
        else:
            after_r = part == "r"
    return {"unit": "ghz", "parameter": "s", "format": "ma"} | found, references


def _ports_in_data(text: Text) -> float:
    """A frequency's first line holds an odd count of numbers, and its other lines an even one."""
    later = np.flatnonzero(np.asarray(text.counts[1:]) % 2)
    return math.sqrt((sum(text.counts[: later[0] + 1 if len(later) else None]) - 1) / 2)


def _ports(text: Text) -> int:
    named = re.findall(r"\.[syzgh]0*([1-9]\d{0,8})p(?![a-z0-9])", text.path.name.lower())
    ports = text.count("number of ports") or (int(named[-1]) if named else _ports_in_data(text))
    if not ports or ports != int(ports):
        raise text.error(text.lines[0], "these data fit no number of ports. State it in the file's name, as in .s4p.")
    return int(ports)


def _table(text: Text, ports: int, entries: int) -> Array:
    """A row for each frequency. Each must start a line, which is what shows a number too many or too few."""
    counts = np.asarray(text.counts)
    width = 1 + 2 * entries
    if ports == 2:
        counts = counts[: _before_noise(text, width)]
    starts = np.cumsum(counts) - counts
    total = int(counts.sum())
    firsts = np.flatnonzero(starts % width == 0)
    odd = np.flatnonzero(counts % 2)
    if total % width or len(firsts) != total // width or (len(odd) == len(firsts) and (odd != firsts).any()):
        raise _misfit(text, ports, width, starts)
    table = np.asarray(text.numbers)[:total].reshape(-1, width)
    if len(wrong := np.flatnonzero(~((table[:, 0] >= 0) & (table[:, 0] < 1e100)))):
        raise text.error(text.lines[firsts[wrong[0]]], f"damaged: {table[wrong[0], 0]:g} is not a frequency.")
    if (stated := text.count("number of frequencies")) not in (None, len(table)):
        cause = f"the file is cut off or damaged: it holds {len(table)} frequencies, but states {stated}."
        raise text.error(text.lines[-1], cause)
    return table


def _before_noise(text: Text, width: int) -> int:
    """Noise data may end a two-port file: lines of five numbers, whose frequencies start again."""
    lines = len(text.counts)
    while lines and text.counts[lines - 1] == _NOISE_COLUMNS:
        lines -= 1
    end = sum(text.counts[:lines])
    is_noise = 0 < lines < len(text.counts) and end % width == 0
    is_noise = is_noise and (text.numbers[end] <= max(text.numbers[:end:width]) or len(text.counts) - lines > 1)
    return lines if is_noise else len(text.counts)


def _misfit(text: Text, ports: int, width: int, starts: Array) -> InputError:
    other = _ports_in_data(text)
    counts = np.asarray(text.counts)[: len(starts)]
    if "number of ports" not in text.keywords and other == int(other) not in (0, ports):
        size = 1 + 2 * int(other) ** 2
        if len(text.numbers) % size == 0 and (size > width or len(text.numbers) > size):
            return text.error(text.lines[0], f"the name says {ports} ports, but the data have {other:.0f}. Rename it.")
    wrong = np.flatnonzero(((starts % width == 0) != counts % 2) | (starts % width + counts > width))
    line = wrong[0] if len(wrong) else len(starts) - 1
    state = "cut off" if line == len(starts) - 1 and starts[line] % width + counts[line] < width else "damaged"
    return text.error(
        text.lines[line],
        f"the file is {state}: each frequency of {ports} ports takes {width} numbers, and the one that reaches this "
        "line has more or fewer.",
    )


def _entries(text: Text, table: Array, form: str) -> Array:
    first, second = table[:, 1::2], table[:, 2::2]
    if form == "ma" and (first < 0).any():
        assert text.options
        raise text.error(text.options.line, "the format is MA, but some magnitudes are negative. Is it DB or RI?")
    with np.errstate(all="ignore"):  # what is not finite is refused if it is used
        if form == "ri":
            return first + 1j * second
        return (first if form == "ma" else 10 ** (first / 20)) * phasor(np.radians(second))


def _matrices(text: Text, entries: Array, ports: int, triangle: str) -> Array:
    order = text.choice("two-port data order", "12_21", "21_12")
    if triangle != "full":
        rows, columns = (np.tril_indices if triangle == "lower" else np.triu_indices)(ports)
        matrices = np.empty((len(entries), ports, ports), dtype=complex)
        matrices[:, rows, columns] = matrices[:, columns, rows] = entries
        return matrices
    matrices = entries.reshape(-1, ports, ports)
    if ports == 2 and not order and _is_version_2(text):
        if not np.allclose(matrices, matrices.mT, rtol=_ROUNDING, atol=1e-12, equal_nan=True):
            raise text.error(text.lines[0], "a two-port file of version 2 needs [Two-Port Data Order], 12_21 or 21_12.")
        text.notes.append(f"{text.path.name} lacks [Two-Port Data Order], but its two directions agree.")
    return matrices.mT if ports == 2 and order != "12_21" else matrices


def _is_version_2(text: Text) -> bool:
    version = text.choice("version", "2.0", "2.1", "2", "2,0", "2,1", "1.0", "1.1")
    return version[0] == "2" if version else "number of ports" in text.keywords


def _single_ended(text: Text, matrices: Array, parameter: str, listed_ohm: Entry) -> Array:
    ports = matrices.shape[-1]
    modes = text.keywords.get("mixed-mode order")
    if parameter in "hg" and (ports != 2 or modes):
        raise text.error(listed_ohm.line, f"{parameter.upper()}-parameters exist only for two single-ended ports.")
    reference_ohm = _references(text, listed_ohm, (1, ports), ports)
    if "reference" in text.keywords:
        reference_ohm = _references(text, text.keywords["reference"], (ports,), ports)
    _remark_on_references(text, reference_ohm)
    if reference_ohm.imag.any() and parameter != "s" and (modes or _is_version_2(text)):
        raise text.error(listed_ohm.line, f"{parameter.upper()}-parameters need a real reference to become S.")
    reference_ohm = reference_ohm.real
    if not modes:
        return to_scattering(matrices, parameter, reference_ohm if _is_version_2(text) else 1.0)
    try:
        transform, reference_ohm = mixed_modes(modes.words, reference_ohm)
    except ValueError as cause:
        raise text.error(modes.line, f"[Mixed-Mode Order] is wrong: {cause}.") from None
    text.notes.append(f"{text.path.name} holds mixed modes; port numbers count its single-ended ports.")
    with np.errstate(all="ignore"):
        return transform.T @ to_scattering(matrices, parameter, reference_ohm) @ transform


def _references(text: Text, entry: Entry, counts: tuple[int, ...], ports: int) -> Array:
    try:
        values = np.array([complex(word.replace(",", ".")) for word in entry.words or ["50"]])
    except ValueError:
        values = np.zeros(0)
    if len(values) not in counts or not (np.isfinite(values) & (values.real > 0)).all():
        raise text.error(entry.line, f"the reference must be a resistance above 0 for each of the {ports} ports.")
    return np.resize(values, ports)


def _remark_on_references(text: Text, stated_ohm: Array) -> None:
    commented_ohm = np.array(text.commented_ohm)
    if len(commented_ohm) == len(stated_ohm) ** 2:  # a whole matrix
        commented_ohm = commented_ohm[:: len(stated_ohm) + 1]
    if len(commented_ohm) and not np.allclose(np.resize(commented_ohm, len(stated_ohm)), stated_ohm, rtol=0.01):
        where = "states its port impedances only in comments"
        ohms = commented_ohm
    elif stated_ohm.imag.any():
        where = "has a complex reference"
        ohms = stated_ohm
    else:
        return
    distinct = list(dict.fromkeys(f"{each if each.imag else each.real:.4g}" for each in ohms))
    listed = ", ".join(distinct[:6] + ["..."] * (len(distinct) > 6))
    text.notes.append(
        f"{text.path.name} {where}: {listed} Ω. It is scored as it stands, with the ports ended in those."
    )
