"""Hydra's habits, and settings that must take effect or be refused."""

import subprocess
import sys
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import QUICK, mlflow_client, stored
from simbench.strategies.simrp import Simrp

from simbench import InputError, Strategy, option
from simbench.config.layers import flatten
from simbench.plugins import registry
from simbench.sweeping.axes import sweep_values

FILES = {
    "lab.yaml": "ris: 4x4\nseed: 5",
    "listing.yaml": "defaults:\n  - experiment: realistic\n  - _self_\nseed: 6",
    "my/experiment/lab.yaml": "# @package _global_\ndefaults: [realistic, base]\nris: {shape: 2×3}",
    "my/experiment/base.yaml": "seed: 9\nris.bits: 3",
    "my/experiment/late.yaml": "defaults: [_self_, {override /experiment: paper}]\nnoise.at: antenna\nseed: 2",
    "my/experiment/grouped.yaml": "defaults: [{/tx: loud}]",
    "my/tx/loud.yaml": "power_dbm: 43\nevm_db: off",
    "my/site/roof.yaml": "# @package _global_\ntx.distance: 5",
    "a b'c/it's, here.yaml": "defaults: [beside]\nchannel: {name: near_field}",
    "a b'c/beside.yaml": "seed: 4",
    "loop.yaml": "experiment: loop.yaml",
    "lost.yaml": "defaults: [nowhere]",
    "typo.yaml": "defaults: [my/experiment/base]\nris: {bit: 4}",
    "launched.yaml": "defaults: [{override /hydra/launcher: joblib}]\nhydra: {launcher: {n_jobs: 3}, run: {dir: out}}",
}


@pytest.fixture(autouse=True)
def files(in_empty_folder):
    for name, text in FILES.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-16")


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("--config-name lab experiment=paper", {"ris": "4x4", "seed": 5, "noise.at": "chain"}),
        ("--config-name listing", {"seed": 6, "ris.bits": 6}),
        ("--config-name listing experiment=paper", {"seed": 6, "ris.bits": "inf", "noise.at": "chain"}),
        ("--config-name listing ~experiment", {"seed": 6, "ris.bits": "inf"}),
        ("--config-dir my +experiment=lab", {"ris": "2x3", "seed": 9, "ris.bits": 3, "psn.bits": 6}),
        ("--config-dir my experiment=late", {"seed": 2, "noise.at": "chain"}),
        ("--config-dir my experiment=grouped +site=roof", {"tx.power_dbm": 43, "tx.distance": 5}),
        ("experiment=realistic ~tx.evm_db", {"tx.evm_db": "-inf", "ris.bits": 6}),
        ("experiment=realistic ~ris --resolve", {"tx.evm_db": -35, "ris.bits": "inf", "ris.phase_error_deg": 0}),
        (["experiment=a b'c/it's, here.yaml"], {"seed": 4}),
        ("hydra.run.dir=out hydra.job.chdir=False", {"runs_dir": "out"}),
        ("experiment=launched.yaml --cfg all", {"runs_dir": "out", "hydra.launcher.n_jobs": 3}),
    ],
)
def test_hydras_habits_work(cli, words, expected):
    outcome = cli("--cfg job", *(words.split() if isinstance(words, str) else words))
    assert outcome.status == 0, outcome.err
    assert flatten(yaml.safe_load(outcome.out)).items() >= expected.items()


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("experiment=loop.yaml", "builds on itself"),
        ("experiment=lost.yaml", "nowhere"),
        ("--config-name typo", "Did you mean ris.bits?"),
        ("--config-name absent", "no such YAML file"),
        ("--config-dir absent", "no such folder"),
        ("~tx.evm", "Did you mean tx.evm_db?"),
        ("experiment=glob(*)", "add -m"),
        ("-m hydra.sweep.subdir=x", "runs_dir="),
        ("-m hydra.job.chdir=true", "no effect"),
        ("-m hydra.sweep.dir=a runs_dir=b", "runs_dir="),
        ("hydra.run.dir=out/${now:%Y}", "runs_dir="),
        ("-m workers=2 hydra.launcher.njobs=2", "njobs"),
        ("-m hydra/launcher=other", "submitit_slurm"),
        ("-m adc.enob=range(8,9,0)", "range"),
        ("sync --cfg job", "--cfg"),
    ],
)
def test_what_would_have_no_effect_is_refused(cli, words, advice):
    outcome = cli(words)
    assert (outcome.status, len(outcome.err.splitlines())) == (2, 1), outcome.err
    assert advice in outcome.err


def test_a_glob_takes_every_experiment(cli):
    jobs = cli("-m --config-dir my experiment=glob(*,exclude=[la*,grouped,test*]) --cfg job").out.splitlines()
    assert jobs == [f"strategy=simrp experiment={name}" for name in ("base", "paper", "realistic")]


