"""The objective and the search of hybrid."""

import numpy as np
import pytest
from helpers import job, numerical_gradient, run, unit, world

import simbench
from simbench import Design
from simbench.arrays import phasor, power
from simbench.evaluation.evaluator import score
from simbench.reporting.tables.ranking import difference
from simbench.solvers import SiCost, TapModel, reflector_beside_taps, ris_beside_taps
from simbench.solvers.rates.static_ris import StaticRis

LEVELS = "tx.evm_db=-30 adc.cancellation_db=48 adc.distortion_cancellation_db=18 psn.loss_db=5 adc.enob=7"
COUPLED = "channel=dipoles ris=3x2 array=3x1 ris.min_amplitude=0.6"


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


@pytest.mark.xdist_group("full runs")  # with the others that solve the testbed's wires
def test_hybrid_beats_taps_on_the_testbed_and_keeps_both_links_under_interference():
    hybrid, taps = (run(f"experiment=testbed trials=2 drops=20 strategy={name}") for name in ("hybrid", "taps"))
    assert (hybrid.sum_rate > 61.5, difference(hybrid, taps).mean > 2.5) == (True, True)
    assert (hybrid.tuned, hybrid.metrics["taps"]) == ("once", 64)
    common = "experiment=testbed trials=1 drops=10 users.interference=true strategy.antennas=all"
    hybrid, taps = (run(f"{common} strategy={name}") for name in ("hybrid", "taps"))
    assert (hybrid.sum_rate > taps.sum_rate + 2.5, hybrid.is_one_sided) == (True, False)
