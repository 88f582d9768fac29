"""The forms in which instruments, MATLAB and NumPy write channels."""

import h5py
import numpy as np
import pytest
import scipy.io
from array_files import DATA, SAVERS, SITE, USERS, from_file, save_v73
from helpers import DATA as DATA_FOLDER
from helpers import QUICK, gaussian, job, quoted, run, stored

import simbench
from simbench import InputError
from simbench.files import limits

pytestmark = pytest.mark.usefixtures("no_index")

SIX, TWO = "channel.tx=1-3 channel.rx=4-6", "channel.tx=1 channel.rx=2"
FORMS = DATA_FOLDER / "forms"
SWEEP = 0.1 * gaussian(np.random.default_rng(0), 5, 6, 6)
GHZ = np.array([2.6, 2.2, 2.4, 2.3, 2.5])


def channels(path, keys=""):
    return job(f"channel=file channel.path={quoted(path)} {keys}").channels


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        *((name, SIX) for name in ("y_v1.s6p", "mixed_mode.ts", "information.ts", "option_order.s6p")),
        *((name, SIX) for name in ("comment_port_impedance.s6p", "renamed.s6p.txt", "decimal_comma.s6p")),
        *((name, f"{SIX} channel.variable=S") for name in ("ports_ports_freq.mat", "cell.mat", "real_imag.mat")),
        ("z_matrix.mat", f"{SIX} channel.variable=Z channel.parameter=z channel.reference_ohm=50"),
        ("one_frequency.s6p", f"{SIX} carrier_ghz=10"),
        ("own_name_square.mat", "channel.variable=H_SI"),
        ("with_string.mat", ""),
        ("plain.npy", ""),
    ],
)
def test_each_form_gives_the_matrix_of_the_plain_file(name, keys):
    expected = channels(FORMS / "control.s6p", SIX).site.h_rx_tx
    assert expected[0, 0] == -0.1043 + 0.0495j
    np.testing.assert_allclose(channels(FORMS / name, keys).site.h_rx_tx, expected, atol=1e-6)


@pytest.mark.parametrize("name", ["upper_2port.ts", "overlapping_segments.s2p", "plain_2port.s2p"])
def test_two_ports_are_read_and_unset_counts_fit_themselves(cli, name):
    assert channels(FORMS / name, TWO).site.h_rx_tx.item() == 0.0503 - 0.0796j
    command = f"strategy=unmitigated channel=file channel.path={quoted(FORMS / name)} {TWO} {QUICK}"
    assert "psn.chains=1 users.downlink=1 users.uplink=1" in cli(command).out
    assert "users.downlink=3: must be from 1 to 1" in cli(f"{command} users.downlink=3").err


@pytest.mark.parametrize(
    ("name", "keys", "cause"),
    [
        ("z_matrix.mat", "channel.variable=Z", "looks like impedances.*channel.parameter=z"),
        ("z_matrix.mat", "channel.variable=Z channel.isolation_db=30", "looks like impedances"),
        ("z_matrix.mat", "channel.variable=Z channel.parameter=z", "needs channel.reference_ohm"),
        ("db_values.mat", "channel.variable=S", "in dB, which have no phase"),
        ("real_imag.mat", "channel.variable=S_re", "only one part of S"),
        ("one_frequency.s6p", "carrier_ghz=3.5", "carrier_ghz=3.5.*only 10 GHz"),
        ("one_frequency.s6p", "carrier_ghz=2.4", "carrier_ghz=2.4.*only 10 GHz"),
    ],
)
def test_a_mistake_is_refused_without_advice_that_would_hide_it(cli, name, keys, cause):
    with pytest.raises(InputError, match=cause):
        channels(FORMS / name, f"{SIX} {keys}")
    outcome = cli(f"channel=file channel.path={quoted(FORMS / name)} {SIX} {keys}")
    assert (outcome.status, "isolation_db" in outcome.err, "damaged" in outcome.err) == (2, False, False)


def test_a_key_that_the_file_overrules_is_named():
    scipy.io.savemat("site.mat", DATA)
    notes = " ".join(channels("site.mat", "ris=16x16 users.uplink=2 drops=50").model.notes())
    assert all(f"Warning: {key} does not fit" in notes for key in ("ris=16x16", "users.uplink=2", "drops=50"))
    assert "Warning" not in " ".join(channels("site.mat").model.notes())


def test_the_api_fits_counts_and_says_so_too():
    scenario = simbench.make_scenario(channel={"name": "file", "path": FORMS / "plain_2port.s2p", "tx": 1, "rx": 2})
    assert any("fitted" in note for note in simbench.run("unmitigated", scenario).notes)


@pytest.mark.parametrize("form", SAVERS)
@pytest.mark.parametrize("axis", [0, -1])
@pytest.mark.parametrize(("vector", "factor"), [("freq", 1e9), ("f", 1), ("Frequency", 1e3), ("f_kHz", 1e6)])
def test_an_array_over_frequency_is_read_with_its_vector(form, axis, vector, factor):
    SAVERS[form]("sweep.mat", {"S": np.moveaxis(SWEEP, 0, axis), vector: factor * GHZ, "angles": np.arange(5.0)})
    site = channels("sweep.mat", f"{SIX} channel.variable=S carrier_ghz=2.35").site
    np.testing.assert_allclose(site.h_rx_tx, (SWEEP[2] + SWEEP[3])[3:, :3] / 2)


