"""The users of channel=dipoles: plane waves that reach every wire."""

import numpy as np
import pytest
import scipy.io
from helpers import DATA, NEC, QUICK, error_db, job, run, unit

import simbench
from simbench.arrays import hermitian, power
from simbench.channels import arrivals, path_loss
from simbench.channels.dipoles import Dipoles
from simbench.channels.geometry import layout
from simbench.channels.moments import FREE_SPACE_OHM, solve_wires
from simbench.channels.saleh_valenzuela import Rays

UNIT_PATH = "users.distance_m=1 carrier_ghz=0.02387324146"  # λ/(4πr) = 1


def scenario_of(overrides=""):
    return job(f"channel=dipoles {overrides}").channels.scenario


def waves(scenario, directions, model=None):
    """b for one ray of gain 1 from each direction: (directions, ports)."""
    return (model or Dipoles()).received_waves(scenario, directions[:, None], np.ones((len(directions), 1)))


def sphere_quadrature(order=40):
    """Directions and weights that give the mean over the sphere, exactly for a site of a few wavelengths."""
    u_y, weights = np.polynomial.legendre.leggauss(order)
    turn = np.linspace(0, 2 * np.pi, 2 * order, endpoint=False)
    u_y, turn = (each.ravel() for each in np.meshgrid(u_y, turn, indexing="ij"))
    across = np.sqrt(1 - u_y**2)
    directions = np.column_stack([across * np.cos(turn), u_y, across * np.sin(turn)])
    return directions, np.repeat(weights, 2 * order) / (4 * order)


def at_antennas(s, b, gamma, antennas):
    """The waves at the antennas with these reflections at the RIS ports."""
    among = s[antennas:, antennas:]
    phi = np.linalg.solve(np.eye(len(gamma)) - gamma[:, None] * among, np.diag(gamma))
    return b[:, :antennas] + b[:, antennas:] @ (s[:antennas, antennas:] @ phi).T


def some_rays(count, seed=0):
    return Rays.of(np.random.default_rng(seed).random((count, 1, 66)), np.ones((count, 1, 1)))


def test_the_waves_match_nec_under_each_of_its_loads():
    nec, scenario = np.load(DATA / "nec_plane_ula8_ris8x8.npz"), scenario_of()
    np.testing.assert_array_equal(np.vstack(layout(scenario)), nec["points"])
    s, b = Dipoles().scattering(scenario, 2.4), waves(scenario, nec["u"])
    assert len(nec["gamma"]) == 4
    for gamma, expected in zip(nec["gamma"], nec["h"], strict=True):
        assert error_db(at_antennas(s, b, gamma, 16), expected) < -28


@pytest.mark.parametrize(("overrides", "modes"), [("ris=4x3 tx.shape=2x2", 9), ("ris=none", 1), ("ris=1x5", 5)])
def test_over_the_sphere_the_ports_receive_what_they_would_radiate(overrides, modes):
    scenario, model = scenario_of(overrides), Dipoles(modes)
    directions, weights = sphere_quadrature()
    b, s = waves(scenario, directions, model), model.scattering(scenario, 2.4)
    np.testing.assert_allclose((b.T * weights) @ b.conj(), np.eye(len(s)) - s @ hermitian(s), atol=1e-7)


def test_a_lone_wire_has_the_textbook_pattern():
    """One mode is the sinusoidal current of the textbooks, whose directivity is 1.64 at half a wavelength."""
    u_y = np.array([0, 0.5, 0.9, 1.0])
    wire = solve_wires(np.zeros((1, 3)), 0.5, 1e-5, 1)
    gain = np.pi * FREE_SPACE_OHM * power(wire.induced_voltages(u_y)[:, 0]) / (1 / wire.admittances.item()).real
    expected = 1.641 * np.cos(np.pi / 2 * u_y[:3]) ** 2 / (1 - u_y[:3] ** 2)
    np.testing.assert_allclose(gain, [*expected, 0], rtol=1e-3)


