import hashlib
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from array_files import DATA, HABITS, SAVERS, SITE, USERS, from_file, save_npz
from helpers import QUICK, REFERENCES, gaussian, job, mlflow_runs, quoted, reference, reference_path, run, stored

from simbench import InputError
from simbench.files import limits


@pytest.mark.parametrize("name", REFERENCES)
@pytest.mark.parametrize(("strategy", "prefix"), [("softnull", "softnull"), ("file", "design")])
def test_the_reference_files_give_their_stored_rates(name, strategy, prefix):
    data, _, _ = reference(name)
    hardware = {
        "adc.enob": data["enob"].item(),
        "tx.effective_antennas": data["effective_antennas"].item(),
        "ris.bits": 6,
    }
    drops = from_file(reference_path(name), strategy, **hardware).drops
    for link in ("ul_rate", "dl_rate"):
        np.testing.assert_allclose(drops[link], data[f"{prefix}_{link}"].ravel(), rtol=0, atol=0.002)


@pytest.mark.parametrize(
    ("form", "habit"), [(f, h) for f in SAVERS for h in HABITS if f != "npz" or h not in ("struct", "sparse")]
)
def test_files_as_people_save_them_give_the_clean_result(form, habit):
    path = "mesuré à l'été." + ("NPZ" if form == "npz" else "MAT")
    SAVERS[form](path, HABITS[habit](DATA))
    expected = from_file(reference_path("ura4x2_ris4x6")).drops["sum_rate"]
    np.testing.assert_allclose(from_file(path).drops["sum_rate"], expected, rtol=0, atol=1e-3)


def test_real_valued_matrices_and_unrelated_variables_are_fine():
    scipy.io.savemat("real.mat", {"H_rx_tx": SITE["H_rx_tx"].real, "notes": "lab 3", "log": np.array([1, "a"], object)})
    save_npz("complex.npz", {"H_rx_tx": SITE["H_rx_tx"].real + 0j})
    assert from_file("real.mat", "softnull").sum_rate == from_file("complex.npz", "softnull").sum_rate


@pytest.mark.parametrize("trials", [1, 3, 10, 50])
def test_each_drop_is_used_exactly_once(trials):
    result = from_file(reference_path("ura4x2_ris4x6"), **{"trials": trials, "adc.enob": 8})
    assert result.settings["trials"] == len(set(result.drops["trial"])) == min(trials, 10)
    assert result.sum_rate == pytest.approx((DATA["design_ul_rate"] + DATA["design_dl_rate"]).mean(), abs=0.002)


def test_one_drop_and_one_user_are_told_apart():
    scipy.io.savemat("drop.mat", SITE | {key: DATA[key][0] for key in USERS})
    settings = from_file("drop.mat", "unmitigated").settings
    assert (settings["trials"], settings["drops"], settings["users.uplink"]) == (1, 1, 3)
    scipy.io.savemat("user.mat", SITE | {key: DATA[key][:8, :, 0] if "ul" in key else DATA[key][:8] for key in USERS})
    settings = from_file("user.mat", "unmitigated").settings
    assert (settings["trials"], settings["users.uplink"], settings["users.downlink"]) == (8, 1, 3)


@pytest.mark.parametrize(
    "name", ["simrp", "simrp_newton", "joint", "raibfd", "rafdd", "ideal", "softnull", "unmitigated"]
)
def test_every_strategy_runs_on_a_site_without_a_ris(name):
    save_npz("bare.npz", {"H_rx_tx": job().channels.site.h_rx_tx})
    result = run(f"strategy={name} channel=file channel.path=bare.npz {QUICK}")
    assert result.settings["ris"] == "none"
    assert result.sum_rate == pytest.approx(run(f"strategy={name} ris=none {QUICK}").sum_rate)


