import inspect
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import QUICK, ROOT, finish, job, run, start, stored, write_plugin

from simbench import Strategy
from simbench.plugins import registry

pytestmark = pytest.mark.usefixtures("no_index")


def test_a_new_strategy_works_at_once(cli):
    assert cli("new My_Method").status == 0
    path = Path("strategies/my_method.py")
    assert len(path.read_text().splitlines()) < 30
    assert cli(f"-m strategy=my_method strategy.steps=0,50 {QUICK}").status == 0
    unoptimised, optimised = (result.metrics["isolation_db"] for result in stored())
    assert optimised > unoptimised + 10
    assert cli("check my_method").status == 0
    assert "strategy=my_method ris=8x8" in cli("study leaderboard --cfg job").out
    assert all(text in cli("list").out for text in ("my_method  [./strategies/my_method.py]", "strategy.steps=100"))

    path.write_text("my work")
    assert cli("new my_method").status == 2
    assert path.read_text() == "my work"


@pytest.mark.parametrize("name", ["simrp", "../up", "my-method", "9lives", "all", ""])
def test_new_refuses_names_that_would_not_work(cli, name):
    assert cli(f"new {name}").status == 2
    assert not list(Path().rglob("*.py"))


@pytest.mark.parametrize("name", ["numpy", "json", "class", "design"])
def test_a_strategy_may_share_its_name_with_a_module_or_keyword(cli, name):
    assert cli(f"new {name}").status == 0
    assert run(f"strategy={name} {QUICK}").sum_rate > 0


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("x = 1\nimport not_installed", "line 2: ModuleNotFoundError"),
        ("x = 1\n\ndef f(:", "line 3: SyntaxError"),
        ("raise SystemExit(1)", "line 1: SystemExit"),
    ],
)
def test_a_broken_plugin_is_shown_and_harms_no_other(cli, source, cause):
    write_plugin("sound")
    Path("strategies/broken.py").write_text(source)
    assert f"broken.py, {cause}" in cli("list").out
    assert cause in cli("study leaderboard --cfg job").err
    outcome = cli("strategy=broken")
    assert (outcome.status, cause in outcome.err) == (2, True)
    assert run(f"strategy=sound {QUICK}").sum_rate > 0


@pytest.mark.parametrize("refused", ["open", "is_file"])
def test_a_plugin_with_an_unreadable_helper_harms_no_other(cli, monkeypatch, refused):
    write_plugin("sound")
    write_plugin("mine", "import helper\nreturn Design()")
    Path("helper.py").touch()
    allowed = getattr(Path, refused)

    def refuse_helper(path, *args, **kwargs):  # chmod would not stop root
        if path.name == "helper.py":
            raise PermissionError(13, "Permission denied", str(path))
        return allowed(path, *args, **kwargs)

    monkeypatch.setattr(Path, refused, refuse_helper)
    assert run(f"strategy=sound {QUICK}").sum_rate > 0
    outcome = cli(f"strategy=mine {QUICK}")
    assert outcome.status != 0
    assert "Permission denied" in outcome.err


def test_two_strategies_of_one_name_are_an_error_that_names_both(cli):
    write_plugin("simrp", file="mine")
    for text in (cli("strategy=simrp").err, cli("list").out):
        assert "Simrp (built-in) and Mine (./strategies/mine.py)" in text
    assert cli("strategy=ideal --cfg job").status == 0


@pytest.mark.parametrize("command", ["strategy=buggy", "check buggy"])
def test_an_error_in_a_plugin_shows_its_own_traceback(cli, command):
    write_plugin("buggy", "return {}['key']")
    outcome = cli(command)
    frames = [line for line in (outcome.out + outcome.err).splitlines() if "File " in line]
    assert outcome.status == 1
    assert [frame.split("strategies")[-1] for frame in frames] == [f'{os.sep}buggy.py", line 12, in design']


def test_options_are_read_by_their_annotations(cli):
    write_plugin("typed", fields="a: bool = False; b: float | None = None; c: tuple[int, ...] = (1,); d: str = 'x'")
    options = job("strategy=typed strategy.a=yes strategy.b=1e-3 strategy.c=[2,3] strategy.d=007").strategy.options()
    assert options == {"a": True, "b": 0.001, "c": (2, 3), "d": "007"}
    assert "strategy.c=[2,x]: must be a list" in cli("strategy=typed strategy.c=[2,x]").err


