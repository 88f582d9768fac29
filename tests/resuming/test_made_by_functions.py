"""A strategy that a function makes is known by that function and by what it made."""

import functools
import itertools
import os
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import simbench
from simbench import Design, Strategy

pytestmark = pytest.mark.usefixtures("no_index", "no_reports")
SMALL = {"ris": "none", "trials": 3, "drops": 2}
COUNT = 3


@pytest.fixture(autouse=True)
def workers_find_this_file(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(Path(__file__).parent), str(Path(__file__).parents[1])]))


@dataclass
class Beams(Strategy, name="beams", uses_ris=False):
    count: int = 3

    def design(self, problem, rng):
        basis = np.linalg.svd(problem.site.h_rx_tx).Vh[-self.count :].conj().T
        return Design(tx_basis=basis, diagnostics={"used": self.count, "pid": os.getpid()})


class Loaded(Strategy, name="loaded", uses_ris=False):
    def __init__(self, weights, extra=None):
        self.weights, self.extra = weights, extra

    def design(self, problem, rng):
        return Beams(int(self.weights[0])).design(problem, rng)


class Steered(Strategy, name="steered", uses_ris=False):
    in_class = 0

    def design(self, problem, rng):
        return Beams(COUNT + self.in_class + int(os.environ.get("MORE_BEAMS", "0"))).design(problem, rng)


def by_global(count):
    global COUNT
    COUNT = count
    return Steered()


def by_class_attribute(count):
    Steered.in_class = count - 3
    return Steered()


def by_variable(count):
    os.environ["MORE_BEAMS"] = str(count - 3)
    return Steered()


@pytest.fixture
def steering_undone(monkeypatch):
    monkeypatch.setattr(sys.modules[__name__], "COUNT", 3)
    monkeypatch.setattr(Steered, "in_class", 0)
    monkeypatch.setenv("MORE_BEAMS", "0")


def rows():
    return len(simbench.comparison_table(simbench.load_results("runs")))


@pytest.mark.parametrize("extra", [lambda: None, threading.Lock])
def test_a_model_that_was_trained_again_is_another_curve(extra):
    def load():
        return Loaded(np.load("weights.npy"), extra())

    for count, bits in ((3, [8, 9]), (6, [11, 12])):
        np.save("weights.npy", [count])
        simbench.sweep({"strategy": load, "adc.enob": bits}, **SMALL)
    assert rows() == 2


@pytest.mark.parametrize("make", [by_global, by_class_attribute, by_variable])
def test_functions_that_steer_one_class_are_rows_of_their_own(make, steering_undone):
    functions = [functools.partial(make, count) for count in (3, 5, 7)]
    assert list(simbench.sweep(strategy=functions, **SMALL)["used"]) == [3, 5, 7]
    assert sorted(simbench.compare(functions, simbench.make_scenario(SMALL))["used"]) == [3, 5, 7]


def test_two_functions_stay_apart_across_sweeps(steering_undone):
    for count, bits in ((3, [8, 9]), (6, [9, 10])):
        simbench.sweep({"strategy": functools.partial(by_variable, count), "adc.enob": bits}, **SMALL)
    assert rows() == 2


def test_functions_that_only_choose_an_option_are_one_curve_of_current_code():
    def three():
        return Beams(3)

    table = simbench.sweep(strategy=[three, lambda: Beams(4), functools.partial(Beams, 5)], **SMALL)
    assert simbench.comparison_table(table).shape == (1, 3)
    assert not any(result.is_earlier_code for result in table["result"])


