"""Drift, losses and uplink power control; hybrid; and what rankings say of a design."""

import itertools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import QUICK, gaussian, job, numerical_gradient, run, stored, unit, world, write_plugin

import simbench
from simbench import Design, Tap
from simbench.arrays import phasor, power
from simbench.evaluation.downlink import precoder
from simbench.evaluation.evaluator import score
from simbench.planning import expected_rates
from simbench.reporting.ranking import difference, rankings
from simbench.reporting.summary import summary_table
from simbench.reporting.wording import FORMAL
from simbench.solvers import FullDuplexRate, JointRate, SiCost, TapModel, reflector_beside_taps, ris_beside_taps
from simbench.solvers.nulls.wideband import BandModel
from simbench.solvers.rates.static_ris import StaticRis

LEVELS = "tx.evm_db=-30 adc.cancellation_db=48 adc.distortion_cancellation_db=18 psn.loss_db=5 adc.enob=7"
COUPLED = "channel=dipoles ris=3x2 array=3x1 ris.min_amplitude=0.6"


def test_drift_has_its_variance_and_leaves_the_other_draws_and_the_probes_alone():
    base = "ris=40x40 psn.chains=8 ris.phase_error_deg=5 canceller.taps=3"
    plain, drifting = (job(f"{base} {more}").channels for more in ("", "ris.drift_db=-20 psn.drift_db=-30"))
    truths = [drifting.truth(trial) for trial in range(30)]
    assert np.var(np.angle([each.ris_drift for each in truths])) == pytest.approx(1e-2, rel=0.03)
    assert np.var(np.angle([each.psn_drift for each in truths])) == pytest.approx(1e-3, rel=0.1)
    for name in ("ris_error", "tap_error"):
        np.testing.assert_array_equal(getattr(truths[1], name), getattr(plain.truth(1), name))
    probed = [run(f"strategy=taps {base} csi.probes=1 {QUICK} {more}").curves for more in ("", "psn.drift_db=-10")]
    assert probed[0] == probed[1]


@pytest.mark.parametrize("part", ["ris", "psn"])
def test_a_perfect_null_leaves_the_drifts_closed_form(part):
    site = job().channels.site
    null = run("strategy=simrp_newton trials=1 drops=1").designs[0][1]
    scenario = simbench.make_scenario({f"{part}.drift_db": -40}, trials=300, drops=1)
    beams = np.sqrt(1000 / 3) * np.eye(8)[:, :3]
    result = simbench.evaluate(Design(null.ris, null.combiner, precoder=beams), scenario)
    # Each phase moves its own path, and the paths add in power.
    by_ris = power(null.combiner @ site.h_rx_ris).sum(axis=0) @ power(site.h_ris_tx @ beams).sum(axis=1) / 24
    by_psn = power(site.self_interference(null.ris) @ beams).sum() / 8
    expected_dbm = -40 + 10 * np.log10(by_ris if part == "ris" else by_psn)
    assert (result.budget_dbm["at_adcs"], result.budget_dbm["drift"]) == pytest.approx((expected_dbm,) * 2, abs=0.4)


def test_losses_add_and_fall_on_the_uplink_of_those_who_use_the_part():
    one = "array=1x1 ris=none psn.chains=1 users.uplink=1 users.downlink=1 adc.enob=inf"
    site, users, hardware = world(f"{one} psn.loss_db=5 canceller.loss_db=1")
    snr = 10 * power(users.h_rx_ul.ravel()) / 10**-9.6
    psn, taps = {"combiner": np.ones((1, 1))}, {"taps": [Tap(0, 0, 0.01)]}
    for parts, loss_db in (({}, 0), (psn, 5), (taps, 1), (psn | taps, 6)):
        scores = score(Design(**parts), site, users, hardware)
        np.testing.assert_allclose(scores.ul_rate, np.log2(1 + snr * 10 ** (-loss_db / 10)))
        np.testing.assert_allclose(scores.dl_rate, score(Design(), site, users, hardware).dl_rate)
    budget = run(f"strategy=simrp_newton {LEVELS} {QUICK}").budget_dbm
    assert (budget["thermal"], budget["tx_noise"] - budget["tx_noise_after_digital"]) == pytest.approx((-91, 18))


