"""Designs that hold tensors or single precision, and designs made outside."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.linalg
from helpers import Tensor, gaussian, stored, unit, world

import simbench
from simbench import Design, DesignError, Tap
from simbench.evaluation.checks import checked
from simbench.hardware import round_phases
from simbench.reporting.tables.ranking import rankings


def test_a_design_may_hold_tensors():
    hardware = world("ris=2x2 canceller.taps=1")[2]
    ris = unit(np.random.default_rng(0), 2, 4)
    given = Design(
        [*map(Tensor, ris)], taps=[Tap(0, 1, Tensor(0.5j))], trace=Tensor([1.0]), diagnostics={"x": Tensor(2)}
    )
    design = checked(given, hardware, 2, "mine")
    np.testing.assert_array_equal(design.ris, ris)
    assert (design.taps[0, 2], design.trace, design.diagnostics) == (0.5j, (1,), {"x": 2})


@pytest.mark.parametrize("seed", range(5))
def test_single_precision_is_admitted_and_its_slack_gains_nothing(seed):
    rng = np.random.default_rng(seed)
    hardware, slack = world("array=64x1 ris=2x2 ris.bits=4 canceller.taps=1")[2], 1 + 4e-5
    on_grid = round_phases(unit(rng, 4), 4)
    basis = scipy.linalg.svd(gaussian(rng, 64, 64).astype(np.complex64))[0][:, :40]
    given = Design(
        on_grid * slack * np.exp(4e-5j), slack * unit(rng, 3, 64), slack * basis, user_power=[slack, -1e-5, 0.5]
    )
    design = checked(given, hardware, 1, "mine")
    np.testing.assert_allclose(design.ris, on_grid, atol=1e-14)
    np.testing.assert_allclose(np.abs(design.combiner), 1, atol=1e-14)
    np.testing.assert_allclose(design.tx_basis.conj().T @ design.tx_basis, np.eye(40), atol=1e-13)
    np.testing.assert_allclose(design.tx_basis, basis, atol=1e-5)
    assert design.user_power.tolist() == [1, 0, 0.5]
    design = checked(
        Design(precoder=slack * np.sqrt(1000 / 3) * basis[:, :3], taps=[Tap(0, 0, slack)]), hardware, 1, ""
    )
    assert (np.linalg.norm(design.precoder) ** 2, design.taps[0, 2]) == pytest.approx((1000, 1), rel=1e-12)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (Design(ris=np.linspace(0, 3, 64)), r"within 0.0001; one has 3. If these are phases θ, give exp\(1j\*θ\)"),
        (Design(ris=np.full(64, 2j)), "Divide it by its absolute value"),
        (Design(ris=np.eye(64)), r"np.diag\(x\)"),
        (Design(ris=np.ones((64, 6))), "Move the drops to the front"),
        (Design(combiner=np.ones((8, 3))), "looks transposed"),
        (Design(tx_basis=np.eye(8)[:3]), "looks transposed"),
        (Design(tx_basis=1.1 * np.eye(8)), "off by 0.21, where 0.0001 is allowed. Give the Q"),
    ],
)
def test_a_refusal_gives_the_error_the_limit_and_the_fix(design, message):
    with pytest.raises(DesignError, match=message):
        simbench.evaluate(design, simbench.make_scenario(trials=2, drops=3))


@pytest.mark.parametrize(
    "hidden",
    [{}, {"csi.nmse_db": -30}, {"csi.error": 1}, {"echoes.count": 1}, {"ris.phase_error_deg": 1}, {"bandwidth_mhz": 1}],
    ids=str,
)
def test_a_design_made_outside_is_ranked_only_where_nothing_is_hidden(hidden):
    scenario = simbench.make_scenario(hidden, ris="2x2", trials=2, drops=2)
    np.savez("mine.npz", design_tx_basis=np.eye(8)[:, :4])
    results = [simbench.run("file", scenario, options={"path": "mine.npz"}, runs_dir="runs")]
    results += [simbench.evaluate(Design(), scenario), simbench.run("softnull", scenario, runs_dir="runs")]
    (table,) = rankings(results)
    assert [row[0] for row in table.rows] == (["-", "-", "1"] if hidden else ["1", "2", "3"])
    assert ("new NAME.m" in " ".join(table.notes), "(made outside)" in table.rows[0][1]) == (bool(hidden),) * 2

    path = Path(stored()[0].folder, "result.json")  # as an earlier release stored it
    path.write_text(json.dumps({key: v for key, v in json.loads(path.read_text()).items() if key != "may_know_truth"}))
    assert simbench.load_results()["rank"].isna().tolist() == [bool(hidden), False]
