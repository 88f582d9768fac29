"""Arrays that could be read in another way, and empty subcarriers that no rule finds."""

import re
import textwrap
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from helpers import gaussian

import simbench

HERTZ = 2.4e9 + 312.5e3 * np.arange(-32, 32)


def scenario_on(keys=(), **variables):
    scipy.io.savemat("site.mat", variables)
    return simbench.make_scenario({"channel": "file", "channel.path": "site.mat", "trials": 2, "drops": 2} | dict(keys))


def warnings_on(keys=(), **variables):
    notes = simbench.run("unmitigated", scenario_on(keys, **variables)).notes
    return [note for note in notes if note.startswith("Warning")]


@pytest.mark.parametrize("sides", [(1, 8), (8, 1), (1, 1)])
@pytest.mark.parametrize("axis", [0, 2])
def test_a_sweep_of_one_antenna_is_a_sweep(sides, axis):
    sweep = 0.01 * gaussian(np.random.default_rng(0), 64, *sides)
    site, _ = simbench.draw_channels(scenario_on(H_rx_tx=np.moveaxis(sweep, 0, axis), freq_hz=HERTZ))
    np.testing.assert_allclose(site.h_rx_tx, sweep[32])


@pytest.mark.parametrize(("shape", "beside"), [((8, 64), {"f": HERTZ}), ((8, 1, 21), {})])
def test_a_matrix_that_may_be_a_sweep_is_warned_of(shape, beside):
    (note,) = warnings_on(H_rx_tx=0.01 * gaussian(np.random.default_rng(0), *shape), **beside)
    assert "channel.frequencies=" in note


@pytest.mark.parametrize("axis", [0, 2])
def test_the_recipe_for_a_stack_of_draws_runs_as_it_is_shown(axis):
    stack = 0.01 * gaussian(np.random.default_rng(0), 50, 4, 6)
    with pytest.raises(simbench.InputError) as refusal:
        scenario_on(H_rx_tx=np.moveaxis(stack, 0, axis))
    code, keys = re.search(r"(?s)\n\n(    from.*)Then run it with: ([^\n]*)", str(refusal.value)).groups()
    Path("channels").mkdir()
    Path("channels/draws.py").write_text(textwrap.dedent(code))
    scenario = simbench.make_scenario(dict(word.split("=") for word in keys.split()), trials=4, drops=1)
    sites = [simbench.draw_channels(scenario, trial)[0].h_rx_tx for trial in range(4)]
    found = {next(number for number, draw in enumerate(stack) if np.array_equal(draw, site)) for site in sites}
    assert len(found) > 1


@pytest.mark.parametrize("kind", ["comb", "dead port", "weak RIS links"])
def test_scoring_on_an_empty_subcarrier_is_never_silent(kind):
    rng = np.random.default_rng(0)
    whole = np.repeat(0.02 * gaussian(rng, 1, 8, 8), 64, axis=0)
    has_data = np.arange(64) % 2 if kind == "comb" else np.arange(64) != 32
    whole[:, :2] *= kind != "dead port"
    shapes = {"H_rx_ris": (64, 8, 4), "H_ris_tx": (64, 4, 8)} if kind == "weak RIS links" else {}
    links = {name: 1e-5 * gaussian(rng, *shape) for name, shape in shapes.items()}
    noise = 1e-5 * gaussian(rng, *whole.shape)
    assert warnings_on(H_rx_tx=whole + noise, f=HERTZ, **links) == []
    (note,) = warnings_on(H_rx_tx=whole * has_data[:, None, None] + noise, f=HERTZ, **links)
    assert "over 20 dB weaker" in note
