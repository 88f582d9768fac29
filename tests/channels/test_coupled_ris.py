import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from helpers import (
    DATA,
    NEC,
    QUICK,
    ROOT,
    error_db,
    gaussian,
    job,
    numerical_gradient,
    quoted,
    reference_path,
    run,
    stored,
    unit,
    world,
)

from simbench import Design, InputError, Site, Users
from simbench.channels.dipoles import Dipoles
from simbench.channels.moments import port_impedances
from simbench.channels.ris import amplitude
from simbench.evaluation.evaluator import score
from simbench.files.touchstone import read_touchstone
from simbench.reporting.tables.ranking import rankings
from simbench.solvers.nulls.levenberg_marquardt import NullProblem
from simbench.solvers.rates.joint_rate import JointRate
from simbench.solvers.rates.sum_rate import SumRate

SITES = ["channel=dipoles", "ris.min_amplitude=0.3", "channel=dipoles ris.min_amplitude=0.6"]


def random_world(rng):
    """Not reciprocal, so that a missing transpose shows."""
    among_ris = gaussian(rng, 5, 5)
    among_ris /= 1.05 * np.linalg.norm(among_ris, 2)
    site = Site(gaussian(rng, 3, 4), gaussian(rng, 3, 5), gaussian(rng, 5, 4), among_ris, rng.random())
    return site, Users(gaussian(rng, 6, 3, 2), gaussian(rng, 6, 5, 2), gaussian(rng, 6, 2, 4), gaussian(rng, 6, 2, 5))


def links(site, users, ris):
    return site.self_interference(ris), users.uplink(site, ris), users.downlink(site, ris)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", [(5,), (6, 5)])
def test_the_channels_are_the_sum_over_all_bounces(seed, shape):
    rng = np.random.default_rng(seed)
    (site, users), ris = random_world(rng), unit(rng, *shape)
    size = (1 - site.min_amplitude) * ((np.sin(np.angle(ris) - 0.43 * np.pi) + 1) / 2) ** 1.6 + site.min_amplitude
    phi = gamma = (size * ris)[..., None] * np.eye(5)
    for _ in range(800):
        phi = gamma + gamma @ site.h_ris_ris @ phi
    g, up, down = links(site, users, ris)
    np.testing.assert_allclose(g, site.h_rx_ris @ phi @ site.h_ris_tx + site.h_rx_tx)
    np.testing.assert_allclose(up, site.h_rx_ris @ phi @ users.h_ris_ul + users.h_rx_ul)
    np.testing.assert_allclose(down, users.h_dl_ris @ phi @ site.h_ris_tx + users.h_dl_tx)


@pytest.mark.parametrize("shape", [(5,), (6, 5)])
def test_a_linearised_site_has_the_same_channels_and_slopes(shape):
    rng = np.random.default_rng(0)
    (site, users), phases = random_world(rng), rng.uniform(0, 6, shape)
    tangent = users.linearised(site, np.exp(1j * phases))
    alone = site.linearised(np.exp(1j * phases)), users
    assert tangent[0].is_linear
    for linear, link in ((alone, 0), (tangent, 0), (tangent, 1), (tangent, 2)):
        true, found = (lambda x, w=w, k=link: links(*w, np.exp(1j * x))[k] for w in ((site, users), linear))
        assert np.abs(found(phases) - true(phases)).max() < 1e-12
        assert np.abs(numerical_gradient(found, phases) - numerical_gradient(true, phases)).max() < 1e-7


def test_an_element_is_weakest_near_phase_zero_and_lossless_opposite():
    size, _ = amplitude(np.exp(1j * np.pi * np.array([-0.07, 0.93])), 0.2)
    np.testing.assert_allclose(size, [0.2, 1])


