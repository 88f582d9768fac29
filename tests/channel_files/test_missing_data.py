"""What a file states beside its matrices, and what it leaves at zero."""

import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
from helpers import QUICK, run

import simbench

FILE = "channel=file channel.path=site.npz trials=2"
TAPS = f"{FILE} channel.variable=H strategy=taps canceller.taps=64 drops=4"


@pytest.fixture
def links():
    site, users = simbench.draw_channels(simbench.make_scenario(ris="none", trials=2, drops=10))
    return {"H_rx_tx": site.h_rx_tx, "H_rx_ul": users.h_rx_ul, "H_dl_tx": users.h_dl_tx}


def notes(overrides="strategy=unmitigated"):
    return " ".join(run(f"{FILE} {overrides}").notes)


@pytest.mark.parametrize("stated", [{"freq_ghz": 28.0}, {"fc": 28e9}, {"carrier_frequency_MHz": [[28000]]}])
def test_one_frequency_sets_the_carrier(links, stated):
    np.savez("site.npz", H_rx_tx=links["H_rx_tx"], **stated)
    result = run(f"{FILE} strategy=softnull drops=20")
    assert (round(result.sum_rate, 2), result.settings["carrier_ghz"]) == (24.79, 28)
    assert f"The carrier is 28 GHz, as {next(iter(stated))} in site.npz says." in result.notes
    assert "states 28 GHz" in notes("strategy=unmitigated carrier_ghz=2.4")


@pytest.mark.parametrize(
    ("stated", "is_warned"),
    [
        ({"fs": 30.72e6}, False),
        ({"f": 3, "delta_f": 15e6, "bandwidth_hz": 2e7}, False),
        ({"fc": 2400}, False),
        ({"fc": 28}, True),
        ({"fc": 28e9, "freq_ghz": 3.5}, True),
    ],
)
def test_a_number_that_may_mean_something_else_leaves_the_carrier(links, stated, is_warned):
    np.savez("site.npz", H_rx_tx=links["H_rx_tx"], **stated)
    result = run(f"{FILE} strategy=unmitigated drops=2")
    assert (result.settings["carrier_ghz"], any("Warning" in note for note in result.notes)) == (2.4, is_warned)


@pytest.mark.parametrize("band", ["bandwidth_mhz=0", "bandwidth_mhz=16"])
def test_empty_subcarriers_are_missing_data(links, band):
    frequencies_ghz = np.linspace(2.39, 2.41, 65)
    channel = links["H_rx_tx"] * np.linspace(0.9, 1.1, 65)[:, None, None]
    np.savez("site.npz", H=channel, freq_ghz=frequencies_ghz)
    whole = run(f"{TAPS} {band}")
    channel[[0, 1, 2, 3, 32, 61, 62, 63, 64]] = 0
    np.savez("site.npz", H=channel, freq_ghz=frequencies_ghz)
    gapped = run(f"{TAPS} {band}")
    assert gapped.sum_rate == pytest.approx(whole.sum_rate, abs=1e-6)
    assert any("2.39 to 2.39094, 2.4, 2.40906 to 2.41 GHz" in note for note in gapped.notes)
    with pytest.raises(simbench.InputError, match=r"within 2.39125 to 2.40875 GHz.*missing data"):
        run(f"{TAPS} bandwidth_mhz=20")