def test_the_downlink_is_the_far_field_of_the_currents_that_the_transmitter_drives(monkeypatch):
    """The radiation integral is summed along each wire, with the RIS's reflections as loads on its wires."""
    rng, scenario = np.random.default_rng(0), scenario_of(f"ris=3x2 array=3x1 {UNIT_PATH}")
    drawn = []
    monkeypatch.setattr(
        arrivals, "from_sector", lambda rays, real=arrivals.from_sector: drawn.append(rays) or real(rays)
    )
    model, ris = Dipoles(), unit(rng, 6)
    users = model.users(scenario, 1, rng)
    directions, gains = arrivals.from_sector(drawn[0])[0, 3:], drawn[0].gains[0, 3:]

    points = np.vstack(layout(scenario))
    wires = solve_wires(points, 0.47, 0.002, 9)
    alone = 1 / solve_wires(points[:1], 0.47, 0.002, 9).admittances.item()
    gamma = np.concatenate([np.zeros(6), ris])
    loads = np.diag(alone.real * (1 + gamma) / (1 - gamma) - 1j * alone.imag)
    sources = 2 * np.sqrt(alone.real) * np.eye(12)[:, 3:6]  # an incident wave of 1 at each Tx port in turn
    feed_volts = np.linalg.solve(np.eye(12) + loads @ wires.admittances, sources)
    mode_currents = np.einsum("ns,swt->nwt", wires.shapes, (wires.currents @ feed_volts).reshape(3, 12, 3))
    y, step = np.linspace(-0.235, 0.235, 2001, retstep=True)
    distance = np.abs(y - 0.047 * np.arange(-4, 5)[:, None])
    modes = np.sin(2 * np.pi * np.maximum(0.047 - distance, 0)) / np.sin(2 * np.pi * 0.047)
    along = step * np.exp(2j * np.pi * directions[..., 1:2] * y) @ modes.T
    field = np.einsum("krn,krw,nwt->krt", along, np.exp(2j * np.pi * directions @ points.T), mode_currents)
    field *= np.sqrt(np.pi * FREE_SPACE_OHM * (1 - directions[..., 1:2] ** 2))
    found = users.downlink(model.site(scenario, scenario.carrier_ghz), ris)[0]
    assert error_db(found, np.einsum("kr,krt->kt", gains, field)) < -80


