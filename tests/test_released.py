"""What version 0.1.0 offered keeps working. The lists in data/ were made by running that version."""

import importlib
import inspect
import operator
import shlex
from pathlib import Path

import pytest
import yaml
from helpers import ROOT

from simbench.config.layers import flatten

DATA = ROOT / "tests" / "data"
RECORDED = yaml.safe_load((DATA / "released_commands.yaml").read_text(encoding="utf-8"))


def test_every_name_imports_and_takes_its_arguments():
    for module, *names in map(str.split, (DATA / "released_names.txt").read_text().splitlines()):
        for name, _, arguments in (each.rstrip(")").partition("(") for each in names):
            found = operator.attrgetter(name)(importlib.import_module(module))
            if arguments:
                assert f"{','.join(inspect.signature(found).parameters)},".startswith(f"{arguments},"), name


@pytest.mark.parametrize("command", RECORDED["commands"])
def test_a_command_line_means_what_it_meant(cli, command):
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
