"""Probes, taps, own precoders and user powers: their rules, their scores, and their way through files."""

from dataclasses import dataclass

import numpy as np
import pytest
import scipy.io
from helpers import QUICK, job, run, stored, write_plugin

import simbench
from simbench import Design, DesignError, Strategy, Tap
from simbench.arrays import power

CAUGHT = "try: problem.probe(Design())\nexcept Exception: pass\nreturn Design()"


@pytest.mark.parametrize(
    ("body", "overrides", "rule"),
    [
        ("return Design(precoder=np.full((8, 3), 6.46))", "", "allows 1000 mW"),
        ("return Design(precoder=np.ones((3, 8)))", "", "Tx antennas by downlink users"),
        ("return Design(precoder=np.ones((8, 3)), tx_basis=np.eye(8))", "", "excludes tx_basis"),
        ("return Design(user_power=[1, 1.01, 0])", "", "from 0 to 1"),
        ("return Design(user_power=[1, -0.1, 0])", "", "from 0 to 1"),
        ("return Design(user_power=[1, 1])", "", "3 uplink users"),
        ("return Design(taps=[(0, 0, 0.1, 0)])", "", "canceller.taps=0"),
        ("return Design(taps=[(0, 0, 0.1, 0)] * 3)", "canceller.taps=2", "uses 3 taps"),
        ("return Design(taps=[(0, 0, 1.001j, 0)])", "canceller.taps=2", "cannot amplify"),
        ("return Design(taps=[(0, 0, 1, -1)])", "canceller.taps=2", "negative"),
        ("return Design(taps=[(0, -1, 1, 0)])", "canceller.taps=2", "8 Tx antennas"),
        ("return Design(combiner=np.ones((1, 8)), taps=[(1, 0, 1, 0)])", "canceller.taps=2", "1 chains"),
        ("return Design(taps=[[(0, 0, 0.1 * k, 0)] for k in range(3)])", "canceller.taps=2", "once per trial"),
        (
            "return Design(user_power=np.ones((len(problem.drops), 3)), taps=[(0, 0, rng.random(), 0)])",
            "canceller.taps=2 drops=1100 ris=none",
            "once per trial",
        ),
        ("[problem.probe(Design()) for _ in range(3)]", "csi.probes=2", "probe 3 of a trial"),
        (CAUGHT, "", "csi.probes=0"),
        ("problem.probe(Design(ris=2 * np.ones(64)))", "csi.probes=2", "modulus 1"),
        ("problem.probe(Design(ris=np.ones((3, 64))))", "csi.probes=2", "no drop axis"),
    ],
)
def test_a_rule_is_kept(body, overrides, rule):
    write_plugin("cheat", body)
    with pytest.raises(DesignError, match=f"strategy cheat broke a rule.*{rule}"):
        run(f"strategy=cheat {QUICK} {overrides}")


@dataclass
class Prober(Strategy, name="prober"):
    seen = []  # noqa: RUF012

    def design(self, problem, rng):
        setting = Design(np.ones(4), np.fft.fft(np.eye(8))[:2], taps=[Tap(1, 5, 0.3j, 40)])
        self.seen[:] = [problem.probe(setting) for _ in range(100)]
        problem.probe(Design())
        return Design(combiner=setting.combiner, diagnostics={"probes": 7})


def test_a_probe_measures_the_truth_with_its_stated_error():
    settings = {"csi.probes": 101, "echoes.count": 2, "echoes.power_db": -40, "canceller.taps": 1, "csi.nmse_db": -10}
    scenario = simbench.make_scenario(settings, ris={"shape": "2x2", "phase_error_deg": 30}, bandwidth_mhz=16, trials=1)
    metrics = simbench.run(Prober(), scenario).metrics
    channels = simbench.plugins.registry.make_channels(scenario)
    sites, error = channels.probed_band(0).sites, np.diag(channels.ris_error(0))
    true = np.fft.fft(np.eye(8))[:2] @ np.array([s.h_rx_tx + s.h_rx_ris @ error @ s.h_ris_tx for s in sites])
    true[:, 1, 5] += 0.3j * np.exp(-2j * np.pi * np.arange(-7e6, 8e6, 2e6) * 40e-9)
    assert power(np.array(Prober.seen) - true).mean() == pytest.approx(1e-4 * power(true).mean() + 8e-12, rel=0.03)
    # The probe without a PSN needed an ADC on every antenna.
    assert [metrics[name] for name in ("probes", "own_probes", "taps", "adc_chains")] == [101, 7, 1, 8]


def test_perfect_taps_leave_their_drift():
    result = run("strategy=taps ris=none canceller.taps=64 canceller.error_db=-35 trials=40 drops=5")
    plain = run("strategy=unmitigated ris=none trials=40 drops=5")
    level_db = -10 * np.log10(power(job("ris=none").channels.site.h_rx_tx).mean())
    assert result.metrics["isolation_db"] == pytest.approx(level_db + 35, abs=0.3)
    assert result.metrics["dl_rate"] == plain.metrics["dl_rate"]


def test_a_silent_drop_has_no_isolation_and_spoils_no_mean():
    scenario = simbench.make_scenario(ris="none", trials=1, drops=2)
    weights = np.ones((2, 8, 3)) * [[[1]], [[0]]]
    result = simbench.evaluate(Design(precoder=weights), scenario)
    assert result.metrics["isolation_db"] == pytest.approx(result.drops["isolation_db"][0])
    assert result.metrics["sent_dbm"] == pytest.approx(10 * np.log10(12))
    assert "isolation_db" not in simbench.evaluate(Design(precoder=0 * weights), scenario).metrics


@pytest.mark.parametrize("strategy", ["wmmse", "taps"])
def test_an_exported_design_reads_back_to_the_same_rates(cli, strategy):
    world = f"ris=none users.interference=true canceller.taps=30 echoes.count=2 bandwidth_mhz=10 {QUICK}"
    cli(f"strategy={strategy} {world}")
    assert cli(f"export {stored()[0].id} run.mat").status == 0
    assert "H_dl_ul" in scipy.io.loadmat("run.mat")
    again = run(f"strategy=file strategy.path=run.mat channel=file channel.path=run.mat {world}")
    np.testing.assert_allclose(again.drops["sum_rate"], stored()[0].drops["sum_rate"], atol=1e-9)
    assert again.metrics["taps"] == stored()[0].metrics["taps"]


def test_a_matlab_users_precoder_and_taps_enter():
    weights = np.random.default_rng(0).standard_normal((8, 3, 6))  # the drops last, and taps counted from 1
    scipy.io.savemat("mine.mat", {"design_precoder": weights, "design_taps": [[8, 1, 0.01j, 2]]})
    scenario = simbench.make_scenario(canceller={"taps": 1}, trials=2, drops=3)
    expected = simbench.evaluate(Design(precoder=np.moveaxis(weights, -1, 0), taps=[Tap(7, 0, 0.01j, 2)]), scenario)
    assert simbench.run("file", scenario, options={"path": "mine.mat"}).sum_rate == expected.sum_rate
