"""The manual against the product."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, stored

import simbench
import simbench.solvers
from simbench.cli.help import keys_table
from simbench.config.yaml_text import group_files
from simbench.evaluation.checks import METRICS
from simbench.plugins import registry
from simbench.plugins.matlab import structs

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SMALL = ["trials=2", "drops=2", "workers=1"]
BRIEF = ["strategy.alternations=3", "strategy.solver=rcg"]
LETTER_KEYS = dict(word.split("=") for word in SMALL + BRIEF)


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", text_of(page), re.DOTALL)


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/api.md"])
def test_commands_and_code_run_as_written(cli, page):
    """Runs are made smaller. `ui` serves until it is stopped, and has a test of its own."""
    for language, code in blocks(page):
        if language == "python" and (path := re.match(r"# (\S+\.py)\n", code)):
            Path(path[1]).write_text(code, encoding="utf-8")
            outcome = cli(f"strategy={Path(path[1]).stem}", *SMALL)
            assert (outcome.status, "Warning" in outcome.out) == (0, False)
            assert page != "README.md" or cli(f"check {Path(path[1]).stem}").status == 0  # the tutorial runs it itself
        elif language == "yaml":
            assert len(code.splitlines()) <= 25
            Path(code.split()[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code.replace('study("letter.yaml")', 'study("letter.yaml", small)'), names := {"small": LETTER_KEYS})
        for line in re.findall(r"(?m)^python -m simbench (?!ui)(.*)", code):
            if "strategy=my_matlab" in line and not shutil.which("octave"):
                continue
            words = shlex.split(line, comments=True)
            computes = words[0] in ("-m", "study") or "=" in words[0]
            brief = BRIEF * (words[0] == "study")
            brief += ["ris=2x2", "csi.probes=2"] * ("testbed" in line)
            outcome = cli("", *words, *SMALL * computes, *brief)
            assert outcome.status == 0, (line, outcome.err)
    assert stored()
    assert list(Path().rglob("*.pdf"))
    if page == "docs/tutorial.md":
        (folder,) = Path("runs/sweeps").glob("letter-*/report")
        assert "\nProposed & " in (folder / "tab_bits.tex").read_text()
        pdfs = [path.read_bytes() for path in folder.glob("*.pdf")]
        assert [b"STIXGeneral" in pdf and b"/MediaBox [ 0 0 252 " in pdf for pdf in pdfs] == [True] * 6
        assert [b"STIXGeneral" in Path(name).read_bytes() for name in ("bits.pdf", "weighted.pdf")] == [True] * 2
        assert names["axes"].child_axes[0].yaxis.label.get_family() == ["serif"]
        table = names["table"]
        np.testing.assert_allclose(table[names["name"]], 2 * table["ul_rate"] + table["dl_rate"])


@pytest.mark.parametrize("page", ["docs/plugins.md", "docs/training.md"])
def test_recipes_run_as_written(page, no_reports):
    (code,) = [code for language, code in blocks(page) if language == "python"]
    exec(code, {})


@pytest.mark.parametrize(
    ("page", "command"), [("docs/sweeps.md", "study {}"), ("docs/configuration.md", "experiment={}")]
)
def test_yaml_examples_are_accepted(cli, page, command):
    (example,) = [code for language, code in blocks(page) if language == "yaml"]
    Path("example.yaml").write_text(example, encoding="utf-8")
    assert cli(command.format("example.yaml"), "--cfg", "job").status == 0


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("docs/plugins.md", simbench.solvers.__all__),
        ("docs/strategies.md", registry.BUILT_IN_STRATEGIES),
        ("docs/results.md", METRICS),
        ("docs/matlab.md", [*simbench.Hardware.__dataclass_fields__, *structs._DERIVED]),
        ("docs/sweeps.md", list(group_files("study"))),
        ("docs/api.md", [name for name in simbench.__all__ if name[0].islower() and name != "option"]),
    ],
)
def test_every_public_name_is_documented(page, names):
    assert [name for name in names if not re.search(rf"`{re.escape(name)}[`(]", text_of(page))] == []


def test_the_table_of_keys_is_that_of_their_declarations():
    assert keys_table() in text_of("docs/configuration.md"), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", text_of(page)):
        assert (page.parent / path).exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in text_of(page.parent / path).lower().replace("'", "")


def test_the_architecture_lists_every_part_in_the_order_that_the_linter_enforces():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["importlinter"][
        "contracts"
    ]
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    listed = [set(re.findall(r"`(\w+)", cell)) for cell in re.findall(r"(?m)^\| (`.*?) \|", page)]
    assert listed == [set(layer.split(" | ")) for layer in contracts[0]["layers"]]
