"""The baselines have the advantages of our own strategies."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import QUICK, gaussian, run, world

import simbench
from simbench import Design, Problem, Strategy
from simbench.evaluation.evaluator import score
from simbench.plugins.registry import make_strategy
from simbench.solvers import downlink_precoder, half_duplex_design

SMALL_CELL = (
    "ris=none array=4x1 users.uplink=4 users.downlink=4 users.fading=rayleigh users.path_loss=umi users.power_dbm=0 "
    "tx.power_dbm=10 adc.enob=inf channel=rician channel.si_db=-130"
)


@pytest.mark.parametrize("seed", range(6))
def test_full_duplex_is_at_most_twice_half_duplex(seed):
    rng = np.random.default_rng(seed)
    antennas = rng.integers(1, 7)
    keys = (
        f"ris=none array={antennas}x1 psn.chains=1 users.uplink={rng.integers(1, 5)} adc.enob=inf channel=rician "
        f"users.downlink={rng.integers(1, antennas + 1)} tx.power_dbm={rng.integers(-20, 30)} seed={seed} trials=1 "
        f"drops=20 users.path_loss={rng.choice(['umi', 'free_space'])} channel.si_db={rng.integers(-140, -30)}"
    )
    full, half = (run(f"strategy={name} {keys}").sum_rate for name in ("wmmse", "tdd"))
    assert 1.9 * half < full <= 2.02 * half


@pytest.mark.parametrize("name", ["tdd", "fdd"])
def test_the_optimised_precoder_is_nowhere_behind_zero_forcing(name):
    keys = f"strategy={name} {SMALL_CELL} trials=1 drops=20"
    optimised, zero_forcing = (run(f"{keys} {option}") for option in ("", "strategy.precoder=zf"))
    gains = optimised.drops["dl_rate"] - zero_forcing.drops["dl_rate"]
    assert gains.min() > -1e-9
    assert gains.mean() > 1
    np.testing.assert_array_equal(optimised.drops["ul_rate"], zero_forcing.drops["ul_rate"])


def changed(make_design, **changes):
    class Changed(Strategy, name="changed", uses_ris="ris" in changes):
        def design(self, problem, rng):
            return replace(make_design(problem, rng), **changes)

    return simbench.run(Changed(), simbench.make_scenario({"ris": "2x2"}, trials=1, drops=3))


@pytest.mark.parametrize("name", ["tdd", "fdd"])
@pytest.mark.parametrize(
    "changes", [{"ris": np.ones(4)}, {"tx_basis": np.eye(8, 4)}, {"fdd": False, "tdd": False}], ids=" ".join
)
def test_a_plugin_that_builds_on_a_half_duplex_baseline_zero_forces_as_in_0_6(name, changes):
    result = changed(make_strategy({"strategy": name}).design, notes="My note.", **changes)
    expected = changed(lambda problem, rng: Design(**{name: True}), **changes)
    np.testing.assert_array_equal(result.drops["sum_rate"], expected.drops["sum_rate"])
    assert sum("zero-forces instead" in note for note in result.notes) == 1
    assert "My note." in result.notes


@pytest.mark.parametrize("changes", [{"diagnostics": {"mine": 1}}, {"ris": np.ones(4), "precoder": np.eye(8, 3) / 9}])
def test_a_precoder_that_fits_or_is_the_plugins_own_stays(changes):
    def optimised(problem, rng):
        return Design(tdd=True, precoder=downlink_precoder(problem.users, problem.hardware))

    result, expected = changed(make_strategy({"strategy": "tdd"}).design, **changes), changed(optimised, **changes)
    np.testing.assert_array_equal(result.drops["sum_rate"], expected.drops["sum_rate"])
    assert result.notes == expected.notes


def test_with_one_antenna_direction_to_share_the_precoder_serves_the_stronger_user():
    """Two users on one line: the sum capacity is that of the stronger alone."""
    site, users, hardware = world("ris=none array=2x1 psn.chains=1 users.downlink=2 tx.power_dbm=-20", drops=5)
    users.h_dl_tx[:, 1] = 0.3 * users.h_dl_tx[:, 0]
    rates = score(Design(tdd=True, precoder=downlink_precoder(users, hardware)), site, users, hardware).dl_rate
    snr = hardware.tx_power_mw / hardware.noise_power_mw * (np.abs(users.h_dl_tx[:, 0]) ** 2).sum(axis=1)
    np.testing.assert_allclose(rates, np.log2(1 + snr) / 2, atol=0.01)


def test_wmmse_is_nowhere_behind_the_best_partial_null():
    site, users, hardware = world("ris=none", drops=4)
    nulls = (np.linalg.svd(site.h_rx_tx[list(quiet)]).Vh[4:].conj().T for quiet in itertools.combinations(range(8), 4))
    best = np.max([score(Design(tx_basis=basis), site, users, hardware).sum_rate for basis in nulls], axis=0)
    found = score(designed("wmmse", site, users, hardware), site, users, hardware).sum_rate
    assert (found > best - 1e-6).all()


def designed(name, site, users, hardware):
    problem = Problem(site, users, hardware, None, {}, range(users.drops), range(users.drops), users.drops)
    return make_strategy({"strategy": name}).design(problem, np.random.default_rng(0))


def antennas_on(result):
    return [int(design.tx_basis.any(axis=1).sum()) for _, design in result.designs]


def test_raibfd_switches_antennas_off_under_tx_noise_unless_it_is_the_published_one():
    keys = "strategy=raibfd tx.evm_db=-30 trials=1 drops=20 strategy.alternations=100"
    result = run(f"{keys} strategy.solver=low_rank")
    assert antennas_on(result) == [3]
    assert result.sum_rate > 54
    assert result.tuned == "once"
    assert result.metrics["sdr_bound_db"] >= result.metrics["design_isolation_db"] == result.trace[-1]
    assert antennas_on(run(f"{keys} strategy.published=true")) == [8]
    assert antennas_on(run(f"{keys} strategy.solver=rcg tx.effective_antennas=all")) == [8]


@pytest.mark.parametrize(
    "name", ["wmmse", "joint ris=4x4", "joint_no_ris", "simrp ris=4x4", "adaptive ris=4x4", "simrp_newton ris=4x4"]
)
def test_a_trace_starts_at_the_starting_point(name):
    """A start is far from the end under Tx noise. Antennas that are off do not take the trace away."""
    result = run(f"strategy={name} tx.evm_db=-30 {QUICK}")
    assert result.trace[0] < result.trace[-1] - 2
    if "Isolation" in result.trace_label:
        assert result.trace[0] < 38  # the site's own coupling is 32 dB
    else:
        assert result.trace[-1] == pytest.approx(result.trial_means["sum_rate"][0], abs=0.1)
        assert max(result.trace) <= result.trace[-1] + 1e-9  # a stage with weaker SI would promise more


def test_a_sweep_of_the_tx_noise_does_not_keep_the_antennas_that_raibfd_chose_without_it(no_index, no_reports):
    keys = {"strategy": "raibfd", "strategy.solver": "rcg", "ris": "8x8", "trials": 1, "drops": 5}
    swept = simbench.sweep(keys | {"tx.evm_db": ["off", -30], "tx.effective_antennas": 3})["result"]
    assert [antennas_on(result) for result in swept] == [[8], [3]]


def test_fdd_weighs_its_beam_by_the_noise_of_half_the_band():
    """On orthogonal users, the best precoder is water-filling, whose levels depend on the noise."""
    _, users, hardware = world("ris=none array=2x1 psn.chains=1 users.downlink=2 tx.power_dbm=0", drops=1)
    users.h_dl_tx[0] = np.diag(np.sqrt(hardware.noise_power_mw * np.array([4, 1])))
    for fdd, gain in ((False, 1), (True, 2 * (2400 / 1855) ** 2)):
        floors = np.array([1 / 4, 1]) / gain
        sent = np.abs(np.diag(half_duplex_design(users, hardware, fdd=fdd).precoder[0])) ** 2
        np.testing.assert_allclose(sent, (1 + floors.sum()) / 2 - floors, atol=0.03)


def test_the_precoder_does_better_where_it_knows_that_its_users_are_estimated():
    site, users, hardware = world("ris=none array=4x1 users.downlink=4 users.fading=rayleigh", drops=60)
    error = np.sqrt(0.1 * (np.abs(users.h_dl_tx) ** 2).mean(axis=2, keepdims=True))
    estimates = replace(users, h_dl_tx=users.h_dl_tx + error * gaussian(np.random.default_rng(0), 60, 4, 4))
    aware, unaware = (
        score(Design(tdd=True, precoder=downlink_precoder(estimates, told)), site, users, hardware).dl_rate.mean()
        for told in (replace(hardware, users_nmse=0.1), hardware)
    )
    assert aware > unaware + 0.1