def noise(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def softnull_on(**variables):
    np.savez("site.npz", **variables)
    return run(f"{FILE} strategy=softnull drops=3")


@pytest.fixture
def sounded():
    """An OFDM sounder's band, its frequencies, and which of them are empty."""
    subcarriers = np.arange(-32, 32)
    turns = np.exp(-2j * np.pi * subcarriers * 312.5e3 * 1e-8)[:, None, None]
    band = 1e-3 * noise(np.random.default_rng(1), 4, 4) * turns
    return band, 2.4e9 + subcarriers * 312.5e3, (subcarriers == 0) | (abs(subcarriers) > 28)


@pytest.mark.parametrize("content", ["zeros", "rounding", "noise", "nan"])
def test_whatever_an_empty_subcarrier_holds_is_missing_data(sounded, content):
    band, frequencies, is_empty = sounded
    band[is_empty] = {"noise": 2e-5 * noise(np.random.default_rng(2), 8, 4, 4), "nan": np.nan}.get(content, 0)
    if content == "rounding":
        band = np.fft.fft(np.fft.ifft(band, axis=0), axis=0)
    result = softnull_on(H_rx_tx=band, f=frequencies)
    assert round(result.sum_rate, 2) == 57.39
    assert "2.39 to 2.39094, 2.4, 2.40906 to 2.40969 GHz" in " ".join(result.notes)


@pytest.mark.parametrize("notch", ["over several points", "in some entries"])
def test_a_real_notch_stays_data(sounded, notch):
    band, frequencies, _ = sounded
    if notch == "in some entries":
        band[:, 0] *= 100
        band[32, 0] /= 100
    else:
        band *= (1.001 - np.exp(-0.1j * np.arange(-32, 32)))[:, None, None]
    result = softnull_on(H_rx_tx=band, f=frequencies)
    assert result.sum_rate == pytest.approx(softnull_on(H_rx_tx=band[32]).sum_rate)


def test_nan_in_a_part_of_a_frequency_is_refused(sounded):
    band, frequencies, _ = sounded
    band[3, 1, 2] = np.nan
    with pytest.raises(simbench.InputError, match=r"first at \(4, 2, 3\)"):
        softnull_on(H_rx_tx=band, f=frequencies)


@pytest.mark.parametrize(
    ("name", "points"),
    [("fc", slice(None)), ("f0", slice(14, 17)), ("f_center", 15), ("freq_c", 15), ("operating_frequency", 15)],
)
def test_a_stated_carrier_counts_beside_a_sweep_or_one_matrix(sounded, name, points):
    frequencies = np.linspace(2e9, 6e9, 41)
    sweep = sounded[0][32] * np.exp(-2j * np.pi * (frequencies - 3.5e9) * 1e-10)[:, None, None]
    vector = {} if points == 15 else {"f": frequencies[points]}
    result = softnull_on(H_rx_tx=sweep[points], **vector, **{name: 3.5e9})
    assert round(result.sum_rate, 2) == 51.10
    assert f"The carrier is 3.5 GHz, as {name} in site.npz says." in result.notes


def test_a_run_says_where_its_carrier_came_from(sounded):
    band, frequencies, _ = sounded
    result = softnull_on(H_rx_tx=band, f=frequencies, f0=frequencies[0], unusual_name=3.5e9)
    assert "The carrier is 2.4 GHz, the default" in " ".join(result.notes)
    assert "The carrier is 2.395 GHz, as carrier_ghz says" in notes("strategy=unmitigated carrier_ghz=2.395")


def test_real_users_and_empty_drops_are_noted(links):
    np.savez("site.npz", **links)
    assert "Warning" not in notes()
    np.savez("site.npz", **links | {name: links[name].real for name in ("H_rx_ul", "H_dl_tx")})
    assert "no imaginary part in H_rx_ul, H_dl_tx" in notes()
    is_open = np.arange(20)[:, None, None] % 2
    np.savez("site.npz", **links | {name: is_open * links[name] for name in ("H_rx_ul", "H_dl_tx")})
    assert "10 of the 20 drops are all zero, and count as rate 0." in notes()
    np.savez("site.npz", **links | {"H_dl_tx": is_open * links["H_dl_tx"]})
    assert "10 of the 20 drops are all zero on the downlink" in notes()


def test_a_pytorch_file_is_refused_with_the_line_that_converts_it(cli):
    with zipfile.ZipFile("site.pt", "w") as archive:
        archive.writestr("site/data.pkl", b"never read")
    outcome = cli("channel=file channel.path=site.pt")
    assert (outcome.status, "PyTorch file" in outcome.err, "torch.load('site.pt')" in outcome.err) == (2, True, True)


@pytest.mark.parametrize("text", ["adc: {enob: 8}\nadc.enob: 9", "ris: 2x2\nris.shape: 3x3"])
def test_a_key_that_a_yaml_file_gives_twice_gets_one_warning(cli, text):
    Path("lab.yaml").write_text(text)
    outcome = cli(f"experiment=lab.yaml {QUICK} --cfg job")
    assert (outcome.status, outcome.err.count("is given twice, nested and dotted")) == (0, 1)
    with pytest.warns(UserWarning, match="given twice"):
        simbench.make_scenario(experiment="lab.yaml")


def test_a_large_ris_in_a_file_needs_no_matrix_among_its_elements():
    site, _ = simbench.draw_channels(simbench.make_scenario(ris="128x128", trials=1, drops=1))
    np.savez("site.npz", H_rx_tx=site.h_rx_tx, H_rx_ris=site.h_rx_ris, H_ris_tx=site.h_ris_tx)
    tracemalloc.start()
    try:
        assert run(f"{FILE} strategy=unmitigated drops=2").settings["ris"] == "16384x1"
        assert tracemalloc.get_traced_memory()[1] < 1e9  # that matrix alone would take 4.3 GB
    finally:
        tracemalloc.stop()