@pytest.mark.parametrize(
    "more", ["tx.power_control=true", "tx.power_control=true users.path_loss=umi", "users.power_dbm=25"]
)
def test_uplink_power_control_matches_brute_force(more):
    site, users, hardware = world(f"ris=none {LEVELS} users.interference=true users.power_control=true {more}", drops=8)
    site = replace(site, h_rx_tx=site.h_rx_tx / 100)  # as after a canceller, so that both links are worth having
    shares = np.array(list(itertools.product([*10 ** (-np.arange(0, 50, 5) / 10), 0], repeat=3)))
    copies = users.take(np.repeat(range(8), len(shares)))
    full = precoder(copies.h_dl_tx, None, hardware)
    tried = [
        score(Design(precoder=full * 10 ** (-db / 20), user_power=np.tile(shares, (8, 1))), site, copies, hardware)
        for db in (range(0, 41, 8) if hardware.power_control else [0])
    ]
    best = np.reshape([each.sum_rate for each in tried], (len(tried), 8, -1)).max(axis=(0, 2))
    found = score(Design(), site, users, hardware).sum_rate
    assert (found - best).mean() == pytest.approx(0, abs=0.3)
    assert found.mean() > score(Design(user_power=np.ones(3)), site, users, hardware).sum_rate.mean() + 0.3


def test_the_planners_models_have_the_evaluators_rates_and_gradients_at_the_new_levels():
    site, users, hardware = world(f"ris=2x2 {LEVELS} tx.power_dbm=0", drops=2)
    rng = np.random.default_rng(0)
    joint = JointRate(site, users, hardware)
    points = joint.pack(unit(rng, 2, 4), unit(rng, 2, 3, 8))
    np.testing.assert_allclose(joint(points).rates, score(joint.design(points), site, users, hardware).sum_rate, 1e-7)
    np.testing.assert_allclose(joint(points).gradient, numerical_gradient(lambda x: joint(x).rates, points), atol=1e-5)

    users, weights = users.take([0]), gaussian(rng, 1, 8, 3) / 6
    mmse = FullDuplexRate(site.h_rx_tx[None], 0, users, hardware)
    model = mmse(weights, np.ones((1, 3)))
    assert model.rate == pytest.approx(score(Design(precoder=weights), site, users, hardware).sum_rate)
    numerical = numerical_gradient(
        lambda x: mmse(x.view(complex).reshape(1, 8, 3), np.ones((1, 3))).rate[0], weights.view(float).ravel()
    )
    np.testing.assert_allclose(
        2 / np.log(2) * (model.pull - model.bend @ weights).view(float).ravel(), numerical, atol=1e-5
    )


@pytest.mark.parametrize("drift", ["ris.drift_db", "psn.drift_db"])
def test_expected_rates_foresee_the_drift_that_no_probe_shows(drift):
    scenario = simbench.make_scenario({drift: -30, "csi.probes": 1, "adc.enob": 6}, trials=30, drops=10)
    null = run("strategy=simrp_newton trials=1 drops=1").designs[0][1]
    problem, rng = simbench.training_problem(scenario, 100), np.random.default_rng(0)
    true = simbench.evaluate(null, scenario).sum_rate
    assert true < simbench.evaluate(null, scenario.updated({drift: "off"})).sum_rate - 10
    for measured in (None, problem.probe(null)):
        assert np.mean([expected_rates(problem, null, rng, measured) for _ in range(30)]) == pytest.approx(
            true, abs=1.5
        )


@pytest.mark.parametrize("setting", [COUPLED, "ris=3x2 ris.min_amplitude=0.5"])
@pytest.mark.parametrize("free", [[4, 0, 2], [], range(6)])
def test_holding_some_elements_changes_no_channel(setting, free):
    site, rng, free = world(setting)[0], np.random.default_rng(0), np.array(free, int)
    ris = unit(rng, 6)
    smaller = site.holding(ris, free)
    ris[free] = unit(rng, len(free))
    np.testing.assert_allclose(smaller.self_interference(ris[free]), site.self_interference(ris), atol=1e-14)


