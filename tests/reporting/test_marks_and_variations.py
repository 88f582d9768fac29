"""What rankings say of a design, and which leads survive a study's variations."""

import re
from pathlib import Path

from helpers import QUICK, run, stored, write_plugin

from simbench.reporting.tables.ranking import difference, rankings
from simbench.reporting.tables.summary import summary_table
from simbench.reporting.words.wording import FORMAL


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
        assert [cell for row in table.rows for cell in row if "†" in cell] == ["silent †‡"]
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