def test_sizes_and_hash_are_shown_and_logged_and_a_changed_file_is_computed_again(cli):
    save_npz("site.npz", SITE)
    digest, command = (
        hashlib.sha256(Path("site.npz").read_bytes()).hexdigest(),
        f"channel=file channel.path=site.npz {QUICK}",
    )
    outcome = cli(f"strategy=softnull {command}")
    assert digest in outcome.err
    assert "8 Rx and 8 Tx antennas, 24 RIS elements" in outcome.out
    assert mlflow_runs()[0].data.params.items() >= {"ris": "24x1", "channel.sha256": digest}.items()
    assert "Skipping 1 of 1" in cli(f"-m strategy=softnull {command}").out
    save_npz("site.npz", SITE | {"H_rx_tx": SITE["H_rx_tx"] / 2})
    assert "Skipping" not in cli(f"-m strategy=softnull {command}").out


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"H_rx_ris": SITE["H_rx_ris"].T}, "H_rx_ris is 24x8.*transposed"),
        ({"H_rx_ul": DATA["H_rx_ul"].transpose(1, 2, 0)}, "H_rx_ul is 8x3x10.*transposed"),
        ({"H_rx_tx": None}, "H_rx_tx is missing"),
        ({"H_ris_tx": None}, "H_ris_tx is missing"),
        ({"H_dl_ris": None}, "H_dl_ris is missing"),
        ({"H_dl_tx": DATA["H_dl_tx"][:7]}, "disagree on the number of drops"),
        ({"H_rx_tx": np.where(np.eye(8, k=2), np.nan, 1)}, r"NaN or infinity, first at \(1, 3\)"),
        ({"H_rx_tx": "text"}, "must be a numeric array"),
        ({"old": {"H_rx_tx": SITE["H_rx_tx"]}}, "ambiguous"),
        ({"design_tx_basis": DATA["design_tx_basis"].T}, "design_tx_basis is transposed"),
        ({"design_ris": np.ones((7, 24))}, "the run's 10 drops"),
    ],
)
def test_what_is_wrong_is_named_with_the_variables_found(change, cause):
    scipy.io.savemat("bad.mat", {key: value for key, value in (DATA | change).items() if value is not None})
    with pytest.raises(InputError, match=f"(?s){cause}.*It holds.*H_ris_ul \\(10x24x3\\)"):
        from_file("bad.mat")


@pytest.mark.parametrize("form", SAVERS)
@pytest.mark.parametrize("share", [0, 0.003, 0.5, 0.99])
def test_a_cut_off_file_exits_2(cli, form, share):
    SAVERS[form]("cut.mat", DATA)
    whole = Path("cut.mat").read_bytes()
    Path("cut.mat").write_bytes(whole[: int(share * len(whole))])
    outcome = cli("channel=file channel.path=cut.mat")
    assert (outcome.status, "cut off" in outcome.err) == (2, True)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


@pytest.mark.parametrize("name", ["trap.npz", "trap.mat", "trap.s2p"])
def test_nothing_is_unpickled(cli, name):
    if name == "trap.npz":
        np.savez(name, H_rx_tx=np.array([Trap()]))
    else:
        Path(name).write_bytes(pickle.dumps(Trap()))
    assert cli(f"channel=file channel.path={name}").status == 2
    assert not Path("unpickled").exists()


@pytest.mark.parametrize("form", SAVERS)
def test_a_file_that_unpacks_beyond_the_limit_is_refused(form, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10**6)
    big = {"H_rx_tx": np.zeros((500, 500))}
    SAVERS[form]("big.mat", big if form == "npz" else {"inside": big})
    with pytest.raises(InputError, match="would unpack"):
        from_file("big.mat", "softnull")


