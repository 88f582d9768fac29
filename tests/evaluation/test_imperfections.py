import numpy as np
import pytest
from helpers import QUICK, job, run, unit

from simbench import Design, Hardware
from simbench.evaluation.downlink import precoder
from simbench.evaluation.evaluator import score
from simbench.reporting.tables.ranking import difference

OFF = "ris.phase_error_deg=0 tx.evm_db=off adc.cancellation_db=off bandwidth_mhz=0"
ALL_BUT_OFF = "ris.phase_error_deg=1e-9 tx.evm_db=-200 adc.cancellation_db=300 bandwidth_mhz=1e-9"


@pytest.mark.parametrize("levels", [OFF, ALL_BUT_OFF])
def test_vanishing_imperfections_change_nothing(levels):
    plain, other = (run(f"strategy=simrp ris=4x4 {QUICK} {extra}").drops["sum_rate"] for extra in ("", levels))
    np.testing.assert_allclose(other, plain, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("overrides", "expected_db"), [("bandwidth_mhz=20", 74), ("ris.phase_error_deg=5", 63), ("csi.error=0.01", 78)]
)
def test_a_null_fills_in_as_the_model_says(overrides, expected_db):
    metrics = run(f"strategy=simrp_newton trials=30 drops=10 {overrides}").metrics
    assert metrics["isolation_db"] == pytest.approx(expected_db, abs=1.5)


def test_a_null_also_removes_tx_noise():
    clean, noisy = (run(f"strategy=simrp_newton drops=20 tx.evm_db={level}").metrics for level in ("off", -30))
    assert noisy["ul_rate"] == pytest.approx(clean["ul_rate"], abs=1e-9)
    assert noisy["sum_rate"] > run("strategy=raibfd strategy.solver=rcg trials=2 drops=20 tx.evm_db=-30").sum_rate


def test_the_band_is_scored_as_its_equations_say():
    channels = job("ris=3x3 bandwidth_mhz=200 tx.evm_db=-50 adc.cancellation_db=45 drops=1").channels
    hardware, (_, users), rng = Hardware.of(channels.scenario), next(channels.chunks(0)), np.random.default_rng(0)
    ris, f = unit(rng, 9), unit(rng, 3, 8)
    w = precoder(users.downlink(channels.site, ris), None, hardware)[0]
    u, tx_noise = np.sqrt(10) * f @ users.uplink(channels.site, ris)[0], 1e-5 * np.diag(np.diag(w @ w.conj().T))
    couplings = []
    for ratio in np.linspace(2300, 2500, 16) / 2400:  # at a higher frequency the same site is more wavelengths wide
        rx, tx = ([[x, y, 0] for y in np.arange(8) / 2 - 1.75] for x in (0, 3))
        elements = [[x, y, 0.5] for x in (1, 1.5, 2) for y in (-0.5, 0, 0.5)]
        kd = [
            2 * np.pi * ratio * np.linalg.norm(np.array(a)[:, None] - b, axis=2)
            for a, b in ((rx, tx), (rx, elements), (elements, tx))
        ]
        direct, to_rx, from_tx = (np.sqrt(1 / x**2 - 1 / x**4 + 1 / x**6) / 2 * np.exp(-1j * x) for x in kd)
        couplings.append(f @ (to_rx @ np.diag(ris) @ from_tx + direct))
    si = [k @ w @ (k @ w).conj().T for k in couplings]
    noise = [10**-9.6 * f @ f.conj().T + k @ tx_noise @ k.conj().T for k in couplings]
    quantisation = hardware.quantisation_ratio * np.diag(np.diag(u @ u.conj().T + np.mean(si, 0) + np.mean(noise, 0)))
    rates = [
        np.log2(np.linalg.det(np.eye(3) + u.conj().T @ np.linalg.solve(n + 10**-4.5 * s + quantisation, u)).real)
        for s, n in zip(si, noise, strict=True)
    ]
    scores = score(Design(ris, f), channels.site, users, hardware, channels.band)
    assert scores.ul_rate[0] == pytest.approx(np.mean(rates), rel=1e-8)


def test_strategies_without_self_interference_feel_only_the_downlinks_tx_noise():
    plain, noisy = (
        run(f"strategy=rafdd ris=none {QUICK} {x}").drops for x in ("", "tx.evm_db=-30 adc.cancellation_db=0")
    )
    np.testing.assert_array_equal(noisy["ul_rate"], plain["ul_rate"])
    assert (noisy["dl_rate"] < plain["dl_rate"] - 5).all()


def test_auto_plans_for_the_rated_imperfections():
    def antennas(overrides):
        return run(f"strategy=softnull adc.enob=inf rx.shape=3x1 {QUICK} {overrides}").metrics["effective_antennas"]

    assert antennas("") == 8
    assert antennas("adc.cancellation_db=30") == 5  # the largest basis that three Rx antennas do not hear


def test_joint_expects_the_rate_that_the_drawn_errors_give():
    metrics = run("strategy=joint ris.phase_error_deg=3 csi.error=0.03 trials=8 drops=5").metrics
    assert metrics["sum_rate"] < 83
    assert metrics["expected_sum_rate"] == pytest.approx(metrics["sum_rate"], abs=0.7)


@pytest.mark.parametrize(
    "overrides",
    ["experiment=realistic", "ris.phase_error_deg=20", "tx.evm_db=-30", "adc.cancellation_db=30", "bandwidth_mhz=20"],
)
def test_joint_is_not_behind_the_methods_on_all_antennas_on_imperfect_hardware(overrides):
    joint = run(f"strategy=joint trials=2 drops=5 {overrides}")
    for rival in ("simrp_newton", "raibfd strategy.solver=rcg strategy.switch_off=false", "softnull", "rafdd"):
        assert difference(joint, run(f"strategy={rival} trials=2 drops=5 {overrides}")).mean > 0
