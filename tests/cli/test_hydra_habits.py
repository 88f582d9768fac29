"""What users of Hydra expect of a command line: its flags, and completion."""

import os
import shutil
import sys
from pathlib import Path

import pytest
import yaml
from helpers import write_plugin

from simbench.cli.completion import candidates


def test_a_part_of_the_settings_is_shown(cli):
    assert yaml.safe_load(cli("adc.enob=8 --cfg job -p adc").out)["enob"] == 8
    assert cli("adc.enob=8 --cfg job --package adc.enob").out == "8\n"
    assert list(yaml.safe_load(cli("-m adc.enob=8,9 --cfg job -p adc.enob").out).values()) == [8, 9]
    assert cli("workers=2 --cfg hydra -p hydra.launcher.n_jobs").out == "2\n"
    outcome = cli("--cfg job -p adcs")
    assert (outcome.status, "Did you mean adc?" in outcome.err) == (2, True)
    assert cli("-p adc").status == 2


def test_hydras_help_and_info_are_answered(cli):
    write_plugin("mine")
    assert "runs_dir=FOLDER" in cli("--hydra-help").out
    for command in ("--info", "--info searchpath", "-i"):
        info = yaml.safe_load(cli(command).out.rpartition("\n\n")[0])
        assert (info["plugins"]["strategy"], "hydra-core" in info["versions"]) == (
            {"mine": "./strategies/mine.py"},
            True,
        )


@pytest.mark.parametrize(
    ("earlier", "typed", "expected"),
    [
        ("", "rep", ["report"]),
        ("study", "sens", ["sensitivity"]),
        ("-m", "strategy=fdd,sim", ["strategy=fdd,simrp", "strategy=fdd,simrp_newton"]),
        ("strategy=raibfd", "strategy.sol", ["strategy.solver="]),
        ("channel=dipoles", "channel.wires=", ["channel.wires=horizontal", "channel.wires=upright"]),
        ("", "tx.power_control=t", ["tx.power_control=true"]),
        ("", "experiment=t", ["experiment=testbed"]),
        ("ui", "lat", ["latest"]),
        ("", "--mu", ["--multirun"]),
    ],
)
def test_what_a_word_may_become(earlier, typed, expected):
    assert candidates(earlier.split(), typed, ("report", "study", "ui")) == expected


@pytest.mark.parametrize("shell", ["bash", "zsh"])
def test_tab_completes_in_a_real_shell(shell):
    pexpect = pytest.importorskip("pexpect")
    if not shutil.which(shell) or sys.platform == "win32":
        pytest.skip(f"{shell} is not installed")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "TERM": "vt100", "HOME": str(Path.cwd())}
    flags, start = ("--norc", "") if shell == "bash" else ("-f", "bindkey -e; autoload -Uz compinit; compinit -uD; ")
    with pexpect.spawn(shell, [flags, "-i"], env=environment, timeout=100, encoding="utf-8") as terminal:
        terminal.sendline(f'{start}eval "$(simbench -sc install={shell})"; echo ready$((1+1))')
        terminal.expect("ready2")
        # The cursor then goes to the start, so that the line is echoed and not run.
        terminal.sendline("simbench stu\tsensi\t-m strategy=fdd,softn\trx.rec\tmm\t\x01echo got$((1+1)) ")
        terminal.expect(r"got2 ([^\r\n]*)")
        assert terminal.match[1] == "simbench study sensitivity -m strategy=fdd,softnull rx.receiver=mmse"
