"""What is read with a note, where silence or a refusal would mislead."""

import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import QUICK, run, world

V2 = "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Number of Frequencies] 1\n"
DATA = "2.4 0.1 0 0.01 0.02 0.01 0.02 0.1 0"
ISOLATION_DB = -10 * np.log10(0.01**2 + 0.02**2)


def scored(text, ports="channel.tx=1 channel.rx=2"):
    Path("a.s2p").write_text(text)
    result = run(f"strategy=unmitigated channel=file channel.path=a.s2p {ports} {QUICK}")
    return result.metrics["isolation_db"], " ".join(result.notes)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (f"{V2}[Two-Port Data Order] 12_21\n[Network Data]\n{DATA}", "lacks .End"),
        (f"{V2}[Network Data]\n2.4 0.1 0 0.01 0.02 0.0100000000001 0.02 0.1 0\n[End]\n", "two directions agree"),
        (f"# GHz S RI R (50+5j)\n{DATA}\n", r"complex reference: 50\+5j Ω"),
        (f"# GHz S RI\n{DATA}\n! Gamma ! 0 50 0 50\n! Port Impedance377 0 377 0\n", "only in comments: 377 Ω"),
        (f"# GHz S RI\n{DATA}\n! Port Impedance 49 -2\n!   7.5E1 0\n", "only in comments: 49-2j, 75 Ω"),
    ],
)
def test_a_touchstone_file_is_read_with_a_note(text, note):
    isolation_db, notes = scored(text)
    assert isolation_db == pytest.approx(ISOLATION_DB)
    assert re.search(note, notes)


def test_impedances_in_comments_that_agree_with_the_reference_need_no_note():
    assert "Ω" not in scored(f"# GHz S RI R 50\n{DATA}\n! Port Impedance 50 0 50 0\n")[1]


def test_a_measurement_of_one_direction_names_the_other():
    one_way = "# GHz S RI R 50\n2.4 0.1 0 0.01 0.02 0 0 0 0\n"
    notes = scored(one_way, "channel.tx=2 channel.rx=1")[1]
    assert "H_rx_tx is all zero" in notes
    assert "the other direction holds data. Try channel.tx=1 channel.rx=2." in notes
    isolation_db, notes = scored(one_way)
    assert (isolation_db, "Warning" in notes) == (pytest.approx(ISOLATION_DB), False)


@pytest.mark.parametrize(
    ("overrides", "note"),
    [("", ""), ("users.distance_m=[5,50]", "10 to 5000 m"), ("carrier_ghz=140", "0.5 to 100 GHz")],
)
def test_umi_outside_its_ranges_is_noted(overrides, note):
    notes = run(f"strategy=unmitigated users.path_loss=umi {overrides} {QUICK}").notes
    assert [note in each for each in notes] == [True] * bool(note)


def test_a_v73_file_is_read_while_another_program_holds_its_lock():
    fcntl = pytest.importorskip("fcntl")
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file["H_rx_tx"] = 0.01 * np.eye(3)
    with Path("a.mat").open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        result = run(f"strategy=unmitigated channel=file channel.path=a.mat {QUICK}")
    assert result.metrics["isolation_db"] == pytest.approx(-10 * np.log10(1e-4 / 3))


@pytest.mark.parametrize("unit_power", [[], ["H_rx_ul"], ["H_rx_ul", "H_ris_ul", "H_dl_tx", "H_dl_ris", "H_dl_ul"]])
@pytest.mark.parametrize("by_norm", [False, True])
def test_each_link_without_path_loss_is_warned_of(unit_power, by_norm):
    site, users, _ = world("ris=16x16 users.interference=true users.distance_m=5")
    variables = {f"H{name[1:]}": matrix for name, matrix in (site.matrices | users.matrices).items()}
    for name in unit_power:
        variables[name] /= np.linalg.norm(variables[name][0]) / (1 if by_norm else variables[name][0].size ** 0.5)
    np.savez("site.npz", **variables)
    notes = run("strategy=unmitigated channel=file channel.path=site.npz users.interference=true trials=2").notes
    assert [note.split()[1] for note in notes if "no path loss" in note] == unit_power