@pytest.mark.parametrize(
    ("variables", "key"),
    [
        ({"S": SWEEP[[0, 1, 2, 3, 4, 4]].transpose(1, 2, 0), "f": np.append(GHZ, 3)}, "channel.frequency_axis=last"),
        ({"S": SWEEP, "nu": GHZ}, "channel.frequencies=nu"),
        ({"S": SWEEP, "f": np.array([0, 1, 2.4, 3, 3000])}, "channel.frequency_unit=GHz"),
        ({"S": np.array([None, SWEEP[2], SWEEP[0]], dtype=object)[1:]}, "channel.variable=S{1}"),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_key_that_settles_it(variables, key):
    scipy.io.savemat("a.mat", variables)
    with pytest.raises(InputError, match=key.partition("=")[0]):
        channels("a.mat", f"{SIX} channel.variable=S")
    np.testing.assert_allclose(channels("a.mat", f"{SIX} channel.variable=S {key}").site.h_rx_tx, SWEEP[2, 3:, :3])


@pytest.mark.parametrize("parameter", "zy")
def test_impedances_and_admittances_are_read_at_each_ports_reference(parameter):
    ohm, s = np.arange(40.0, 100, 10), SWEEP[0]
    z = np.sqrt(ohm)[:, None] * (np.eye(6) + s) @ np.linalg.inv(np.eye(6) - s) * np.sqrt(ohm)
    np.savez("a.npz", **{parameter.upper(): z if parameter == "z" else np.linalg.inv(z)})
    with pytest.raises(InputError, match=f"channel.parameter={parameter}"):
        channels("a.npz", SIX)
    site = channels("a.npz", f"{SIX} channel.parameter={parameter} channel.reference_ohm=[40,50,60,70,80,90]").site
    np.testing.assert_allclose(site.h_rx_tx, s[3:, :3])


@pytest.mark.parametrize(("real", "imaginary"), [("{}_real", "{}_imag"), ("{}Re", "{}Im"), ("re_{}", "im_{}")])
def test_any_variable_may_come_in_two_parts(real, imaginary):
    parts = {real.format(k): v.real for k, v in DATA.items()} | {imaginary.format(k): v.imag for k, v in DATA.items()}
    np.savez("parts.npz", **parts)
    np.savez("whole.npz", **DATA)
    assert from_file("parts.npz").sum_rate == from_file("whole.npz").sum_rate


@pytest.mark.parametrize("form", SAVERS)
def test_the_drops_may_be_the_last_axis_of_users_and_designs(form):
    design = {
        "design_ris": np.exp(1j * np.arange(240.0)).reshape(10, 24),
        "design_tx_basis": np.eye(8)[None].repeat(10, 0),
    }
    first = design | {key: DATA[key] for key in USERS}
    SAVERS[form]("first.mat", SITE | first)
    SAVERS[form]("last.mat", SITE | {key: np.moveaxis(value, 0, -1) for key, value in first.items()})
    np.testing.assert_allclose(*(from_file(path).drops["sum_rate"] for path in ("first.mat", "last.mat")))
    assert channels(FORMS / "drops_last.mat").total_drops == 20


def test_where_both_orders_fit_the_run_says_which_it_took():
    cube = 1e-4 * gaussian(np.random.default_rng(0), 8, 8, 8)
    np.savez("cube.npz", H_rx_tx=SITE["H_rx_tx"], H_rx_ul=cube, H_dl_tx=cube)
    assert any("channel.drop_axis=first was taken" in note for note in channels("cube.npz").model.notes())
    np.testing.assert_array_equal(channels("cube.npz").stored.h_rx_ul[1], cube[1])
    np.testing.assert_array_equal(channels("cube.npz", "channel.drop_axis=last").stored.h_rx_ul[1], cube[..., 1])


@pytest.mark.parametrize("form", SAVERS)
def test_a_large_variable_that_is_not_needed_does_not_matter(form, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10**6)
    big = np.zeros((500, 500))
    SAVERS[form]("big.mat", SITE | {"field": big} | ({} if form == "npz" else {"mesh": {"nodes": big}}))
    np.testing.assert_array_equal(channels("big.mat").site.h_rx_tx, SITE["H_rx_tx"])


def test_cells_and_objects_of_version_7_3():
    save_v73("a.mat", {"#refs#": {"a": SWEEP[0]}})
    with h5py.File("a.mat", "r+") as file:
        file.create_dataset("S", data=[[file["#refs#/a"].ref]], dtype=h5py.ref_dtype).attrs["MATLAB_class"] = b"cell"
        loop = file.create_dataset("loop", (1, 1), dtype=h5py.ref_dtype)
        loop[0, 0] = loop.ref
        file.create_dataset("when", data=np.ones((6, 6), "u4")).attrs["MATLAB_class"] = b"datetime"
    np.testing.assert_array_equal(channels("a.mat", SIX).site.h_rx_tx, SWEEP[0, 3:, :3])


def test_hdf5_that_matlab_did_not_write_is_not_guessed_at():
    with h5py.File("a.h5", "w") as file:
        file["H_rx_tx"] = SITE["H_rx_tx"]
    with pytest.raises(InputError, match="order of axes cannot be told"):
        channels("a.h5")


def test_a_fitted_run_repeats_from_its_stored_config(cli):
    keys = f"strategy=unmitigated channel=file channel.path={quoted(FORMS / 'one_frequency.s6p')} {TWO} {QUICK}"
    cli(keys)
    cli(f"experiment={quoted(stored()[0].folder)}/config.yaml")
    assert [result.sum_rate for result in stored()] == [run(keys).sum_rate] * 2