def test_three_frequencies_give_the_band_and_adaptive_weighs_the_psns_drift():
    channels = job("channel=dipoles ris=6x6 bandwidth_mhz=20 psn.drift_db=-30").channels
    sites, hardware = channels.estimated_band(0).sites, simbench.Hardware.of(channels.scenario)
    rng = np.random.default_rng(0)
    start = unit(rng, 36), np.fft.fft(np.eye(8))[:3]
    model = BandModel(sites, hardware)
    exact, quick = model.at(*start), BandModel(sites, hardware, anchors=3).at(*start)
    assert power(quick.channel - exact.channel).sum() < 1e-7 * power(exact.channel).sum()
    rows, residual = exact.least_squares()
    slopes = numerical_gradient(lambda step: model.moved(exact, np.arange(36), step).merit, np.zeros(36))
    np.testing.assert_allclose(2 * rows[:36] @ residual / (8 * exact.coupling.size), slopes, atol=1e-12)


@pytest.mark.parametrize("setting", [COUPLED, "ris=3x2 array=3x1"])
def test_a_static_ris_has_the_evaluators_rate_and_the_drifts_exposure(setting, monkeypatch):
    monkeypatch.setattr(simbench.Site, "in_single_precision", lambda site: site)
    site, users, hardware = world(f"{setting} tx.evm_db=-30", drops=5)
    worth_of, phases = StaticRis(site, users, hardware), np.random.default_rng(0).uniform(0, 6, 6)
    worth = worth_of(phasor(phases))
    assert worth.rate == pytest.approx(
        score(Design(phasor(phases), self_interference=False), site, users, hardware).sum_rate.mean()
    )
    moves = numerical_gradient(lambda x: site.self_interference(phasor(x)), phases)
    assert worth.exposure == pytest.approx(power(moves).sum(axis=-1).mean())
    for name in ("rate", "exposure"):
        numerical = numerical_gradient(lambda x, name=name: getattr(worth_of(phasor(x)), name), phases)
        np.testing.assert_allclose(getattr(worth, f"{name}_gradient"), numerical, atol=1e-4 * np.abs(numerical).max())


@pytest.mark.parametrize("taps", [9, 5])
def test_hybrids_least_squares_have_the_slope_of_its_merit(taps, monkeypatch):
    monkeypatch.setattr(simbench.Site, "in_single_precision", lambda site: site)
    channels = job(f"{COUPLED} {LEVELS} bandwidth_mhz=20 canceller.taps={taps} ris.drift_db=-35").channels
    rng, hardware = np.random.default_rng(0), simbench.Hardware.of(channels.scenario)
    users = channels.draw_users(4, rng)
    model = TapModel(
        channels.site, channels.estimated_band(0), users, hardware, SiCost(channels.site, users, hardware, rng)
    )
    setting = model.at(unit(rng, 6), np.zeros((0, 3)))
    rows, residual = setting.least_squares()
    numerical = numerical_gradient(lambda step: model.moved(setting, np.arange(6), step).merit, np.zeros(6), 1e-3)
    np.testing.assert_allclose(2 * rows @ residual, numerical, atol=0.005 * np.abs(numerical).max())
    assert len(setting.taps) == taps


def tap_model(overrides):
    channels = job(f"experiment=testbed ris=3x3 {overrides}").channels
    rng, hardware = np.random.default_rng(0), simbench.Hardware.of(channels.scenario)
    users = channels.draw_users(8, rng)
    cost = SiCost(channels.site, users, hardware, rng)
    return TapModel(channels.site, channels.estimated_band(0), users, hardware, cost)


def test_hybrids_search_does_not_depend_on_where_its_merit_is_zero():
    found = []
    for shift in (0, -50):
        model = tap_model("")
        model.top_rate += shift
        steps = []
        model.at = lambda *setting, at=model.at, steps=steps: steps.append(1) or at(*setting)
        ris = ris_beside_taps(model, None, 0, np.random.default_rng(0), 500).ris
        found.append((len(steps), np.round(np.angle(ris), 6).tolist()))
    assert found[0] == found[1]
    assert found[0][0] < 100


def test_the_plain_reflector_has_the_best_common_phase():
    model = tap_model("ris.bits=5 ris.distance=0.25")
    ris = reflector_beside_taps(model, None, 0).ris
    merits = [model.at(np.full(9, turn), np.zeros((0, 8))).merit for turn in np.exp(2j * np.pi * np.arange(32) / 32)]
    np.testing.assert_allclose(ris, np.exp(2j * np.pi * np.argmin(merits) / 32))
    result = run("experiment=testbed ris=3x3 trials=1 drops=2 strategy=hybrid strategy.phases=uniform")
    assert (len(set(result.designs[0][1].ris)), result.metrics["probes"]) == (1, 3)


