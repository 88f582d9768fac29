"""The strongest methods without a RIS, and the choice of antennas for the taps."""

import itertools
import shutil

import numpy as np
import pytest
from helpers import DATA, QUICK, quoted, run, stored, world, write_plugin

from simbench import Design
from simbench.evaluation.evaluator import score
from simbench.reporting.figures.choice_of_figures import make_charts
from simbench.reporting.tables.claims import claim_tables
from simbench.reporting.tables.ranking import difference
from simbench.reporting.tables.ris_gain import best_rival
from simbench.results.sweep_record import SweepRecord
from simbench.solvers import has_full_rank
from simbench.solvers.nulls.few_antennas import best_rows, nulling_rows

FEW_TAPS = "experiment=testbed trials=2 drops=10"


def test_psn_null_sends_in_the_null_space_of_its_chains_and_never_sees_the_users():
    result = run("strategy=psn_null psn.bits=3 trials=2 drops=100")
    assert (result.tuned, result.metrics["adc_chains"], result.metrics["isolation_db"] > 200) == ("once", 3, True)
    assert result.sum_rate > 68


def test_psn_null_gains_from_probes():
    setting = "strategy=psn_null strategy.users=16 csi.nmse_db=-20 trials=2 drops=10"
    assert difference(run(f"{setting} csi.probes=8"), run(setting)).mean > 3


@pytest.mark.parametrize("setting", ["", "channel=dipoles csi.nmse_db=-30 csi.probes=2 bandwidth_mhz=5"])
def test_joint_no_ris_is_joint_on_the_site_without_one(setting):
    ours, bare = (
        run(f"strategy=joint_no_ris ris=3x3 {QUICK} {setting}"),
        run(f"strategy=joint ris=none {QUICK} {setting}"),
    )
    np.testing.assert_allclose(ours.drops["sum_rate"], bare.drops["sum_rate"], atol=1e-9)


def test_random_ris_draws_uniform_phases_on_the_grid_for_each_trial():
    first, second = (design.ris for _, design in run(f"strategy=random_ris ris=32x32 ris.bits=2 {QUICK}").designs)
    assert np.unique(np.round(first), return_counts=True)[1] == pytest.approx([256] * 4, abs=60)
    assert abs(np.vdot(first, second)) < 100


def test_a_users_plugin_keeps_a_name_that_was_built_in_later():
    write_plugin("random_ris", "return Design(diagnostics={'is_mine': 1})")
    assert run(f"strategy=random_ris {QUICK}").metrics["is_mine"] == 1


def test_with_few_taps_a_part_of_the_arrays_beats_a_psn_and_all_antennas():
    chosen, *others = (
        run(f"strategy=taps canceller.taps=32 {FEW_TAPS} strategy.antennas={each}")
        for each in ("auto", "by_count", "all")
    )
    assert min(difference(chosen, other).mean for other in others) > 4
    for _, design in chosen.designs:
        sending = np.ones(8) if design.tx_basis is None else np.abs(design.tx_basis).sum(axis=1)
        assert set(design.taps[:, 1].real) == set(np.flatnonzero(sending))
    assert chosen.tuned == "once"


def test_hybrid_has_the_same_choice():
    setting = f"strategy=hybrid ris=2x2 canceller.taps=16 strategy.users=32 {FEW_TAPS} csi.probes=3"
    assert difference(run(setting), run(f"{setting} strategy.antennas=all")).mean > 4


@pytest.mark.parametrize(
    ("setting", "solver"),
    [("ris=2x2", "CVXPY with SCS"), ("ris=16x16", "Gauss-Newton"), ("ris=2x2 strategy.solver=low_rank", "L-BFGS")],
)
def test_raibfd_says_which_solver_ran(setting, solver):
    (note,) = run(f"strategy=raibfd tx.effective_antennas=3 trials=1 drops=1 {setting}").notes
    assert (solver in note, "strategy.solver=cvxpy" in note) == (True, "CVXPY" not in solver)


def test_partial_null_silences_the_antennas_that_it_says():
    result = run("strategy=partial_null trials=2 drops=50")
    site, _, _ = world()
    for _, design in result.designs:
        silent = np.linalg.norm(site.h_rx_tx @ design.tx_basis, axis=1) < 1e-12
        assert silent.sum() == design.diagnostics["quiet_antennas"] >= 3
    assert (result.tuned, result.sum_rate > 67) == ("once", True)


