"""An error names what went wrong first, and no option or plugin is passed over in silence."""

from pathlib import Path

import pytest
from helpers import QUICK, stored, write_plugin

from simbench.results.selection import select
from simbench.results.store import Store

pytestmark = pytest.mark.usefixtures("no_index")


def break_import(path):
    path.write_text("import not_installed\n" + path.read_text())


@pytest.mark.parametrize("file", ["mine", "other_name"])
def test_no_run_passes_for_the_code_of_a_file_that_no_longer_loads(cli, no_reports, file):
    for body in ("return Design()", "return Design(tdd=True)"):
        path = write_plugin("mine", body, file=file)
        cli(f"-m strategy=mine adc.enob=8,10 ris=none {QUICK}")
    break_import(path)
    said = cli("report").err
    assert "strategy=mine does not load" in said
    assert "not_installed" in said
    assert all(result.is_earlier_code for result in select(Store(Path("runs")))[0])


def test_unchanged_code_stays_current_where_its_library_is_missing(cli, monkeypatch):
    path = write_plugin("mine")
    path.write_text(path.read_text() + "os.environ['HAS_LIBRARY']\n")
    monkeypatch.setenv("HAS_LIBRARY", "1")
    cli(f"strategy=mine ris=none {QUICK}")
    monkeypatch.delenv("HAS_LIBRARY")
    write_plugin("newcomer")  # the folder is read again
    assert "HAS_LIBRARY" in cli("report").err
    assert not select(Store(Path("runs")))[0][0].is_earlier_code


@pytest.mark.parametrize(
    "study",
    [
        "labels: {online: Ours}\nsweep: {strategy: [online, tdd]}",
        "looks: {online: {color: red}}\nsweep: {strategy: [online, tdd]}",
        "sweep: {strategy: [online, tdd], strategy.rate: 2}",
        "figures: {f: {x: strategy.rate, sweep: [{strategy: online, strategy.rate: [1, 2]}, {strategy: tdd}]}}",
        "figures: {f: {x: adc.enob, over: tdd, sweep: {strategy: [online, tdd], adc.enob: [8, 9]}}}",
    ],
)
def test_a_study_names_the_failed_import(cli, no_reports, study):
    break_import(write_plugin("online", fields="rate: float = 1"))
    Path("letter.yaml").write_text(f"settings: {{ris: none, trials: 2, drops: 2}}\n{study}")
    outcome = cli("study letter.yaml")
    assert outcome.status != 0
    assert "strategy=online failed to load" in outcome.err
    assert "not_installed" in outcome.err


def test_a_gain_names_the_grid_that_cannot_run(cli):
    Path("letter.yaml").write_text(
        "settings: {users.uplink: 2}\n"
        "figures: {f: {x: adc.enob, over: tdd, sweep: [{strategy: tdd}, {strategy: wmmse, rx.shape: 2x1}]}}"
    )
    assert "psn.chains=3" in cli("study letter.yaml").err


@pytest.mark.parametrize(("line", "status"), [("tolerance: float = 0.1", 2), ("tolerance = 0.1", 0)])
def test_an_option_without_dataclass_is_not_dropped_in_silence(cli, no_reports, line, status):
    path = write_plugin("plain", fields=line)
    path.write_text(path.read_text().replace("@dataclass\n", ""))
    outcome = cli(f"-m strategy=plain,rafdd strategy.tolerance=0.5 ris=2x2 {QUICK}")
    assert "@dataclass" in outcome.err
    assert outcome.status == status
    assert len(stored()) == (0 if status else 2)
