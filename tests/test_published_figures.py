"""The strategies against the paper, and against the figures of its predecessor's reference code."""

import re
from functools import cache

import numpy as np
import pytest
from helpers import QUICK, REFERENCES, ROOT, reference, run, world

from simbench.channels import factory
from simbench.plugins import registry
from simbench.solvers.rates.sum_rate import maximise_sum_rate

cached_run = cache(run)
pytestmark = pytest.mark.xdist_group("full runs")  # on one worker, so that each run is made once


@pytest.mark.parametrize(
    ("overrides", "stated", "interval", "better_solver"),
    [
        ("strategy=ideal", 86.6, 0.2, 1),
        ("strategy=ideal ris=16x16", 94.6, 0.2, 1),
        ("strategy=rafdd", 48.5, 0.1, 1),
        ("strategy=rafdd ris=16x16", 52.4, 0.1, 1),
        ("strategy=raibfd experiment=paper", 61.5, 0.3, 1.5),
        ("strategy=raibfd tx.effective_antennas=8 ris=16x16 trials=4", 80.6, 0.3, 1.5),
        ("strategy=raibfd tx.effective_antennas=5 strategy.momentum=false trials=4", 75.2, 0.5, 0),
        ("strategy=softnull tx.effective_antennas=4", 48.9, 0.4, 0),
        # The rows above are from the RAIBFD authors' code. SIMRP has no public code, and its paper shows only curves.
        # These four are the targets of simbench's first specification, whose calculation is not kept. So they show
        # that SIMRP's rates have not moved, and `test_the_papers_headline_figures` compares them with the paper.
        ("strategy=simrp", 73.0, 0.2, 0),
        ("strategy=simrp ris=16x16", 74.2, 0.3, 0),
        ("strategy=simrp experiment=paper", 81.9, 0.2, 0),
        ("strategy=simrp experiment=paper ris=16x16", 83.1, 0.3, 0),
    ],
)
def test_sum_rates_agree_within_both_intervals(overrides, stated, interval, better_solver):
    measured = cached_run(overrides).estimate()
    assert measured.high >= stated - interval
    assert measured.low <= stated + interval + better_solver


def test_the_papers_headline_figures():
    simrp, raibfd = (cached_run(f"strategy={name} experiment=paper").sum_rate for name in ("simrp", "raibfd"))
    ideal, rafdd = (cached_run(f"strategy={name}").sum_rate for name in ("ideal", "rafdd"))
    assert simrp / ideal == pytest.approx(0.95, abs=0.02)
    assert simrp / raibfd == pytest.approx(1.33, abs=0.04)
    assert simrp / rafdd == pytest.approx(1.70, abs=0.04)
    assert run("strategy=simrp noise.at=chain adc.enob=8").sum_rate > 0.92 * ideal


@pytest.mark.parametrize("overrides", ["strategy=simrp", "strategy=simrp ris=16x16"])
def test_simrp_nulls_in_every_trial_with_an_orthogonal_psn(overrides):
    result = cached_run(overrides)
    assert min(result.trial_means["isolation_db"]) >= 110
    assert result.metrics["psn_orthogonality_error"] <= 1e-5


def test_absolute_thresholds_stop_simrp_early():
    assert run(f"strategy.thresholds=absolute {QUICK}").metrics["isolation_db"] < 80


def test_raibfd_ends_near_its_certified_bound():
    metrics = cached_run("strategy=raibfd experiment=paper").metrics
    assert metrics["sdr_bound_db"] == pytest.approx(51.06, abs=0.02)
    assert 0 <= metrics["sdr_gap_db"] <= 0.2


@pytest.mark.parametrize("name", ["softnull", "raibfd strategy.solver=rcg"])
def test_auto_picks_a_near_best_number_of_antennas(name):
    rates = [run(f"strategy={name} ris=4x4 trials=2 drops=200 tx.effective_antennas={n}").sum_rate for n in range(3, 9)]
    assert run(f"strategy={name} ris=4x4 trials=2 drops=200").sum_rate > max(rates) - 0.5


@pytest.mark.parametrize("name", REFERENCES)
def test_ideal_matches_or_beats_the_reference_code(name):
    data, site, users = reference(name)
    _, _, hardware = world(f"{REFERENCES[name]} adc.enob=inf")
    assert maximise_sum_rate(site, users, hardware, 200, 1e-3).values.mean() >= data["ideal_sum_rate"].mean()


def test_the_seed_alone_decides_the_numbers():
    first, again, other = (run(f"ris=4x4 csi.error=0.1 {QUICK} seed={seed}").drops["sum_rate"] for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.isin(other, first).any()


@pytest.mark.parametrize("name", ["softnull", "ideal"])
def test_chunks_do_not_change_a_result(name, monkeypatch):
    whole = run(f"strategy={name} trials=2 drops=10")
    monkeypatch.setattr(factory, "_MAX_CHUNK_DROPS", 3)
    chunked = run(f"strategy={name} trials=2 drops=10")
    np.testing.assert_allclose(
        chunked.drops["sum_rate"], whole.drops["sum_rate"], atol=0.05 if name == "ideal" else 1e-9
    )
    assert [drop for drops, _ in chunked.designs for drop in drops] == list(range(20))


def first_row(page, name):
    """The numbers in each cell."""
    row = re.search(rf"(?m)^\| `{name}`.*", (ROOT / page).read_text(encoding="utf-8"))[0].split("|")
    return [[float(number) for number in re.findall(r"[\d.]+", cell)] for cell in row[2:]]


@pytest.mark.parametrize(
    "name", [name for name in registry.BUILT_IN_STRATEGIES if name not in ("file", "taps", "hybrid")]
)
def test_the_table_of_all_strategies_is_todays(name):
    paper, default, _, _, (adcs,), *_ = first_row("docs/validation.md", name)
    cells = {"": default, " experiment=paper": paper}
    if paper == default:  # a few drops show that the two runs are one
        rates = [run(f"strategy={name}{experiment} {QUICK}").drops["sum_rate"] for experiment in cells]
        np.testing.assert_allclose(*rates, atol=1e-3)
        del cells[" experiment=paper"]
    for experiment, (mean, width) in cells.items():
        metrics = cached_run(f"strategy={name}{experiment}").metrics
        assert (metrics["sum_rate"], metrics["adc_chains"]) == (pytest.approx(mean, abs=width + 0.05), adcs)


@pytest.mark.parametrize("name", ["taps", "tdd", "wmmse", "simrp"])  # all of them would take minutes
def test_its_testbed_column_is_todays(name):
    _, _, (mean, width), _, (adcs,), *_ = first_row("docs/validation.md", name)
    metrics = run(f"strategy={name} experiment=testbed").metrics
    assert (metrics["sum_rate"], metrics["adc_chains"]) == (pytest.approx(mean, abs=width + 0.05), adcs)


def test_the_readme_repeats_that_table_and_shows_what_the_main_command_prints():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    names = re.findall(r"(?m)^\| `(\w+)`", readme)
    assert len(names) > 5
    for name in names:
        _, default, _, _, adcs, *_ = first_row("docs/validation.md", name)
        assert first_row("README.md", name)[2:4] == [adcs, default]
    mean, width = map(float, re.findall(r"([\d.]+) ± ([\d.]+)", re.search(r"(?m)^simrp  .*", readme)[0])[-1])
    assert cached_run("strategy=simrp ris=16x16").sum_rate == pytest.approx(mean, abs=width)