def test_ranges_are_exact_in_any_order():
    rng = np.random.default_rng(0)
    for start, count, step, past in zip(*rng.integers([-30, 1, 1, 0], [30, 9, 12, 2], (40, 4)).T.tolist(), strict=True):
        call = f"range({start / 10},{(start + count * step - past / 2) / 10},step={step / 10})"
        expected = [float(Fraction(start + k * step, 10)) for k in range(count)]
        assert sweep_values("csi.error", call) == expected
        assert sweep_values("csi.error", f"sort({call},reverse=true)") == expected[::-1]
    assert sweep_values("adc.enob", "sort(range(8,13,3),reverse=true)") == [11, 8]
    assert sweep_values("adc.enob", "range(12,7,-2)") == [12, 10, 8]


def test_a_stored_sum_of_floats_is_found_by_its_plain_value(cli):
    cli(f"strategy=unmitigated csi.error=0.6000000000000001 {QUICK}")
    assert "no run matches" in cli("report csi.error=0.7").err
    from simbench.results.selection import select
    from simbench.results.store import Store

    assert len(select(Store(Path("runs")), [], {"csi.error": ["0.6"]})[0]) == 1


def test_mlflows_experiment_variable_is_the_default(cli, monkeypatch):
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "from outside")
    cli(f"strategy=unmitigated {QUICK}")
    cli(f"strategy=unmitigated {QUICK} tracking.experiment=given")
    assert [result.tracking_experiment for result in stored()] == ["from outside", "given"]
    assert mlflow_client().get_experiment_by_name("from outside")


def test_the_api_works_inside_a_hydra_program():
    Path("own.yaml").write_text("size: 4x2")
    Path("program.py").write_text(
        "import argparse, hydra, simbench\n"
        "argparse.ArgumentParser._check_help = lambda *_: None\n"  # or Hydra 1.3 does not start on Python 3.14
        "@hydra.main('.', 'own', '1.2')\n"
        "def main(config):\n"
        "    print(simbench.make_scenario(experiment='paper', ris=config.size).ris.shape, hydra.version.getbase(),\n"
        "          hydra.compose('own').size, hydra.core.hydra_config.HydraConfig.get().job.name)\n"
        "main()\n"
    )
    done = subprocess.run([sys.executable, "program.py", "-m", "size=2x2,3x3"], capture_output=True, text=True)
    assert [line for line in done.stdout.splitlines() if "HYDRA" not in line] == [
        f"{size} 1.2 4x2 program" for size in ("2x2", "3x3")
    ], done.stderr


class _Quieter:
    target_db = 60


@pytest.mark.parametrize("decorated", [False, True])
@pytest.mark.parametrize(
    ("bases", "body"),
    [
        ((Simrp,), {"target_db": 60}),
        ((Simrp,), {"target_db": 60, "__annotations__": {"target_db": float}}),
        ((Simrp,), {"target_db": "option"}),
        ((_Quieter, Simrp), {}),
    ],
)
def test_a_default_that_a_subclass_writes_takes_effect(bases, body, decorated):
    body = {name: option(60, "less", high=300) if value == "option" else value for name, value in body.items()}
    plugin = type("Mine", bases, body, name="mine")
    plugin = dataclass(plugin) if decorated else plugin
    assert plugin().target_db == type("Heir", (plugin,), {})().target_db == 60
    assert plugin.from_options({}).settings()["strategy.target_db"] == 60
    assert plugin.from_options({"target_db": "70.5"}).target_db == 70.5
    with pytest.raises(InputError, match="300"):
        plugin.from_options({"target_db": 400})
    assert Simrp().target_db == 120


def test_options_without_the_decorator_work_and_other_attributes_stay():
    class Bare(Strategy, name="bare"):
        steps: int = option(5, "steps", low=1)
        table: dict = {}  # noqa: RUF012

        def design(self, problem, rng): ...

    assert (Bare().steps, Bare.from_options({"steps": "7"}).steps, list(Bare.option_fields())) == (5, 7, ["steps"])


def test_an_annotation_for_the_type_checker_leaves_the_others_typed():
    Path("strategies").mkdir()
    Path("strategies/mine.py").write_text(
        "from __future__ import annotations\nfrom dataclasses import dataclass\nfrom typing import TYPE_CHECKING\n"
        "from simbench.strategies.simrp import Simrp\nif TYPE_CHECKING:\n    from numpy.typing import NDArray\n"
        "@dataclass\nclass Mine(Simrp, name='mine'):\n    start: NDArray | None = None\n    share: float = 1\n"
    )
    assert registry.strategies().create("mine", {"share": "0.5"}).share == 0.5
    with pytest.raises(InputError, match="relative, absolute"):
        registry.strategies().create("mine", {"thresholds": "other"})
