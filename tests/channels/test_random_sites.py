"""A site for each trial, from the draw to the export."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from helpers import QUICK, job, needs_octave, run, stored, write_matlab, write_plugin

import simbench
from simbench import ChannelModel, Design, InputError
from simbench.channels.near_field import NearField
from simbench.solvers import weakest_directions

pytestmark = pytest.mark.usefixtures("no_reports", "no_index")
RICIAN = simbench.make_scenario(channel="rician", ris="2x2", trials=3, drops=4)


def direct_paths(keys, trials=1):
    channels = job(f"strategy=tdd ris=none trials={trials} {keys}").channels
    return np.array([channels.site_in(trial).h_rx_tx for trial in range(trials)])


def test_the_draw_has_its_moments():
    draws = direct_paths("channel=rician channel.k_factor_db=3 channel.si_db=-50 channel.line_of_sight=ones", 1000)
    k_factor, level = 10**0.3, 1e-5
    scattered = (draws - np.sqrt(level * k_factor / (k_factor + 1))).reshape(1000, -1) / np.sqrt(level / (k_factor + 1))
    assert np.mean(np.abs(draws) ** 2) == pytest.approx(level, rel=0.02)
    assert abs(scattered.mean()) < 0.02
    assert abs(np.mean(scattered**2)) < 0.02
    assert np.mean(np.abs(scattered) ** 4) == pytest.approx(2, rel=0.05)
    np.testing.assert_allclose(scattered.conj().T @ scattered / 1000, np.eye(64), atol=0.15)


def test_a_very_large_k_is_the_papers_site_and_rayleigh_has_its_level():
    np.testing.assert_allclose(direct_paths("channel=rician channel.k_factor_db=200"), direct_paths(""), atol=1e-10)
    rates = (
        run(f"strategy=softnull {QUICK} {keys}").sum_rate for keys in ("", "channel=rician channel.k_factor_db=200")
    )
    assert next(rates) == pytest.approx(next(rates), abs=1e-5)
    rayleigh = direct_paths("channel=rician channel.k_factor_db=off", 200)
    assert 10 * np.log10(np.mean(np.abs(rayleigh) ** 2)) == pytest.approx(-32.4, abs=0.15)


def test_a_flat_scattered_part_is_the_same_across_the_band_and_along_a_sweep():
    channels = job(
        "channel=rician channel.k_factor_db=off channel.si_db=-40 bandwidth_mhz=50 channel.spread_ns=flat"
    ).channels
    for site in (*channels.band_in(1), *channels.probed_band(1).sites, *channels.estimated_band(1).sites):
        np.testing.assert_allclose(
            site.h_rx_tx, 10 * direct_paths("channel=rician channel.k_factor_db=off channel.si_db=-60", 2)[1]
        )


@pytest.mark.parametrize("spread_ns", [0, 2, 20])
def test_the_correlation_over_frequency_is_that_of_an_exponential_delay(spread_ns):
    """E[S(f) S(fc)*] = exp(−j2πΔf·d/c) / (1 + j2πΔf·spread), for two lines of antennas 3 wavelengths apart."""
    keys = f"channel=rician channel.k_factor_db=off channel.si_db=-40 channel.spread_ns={spread_ns} bandwidth_mhz=100"
    channels = job(f"strategy=tdd ris=none trials=100 {keys}").channels
    along = 0.5 * np.arange(8)
    direct_s = np.hypot(3, along[:, None] - along) / 2.4e9
    for offset_hz in (-50e6, 10e6):
        sites = [channels._site_at(trial, ghz).h_rx_tx for trial in range(100) for ghz in (2.4 + offset_hz / 1e9, 2.4)]
        products = np.array(sites[::2]) * np.conj(sites[1::2]) * np.exp(2j * np.pi * offset_hz * direct_s)
        expected = 1 / (1 + 2j * np.pi * offset_hz * spread_ns * 1e-9)
        assert products.mean() / 1e-4 == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize(
    ("keys", "is_harmless"),
    [("", True), ("adc.cancellation_db=0", False), ("tx.evm_db=-40", False), ("adc.enob=12", False)],
)
def test_a_run_says_so_if_the_si_can_do_no_harm(keys, is_harmless):
    setting = f"strategy=unmitigated channel=rician ris=none adc.enob=inf {QUICK} {keys}"
    weak, strong = (run(f"{setting} channel.si_db={level}") for level in (-120, -40))
    assert (weak.sum_rate == pytest.approx(strong.sum_rate, abs=1e-9)) == is_harmless
    assert any("adc.cancellation_db=0" in note for note in strong.notes) == is_harmless


def assert_every_trial_is_nulled(result):
    """With 8 Tx antennas, 3 beams can null 4 Rx antennas exactly, but only on the site that they were made for."""
    assert min(result.trial_means["isolation_db"]) > 200


NULLING = "channel=rician channel.spread_ns=flat rx.shape=4x1 ris=none trials=3 drops=2"


def test_no_cache_and_no_shared_design_carries_a_site_into_another_trial(cli):
    body = "beams = problem.cache.setdefault(0, np.linalg.svd(problem.site.h_rx_tx).Vh[-3:].conj().T)"
    path = write_plugin("caching", f"{body}\nreturn Design(tx_basis=beams)")
    path.write_text(path.read_text().replace("'caching'", "'caching', ignores='adc.*'"))
    assert cli(f"-m strategy=caching adc.enob=8,10 bandwidth_mhz=0,10 channel.k_factor_db=off {NULLING}").status == 0
    for result in stored():
        assert_every_trial_is_nulled(result)


@needs_octave
def test_a_persistent_variable_carries_no_site_into_another_trial():
    write_matlab(
        "keeping",
        "persistent V\nif isempty(V), [~, ~, V] = svd(problem.site.h_rx_tx); end\ndesign.tx_basis = V(:, 6:8);",
    )
    assert_every_trial_is_nulled(run(f"strategy=keeping {NULLING}"))


def test_designs_from_outside_are_made_for_each_trials_site():
    scenario = RICIAN.updated({"tx.effective_antennas": 4})
    with pytest.raises(InputError, match="trial=N"):
        simbench.draw_channels(scenario)
    with pytest.raises(InputError, match="from 0 to 2"):
        simbench.draw_channels(scenario, trial=3)
    drawn = [simbench.draw_channels(scenario, trial=trial) for trial in range(3)]
    designs = [
        Design(tx_basis=np.tile(weakest_directions(site.h_rx_tx, 4), (users.drops, 1, 1))) for site, users in drawn
    ]
    result = simbench.evaluate(designs, scenario)
    np.testing.assert_allclose(result.drops["sum_rate"], simbench.run("softnull", scenario).drops["sum_rate"])
    assert result.notes == []
    (note,) = simbench.evaluate(Design(tx_basis=designs[0].tx_basis[0]), scenario).notes
    assert "one design serves them all" in note


def test_training_sites_are_never_scored():
    sites = [simbench.training_problem(RICIAN, 1, seed).site for seed in range(3)]
    sites += [simbench.draw_channels(RICIAN, trial)[0] for trial in range(3)]
    assert len({site.h_rx_tx.tobytes() for site in sites}) == 6


def test_a_plugin_that_knows_every_trials_site_is_marked():
    scenario = RICIAN.updated({"csi.nmse_db": -10, "rx.shape": "4x1", "channel.k_factor_db": "off"})
    true = [simbench.draw_channels(scenario, trial)[0].h_rx_tx for trial in range(3)]

    class Knowing(simbench.Strategy, name="knowing", uses_ris=False):
        def design(self, problem, rng):
            noisy = true[problem.drops.start // 4] + 1e-4 * rng.standard_normal((4, 8))
            return Design(tx_basis=weakest_directions(noisy, 3))

    assert simbench.run(Knowing(), scenario).mark == "knows the site"


def test_an_export_holds_every_site_and_one_trial_reads_back(cli):
    keys = "channel=rician ris=2x2 trials=3 drops=4"
    cli(f"strategy=softnull tx.effective_antennas=4 {keys}")
    for command in (f"export all.npz {keys}", "export latest run.npz", f"export one.npz trial=2 {keys}"):
        assert cli(command).status == 0
    for name in ("all.npz", "run.npz"):
        np.testing.assert_array_equal(np.load(name)["H_rx_tx_trials"], direct_paths("channel=rician", 3))
    assert "trial=N" in cli("channel=file channel.path=all.npz").err
    again = run("strategy=softnull tx.effective_antennas=4 channel=file channel.path=one.npz trials=1")
    np.testing.assert_allclose(again.drops["sum_rate"], stored()[0].drops["sum_rate"][8:])


def test_it_combines_with_every_imperfection():
    result = run(f"experiment=testbed channel=rician strategy=taps ris=2x2 csi.users_nmse_db=-30 {QUICK}")
    assert result.metrics["isolation_db"] > 55


@dataclass
class Scaled(ChannelModel, name="scaled"):
    gain: float = 0.1

    def adapt(self, scenario):
        self.adapted = True
        return scenario

    def trial_site(self, scenario, frequency_ghz, rng):
        site = NearField().site(scenario, frequency_ghz)
        return replace(site, h_rx_tx=self.gain * rng.uniform(0.5, 1) * site.h_rx_tx)


def test_a_script_passes_its_own_model_everywhere(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent))
    model = Scaled()
    keys = {"ris": "2x2", "trials": 2, "drops": 2}
    scenario = simbench.make_scenario(keys, channel=model).updated({"adc.enob": 8})
    result = simbench.run("unmitigated", scenario)
    assert result.settings["channel.gain"] == 0.1
    assert vars(model) == {"gain": 0.1}
    keys |= {"adc.enob": 8, "strategy": "unmitigated"}
    table = simbench.sweep(keys, channel=[model, Scaled(0.01)], workers=2)
    assert table["sum_rate"][0] == result.sum_rate
    assert table["isolation_db"].diff()[1] == pytest.approx(20)
    assert simbench.sweep(keys, channel=model).attrs["skipped"] == 1
    assert set(simbench.check(channel=model)["status"]) == {"ok"}
    with pytest.raises(InputError, match="brings its own options"):
        scenario.updated({"channel.gain": 1})


@pytest.mark.parametrize(
    ("draw", "fault"),
    [
        (lambda ghz, rng: 1, "the same site in two trials"),
        (lambda ghz, rng: np.random.default_rng().random(), "the same seed gave another"),
        (lambda ghz, rng: rng.random(1 + int(ghz > 2.4))[-1], "drawn anew at each frequency"),
    ],
)
def test_check_finds_a_wrong_draw(draw, fault):
    class Wrong(ChannelModel, name="wrong"):
        def trial_site(self, scenario, frequency_ghz, rng):
            return NearField().site(scenario, frequency_ghz).map(lambda matrix: draw(frequency_ghz, rng) * matrix)

    assert fault in " ".join(simbench.check(channel=Wrong())["detail"])


def test_a_users_own_model_keeps_the_name_rician(cli):
    cli("new channel=mine")
    Path("channels/mine.py").write_text(Path("channels/mine.py").read_text().replace('"mine"', '"rician"'))
    assert "channel.loss_db" in run(f"strategy=tdd channel=rician {QUICK}").settings


def test_its_options_are_labelled_axes():
    table = simbench.sweep(
        {"channel.k_factor_db": "off,0,20"}, strategy="softnull", channel="rician", trials=2, drops=2
    )
    (axes,) = simbench.figures(table)["sum_rate_vs_channel_k_factor_db"].axes
    assert axes.get_xlabel() == "Rician K-factor of the SI (dB)"
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["off", "0", "20"]


@pytest.mark.parametrize("off", ["off", False, "-inf"])
def test_off_means_no_si_and_none_the_papers_level(off):
    def run_at(level):
        return simbench.run(
            "unmitigated", simbench.make_scenario(channel="rician", trials=2, drops=2).updated({"channel.si_db": level})
        )

    assert run_at(off).sum_rate == pytest.approx(run_at(-300).sum_rate, abs=1e-9)
    assert [note.partition(" that ")[0] for note in run_at(off).notes] == ["channel.si_db=off means"]
    assert run_at(None).sum_rate == run_at("null").sum_rate < run_at(off).sum_rate - 10


def test_a_random_site_that_amplifies_is_warned_of():
    (note,) = run("strategy=unmitigated channel=rician channel.si_db=-5 trials=3 drops=1").notes
    assert "in 3 of the 3 trials, the drawn H_rx_tx is not passive" in note


@pytest.mark.parametrize(
    "keys", ["channel.si_db=-80 array=4x1 trials=5", "channel.si_db=-130 ris=4x4 ris.bits=4 trials=4"]
)
def test_simrp_newton_keeps_its_rank_where_the_si_is_weak(keys):
    assert run(f"strategy=simrp_newton strategy.starts=8 channel=rician drops=1 {keys}").metrics["isolation_db"] > 55
