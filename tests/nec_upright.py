"""Writes `data files/nec_upright_ula8_ris8x8.npz` with nec2c: the default site with every wire along x.

Run it from the project's folder, as `python tests/nec_upright.py`. Only the wires' centres come from simbench.
"""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import simbench
from simbench.channels.geometry import layout

SEGMENTS, FEED, ANTENNAS = 21, 11, 16


def feed_currents(points, loads_ohm, excitations):
    """(excitations, wires), at a wavelength of 1 m."""
    cards = ["CE"]
    for tag, (x, y, z) in enumerate(points, 1):
        cards.append(f"GW {tag} {SEGMENTS} {x - 0.235:g} {y:g} {z:g} {x + 0.235:g} {y:g} {z:g} 0.002")
    cards += ["GE 0", "FR 0 1 0 0 299.8 0"]
    cards += [f"LD 4 {tag} {FEED} {FEED} {load.real:.6f} {load.imag:.6f}" for tag, load in enumerate(loads_ohm, 1)]
    cards += [card for excitation in excitations for card in (excitation, "XQ")]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_text("\n".join([*cards, "EN", ""]))
        subprocess.run(["nec2c", "-i", "in", "-o", "out"], cwd=folder, check=True)
        tables = Path(folder, "out").read_text().split("CURRENTS AND LOCATION")[1:]
    rows = [re.findall(r"(?m)^ *\d+ +\d+ .* (\S+E\S+) +(\S+E\S+) +\S+E\S+ +\S+ *$", table) for table in tables]
    currents = np.array([each[: len(points) * SEGMENTS] for each in rows], float) @ [1, 1j]
    return currents[:, FEED - 1 :: SEGMENTS]


def plane_wave(u):
    """From the direction u, polarised along the projection of the x axis."""
    theta, phi = np.arccos(u[2]), np.arctan2(u[1], u[0])
    eta = np.arctan2(-np.sin(phi), np.cos(theta) * np.cos(phi))
    return "EX 1 1 1 0 {:.6f} {:.6f} {:.6f}".format(*np.degrees([theta, phi, eta]))


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    points = np.vstack(layout(simbench.make_scenario()))
    sources = [f"EX 0 {tag} {FEED} 0 1 0" for tag in range(1, len(points) + 1)]
    alone = 1 / feed_currents(np.zeros((1, 3)), [], sources[:1]).item()
    s = np.eye(len(points)) - 2 * alone.real * feed_currents(points, [alone.conjugate()] * len(points), sources).T
    u = rng.standard_normal((60, 3))
    u /= np.linalg.norm(u, axis=1, keepdims=True)
    gamma = np.array([np.zeros(64), -np.ones(64), *np.exp(2j * np.pi * rng.random((2, 64)))])
    waves = []
    for reflections in np.pad(gamma, ((0, 0), (ANTENNAS, 0))):
        loads_ohm = alone.real * (1 + reflections) / (1 - reflections) - 1j * alone.imag
        currents = feed_currents(points, loads_ohm, map(plane_wave, u))
        waves.append(np.sqrt(4 * np.pi * 376.73 * alone.real) * currents[:, :ANTENNAS])
    path = Path(__file__).with_name("data files") / "nec_upright_ula8_ris8x8.npz"
    np.savez_compressed(
        path, points=points, s=s.astype(np.complex64), u=u, gamma=gamma, h=np.array(waves, np.complex64)
    )
