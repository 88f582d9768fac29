import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import IS_WINDOWS, QUICK, mlflow_client, mlflow_runs, quoted, stored
from scipy import stats

from simbench.config.layers import flatten

BAD_INPUT = {
    "ris=0x8": "ROWSxCOLUMNS",
    "ris=16": "ROWSxCOLUMNS",
    "ris=9999x9999": "16,384",
    "strategy=simrpp": "Did you mean simrp?",
    "adc.enob=-1": "from 1 to 64",
    "adc.enob=nan": "from 1 to 64",
    "psn.chains=9": "from 1 to 8",
    "users.downlink=9": "from 1 to 8",
    "drops=0": "from 1 to 10,000,000",
    "drops=2.5": "whole number",
    "ris.bit=4": "Did you mean ris.bits?",
    "enob=8": "Did you mean adc.enob?",
    "noise.at=chains": "Did you mean chain?",
    "strategy.target=90": "Did you mean target_db?",
    "strategy.target_db=-1": "from 0 to 300",
    "tx.effective_antennas=2": "from 3",
    "users.distance_m=[140,100]": "[least,most]",
    "experiment=papr": "Did you mean paper?",
    "adc.enob=8,10": "add -m",
    "channel.path=site.mat": "It belongs to channel=file.",
    "workers=0": "from 1",
    "tracking.uri=nowhere": "URI",
    "runs_dir=a-file/runs": "can be written",
}


@pytest.mark.parametrize("override", BAD_INPUT)
def test_bad_input_exits_2_with_the_key_the_value_and_what_is_allowed(cli, override):
    Path("a-file").touch()
    outcome = cli(override)
    assert outcome.status == 2
    assert override in outcome.err.replace(os.sep, "/")
    assert BAD_INPUT[override] in outcome.err
    assert len(outcome.err.splitlines()) == 1
    assert not stored()


def test_bad_input_is_refused_before_any_heavy_import():
    Path("a-file").touch()
    script = (
        f"import sys; from simbench.cli.main import main; print({{main([word]) for word in {list(BAD_INPUT)}}}); "
        "print({'mlflow', 'cvxpy', 'scipy', 'matplotlib', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "{2}\nset()\n"


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("ris=16X16", {"ris": "16x16"}),
        ("ris=16×16 ris.bits=4", {"ris": "16x16", "ris.bits": 4}),
        ("ris.bits=INF ris=None", {"ris": "none", "ris.bits": "inf"}),
        ("strategy.solver=RCG strategy=RAIBFD", {"strategy": "raibfd", "strategy.solver": "rcg"}),
        ("+adc.enob=7.5 drops=1e6", {"adc.enob": 7.5, "drops": 1_000_000}),
        ("users.distance_m=[50, 60]", {"users.distance_m": [50, 60]}),
        ("array=128x1 rx.shape=4x2 ris=64x64", {"tx.shape": "128x1", "rx.shape": "4x2"}),
        ("experiment=paper", {"noise.at": "chain", "tx.effective_antennas": "all"}),
        ("noise.at=antenna experiment=paper", {"noise.at": "antenna"}),
        ("users.uplink=2 users.downlink=${users.uplink}", {"users.downlink": 2}),
    ],
)
def test_settings_are_read_as_people_type_them(cli, typed, expected):
    assert flatten(yaml.safe_load(cli(f"{typed} --cfg job").out)).items() >= expected.items()


def test_arrays_that_would_touch_are_refused_with_the_remedy(cli):
    assert "tx.distance=4" in cli("array=8x8").err
    assert cli("array=8x8 tx.distance=4 --cfg job").status == 0


def test_a_run_is_shown_stored_and_logged(cli):
    outcome = cli("strategy=simrp ris=16x16 trials=3 drops=4")
    assert outcome.status == 0
    (result,) = stored()
    for text in (result.estimate().text(), "noise.at=antenna", str(result.folder)):
        assert text in outcome.out
    assert "\x1b" not in outcome.out + outcome.err
    files = {"result.json", "config.yaml", "drops.csv", "design.npz", "user_rates.npz"}
    assert {path.name for path in result.folder.iterdir()} == files
    assert json.loads((result.folder / "result.json").read_text())["format_version"] == 1
    assert [path.name for path in Path().iterdir()] == ["runs"]

    means = result.drops["sum_rate"].reshape(3, 4).mean(axis=1)
    np.testing.assert_allclose(result.estimate().high, stats.ttest_1samp(means, 0).confidence_interval().high)
    (run,) = mlflow_runs()
    assert (run.info.status, run.info.run_name) == ("FINISHED", "simrp ris=16x16 trials=3 drops=4")
    assert run.data.params.items() >= {"strategy": "simrp", "ris": "16x16", "ris.bits": "inf", "adc.enob": "10"}.items()
    assert run.data.metrics == result.metrics | {"convergence": result.trace[-1]}
    assert {artifact.path for artifact in mlflow_client().list_artifacts(run.info.run_id)} == files


def test_metrics_that_do_not_apply_are_left_out(cli):
    assert "ideal (bound)" in cli("strategy=ideal trials=1 drops=2").out
    assert not {"isolation_db", "psn_orthogonality_error", "sum_rate_ci95"} & set(mlflow_runs()[0].data.metrics)


def test_a_stored_config_runs_again_to_the_same_numbers(cli):
    cli(f"strategy=softnull array=4x1 ris=none users.distance_m=[20,30] {QUICK}")
    assert cli(f"experiment={quoted(stored()[0].folder)}/config.yaml").status == 0
    first, second = stored()
    assert (first.fingerprint, first.sum_rate) == (second.fingerprint, second.sum_rate)


def test_any_text_may_name_the_runs_dir_and_the_experiment(cli):
    folder, name = "my runs?é %20,${x}=[1]#", 'it\'s `a` "test" -- ${b}'
    if IS_WINDOWS:
        folder = folder.replace("?", "")  # no folder may have one
    assert cli(f"strategy=unmitigated {QUICK}", f"runs_dir={folder}", f"tracking.experiment={name}").status == 0
    assert {path.name for path in Path().iterdir()} == {folder, "runs"}
    (run,) = mlflow_runs(folder)
    assert mlflow_client(folder).get_experiment(run.info.experiment_id).name == name
    assert len(list(Path(folder, "artifacts").rglob("result.json"))) == 1


def test_a_deleted_experiment_does_not_block_later_runs(cli):
    cli(f"strategy=unmitigated {QUICK}")
    mlflow_client().delete_experiment(mlflow_runs()[0].info.experiment_id)
    assert "Warning" not in cli(f"strategy=unmitigated {QUICK}").err
    assert len(mlflow_runs()) == 1


def test_help_and_list_describe_simbench(cli):
    assert all(text in cli("--help").out for text in ("strategy=simrp ris=16x16", "enob: 10"))
    assert all(text in cli("list").out for text in ("simrp  [built-in]", "strategy.solver=auto", "leaderboard"))
    assert "Did you mean report?" in cli("reprot").err


def test_the_table_is_shown_before_mlflow_is_imported(store):
    script = (
        "import sys; from simbench.cli.main import main\n"
        "sys.addaudithook(lambda event, what: event == 'import' and what[0] == 'mlflow' and sys.exit(7))\n"
        f"main('strategy=unmitigated {QUICK}'.split())"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, "sum rate" in done.stdout) == (7, True)
