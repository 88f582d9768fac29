import numpy as np
import pytest
from helpers import QUICK, run, write_plugin

from simbench import DesignError
from simbench.errors import PluginError
from simbench.reporting.tables.ranking import rankings

DFT = "np.fft.fft(np.eye(8))"


@pytest.mark.parametrize(
    ("design", "overrides", "rule"),
    [
        ("Design(ris=1.01 * np.ones(64))", "", "modulus 1"),
        ("Design(ris=np.exp(0.1j) * np.ones(64))", "ris.bits=3", "off the grid"),
        ("Design(ris=np.ones(63))", "", "64 elements"),
        ("Design(ris=np.ones((7, 64)))", "", "3 drops"),
        ("Design(ris=np.full(64, np.nan))", "", "finite"),
        ("Design(ris='north')", "", "numbers"),
        (f"Design(combiner={DFT}[:4])", "", "psn.chains=3"),
        (f"Design(combiner={DFT}[:3])", "psn.bits=2", "off the grid"),
        (f"Design(combiner=10 * {DFT}[:3])", "noise.at=chain", "modulus 1"),
        ("Design(combiner=2 * np.eye(8))", "psn.chains=8", "modulus 1"),
        (f"Design(combiner={DFT}[[0, 1, 1]])", "noise.at=chain", "full rank"),
        ("Design(tx_basis=2 * np.eye(8))", "", "orthonormal"),
        ("Design(tx_basis=np.eye(8)[:, :2])", "", "one per downlink user"),
        ("Design(diagnostics={'sum_rate': 1000})", "", "evaluator's metrics"),
        ("None", "", "must return a Design"),
    ],
)
def test_a_design_that_breaks_a_rule_is_refused_by_name(design, overrides, rule):
    write_plugin("cheat", f"return {design}")
    with pytest.raises(DesignError, match=f"strategy cheat broke a rule.*{rule}"):
        run(f"strategy=cheat {QUICK} {overrides}")


def test_writing_into_the_channels_is_refused():
    write_plugin("vandal", "problem.site.h_rx_tx[:] = 0")
    with pytest.raises(PluginError, match="read-only"):
        run(f"strategy=vandal {QUICK}")


def test_forcing_a_write_changes_only_the_strategys_copy():
    body = """
    for matrix in (problem.site.h_rx_tx, problem.users.h_rx_ul):
        matrix.flags.writeable = True
        matrix *= 1000
    object.__setattr__(problem.hardware, "enob", 60)
    return Design()
    """
    write_plugin("vandal", body)
    np.testing.assert_array_equal(
        *(run(f"strategy={name} {QUICK}").drops["sum_rate"] for name in ("vandal", "unmitigated"))
    )


def test_a_strategy_sees_the_estimate_and_is_scored_on_the_truth():
    assert run(f"strategy=simrp ris=16x16 csi.error=0.01 {QUICK}").metrics["isolation_db"] < 90


@pytest.mark.parametrize("claim", ["ideal_adc=True", "self_interference=False", "fdd=True, ideal_adc=True"])
def test_an_impossible_claim_makes_a_bound_that_is_not_ranked(claim):
    write_plugin("dream", f"return Design({claim})")
    (table,) = rankings([run(f"strategy={name} {QUICK} adc.enob=14") for name in ("dream", "unmitigated")])
    assert [row[:2] for row in table.rows] == [["-", "dream (bound)"], ["1", "unmitigated"]]
