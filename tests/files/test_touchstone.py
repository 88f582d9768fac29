from pathlib import Path

import numpy as np
import pytest
from helpers import gaussian, job

from simbench import InputError

BASE, SLOPE = 0.05 * gaussian(np.random.default_rng(0), 6, 6), 0.01 * gaussian(np.random.default_rng(1), 6, 6)
PORTS = "channel=file channel.tx=1-2 channel.rx=3-4 channel.ris=5-6 psn.chains=1 users.downlink=1"


def s_matrix(ghz):
    return BASE + SLOPE * (ghz - 2.4)


def touchstone(frequencies=(2.3, 2.45, 2.5), version=1, form="RI"):
    lines = ["! mesuré à 20 °C", f"# MHz S {form} R 50"]
    if version == 2:
        counts = ["[Number of Ports] 6", f"[Number of Frequencies] {len(frequencies)}"]
        lines = [lines[0], "[Version] 2.0", lines[1], *counts, "[Network Data]"]
    for ghz in frequencies:
        for number, row in enumerate(s_matrix(ghz)):
            pairs = [(s.real, s.imag) if form == "RI" else (20 * np.log10(abs(s)), np.angle(s, deg=True)) for s in row]
            cells = [f"{first:.15g} {second:.15g}" for first, second in pairs]
            lines += [("" if number else f"{1000 * ghz:g} ") + " ".join(cells[:4]), " ".join(cells[4:])]
    return "\n".join(lines + ["[End]"] * (version == 2)) + "\n"


def channels(text, overrides="", name="site.s6p", **saving):
    Path(name).write_text(text, **{"encoding": "utf-8"} | saving)
    return job(f"{PORTS} channel.path={name} {overrides}").channels


@pytest.mark.parametrize(
    ("text", "name", "saving"),
    [
        (touchstone(), "site.s6p", {}),
        (touchstone(form="DB"), "SITE.S6P", {"encoding": "cp1252", "newline": "\r\n"}),
        (touchstone(version=2), "site.ts", {"encoding": "utf-8-sig"}),
        (touchstone(version=2), "été.s6p", {"encoding": "utf-16"}),
    ],
    ids=["v1", "windows", "v2", "utf-16"],
)
def test_the_site_is_read_at_the_carrier_and_across_the_band(text, name, saving):
    read = channels(text, "bandwidth_mhz=150 channel.coupling=false", name, **saving)
    for site, ghz in ((read.site, 2.4), (read.band[0], 2.325), (read.band[-1], 2.475)):
        np.testing.assert_allclose(site.h_rx_tx, s_matrix(ghz)[2:4, 0:2])
        np.testing.assert_allclose(site.h_rx_ris, s_matrix(ghz)[2:4, 4:6])
        np.testing.assert_allclose(site.h_ris_tx, s_matrix(ghz)[4:6, 0:2])
    strongest = 20 * np.log10(np.abs(s_matrix(2.45)[[4, 5], [5, 4]]).max())
    assert f"{strongest:.1f} dB at its strongest" in " ".join(read.model.notes())


def test_a_two_port_file_lists_s21_before_s12():
    Path("pair.s2p").write_text("# GHz S RI R 50\n2.4 0 0 0.21 0 0.12 0 0 0\n")
    site = job(
        "channel=file channel.path=pair.s2p channel.tx=1 channel.rx=2 psn.chains=1 users.downlink=1"
    ).channels.site
    assert site.h_rx_tx.item() == 0.21


@pytest.mark.parametrize("overrides", ["carrier_ghz=2.6", "bandwidth_mhz=300"])
def test_a_carrier_or_band_outside_the_file_is_refused_with_its_range(overrides):
    with pytest.raises(InputError, match=r"2\.3 to 2\.5 GHz"):
        channels(touchstone(), overrides)


def test_a_file_of_one_frequency_is_used_at_it():
    read = channels(touchstone([5.8]), "bandwidth_mhz=20")
    assert read.scenario.carrier_ghz == 5.8
    assert "one frequency, so it is used at 5.8 GHz" in " ".join(read.model.notes())


@pytest.mark.parametrize(("version", "lines"), [(1, 2), (1, 20), (2, 6), (2, 30)])
def test_a_cut_off_file_is_refused(version, lines):
    with pytest.raises(InputError, match="cut off"):
        channels("\n".join(touchstone(version=version).splitlines()[:lines]))