def test_sizes_are_checked_before_memory_is_taken():
    scipy.io.savemat("sparse.mat", {"H_rx_tx": scipy.sparse.csc_matrix((10**8, 10**3))})
    with zipfile.ZipFile("header.npz", "w") as archive, archive.open("H_rx_tx.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    for path in ("sparse.mat", "header.npz"):
        with pytest.raises(InputError, match="would unpack"):
            from_file(path, "softnull")


@pytest.fixture
def testbed():
    matrix = 40 * gaussian(np.random.default_rng(0), 48, 48)
    np.fill_diagonal(matrix, np.nan)
    save_npz("bed.npz", {"self-coupling": matrix})
    return matrix, f"channel=file channel.path=bed.npz channel.variable=self-coupling strategy=softnull {QUICK}"


def test_a_coupling_matrix_is_cut_by_port_lists_and_scaled(testbed):
    matrix, common = testbed
    channels = job(f"{common} channel.tx=1:2:7 channel.rx=41-47,20 channel.ris=[9-12] channel.isolation_db=30").channels
    tx, rx, ris = [0, 2, 4, 6], [*range(40, 47), 19], range(8, 12)
    scale = np.sqrt(1e-3 / np.mean(np.abs(matrix[np.ix_(rx, tx)]) ** 2))
    blocks = ((rx, tx), (rx, ris), (ris, tx), (ris, ris))
    for found, ports in zip(channels.site.matrices.values(), blocks, strict=True):
        np.testing.assert_allclose(found, scale * np.nan_to_num(matrix[np.ix_(*ports)]))
    notes = " ".join(channels.model.notes())
    assert "NaN between RIS ports" in notes
    assert "passive" not in notes


@pytest.mark.parametrize(
    ("ports", "status", "message"),
    [
        ("channel.tx=1-8 channel.rx=41-48", 0, "channel.isolation_db"),
        ("channel.tx=1-8 channel.rx=8-15", 2, "overlap"),
        ("channel.tx=1-8 channel.rx=42-49", 2, "port 49 is absent"),
        ("channel.tx=0-7 channel.rx=41-48", 2, "counted from 1"),
        ("channel.tx=1-8", 2, "which of its 48 ports"),
    ],
)
def test_port_mistakes_and_a_missing_scale_are_reported(cli, testbed, ports, status, message):
    outcome = cli(f"{testbed[1]} {ports}")
    assert (outcome.status, message in outcome.out + outcome.err) == (status, True)


@pytest.mark.parametrize(
    ("strategy", "scenario", "file"),
    [
        ("simrp_newton", "ris=4x4 experiment=realistic", "out.mat"),
        ("joint", "ris=3x3 users.uplink=1", "out.npz"),
        ("simrp_newton", "channel=dipoles ris=3x3 ris.min_amplitude=0.7 bandwidth_mhz=20", "out.mat"),
        ("ideal", "ris=2x2", "out.mat"),
        ("rafdd", "ris=none", "out.mat"),
        ("raibfd strategy.solver=rcg", "ris=3x3 csi.error=30 trials=6", "out.npz"),
    ],
)
def test_an_exported_run_reads_back_to_the_same_rates(cli, strategy, scenario, file):
    cli(f"strategy={strategy} {QUICK} {scenario}")
    assert cli(f"export latest {file}").status == 0
    for again in (f"strategy=file strategy.path={file}", f"strategy={strategy}"):
        outcome = cli(f"{again} {QUICK} {scenario} channel=file channel.path={file}")
        assert outcome.status == 0, outcome.err
    first, *others = stored()
    for result in others:
        np.testing.assert_allclose(result.drops["sum_rate"], first.drops["sum_rate"], rtol=0, atol=1e-6)
        assert (result.is_bound, result.per_drop) == (first.is_bound, first.per_drop)


def test_exported_channels_read_back_and_nothing_is_overwritten(cli):
    assert cli(f"export ris=4x4 {QUICK} format=npz").status == 0
    (path,) = Path("runs/exports").glob("*.npz")
    assert run(f"channel=file channel.path={quoted(path)} ris=4x4 {QUICK}").sum_rate == run(f"ris=4x4 {QUICK}").sum_rate
    before = path.read_bytes()
    assert cli(f"export {quoted(path)}").status == 2
    assert path.read_bytes() == before


def test_channels_that_have_changed_since_the_run_are_not_exported_with_it(cli):
    save_npz("site.npz", SITE)
    cli(f"strategy=softnull channel=file channel.path=site.npz {QUICK}")
    save_npz("site.npz", SITE | {"H_rx_tx": SITE["H_rx_tx"] / 2})
    assert "has changed" in cli("export latest out.npz").err
    with np.load("out.npz") as exported:
        assert ("design_tx_basis" in exported, "H_rx_tx" in exported) == (True, False)