@pytest.mark.parametrize("overrides", SITES)
def test_every_objective_has_its_gradient_on_a_coupled_or_lossy_site(overrides):
    site, users, hardware = world(f"ris=3x2 adc.enob=7 tx.evm_db=-40 {overrides}", drops=3)
    rng = np.random.default_rng(0)
    plain, joint = SumRate(site, users, hardware), JointRate(site, users, hardware)
    for objective, size, design in (
        (plain, 6, lambda x: Design(np.exp(1j * x), self_interference=False)),
        (joint, 31, joint.design),
    ):
        points = rng.normal(size=(3, size))
        value, gradient, _ = objective(points)
        np.testing.assert_allclose(value, score(design(points), site, users, hardware).sum_rate, atol=1e-6)
        np.testing.assert_allclose(
            gradient, numerical_gradient(lambda x, f=objective: f(x)[0], points, 1e-5), atol=1e-5
        )
    problem = NullProblem(site, 3, 0.2, "all", np.array([4, 0, 2]))
    point = problem.at(unit(rng, 6), unit(rng, 3, 8))
    expected = numerical_gradient(lambda step: problem.moved(point, step).residual, np.zeros(27))
    np.testing.assert_allclose(problem.jacobian(point).T, expected, atol=1e-8)


def test_the_nec_file_gives_what_nec_gives_with_the_loads_on_the_wires():
    loaded, site = scipy.io.loadmat(reference_path("nec_ula8_ris8x8_loaded")), job(NEC).channels.site
    for ris, expected in zip(loaded["ris"], loaded["G"], strict=True):
        assert error_db(site.self_interference(ris), expected) < -70
        assert error_db(job(f"{NEC} channel.coupling=false").channels.site.self_interference(ris), expected) > -20


@pytest.mark.parametrize(
    ("other", "expected_ohm"), [([], 73.1 + 42.5j), ([[0.5, 0, 0]], -12.5 - 29.9j), ([[0, 1, 0]], -4.1 - 0.7j)]
)
def test_half_wave_wires_have_the_textbook_impedances(other, expected_ohm):
    assert port_impedances(np.array([[0.0, 0, 0], *other]), 0.5, 1e-5, 1)[0, -1] == pytest.approx(
        expected_ohm, abs=0.07
    )


def test_each_block_of_the_dipoles_matches_nec_across_the_band():
    scenario, parts = job("channel=dipoles").channels.scenario, (slice(8), slice(8, 16), slice(16, 80))
    for ghz, expected in zip(*read_touchstone(DATA / "nec_ula8_ris8x8.s80p"), strict=True):
        found = Dipoles().scattering(scenario, ghz)
        assert max(error_db(found[a, b], expected[a, b]) for a in parts for b in parts) < -22


@pytest.mark.parametrize("seed", range(5))
def test_any_site_of_dipoles_is_reciprocal_and_passive(seed):
    rng = np.random.default_rng(seed)
    rows, columns, tx = rng.integers(3, 9, 3)
    scenario = job(f"channel=dipoles ris={rows}x{columns} tx.shape={tx}x2 ris.distance={rng.uniform(0.13, 1)}").channels
    s = Dipoles(2 * seed + 1).scattering(scenario.scenario, rng.uniform(1.3, 3.5))
    np.testing.assert_allclose(s, s.T, atol=1e-9)
    assert np.linalg.norm(s, 2) <= 1 + 1e-9


def test_open_wires_of_one_mode_are_invisible():
    site, users, _ = world("channel=dipoles channel.modes=1 ris=4x3")
    bare_site, bare_users, _ = world("channel=dipoles channel.modes=1 ris=none")
    for found, expected in zip(links(site, users, np.ones(12)), links(bare_site, bare_users, None), strict=True):
        assert error_db(found, expected) < -200


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [("array=2x2 tx.distance=0.5", "touch"), ("ris=64x64", "at most 1,300"), ("channel.modes=2", "odd")],
)
def test_a_site_that_cannot_be_solved_is_refused(cli, overrides, cause):
    outcome = cli(f"channel=dipoles {overrides}")
    assert (outcome.status, cause in outcome.err) == (2, True)


@pytest.mark.parametrize("site", [NEC, "channel=dipoles", "channel=dipoles ris=16x16 ris.min_amplitude=0.8"])
def test_our_strategies_design_on_the_coupled_site(site):
    newton, joint, ideal = (
        run(f"strategy={name} {site} trials=1 drops=3") for name in ("simrp_newton", "joint", "ideal")
    )
    assert newton.metrics["isolation_db"] >= 120
    assert joint.sum_rate >= 0.95 * ideal.sum_rate
    assert not any("uncoupled" in note for note in newton.notes)