def test_a_plugin_can_build_on_a_built_in_strategy():
    Path("strategies").mkdir()
    source = "from simbench.strategies.softnull import SoftNull\nclass Again(SoftNull, name='again'): pass"
    Path("strategies/again.py").write_text(source)
    assert run(f"strategy=again {QUICK}").sum_rate == run(f"strategy=softnull {QUICK}").sum_rate


# The rules hold after any number of steps.
BRIEF = {
    "adaptive": "starts=2",
    "hybrid": "iterations=3 users=4",
    "joint": "iterations=2",
    "joint_no_ris": "iterations=2",
    "partial_null": "users=2",
    "psn_null": "starts=0 users=2",
    "raibfd": "alternations=2 randomisations=10",
    "simrp": "alternations=4",
    "simrp_newton": "starts=2",
    "wmmse": "iterations=3",
}


def shares_work(name):
    """Only then can a second trial take another path than the first. A base class may be the one that does so."""
    classes = type(job(f"strategy={name}").strategy).__mro__
    files = [Path(inspect.getfile(each)) for each in classes[: classes.index(Strategy)]]
    return any("problem.cache" in file.read_text(encoding="utf-8") for file in files)


@pytest.mark.parametrize("name", registry.BUILT_IN_STRATEGIES)
def test_built_in_strategies_conform(cli, name):
    options = " ".join(f"strategy.{each}" for each in BRIEF.get(name, "").split())
    if name == "file":
        cli(f"strategy=softnull {QUICK}")
        cli("export latest design.mat")
        options = "strategy.path=design.mat"
    elif not shares_work(name):
        options += " trials=1"
    outcome = cli(f"check {name} {options}")
    assert outcome.status == 0, outcome.out
    assert name == "file" or "0 not applicable" in outcome.out


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ("return Design(ris=problem.hardware.random_ris(np.random.default_rng()))", "the same seed gave another"),
        ("return Design(ris=np.ones(64))", "the RIS has 120 elements"),
        ("return Design(ris=np.exp(0.1j) * np.ones(problem.hardware.ris_elements))", "off the grid"),
        ("h = problem.site.h_rx_tx\nh.flags.writeable = True\nh *= 2\nreturn Design()", "changed its input h_rx_tx"),
        ("raise NotApplicable('never')", "declined every case"),
    ],
)
def test_check_finds_each_kind_of_fault(cli, body, complaint):
    write_plugin("faulty", body)
    outcome = cli("check faulty")
    assert (outcome.status, complaint in outcome.out) == (1, True)


def test_a_strategy_may_decline_a_case_with_a_reason(cli):
    write_plugin(
        "picky", "if not problem.hardware.ris_elements:\n    raise NotApplicable('needs a RIS')\nreturn Design()"
    )
    outcome = cli("check picky")
    assert (outcome.status, "needs a RIS" in outcome.out, "1 not applicable" in outcome.out) == (0, True, True)
    assert cli("strategy=picky ris=none").status == 2


def test_a_channel_model_plugs_in_from_a_folder_and_is_checked(cli):
    Path("channels").mkdir()
    Path("channels/make_data.py").write_text("open('was-run', 'w')")
    source = (ROOT / "docs/example_plugin/simbench_example.py").read_text()
    Path("channels/mine.py").write_text(source)
    plain, shielded = (
        run(f"strategy=unmitigated {QUICK} {x}").metrics for x in ("", "channel=shielded channel.loss_db=7")
    )
    assert shielded["isolation_db"] == pytest.approx(plain["isolation_db"] + 7)
    assert not Path("was-run").exists()
    Path("channels/mine.py").write_text(source.replace("site.h_rx_tx *", "site.h_rx_tx[:2] *"))
    assert "h_rx_tx must be finite and of shape (8, 8)" in cli("channel=shielded").err


def test_the_example_package_installs_and_runs(store, tmp_path):
    shutil.copytree(ROOT / "docs" / "example_plugin", "source")
    install = ["install", "--no-deps", "--no-index", "--no-build-isolation", "--target", "site", "./source"]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    assert "random_phase  [package simbench-example-plugin]" in finish(start("list", env=environment))[1]
    status, output = finish(start(f"strategy=random_phase channel=shielded {QUICK}", indexes=False, env=environment))
    assert status == 0, output
    assert [(result.strategy, result.settings["channel.loss_db"]) for result in stored()] == [("random_phase", 20)]