def test_the_closures_of_an_installed_factory_differ(tmp_path, monkeypatch):
    site = tmp_path / "site"
    (site / "lab_factory-1.dist-info").mkdir(parents=True)
    (site / "lab_factory-1.dist-info" / "RECORD").write_text("lab_factory.py,,\n")
    (site / "lab_factory-1.dist-info" / "METADATA").write_text("Name: lab_factory\nVersion: 1\n")
    (site / "lab_factory.py").write_text("def factory(make, count):\n    return lambda: make(count)\n")
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("MORE_BEAMS", "0")
    from lab_factory import factory

    for make in (by_variable, lambda count: Loaded([count])):
        assert list(simbench.sweep(strategy=[factory(make, 3), factory(make, 6)], **SMALL)["used"]) == [3, 6]


def test_workers_never_run_other_settings_than_the_script_gave(tmp_path, monkeypatch):
    Path("lab_settings.py").write_text("COUNT = 3\n")
    monkeypatch.syspath_prepend(tmp_path)
    import lab_settings

    lab_settings.COUNT = 6
    monkeypatch.setattr(np, "lab_count", 5, raising=False)  # no hash sees this one
    functions = [lambda: Beams(lab_settings.COUNT), lambda: Beams(getattr(np, "lab_count", 3))]
    table = simbench.sweep({"strategy": functions, "adc.enob": [8, 12]}, workers=2, **SMALL)
    assert list(table["used"]) == [6, 6, 5, 5]


def test_later_instances_with_other_options_are_refused():
    counts = itertools.count(3)
    with pytest.raises(simbench.InputError, match=r"strategy.count=3 first, and strategy.count=4 later"):
        simbench.run(lambda: Beams(next(counts)), simbench.make_scenario(SMALL), runs_dir="runs")
    assert not list(Path("runs").rglob("result.json"))


def test_an_option_that_collects_is_no_other_option():
    @dataclass
    class Collecting(Strategy, name="collecting", uses_ris=False):
        seen: list

        def design(self, problem, rng):
            self.seen.append(1)
            return Design()

    seen = []
    simbench.run(lambda: Collecting(seen), simbench.make_scenario(SMALL))
    assert seen == [1, 1, 1]


def seeded_weights():
    np.random.seed(0)  # noqa: NPY002
    return Loaded([3], np.random.randn(4))  # noqa: NPY002


@pytest.mark.parametrize(
    "make",
    [lambda: Loaded([3], threading.Lock()), lambda: Loaded([3], Path("log").open("a")), seeded_weights],  # noqa: SIM115
)
def test_it_still_resumes_and_runs_in_workers(make):
    first, second = (simbench.sweep({"strategy": make, "adc.enob": [8, 9]}, workers=2, **SMALL) for _ in range(2))
    assert os.getpid() not in set(first["pid"])
    assert second.attrs["skipped"] == 2


def test_a_function_that_reaches_a_lock_still_resumes():
    lock = threading.Lock()

    def make():
        with lock:
            return Beams(4)

    assert [simbench.sweep(strategy=make, **SMALL).attrs["skipped"] for _ in range(2)] == [0, 1]


def test_a_time_stamp_runs_in_workers_as_one_curve():
    table = simbench.sweep({"strategy": lambda: Loaded([3], time.time()), "adc.enob": [8, 9]}, workers=2, **SMALL)
    assert os.getpid() not in set(table["pid"])
    assert rows() == 1


@pytest.mark.filterwarnings("ignore")
def test_a_torchscript_checkpoint_counts_by_its_weights():
    torch = pytest.importorskip("torch")
    for seed, bits in ((0, [8, 9]), (1, [11, 12])):
        torch.manual_seed(seed)
        torch.jit.script(torch.nn.Linear(2, 1)).save("net.pt")
        simbench.sweep({"strategy": lambda: Loaded([3], torch.jit.load("net.pt")), "adc.enob": bits}, **SMALL)
    assert rows() == 2


def test_a_loop_over_settings_that_the_function_only_reads_gives_one_curve():
    for bits in (8, 9, 10):
        settings = {"adc.enob": bits, "count": 4}
        simbench.sweep({"strategy": lambda: Beams(settings["count"]), "adc.enob": bits}, **SMALL)  # noqa: B023
    assert rows() == 1