def test_few_bit_phases_are_designed_on_the_coupled_site():
    common = f"channel=dipoles ris.bits=4 {QUICK}"
    assert run(f"strategy=simrp_newton strategy.starts=1 {common}").metrics["isolation_db"] > 58


@pytest.mark.parametrize("strategy", ["simrp strategy.alternations=9", "raibfd strategy.solver=rcg"])
def test_the_published_strategies_design_without_the_coupling_and_say_so(strategy):
    coupled, blind = (run(f"strategy={strategy} {NEC} {QUICK} channel.coupling={x}") for x in ("true", "false"))
    np.testing.assert_array_equal(coupled.designs[0][1].ris, blind.designs[0][1].ris)
    assert coupled.metrics["isolation_db"] < blind.metrics["isolation_db"] - 5
    assert ["designs on the uncoupled" in " ".join(each.notes) for each in (coupled, blind)] == [True, False]


@pytest.mark.parametrize("among_ris", [1.2 * np.eye(4), np.eye(4), np.full((4, 4), 0.3)])
def test_a_ris_block_that_could_oscillate_is_refused(among_ris):
    site = job("ris=2x2").channels.site
    np.savez("site.npz", H_rx_tx=site.h_rx_tx, H_rx_ris=2 * site.h_rx_ris, H_ris_tx=site.h_ris_tx, H_ris_ris=among_ris)
    with pytest.raises(InputError, match=r"not passive.*channel\.coupling=false"):
        job("channel=file channel.path=site.npz")
    assert job("channel=file channel.path=site.npz channel.coupling=false").channels.site.is_linear


def test_a_block_within_calibration_error_of_passive_is_made_passive():
    site = job("channel=dipoles").channels.site
    site = replace(site, h_ris_ris=1.006 * site.h_ris_ris)
    np.savez("site.npz", **{f"H{name[1:]}": matrix for name, matrix in site.matrices.items()})
    used = job("channel=file channel.path=site.npz").channels.site.h_ris_ris
    assert np.linalg.norm(used, 2) < 1 < np.linalg.norm(site.h_ris_ris, 2)
    assert error_db(used, site.h_ris_ris) < -45


def test_a_run_stored_before_the_coupling_counts_as_uncoupled(cli):
    cli(f"strategy=simrp_newton {NEC} {QUICK} channel.coupling=false")
    (folder,) = Path("runs/results").iterdir()
    record = json.loads((folder / "result.json").read_text())
    del record["settings"]["channel.coupling"], record["settings"]["ris.min_amplitude"]
    (folder / "result.json").write_text(json.dumps(record))
    (folder / "config.yaml").write_text((folder / "config.yaml").read_text().replace("  coupling: false\n", ""))
    (old,) = stored()
    assert old.settings["channel.coupling"] is False
    assert not rankings([old, run(f"strategy=softnull {NEC} {QUICK}")])
    assert rankings([old, run(f"strategy=softnull {NEC} {QUICK} channel.coupling=false")])
    cli(f"experiment={quoted(folder)}/config.yaml")
    assert stored()[1].sum_rate == old.sum_rate


@pytest.mark.parametrize("model", ["channel=near_field", "channel=dipoles", NEC])
def test_built_in_channel_models_conform(cli, model):
    outcome = cli(f"check {model}")
    assert outcome.status == 0, outcome.out


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ("h_rx_tx=site.h_rx_tx.T[:1]", "must be finite and of shape"),
        ("h_rx_tx=site.h_rx_tx * np.random.default_rng().random()", "the same seed gave another h_rx_tx"),
        ("h_rx_tx=site.h_rx_tx * 100", "h_rx_tx is not passive"),
        ("h_ris_ris=2 * np.eye(scenario.ris.shape.size)", "h_ris_ris is not passive"),
    ],
)
def test_check_finds_each_fault_of_a_channel_model(cli, change, complaint):
    Path("channels").mkdir()
    path = Path(shutil.copy(ROOT / "docs/example_plugin/simbench_example.py", "channels/mine.py"))
    assert cli("check channel=shielded").status == 0
    path.write_text(
        "import numpy as np\n" + path.read_text().replace("h_rx_tx=site.h_rx_tx * 10 ** (-self.loss_db / 20)", change)
    )
    outcome = cli("check channel=shielded")
    assert (outcome.status, complaint in outcome.out) == (1, True)
