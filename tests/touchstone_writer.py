"""One network in every form that Touchstone allows. Parameters come from voltages and currents, not from formulas."""

import itertools

import numpy as np
from helpers import gaussian

UNITS = {"Hz": 1e9, "kHz": 1e6, "MHz": 1e3, "GHz": 1}
COMMENTS = ["! Port impedance is 50 ohm", "! Gamma 1 2", "! # MHz Z [End] é µ", "!", "! Port[1] = a", ""]


def passive_network(rng, ports, reciprocal):
    s = gaussian(rng, 4, ports, ports)
    s = s + s.mT if reciprocal else s
    return np.array([2.0, 2.25, 2.5, 3.0]), 0.9 * s / np.linalg.norm(s, 2, axis=(1, 2), keepdims=True)


def forms(ports):
    """Each legal (version, parameter, format, matrix format, two-port order, mixed mode)."""
    orders = ("21_12", "12_21") if ports == 2 else (None,)
    for form in itertools.product(
        (1, 2), "SYZHG", ("RI", "MA", "DB"), ("Full", "Lower", "Upper"), orders, (False, True)
    ):
        version, parameter, _, triangle, order, mixed = form
        is_plain = triangle == "Full" and not mixed
        if (version == 2 or (is_plain and order != "12_21")) and (parameter in "SYZ" or (ports == 2 and is_plain)):
            yield form


def _parameters(s, ohm, parameter, modes):
    """Drive each port in turn with a unit wave, and relate what the ports or modes then carry."""
    identity = np.eye(len(ohm))
    v, i = np.sqrt(ohm)[:, None] * (identity + s), (identity - s) / np.sqrt(ohm)[:, None]
    if modes:
        rows = []
        for kind, p, n in modes:
            single = (v[p], i[p], ohm[p])
            differential, common = (
                (v[p] - v[n], (i[p] - i[n]) / 2, 2 * ohm[p]),
                ((v[p] + v[n]) / 2, i[p] + i[n], ohm[p] / 2),
            )
            rows.append({"S": single, "D": differential, "C": common}[kind])
        v, i, ohm = map(np.array, zip(*rows, strict=True))
    root = np.sqrt(ohm)[:, None]
    first_voltage, first_current = np.vstack([v[:1], i[1:]]), np.vstack([i[:1], v[1:]])
    effect, cause = {
        "S": (v / root - root * i, v / root + root * i),
        "Z": (v, i),
        "Y": (i, v),
        "H": (first_voltage, first_current),
        "G": (first_current, first_voltage),
    }[parameter]
    return effect @ np.linalg.inv(cause)


def _option_line(rng, unit, parameter, number_format, ohm):
    parts = [unit, parameter, number_format, f"R {ohm:g}"]
    kept = [part for part in parts if part not in ("GHz", "S", "MA", "R 50") or rng.random() < 0.5]
    return "# " + " ".join(rng.choice([str.lower, str.upper, str])(part) for part in rng.permutation(kept))


def write(rng, ghz, s, form):
    version, parameter, number_format, triangle, order, mixed = form
    ports, unit, base_ohm = s.shape[-1], rng.choice(list(UNITS)), rng.choice([50.0, 75.0])
    ohm, modes = np.full(ports, base_ohm), []
    lines = [_option_line(rng, unit, parameter, number_format, base_ohm)]
    if version == 2:
        keywords = [f"[Number of Frequencies] {len(ghz)}", f"[MATRIX FORMAT] {triangle}"]
        keywords += ["[Begin Information]\n[Maker] 1 2 3\n# x\n[End Information]"]
        keywords += [f"[Two-Port Data Order] {order}"] * (ports == 2)
        ohm = rng.integers(20, 120, ports).astype(float)
        if mixed:
            p, n, *rest = rng.permutation(ports) if ports > 1 else (0, 0, 0)
            ohm[n], modes = ohm[p], [("D", p, n), ("C", n, p)] * (ports > 1) + [("S", k, k) for k in rest]
            modes = [modes[k] for k in rng.permutation(ports)]
            words = [f"{kind}{p + 1}" + f",{n + 1}" * (kind != "S") for kind, p, n in modes]
            keywords.append("[Mixed-Mode Order] " + rng.choice([" ", "\n"]).join(words))
        keywords.append("[Reference] " + rng.choice([" ", "\n"]).join(f"{value:g}" for value in ohm))
        lines = ["[Version] 2.0", *lines, f"[Number of Ports] {ports}", *rng.permutation(keywords), "[Network Data]"]
    for index in rng.permutation(len(ghz)):
        matrix = _parameters(s[index], ohm, parameter, modes)
        if version == 1:
            r = base_ohm
            matrix = (
                matrix / {"S": 1, "Z": r, "Y": 1 / r, "H": [[r, 1], [1, 1 / r]], "G": [[1 / r, 1], [1, r]]}[parameter]
            )
        matrix = matrix.T if order == "21_12" else matrix
        rows = [{"Full": row, "Lower": row[: k + 1], "Upper": row[k:]}[triangle] for k, row in enumerate(matrix)]
        start = f"{ghz[index] * UNITS[unit]:.12g}"
        for row in [np.concatenate(rows)] if ports == 2 else rows:
            size, angle = np.abs(row), np.angle(row, deg=True)
            pairs = {"RI": (row.real, row.imag), "MA": (size, angle), "DB": (20 * np.log10(size), angle)}[number_format]
            cells = [f"{a:.14e} {b:.14e}" for a, b in zip(*pairs, strict=True)]
            for first in range(0, len(cells), 4):
                lines.append(f"{start}\t{' '.join(cells[first : first + 4])} {rng.choice(COMMENTS)}")
                start = ""
    if ports == 2 and rng.random() < 0.5:
        lines += ["[Noise Data]"] * (version == 2) + [f"{f * UNITS[unit]:g} 0.7 0.64 69 0.38" for f in ghz[:2]]
    return "\n".join([*COMMENTS, *lines, *["[End]"] * (version == 2), ""])
