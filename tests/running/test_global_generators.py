"""A job starts from the same global generators alone, in a sweep, in a worker and after resuming."""

# ruff: noqa: NPY002

import importlib
import sys
from pathlib import Path

import numpy as np
import pytest

import simbench
from simbench import Design, Strategy

pytestmark = pytest.mark.usefixtures("no_index", "no_reports")
SMALL = {"ris": "none", "trials": 2, "drops": 2}
SOURCE = """import numpy as np
from simbench import Design, Strategy
{at_import}
class Drawn(Strategy, name="drawn", uses_ris=False, remake={remake}):
    def __init__(self):
        {in_init}
        self.weight = np.random.randn()
    def design(self, problem, rng):
        return Design(trace=[self.weight, np.random.randn()])
"""


@pytest.fixture(autouse=True)
def usual_generator():
    yield
    np.random.set_bit_generator(np.random.MT19937())


def draws(result):
    return [tuple(design.trace) for _, design in result.designs]


@pytest.mark.parametrize("seed", ["at_import", "in_init", "nowhere"])
@pytest.mark.parametrize("way", ["name", "remade name", "class", "function", "instance"])
def test_a_job_gives_the_same_numbers_however_it_is_run(way, seed, tmp_path, monkeypatch):
    lines = {"at_import": "", "in_init": "pass"} | {seed: "np.random.seed(0)"}
    path = Path("strategies/drawn.py" if "name" in way else f"lab_{way}_{seed}.py")
    path.parent.mkdir(exist_ok=True)
    path.write_text(SOURCE.format(**lines, remake=way == "remade name"))
    monkeypatch.syspath_prepend(tmp_path)

    def as_a_new_script_gives_it():
        np.random.seed(None)
        if "name" in way:
            return "drawn"
        sys.modules.pop(path.stem, None)
        drawn = importlib.import_module(path.stem).Drawn
        return drawn() if way == "instance" else drawn if way == "class" else lambda: drawn()

    def swept(bits, **more):
        table = simbench.sweep({"strategy": as_a_new_script_gives_it(), "adc.enob": bits}, **SMALL, **more)
        return [draws(result) for result in table["result"]], table.attrs["skipped"]

    alone = draws(simbench.run(as_a_new_script_gives_it(), simbench.make_scenario(SMALL)))
    here, _ = swept([8, 9])
    resumed, skipped = swept([8, 9, 10])
    in_workers, _ = swept([8, 9, 10], workers=2, resume=False)
    if seed == "nowhere":
        for (first_weight, first_draw), (second_weight, second_draw) in [alone, *here, *resumed, *in_workers]:
            assert first_weight == second_weight
            assert first_draw != second_draw
    else:
        weight, *later = np.random.RandomState(0).randn(3)
        assert [alone, *here, *resumed, *in_workers] == [[(weight, draw) for draw in later]] * 9
        assert skipped == 2


def test_the_jobs_of_an_unseeded_plugin_keep_their_own_draws():
    Path("strategies").mkdir()
    Path("strategies/drawn.py").write_text(SOURCE.format(at_import="", in_init="pass", remake=True))
    results = simbench.sweep(strategy="drawn", seed=[0, 1], **SMALL)["result"]
    assert draws(results[0]) != draws(results[1])


def test_a_channel_model_with_a_seed_at_import_is_the_same_in_each_job():
    Path("channels").mkdir()
    Path("channels/noisy.py").write_text(
        "import numpy as np\nfrom simbench.channels.near_field import NearField\nnp.random.seed(0)\n"
        "class Noisy(NearField, name='noisy'):\n    def __init__(self): self.level = np.random.rand()\n"
        "    def notes(self): return [str(self.level)]\n"
    )
    results = simbench.sweep({"adc.enob": [8, 9]}, strategy="softnull", channel="noisy", **SMALL)["result"]
    assert [result.notes[0] for result in results] == [str(np.random.RandomState(0).rand())] * 2


class Drawing(Strategy, name="drawing", uses_ris=False):
    def __init__(self):
        self.weight = np.random.randn()

    def design(self, problem, rng):
        return Design(diagnostics={"weight": self.weight})


class Other(Drawing, name="other", uses_ris=False):
    pass


def test_a_strategy_starts_alike_whatever_stands_before_it():
    np.random.seed(4)
    weights = simbench.sweep(strategy=[Drawing, Other], **SMALL)["weight"]
    assert list(weights) == [np.random.RandomState(4).randn()] * 2


def test_functions_that_make_one_class_are_random_restarts():
    np.random.seed(4)
    weights = simbench.sweep(strategy=[lambda number=number: Drawing() for number in range(3)], **SMALL)["weight"]
    assert list(weights) == list(np.random.RandomState(4).randn(3))


def test_the_callers_generator_is_never_rewound():
    np.random.seed(1)
    scenarios = (simbench.make_scenario(SMALL | {"tx.power_dbm": np.random.uniform(0, 30)}) for _ in range(3))
    powers = simbench.compare([Drawing], scenarios)["tx.power_dbm"]
    plain = np.random.RandomState(1)
    plain.randn()
    assert list(powers) == [plain.uniform(0, 30) for _ in range(3)]
    assert np.random.rand() == plain.rand()


def test_a_function_may_set_another_bit_generator():
    def make():
        np.random.set_bit_generator(np.random.PCG64(5))
        return Drawing()

    result = simbench.run(make, simbench.make_scenario(SMALL))
    assert result.metrics["weight"] == np.random.RandomState(np.random.PCG64(5)).randn()


def test_a_plugin_runs_under_any_default_device():
    torch = pytest.importorskip("torch")
    usual = simbench.run(Drawing, simbench.make_scenario(SMALL)).sum_rate
    torch.set_default_device("meta")
    try:
        rates = [simbench.run(given, simbench.make_scenario(SMALL)).sum_rate for given in (Drawing, Drawing())]
    finally:
        torch.set_default_device(None)
    assert rates == [usual] * 2
