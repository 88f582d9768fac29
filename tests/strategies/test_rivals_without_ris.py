"""The strongest methods without a RIS, and the choice of antennas for the taps."""

import numpy as np
import pytest
from helpers import QUICK, run, write_plugin

from simbench.reporting.ranking import difference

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
