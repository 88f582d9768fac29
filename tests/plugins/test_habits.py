"""What research code commonly does: it changes the folder, seeds a generator, fails quietly, and is edited."""

import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import QUICK, mlflow_runs, stored, write_plugin

import simbench
from simbench.resuming import imports, sources

pytestmark = pytest.mark.usefixtures("no_reports")
MOVE = "os.chdir(os.path.dirname(os.path.abspath(__file__)))"
SMALL = {"ris": "2x2", "trials": 3, "drops": 2}


def notes_of(name, **more):
    return simbench.run(name, simbench.make_scenario(SMALL | more)).notes


@pytest.mark.parametrize("where", ["import", "init", "design"])
def test_a_plugin_that_changes_the_folder_finds_its_files_and_moves_nothing_else(cli, where):
    body = f"{MOVE if where == 'design' else ''}\nreturn Design(user_power=np.load('shares.npy'))"
    path = write_plugin("moving", body, f"def __post_init__(self): {MOVE}" if where == "init" else "")
    if where == "import":
        path.write_text(f"{path.read_text()}\n{MOVE}\n")
    np.save("strategies/shares.npy", np.full(3, 0.5))
    for folder, level in ((".", 1e-3j), ("strategies", 1e-2j)):
        np.savez(f"{folder}/site.npz", H_rx_tx=level * np.eye(8))
    here = Path.cwd()
    outcome = cli(f"-m strategy=moving,unmitigated channel=file channel.path=site.npz {QUICK}")
    assert outcome.status == 0, outcome.err
    simbench.run("moving", simbench.make_scenario(SMALL), runs_dir="runs")
    assert (Path.cwd(), len(stored()), Path("strategies/runs").exists()) == (here, 3, False)
    assert [each.metrics["isolation_db"] for each in stored()[:2]] == pytest.approx([60 + 10 * np.log10(8)] * 2)


def test_a_channel_model_reads_its_own_files_when_a_strategy_calls_it_from_elsewhere():
    Path("channels").mkdir()
    Path("channels/mine.py").write_text(
        "import os, numpy as np\nfrom simbench import ChannelModel, Site\nos.chdir('channels')\n"
        "class Mine(ChannelModel, name='mine'):\n    def site(self, scenario, frequency_ghz):\n"
        "        return Site(np.load('direct.npy'), np.zeros((8, 0)), np.zeros((0, 8)))\n"
    )
    np.save("channels/direct.npy", 1e-3j * np.eye(8))
    write_plugin("moving", f"{MOVE}\nreturn Design(diagnostics=dict(level=abs(problem.band.sites[3].h_rx_tx).max()))")
    scenario = simbench.make_scenario(SMALL, channel="mine", ris="none", bandwidth_mhz=20)
    assert simbench.run("moving", scenario).metrics["level"] == pytest.approx(1e-3)


UNSOLVED = """
import cvxpy as cp
ris = cp.Variable(4)
cp.Problem(cp.Minimize(0), [ris == 1, ris >= (2 if problem.drops.start else 0)]).solve()
return Design(ris=ris.value)
"""


def test_designs_without_a_ris_are_counted_unless_the_strategy_or_the_site_has_none():
    write_plugin("unsolved", UNSOLVED)
    write_plugin("declared", uses_ris=False)
    write_plugin("silent")
    (note,) = notes_of("unsolved")
    assert "2 of the 3 designs of unsolved set no RIS" in note
    assert notes_of("declared") == notes_of("silent", ris="none") == []


def test_the_template_draws_no_note(cli):
    cli("new mine")
    assert notes_of("mine") == []


@pytest.mark.parametrize("trials", [2, 4])
@pytest.mark.parametrize(
    ("making", "code", "generator"),
    [
        ("pass", "np.random.seed(1)", "NumPy"),
        ("pass", "np.random.seed(1); problem.cache[0] = 0", "NumPy"),
        ("pass", "import random; random.seed(len('ab'))", "Python"),
        ("pass", "set_seed = lambda seed: np.random.seed(seed)\nset_seed(int(rng.integers(2**31)))", None),
        ("np.random.seed(1)", "pass", None),
    ],
)
def test_a_global_generator_that_is_seeded_alike_is_noted_in_every_run(making, code, generator, trials):
    body = f"{code}\nreturn Design(ris=np.exp(2j * np.pi * np.random.rand(4)))"
    write_plugin("reseeding", body, f"def __post_init__(self): {making}")
    for _ in range(2):
        notes = notes_of("reseeding", trials=trials + ("cache" in code))
        assert [note.split()[8] for note in notes] == ([generator] if generator else [])


@pytest.mark.parametrize("trials", [2, 4])
def test_a_seed_for_work_that_the_trials_share_is_not_noted(trials):
    body = "if not problem.cache: np.random.seed(5); problem.cache[0] = np.random.rand(4)\nreturn Design()"
    write_plugin("once", body, uses_ris=False)
    assert notes_of("once", trials=trials) == notes_of("once", trials=trials) == []


def test_a_script_that_seeds_before_a_run_gets_the_generators_own_sequence():
    write_plugin("drawing", "return Design(trace=[np.random.rand()])", uses_ris=False)
    np.random.seed(77)  # noqa: NPY002
    result = simbench.run("drawing", simbench.make_scenario(SMALL))
    assert [design.trace[0] for _, design in result.designs] == list(np.random.RandomState(77).rand(3))