@pytest.mark.parametrize("keys", ["array=16x1", "csi.users_nmse_db=-10 tx.power_control=true", "bandwidth_mhz=20"])
def test_partial_null_is_no_worse_than_softnull(keys):
    ours, theirs = (run(f"strategy={name} {keys} trials=1 drops=50") for name in ("partial_null", "softnull"))
    assert ours.sum_rate > theirs.sum_rate - 0.2


@pytest.mark.parametrize(("name", "least"), [("psn_null", 48), ("joint_no_ris", 55), ("joint ris=1x1", 55)])
def test_under_tx_noise_the_rivals_switch_antennas_off(name, least):
    result = run(f"strategy={name} tx.evm_db=-30 trials=1 drops=30")
    basis = result.designs[0][1].tx_basis
    assert np.median(np.count_nonzero(basis.any(axis=-1), axis=-1)) == 3
    assert result.sum_rate > least


def test_the_rows_for_few_antennas_are_nearly_the_best_of_all_choices():
    site, users, hardware = world("tx.evm_db=-30 ris=none", drops=6)
    channel = site.h_rx_tx[None][..., [0, 3, 7]]
    rows = nulling_rows(channel, hardware, np.random.default_rng(0))[-12:]

    def rates(combiner):
        return score(Design(combiner=combiner, tx_basis=np.eye(8)[:, [0, 3, 7]]), site, users, hardware).ul_rate

    choices = (rows[list(three)] for three in itertools.combinations(range(12), 3))
    best = np.max([rates(combiner) for combiner in choices if has_full_rank(combiner)], axis=0)
    assert rates(best_rows(rows, channel, users.h_rx_ul, hardware, per_drop=True)).mean() > best.mean() - 0.2


def test_stored_runs_under_tx_noise_repeat_without_that_choice(cli, no_index):
    shutil.copytree(DATA / "format_1_tx_noise", "runs", dirs_exist_ok=True)
    for old in stored():
        assert cli(f"experiment={quoted(old.folder)}/config.yaml").status == 0
        assert stored()[-1].settings == old.settings
        tolerance = 1e-6 if old.strategy == "psn_null" else 3  # on another BLAS, the search of `joint` ends elsewhere
        assert stored()[-1].sum_rate == pytest.approx(old.sum_rate, abs=tolerance)
        cli(f"experiment={quoted(old.folder)}/config.yaml strategy.switch_off=true")
        assert stored()[-1].sum_rate > old.sum_rate + 6


def test_wmmse_allows_for_estimated_users():
    keys = "csi.users_nmse_db=-10 trials=2 drops=30"
    assert (
        run(f"strategy=wmmse {keys}").sum_rate
        > run(f"strategy=unmitigated tx.power_control=true {keys}").sum_rate - 0.2
    )


def test_one_option_gives_the_published_raibfd():
    keys = f"strategy=raibfd ris=4x4 tx.effective_antennas=4 {QUICK}"
    published = run(f"{keys} strategy.published=true")
    assert published.sum_rate == run(f"{keys} strategy.solver=rcg strategy.step=rcg strategy.momentum=false").sum_rate
    improved = run(f"{keys} strategy.solver=low_rank")
    for result, label in ((published, "RAIBFD, as published"), (improved, "RAIBFD")):
        charts, _ = make_charts([result], {}, brief=True)
        assert charts[0].data[0]["series"] == label
        assert ("improved version" in charts[0].caption) == (result is improved)


@pytest.mark.parametrize(("noise", "rivals"), [("antenna", ["psn_null", "wmmse"]), ("chain", ["psn_null", "wmmse"])])
def test_a_rival_spends_no_more_and_has_the_same_receiver_under_noise_at_the_chains(noise, rivals):
    names = ("simrp_newton", "random_ris", "psn_null", "softnull", "wmmse")
    results = [run(f"strategy={name} noise.at={noise} {QUICK}") for name in names]
    (table,) = claim_tables(results, SweepRecord("", "", "", [], "", claims="ris_gain"))
    assert [(name, cell.split()[-1]) for name, cell in table.rows] == list(zip(names, rivals, strict=False))
    assert best_rival(results[1], results[:-1]).strategy == ("psn_null" if noise == "antenna" else "softnull")
    assert float(table.rows[0][1].split()[0]) == pytest.approx(results[0].sum_rate - results[2].sum_rate, abs=0.05)
