import re
from pathlib import Path

import numpy as np
import pytest
import skrf
from touchstone_writer import forms, passive_network, write

from simbench import InputError
from simbench.files.touchstone import is_touchstone, read_network, read_touchstone

TWO_PORT = "2.4 0.1 0 0.2 0 0.3 0 0.4 0\n"
V2 = "[Version] 2.0\n# RI\n[Number of Ports] 2\n"


def read(text, name):
    Path(name).write_text(text, encoding="utf-8")
    return read_network(Path(name))


@pytest.mark.parametrize("ports", [1, 2, 3, 6])
def test_one_network_reads_the_same_in_every_form(ports):
    rng = np.random.default_rng(ports)
    networks = {is_full: passive_network(rng, ports, reciprocal=not is_full) for is_full in (True, False)}
    for number, form in enumerate(forms(ports)):
        ghz, s = networks[form[3] == "Full"]
        name = f"{number}{rng.choice([f'.s{ports}p', f'.S{ports}P.txt', '.ts', '.dat'])}"
        found = read(write(rng, ghz, s, form), name)
        assert is_touchstone(Path(name))
        np.testing.assert_allclose(found.frequencies_ghz, ghz)
        np.testing.assert_allclose(found.scattering, s, atol=1e-10, err_msg=str(form))


def test_the_samples_of_scikit_rf_read_as_it_reads_them():
    samples = sorted(Path(skrf.__file__).with_name("data").glob("*.s?p"))
    assert len(samples) > 10
    for path in samples:
        hertz, expected = skrf.io.Touchstone(path).get_sparameter_arrays()
        ghz, found = read_touchstone(path)
        np.testing.assert_allclose(1e9 * ghz, hertz)
        np.testing.assert_allclose(found, expected, atol=1e-12)


def damaged(rng, text, version):
    """One change that the format shows: to the count or the spelling of numbers, or to the length of version 2."""
    numbers = list(re.finditer(r"-?\d\.\d{14}e[-+]\d\d", text))
    at, lines = numbers[rng.integers(len(numbers))], text.split("\n")
    line = text.count("\n", 0, at.start())
    for new in ("", f"{at[0]} {at[0]}", at[0].replace(".", " ."), at[0].replace(".", ".."), f"{at[0]}x", "\0", "1_0"):
        yield text[: at.start()] + new + text[at.end() :]
    yield "\n".join(lines[: line + 1] + lines[line:])
    yield "\n".join(each for each in lines if not each.startswith("#"))
    if version == 2:
        yield "\n".join(lines[:line] + lines[line + 1 :])
        yield text[: rng.integers(len(text))]
        yield text[: numbers[-1].end() - 5]
        for keyword in ("[Version", "[Number of P", "[MATRIX", "[Two-Port", "[Network", "[End I", "[Noise"):
            yield "\n".join(each for each in lines if not each.startswith(keyword))


@pytest.mark.parametrize("ports", [2, 3, 6])
def test_damage_that_can_be_seen_gives_the_right_matrix_or_a_refusal(ports):
    rng, refusals = np.random.default_rng(0), 0
    ghz, s = passive_network(rng, ports, reciprocal=True)
    for form in forms(ports):
        for text in damaged(rng, write(rng, ghz, s, form), form[0]):
            try:
                np.testing.assert_allclose(read(text, f"a.s{ports}p").scattering, s, atol=1e-10, err_msg=text)
            except InputError as error:
                refusals += 1
                assert re.search(r"line \d+: |no network data", str(error))
    assert refusals > 500


@pytest.mark.parametrize("ports", [2, 3])
def test_any_damage_ends_in_a_matrix_or_a_refusal(ports):
    rng, outcomes = np.random.default_rng(1), set()
    ghz, s = passive_network(rng, ports, reciprocal=True)
    for form in forms(ports):
        whole = write(rng, ghz, s, form)
        for _ in range(15):
            at, junk = rng.integers(min(len(whole), 500)), rng.choice([*"[]#!,.-e09 \n", "nan", "inf", "9" * 400, ""])
            try:
                outcomes.add(read(whole[:at] + junk + whole[at + rng.integers(3) :], "a.ts").scattering.ndim)
            except InputError:
                outcomes.add("refused")
    assert outcomes == {3, "refused"}


@pytest.mark.parametrize(
    "text",
    [
        "# RI R 50 75\n" + TWO_PORT,
        "#ri R50\n2.4, 1D-1, 0, 0.2, 0, 0.3, 0, 0.4, −0\n",
        "# RI R 50,0\n2,4;0,1;0;0,2;0;0,3;0;0,4;0",
        "# RI\n2.4 0.1 0 0.2 0\n0.3 0 0.4 0\n",
        "# RI\n" + TWO_PORT + "# MHz DB\n",
        V2 + "[Two-Port Data Order] 21_12\n[Network Data]\n2.4\n0.1\n0 0.2 0\n0.3 0 0.4 0\n[End]",
    ],
)
def test_dialects_are_read(text):
    np.testing.assert_allclose(read(text, "a.s2p").scattering, [[[0.1, 0.3], [0.2, 0.4]]])


@pytest.mark.parametrize(
    ("text", "name", "cause"),
    [
        ("# RI\n" + TWO_PORT + "2.5 0.1 0 0.2 0 0.3 0 0.4\n" + TWO_PORT, "a.s2p", "line 3: the file is damaged"),
        ("# RI\n" + 2 * TWO_PORT, "a.s3p", "the name says 3 ports, but the data have 2"),
        ("# GHz MHz\n" + TWO_PORT, "a.s2p", "line 1: 'mhz' does not belong"),
        ("#\n" + TWO_PORT.replace("0.2", "-20"), "a.s2p", "Is it DB or RI"),
        (V2 + TWO_PORT, "a.ts", "needs .Two-Port Data Order"),
        (V2 + "[Sparse Matrix Mapping]\n" + TWO_PORT, "a.ts", "line 4: .* not a keyword"),
        (V2 + "[Two-Port Data Order] 12_21\n[Mixed-Mode Order] D1,2 D2,1\n" + TWO_PORT, "a.ts", "one D and one C"),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(text, name, cause):
    with pytest.raises(InputError, match=cause):
        read(text, name)