def test_a_plugin_that_is_edited_during_a_sweep_is_marked_and_mlflow_tells_its_versions_apart(cli):
    edit = "path = Path(__file__)\nif '#' * 2 not in path.read_text(): path.write_text(path.read_text() + '#' * 2)\n"
    write_plugin("edited", f"{edit}return Design()", uses_ris=False)
    command = f"-m strategy=edited adc.enob=8,9,10 {QUICK}"
    shown = cli(command).out
    assert all(text in shown for text in ("come from 2 versions of its code", "(earlier)", "(current)"))
    table = simbench.load_results("runs", "latest")
    (axes,) = simbench.figures(table)["sum_rate_vs_adc_enob"].axes
    assert (len(table), sorted(list(line.get_xdata()) for line in axes.lines if line.get_linestyle() != "None")) == (
        3,
        [[8], [9, 10]],
    )
    assert "versions of its code" not in cli(command).out
    runs = [run for run in mlflow_runs() if "strategy" in run.data.params]
    ages = [(run.data.tags["simbench.code"], run.info.run_name.startswith("[earlier code]")) for run in runs]
    assert sorted(ages) == [("current", False)] * 3 + [("earlier", True)]


@pytest.mark.parametrize(
    ("record", "is_library"), [("solver/__init__.py,,", True), ("__editable__.solver.pth,,", False)]
)
def test_a_library_is_known_by_its_metadata_wherever_it_lies(record, is_library, monkeypatch):
    for name, text in {
        "solver/__init__.py": "from . import inner",
        "solver/inner.py": "",
        "solver-7.dist-info/RECORD": record,
        "solver-7.dist-info/METADATA": "Name: solver\nVersion: 7\n",
    }.items():
        Path("modules", name).parent.mkdir(parents=True, exist_ok=True)
        Path("modules", name).write_text(text)
    monkeypatch.syspath_prepend("modules")
    monkeypatch.delitem(sys.modules, "solver", raising=False)
    imports.library_versions.cache_clear()
    code = sources.code_in([write_plugin("importing", "import solver\nreturn Design()").resolve()])
    assert ({file.name for file in code.files} == {"importing.py"}, code.libraries["solver"]) == (is_library, "7")


@pytest.mark.parametrize("trials", [2, 3, 5])
@pytest.mark.parametrize("drawing", [0, 1])
def test_a_generator_that_only_some_trials_use_is_not_blamed_and_keeps_its_sequence(trials, drawing):
    body = f"return Design(trace=[np.random.rand() if problem.drops.start == {2 * drawing} else 0])"
    write_plugin("restarting", body, uses_ris=False)
    np.random.seed(4)  # noqa: NPY002
    assert notes_of("restarting", trials=trials) == []
    assert np.random.rand() == np.random.RandomState(4).rand(2)[1]  # noqa: NPY002


def test_arguments_without_a_dataclass_are_refused():
    class Beams(simbench.Strategy, name="beams"):
        count: int = 3
        design = None

    with pytest.raises(TypeError, match="@dataclass"):
        Beams(count=8)


@pytest.mark.parametrize("as_options", [False, True])
def test_no_attribute_hides_a_name_that_simbench_reads(cli, as_options):
    def members(base, kept):
        names = [name for name in dir(base) if not name.startswith("_") and name not in kept]
        if as_options:
            names = [name for name in names if "option" not in name.rstrip("s")[1:] and name != "option_fields"]
            return "; ".join(f"{name}: int = 1" for name in names if name not in ("option_kind", "figure_label"))
        return f"def __post_init__(self): vars(self).update(dict.fromkeys({names}, np.ones(2)))"

    write_plugin("keyed", fields=members(simbench.Strategy, ["design"]), uses_ris=False)
    Path("channels").mkdir()
    Path("channels/mine.py").write_text(
        "import dataclasses, numpy as np\nfrom simbench.channels.near_field import NearField\n@dataclasses.dataclass\n"
        f"class Mine(NearField, name='mine'):\n    {members(simbench.ChannelModel, [])}\n"
    )
    outcome = cli(f"-m strategy=keyed,unmitigated channel=mine,near_field {QUICK}")
    assert (outcome.status, cli("list").status) == (0, 0), outcome.err
    assert len({result.sum_rate for result in stored()}) == 1
    assert [result.mark for result in stored()] == [""] * 4


def test_a_diagnostic_or_a_trace_with_nan_is_named():
    body = """
    steps = 5 if problem.drops.start else np.nan
    return Design(diagnostics={'steps': steps, 'lost': np.inf}, trace=[np.nan])
    """
    write_plugin("patchy", body, uses_ris=False)
    result = simbench.run("patchy", simbench.make_scenario(SMALL))
    steps, lost, trace = result.notes
    assert result.metrics["steps"] == 5
    assert "steps of patchy is missing, NaN or infinite in 1 of the 3" in steps
    assert "left out" in lost
    assert "trace" in trace


def test_a_subclass_of_any_channel_model_is_found_and_a_data_script_is_not_run():
    Path("channels").mkdir()
    imports_it = "from simbench.channels.dipoles import Dipoles\n"
    Path("channels/mine.py").write_text(f"{imports_it}class Mine(\n    Dipoles,\n    name='mine',\n):\n    pass\n")
    Path("channels/script.py").write_text(f"{imports_it}open('was run', 'w')\n")
    rates = [
        simbench.run("softnull", simbench.make_scenario(SMALL, channel=name)).sum_rate for name in ("mine", "dipoles")
    ]
    assert rates[0] == rates[1]
    with pytest.raises(simbench.InputError, match=r"script\.py has no class with name="):
        simbench.make_scenario(channel="script")
    assert not Path("was run").exists()


def test_a_base_class_from_a_library_is_not_read():
    from sklearn.base import BaseEstimator

    class Mixed(simbench.Strategy, BaseEstimator, name="mixed"):
        pass

    assert [path.name for path in sources.source_files(Mixed)] == ["test_habits.py", "strategy.py", "options.py"]