def test_hybrid_beats_taps_on_the_testbed_and_keeps_both_links_under_interference():
    hybrid, taps = (run(f"experiment=testbed trials=2 drops=20 strategy={name}") for name in ("hybrid", "taps"))
    assert (hybrid.sum_rate > 61.5, difference(hybrid, taps).mean > 2.5) == (True, True)
    assert (hybrid.tuned, hybrid.metrics["taps"]) == ("once", 64)
    common = "experiment=testbed trials=1 drops=10 users.interference=true"
    hybrid, taps = (run(f"{common} strategy={name}") for name in ("hybrid", "taps"))
    assert (hybrid.sum_rate > taps.sum_rate + 2.5, hybrid.is_one_sided) == (True, False)


def test_fdd_is_rafdd_without_a_ris():
    assert run(f"strategy=fdd {QUICK}").sum_rate == pytest.approx(run(f"strategy=rafdd ris=none {QUICK}").sum_rate)


def test_a_ranking_marks_one_sided_designs_and_those_that_saw_their_users():
    write_plugin("silent", "return Design(precoder=np.zeros((8, 3)))")
    write_plugin("fitted", "return Design(user_power=np.ones(3) * (problem.users.h_rx_ul.any()))")
    write_plugin(
        "counts", "problem.uncoupled('x'); problem.sample_users(problem.users.drops, rng).h_rx_ul\nreturn Design()"
    )
    names = ("silent", "fitted", "counts", "rafdd")
    results = [run(f"strategy={name} ris=2x2 ris.min_amplitude=0.9 adc.enob=14 {QUICK}") for name in names]
    assert [result.tuned for result in results] == ["once", "fitted", "once", "per drop"]
    for table in (summary_table(results), *rankings(results)):
        assert [cell for row in table.rows for cell in row if "†" in cell] == ["silent †"]
        assert re.search("under a tenth.*fitted is set once", " ".join(table.notes))
        assert "tuned" in table.fitted(40).header


def test_titles_name_the_testbed_and_what_differs_from_it():
    results = [
        run(f"experiment=testbed ris=2x2 tx.distance=4 trials=2 strategy={name}") for name in ("fdd", "unmitigated")
    ]
    assert rankings(results)[0].title == "Ranking on the testbed, but ris=2x2 tx.distance=4 trials=2"
    assert rankings(results, FORMAL)[0].title == "Ranking on the testbed, but 2×2 RIS, Tx at 4 λ, 2 trials"


def test_a_study_of_variations_says_which_leads_survive(cli):
    Path("mine.yaml").write_text(
        "settings: {trials: 3, drops: 5, ris: none}\nsweep: {strategy: [fdd, unmitigated]}\n"
        "variations: {Plain: {}, Noisy: {tx.evm_db: -10}, Far: {tx.distance: 9}}\n"
        "figures: {leads: {x: variation}}"
    )
    outcome = cli("study mine.yaml")
    assert re.search(r"unmitigated beats fdd .* in 2 of 3 +Noisy", outcome.out), outcome.out
    far = {result.strategy: result for result in stored() if result.settings["tx.distance"] == 9}
    assert far["fdd"].settings["tx.evm_db"] == "-inf"
    (data,) = Path("runs/sweeps").glob("*/report/leads.csv")
    assert f"Far,Unmitigated,FDD,sum_rate,{difference(far['unmitigated'], far['fdd']).mean}," in data.read_text()


def test_a_variation_may_add_runs_and_a_strategy_keeps_one_name(cli, no_reports):
    write_plugin("mine", "return Design(user_power=np.full(3, self.share))", "share: float = 1")
    Path("mine.yaml").write_text(
        "settings: {trials: 3, drops: 2, adc.enob: 16}\nsweep: {strategy: [fdd, mine]}\n"
        "variations: {Plain: {also: {strategy: mine, strategy.share: 0.5}}, Far: {tx.distance: 9}}\n"
        "figures: {leads: {x: variation}}"
    )
    out = cli("study mine.yaml").out
    assert re.search(r"mine beats mine share=0.5 .* in all 1\n", out), out
    assert re.search(r"mine beats fdd .* in all 2\n", out)
    assert len(cli("study mine.yaml strategy=fdd --cfg job").out.splitlines()) == 2
