"""What earlier versions offered keeps working. The lists in data/ were made from those versions."""

import importlib
import inspect
import operator
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import DATA, IS_WINDOWS, mlflow_runs, quoted, run, stored

from simbench.config.layers import flatten
from simbench.reporting.tables.ranking import rankings

RECORDED = yaml.safe_load((DATA / "released_commands.yaml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("listing", sorted(path.name for path in DATA.glob("released_names*.txt")))
def test_every_name_imports_and_takes_its_arguments(listing):
    for module, *names in map(str.split, (DATA / listing).read_text().splitlines()):
        for name, _, arguments in (each.rstrip(")").partition("(") for each in names):
            found = operator.attrgetter(name)(importlib.import_module(module))
            if arguments:
                assert f"{','.join(inspect.signature(found).parameters)},".startswith(f"{arguments},"), name


@pytest.mark.parametrize("command", RECORDED["commands"])
def test_a_command_line_means_what_it_meant(cli, command):
    if IS_WINDOWS and "cluster=" in command:
        pytest.skip("cluster= is refused on Windows")
    for name, text in RECORDED["files"].items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")
    outcome, expected = cli("--cfg job", *shlex.split(command)), RECORDED["commands"][command]
    assert outcome.status == 0, outcome.err
    if isinstance(expected, list):
        assert outcome.out.splitlines() == expected
    else:
        usual = {key: value for key, value in RECORDED["commands"][""].items() if not key.startswith("strategy.")}
        assert flatten(yaml.safe_load(outcome.out)).items() >= (usual | expected).items()


def test_a_stored_testbed_run_keeps_its_levels_and_gives_its_numbers_again(cli):
    shutil.copytree(DATA / "format_1_testbed", "runs", dirs_exist_ok=True)
    (old,) = stored()
    levels = {"ris.drift_db": "-inf", "psn.loss_db": 0, "adc.cancellation_db": 45, "users.power_control": False}
    assert (old.settings.items() >= levels.items(), old.tuned) == (True, "once")
    assert cli(f"experiment={quoted(old.folder)}/config.yaml").status == 0
    assert stored()[-1].settings == old.settings
    np.testing.assert_allclose(stored()[-1].drops["sum_rate"], old.drops["sum_rate"], atol=1e-7)
    cli("experiment=testbed strategy=softnull ris=2x2 trials=2 drops=2")
    assert not rankings(stored())


def test_stored_runs_with_the_earlier_users_give_their_numbers_again_and_are_ranked_apart(cli):
    shutil.copytree(DATA / "format_1_dipoles", "runs", dirs_exist_ok=True)
    earlier = stored()
    assert [(old.strategy, old.settings["channel.arrival"]) for old in earlier] == [
        ("hybrid", "independent"),
        ("taps", "independent"),
    ]
    for old in earlier:
        assert "overstates" in cli(f"experiment={quoted(old.folder)}/config.yaml").out
        assert stored()[-1].settings == old.settings
        np.testing.assert_allclose(stored()[-1].drops["sum_rate"], old.drops["sum_rate"], atol=1e-3)
    cli("experiment=testbed strategy=softnull ris=3x3 trials=2 drops=2")
    (table,) = rankings(stored())
    assert len(table.rows) == 2


def test_stored_baselines_repeat_with_the_options_that_they_had(cli, no_index):
    """The run on a random site without a band repeats with the new default too."""
    shutil.copytree(DATA / "format_1_baselines", "runs", dirs_exist_ok=True)
    earlier = stored()
    assert [old.strategy for old in earlier] == ["tdd", "fdd", "wmmse", "raibfd", "softnull", "softnull"]
    for old, change in [*((old, "") for old in earlier), (earlier[-1], "channel.spread_ns=2")]:
        assert cli(f"experiment={quoted(old.folder)}/config.yaml {change}").status == 0
        assert change or stored()[-1].settings == old.settings
        tolerance = 1e-3 if old.strategy in ("wmmse", "raibfd") else 1e-9  # they iterate, on any BLAS
        np.testing.assert_allclose(stored()[-1].drops["sum_rate"], old.drops["sum_rate"], rtol=0, atol=tolerance)


def test_a_run_repeats_from_the_path_that_mlflow_shows(cli):
    shutil.copytree(DATA / "format_1_baselines", "runs", dirs_exist_ok=True)
    old = stored()[0]
    cli("sync")
    (address,) = [run.info.artifact_uri for run in mlflow_runs() if run.data.tags["simbench.id"] == old.id]
    assert address.startswith("file://")
    for given in (address, f"{address}/config.yaml"):
        assert cli("", f"experiment={given}").status == 0
        assert stored()[-1].settings == old.settings
        assert stored()[-1].sum_rate == pytest.approx(old.sum_rate, abs=1e-9)


def test_a_stored_config_repeats_its_run_away_from_its_folder(cli, no_index):
    """A file without the line stands for one that was written before the option came."""
    cli("strategy=tdd strategy.precoder=zf ris=none trials=2 drops=2")
    (old,) = stored()
    text = (old.folder / "config.yaml").read_text()
    assert flatten(yaml.safe_load(text)) == old.settings
    earlier = text.replace("  name: tdd\n  precoder: zf\n", "  name: tdd\n")
    assert earlier != text
    for copy, precoder in ((earlier, "zf"), (earlier.replace("name: tdd", "name: fdd"), "optimised")):
        Path("kept.yaml").write_text(copy)
        assert cli("experiment=kept.yaml").status == 0
        assert stored()[-1].settings["strategy.precoder"] == precoder


def test_a_value_that_changed_its_meaning_says_so():
    assert "channel.si_db=none" in " ".join(run("strategy=softnull channel=rician channel.si_db=off drops=2").notes)
    assert "si_db" not in " ".join(run("strategy=softnull channel=rician drops=2").notes)