@pytest.mark.parametrize("seed", range(4))
def test_with_arrivals_from_all_around_no_ris_setting_beats_an_isolated_dipole(seed):
    """A matched, lossless dipole has a mean gain of 1. The search takes each element to its best phase in turn."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(2, 5, 2)
    setting = f"ris={rows}x{columns} array=3x1 tx.distance=1 ris.distance={rng.uniform(0.13, 0.6)} {UNIT_PATH}"
    channels = job(f"channel=dipoles channel.arrival=sphere {setting}").channels
    site = channels.site

    def mean_powers(users, ris):
        return np.concatenate(
            [power(users.uplink(site, ris)).mean(axis=(0, 2)), power(users.downlink(site, ris)).mean(axis=(0, 1))]
        )

    planning, scored = channels.draw_users(100, rng), channels.draw_users(2500, rng)
    ris, port = unit(rng, rows * columns), rng.integers(6)
    for element in rng.permutation(len(ris)):
        tried = [np.where(np.arange(len(ris)) == element, turn, ris) for turn in np.exp(1j * np.arange(6))]
        ris = max(tried, key=lambda each: mean_powers(planning, each)[port])
    for each in (ris, None, unit(rng, len(ris)), -np.ones(len(ris))):
        assert mean_powers(scored, each).max() < 1.04  # three standard errors of the mean
    directions, weights = sphere_quadrature()
    exact = weights @ power(
        at_antennas(
            Dipoles().scattering(channels.scenario, channels.scenario.carrier_ghz),
            waves(channels.scenario, directions),
            ris,
            6,
        )
    )
    assert exact.max() <= 1 + 1e-7
    np.testing.assert_allclose(mean_powers(scored, ris), exact, rtol=0.06)


def test_the_rays_have_their_stated_directions():
    up, along, behind = np.moveaxis(arrivals.from_sector(some_rays(20_000)), -1, 0)
    azimuth, elevation = np.degrees(np.arctan2(along, -behind)), np.degrees(np.arcsin(up))
    assert (azimuth.mean(), elevation.mean()) == pytest.approx((0, -5), abs=0.4)
    assert (azimuth.std(), elevation.std()) == pytest.approx(
        (np.hypot(120 / 12**0.5, 20), np.hypot(10 / 12**0.5, 5)), 0.01
    )
    u = arrivals.from_sphere(some_rays(20_000)).reshape(-1, 5, 3)
    np.testing.assert_allclose(np.linalg.norm(u, axis=-1), 1)
    np.testing.assert_allclose(
        [u.mean((0, 1)), (u**2).mean((0, 1)), (u**4).mean((0, 1))], [[0] * 3, [1 / 3] * 3, [1 / 5] * 3], atol=0.007
    )
    mean_cosine = 1 / (1 + np.radians(20) ** 2 / 2)  # of a Laplacian angle
    assert np.vecdot(u[:, 0], u[:, 1]).mean() == pytest.approx(mean_cosine**2, abs=0.003)


@pytest.mark.parametrize("arrival", ["sector", "sphere"])
def test_sites_of_any_size_see_the_same_users_in_chunks_of_any_size(arrival):
    """Open wires of one mode carry no current, so with them the site must equal the bare one."""
    common = f"channel=dipoles channel.modes=1 channel.arrival={arrival} users.interference=true users.path_loss=umi"
    large, bare = (job(f"{common} ris={size}").channels for size in ("4x3", "none"))
    whole, rng = large.draw_users(131, np.random.default_rng(0)), np.random.default_rng(0)
    bare.draw_users(129, rng)
    last, same = bare.draw_users(2, rng), whole.take(slice(129, None))
    assert error_db(same.uplink(large.site, np.ones(12)), last.h_rx_ul) < -200
    assert error_db(same.downlink(large.site, np.ones(12)), last.h_dl_tx) < -200
    np.testing.assert_array_equal(same.h_dl_ul, last.h_dl_ul)


@pytest.mark.parametrize(("arrival", "arc_rad"), [("sector", 2 * np.pi / 3), ("sphere", 2 * np.pi)])
def test_the_users_of_a_sector_stand_closer_together(arrival, arc_rad, monkeypatch):
    """The mean chord between two uniform points on an arc, of 120° or of the whole circle."""
    mean_m = 800 * (arc_rad - 2 * np.sin(arc_rad / 2)) / arc_rad**2
    apart_m = []
    monkeypatch.setattr(path_loss, "amplitude", lambda _, distance_m, *more: apart_m.append(distance_m) or 1)
    setting = f"channel=dipoles channel.arrival={arrival} ris=none users.interference=true users.distance_m=100"
    job(setting).channels.draw_users(1500, np.random.default_rng(0))
    assert np.mean(apart_m[1::2]) == pytest.approx(mean_m, rel=0.03)


def test_training_and_export_have_the_same_kind_of_users(cli):
    scenario = simbench.make_scenario(channel="dipoles", ris="2x2", trials=1, drops=300)
    assert cli("export site.mat channel=dipoles ris=2x2 trials=1 drops=300").status == 0
    problem, scored = simbench.training_problem(scenario, 300), simbench.draw_channels(scenario)[1]
    np.testing.assert_array_equal(scipy.io.loadmat("site.mat")["H_ris_ul"], scored.h_ris_ul)
    for users in (problem.users, problem.sample_users(300, np.random.default_rng(0))):
        assert power(users.h_ris_ul).mean() == pytest.approx(power(scored.h_ris_ul).mean(), rel=0.15)


@pytest.mark.parametrize(
    ("setting", "note"),
    [
        ("channel=dipoles ris=2x2 channel.arrival=independent", "overstates"),
        ("channel=dipoles ris=2x2", None),
        (NEC, "knows nothing"),
        (f"{NEC} channel.coupling=false", None),
    ],
)
def test_a_run_says_where_its_users_may_bring_too_much_power(setting, note):
    notes = " ".join(run(f"strategy=unmitigated {setting} {QUICK}").notes)
    assert [each for each in ("overstates", "knows nothing") if each in notes] == [note] * bool(note)
