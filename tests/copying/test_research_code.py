"""Ordinary research code: its scores, and the caller's objects and files afterwards. Only the public API is used."""

import csv
import functools
import logging
import queue
import re
import sqlite3
import threading
import tracemalloc
import weakref
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import cvxpy as cp
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import scipy.stats
from helpers import write_plugin
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from sklearn.linear_model import SGDRegressor

import simbench
from simbench import Design, Strategy

SMALL = simbench.make_scenario(ris="none", trials=4, drops=5)
STARTS = [0, 5, 10, 15]


class Using(Strategy, name="using", uses_ris=False):
    """Logs the number that `use` makes of its `thing`."""

    def __init__(self, thing, use=lambda call, start: call(start)):
        self.thing = thing
        self.use = use

    def design(self, problem, rng):
        value = self.use(self.thing, problem.drops.start)
        return Design(trace=[value if isinstance(value, float | int) else 0])


def seen(strategy):
    return [design.trace[0] for _, design in simbench.run(strategy, SMALL).designs]


def warnings_of(strategy):
    return [note for note in simbench.run(strategy, SMALL).notes if "Warning" in note]


class Recorder:
    def __init__(self):
        self.history = []

    def record(self, start):
        self.history.append(start)

    def count(self, start):
        self.history.append(start)
        return len(self.history)


def record_into(history, start):
    history.append(start)


CALLBACKS = {
    "append": lambda recorder: recorder.history.append,
    "lambda": lambda recorder: lambda start: recorder.history.append(start),
    "method": lambda recorder: recorder.record,
    "partial": lambda recorder: functools.partial(record_into, recorder.history),
}


@pytest.mark.parametrize("kind", CALLBACKS)
def test_a_callback_collects_and_is_no_fault(kind):
    recorder = Recorder()
    assert warnings_of(Using(CALLBACKS[kind](recorder))) == []
    assert recorder.history == STARTS


def test_a_callback_that_returns_nothing_gets_no_note():
    recorder = Recorder()
    assert simbench.run(Using(recorder.record), SMALL).notes == []


def test_a_method_that_computes_starts_afresh_and_leaves_its_object():
    recorder = Recorder()
    assert seen(Using(recorder.count)) == [1] * 4
    assert recorder.history == []


def test_a_callers_generator_goes_on_and_is_named_once():
    generator = np.random.default_rng(1)
    result = simbench.run(Using(lambda _: generator.random()), SMALL)
    assert [*(design.trace[0] for _, design in result.designs), generator.random()] == list(
        np.random.default_rng(1).random(5)
    )
    (note,) = result.notes
    assert "the attribute thing" in note


def test_a_callback_writes_a_memmap():
    done = np.lib.format.open_memmap("done.npy", "w+", int, (4,))

    def mark(start):
        done[start // 5] = 1
        done.flush()

    seen(Using(mark))
    assert np.load("done.npy").tolist() == [1] * 4


def test_rows_of_a_large_memmap_cost_only_their_own_memory():
    whole = np.lib.format.open_memmap("large.npy", "w+", float, (2**14, 2**10))
    strategy = Using(whole[:16], lambda rows, _: float(np.add(rows, 1, out=rows).mean()))
    tracemalloc.start()
    try:
        assert seen(strategy) == [1] * 4
        assert tracemalloc.get_traced_memory()[1] < whole.nbytes / 8
    finally:
        tracemalloc.stop()
    assert not whole[:16].any()


def test_an_archive_is_shared_whole():
    with zipfile.ZipFile("trials.zip", "w") as archive:
        assert warnings_of(Using(archive, lambda archive, start: archive.writestr(f"{start}.txt", "done"))) == []
    assert len(zipfile.ZipFile("trials.zip").namelist()) == 4


def test_a_csv_writer_and_a_queue_are_shared():
    results = queue.Queue()
    with Path("log.csv").open("w", newline="") as file:
        seen(Using([csv.writer(file), results], lambda both, start: (both[0].writerow([start]), both[1].put(start))))
    assert Path("log.csv").read_text().split() == list(map(str, STARTS))
    assert list(results.queue) == STARTS


def test_a_logger_logs(caplog):
    seen(Using(logging.getLogger("research"), lambda logger, start: logger.warning(start)))
    assert caplog.messages == list(map(str, STARTS))


def test_a_progress_bar_counts():
    with pytest.importorskip("tqdm").tqdm(total=4) as bar:
        seen(Using(bar, lambda bar, _: bar.update()))
        assert bar.n == 4


def test_pdf_pages_and_axes_are_drawn_on():
    axes = Figure().add_subplot()
    with PdfPages("pages.pdf") as pages:
        seen(Using([pages, axes], lambda both, start: (both[1].axvline(start), both[0].savefig(Figure()))))
    assert len(re.findall(rb"/Type /Page\b", Path("pages.pdf").read_bytes())) == 4
    assert len(axes.lines) == 4


def test_hdf5_and_sqlite_files_are_written():
    with h5py.File("log.h5", "w") as file, closing(sqlite3.connect("log.db")) as database:
        database.execute("CREATE TABLE log (start)")
        seen(Using(file, lambda file, start: file.create_dataset(str(start), data=start)))
        seen(Using(database, lambda database, start: database.execute("INSERT INTO log VALUES (?)", (start,))))
        assert sorted(map(int, file)) == STARTS
        assert [start for (start,) in database.execute("SELECT * FROM log")] == STARTS


def test_a_thread_pool_serves_all_trials():
    with ThreadPoolExecutor(2) as pool:
        assert seen(Using(pool, lambda pool, start: pool.submit(abs, start).result())) == STARTS
        assert pool.submit(abs, -1).result() == 1


def test_a_plugin_by_name_keeps_its_open_log():
    write_plugin(
        "logged",
        "print(problem.trial_drops, file=self.log, flush=True)\nreturn Design()",
        "def __post_init__(self): self.log = open('trials.log', 'w')",
        uses_ris=False,
    )
    simbench.run("logged", SMALL.updated({"trials": 5}))
    assert len(Path("trials.log").read_text().splitlines()) == 5


def test_histories_in_the_class_body():
    class Descent(Strategy, name="descent", uses_ris=False):
        histories = []  # noqa: RUF012

        def __init__(self):
            self.history = []

        def design(self, problem, rng):
            self.history += [3, 2, 1]
            self.histories.append(self.history)
            return Design()

    simbench.run(Descent(), SMALL)
    assert Descent.histories == [[3, 2, 1]] * 4


class Cached(Strategy, name="cached", uses_ris=False):
    @functools.cache  # noqa: B019
    def beams(self, count):
        return np.linalg.svd(self.channel).Vh[-count:].conj().T

    def design(self, problem, rng):
        self.channel = problem.site.h_rx_tx
        np.linalg.svd(rng.random((200, 200)))  # another thread gets its turn
        return Design(tx_basis=self.beams(3))


def test_a_cache_on_a_method_starts_empty_also_in_two_threads():
    strategy = Cached()
    scenarios = [SMALL, SMALL.updated({"tx.distance": 10})]
    for each_of in (map, ThreadPoolExecutor(2).map):
        rates = each_of(lambda scenario: round(simbench.run(strategy, scenario).sum_rate, 2), scenarios)
        assert list(rates) == [53.58, 70.08]


def add_one(values):
    values += 1
    return float(values.max())


def series_step(series, _):
    series.iloc[0] += 1
    return float(series.iloc[0])


def regressor_step(model, _):
    return float(model.partial_fit([[1.0]], [2.0]).predict([[1.0]])[0])


class Guarded:
    def __init__(self):
        self.lock = threading.Lock()
        self.weights = np.zeros(2)


class Parent:
    def __init__(self):
        self.weights = np.zeros(2)
        self.child = [weakref.ref(self)]


def iterator_held_twice():
    numbers = iter(range(9))
    return [numbers, enumerate(numbers)]


def lazy_copy_of_a_table():
    table = pd.Series([0.0, 0.0])
    return [table, table[:]]


def cached_closure():
    level = [0]
    return [level, functools.cache(lambda: level[0])]


def program_step(parts, _):
    wanted, found, program = parts
    wanted.value += 1
    program.solve()
    return round(float(found.value), 4)


def solved_program():
    wanted, found = cp.Parameter(value=1.0), cp.Variable()
    program = cp.Problem(cp.Minimize(cp.abs(found - wanted)))
    program.solve()
    return wanted, found, program


UNSET = object()
STATES = {
    "series": (lambda: pd.Series([0.0, 0.0]), series_step),
    "lazy copy": (lazy_copy_of_a_table, lambda both, _: series_step(both[0], _) + float(both[1].iloc[0])),
    "iterator": (iterator_held_twice, lambda both, _: next(both[0]) + next(both[1])[1]),
    "sparse": (lambda: scipy.sparse.eye_array(3, format="csr"), lambda matrix, _: add_one(matrix.data)),
    "scikit-learn": (lambda: SGDRegressor(random_state=0).partial_fit([[0.0]], [1.0]), regressor_step),
    "helper with a lock": (Guarded, lambda helper, _: add_one(helper.weights)),
    "weak reference": (Parent, lambda parent, _: add_one(parent.weights) + float(parent.child[0]().weights[0])),
    "sentinel": (lambda: UNSET, lambda value, _: int(value is UNSET)),
    "cached closure": (cached_closure, lambda both, start: (both[0].insert(0, start), both[1]() - start)[1]),
    "cvxpy": (solved_program, program_step),
}


def assert_fresh(make, use):
    strategy = Using(make(), use)
    first = use(make(), 0)
    assert seen(strategy) == [first] * 4
    assert use(strategy.thing, 0) == first


@pytest.mark.parametrize("kind", STATES)
def test_each_trial_sees_a_new_state_and_the_callers_stays(kind):
    assert_fresh(*STATES[kind])


def test_a_distribution_keeps_drawing_from_the_global_generator():
    assert len(set(seen(Using(scipy.stats.norm(), lambda normal, _: float(normal.rvs()))))) == 4


def test_a_program_in_the_cache_stays_tied_to_the_strategys_parameter():
    class Compiling(Strategy, name="compiling", uses_ris=False):
        def __init__(self):
            self.wanted = cp.Parameter()

        def design(self, problem, rng):
            if not problem.cache:
                problem.cache["program"] = cp.Problem(cp.Minimize(cp.Variable(nonneg=True) + self.wanted))
            self.wanted.value = problem.drops.start
            return Design(trace=[problem.cache["program"].solve()])

    assert seen(Compiling()) == pytest.approx(STARTS, abs=1e-5)


def test_a_strategy_that_closes_its_file_as_it_ends():
    class Closing(Using):
        def __del__(self):
            self.thing.close()

    seen(Closing(Path("log").open("w"), lambda file, start: print(start, file=file, flush=True)))  # noqa: SIM115
    assert Path("log").read_text().split() == list(map(str, STARTS))


class Learner:
    """A network with an optimiser, and each way in which PyTorch ties things together."""

    def __init__(self, torch, tie):
        torch.manual_seed(0)
        self.net = torch.nn.Sequential(torch.nn.Linear(2, 2), torch.nn.Linear(2, 1))
        self.optimiser = torch.optim.Adam(self.net.parameters(), lr=0.1)
        self.input = torch.ones(2)
        self.read = lambda: 0
        getattr(self, tie)(torch)
        self.step(None)

    def plain(self, torch):
        self.schedule = torch.optim.lr_scheduler.StepLR(self.optimiser, 1)

    def forward_hook(self, torch):
        self.net[0].register_forward_hook(lambda *parts: setattr(self, "features", parts[2].detach()))
        self.read = lambda: self.features.sum()

    def tensor_hook(self, torch):
        self.net[0].weight.register_hook(lambda gradient: setattr(self, "gradient", gradient))
        self.read = lambda: self.gradient.sum()

    def numpy_view(self, torch):
        self.values = self.net[0].weight.detach().numpy()[1]
        self.read = lambda: self.values.sum()

    def tracked_view(self, torch):
        self.row = self.net[0].weight[1]
        self.read = lambda: self.row.detach().sum()

    def behind_a_closure(self, torch):
        other = torch.nn.Linear(2, 1)
        optimiser = torch.optim.SGD(other.parameters(), lr=0.1)

        def read():
            other(self.input).sum().backward()
            optimiser.step()
            return other.weight.detach().sum()

        read()
        self.read = read

    def script(self, torch):
        self.scripted = torch.jit.script(torch.nn.Linear(2, 1))
        self.read = lambda: self.scripted.weight.data.add_(1).sum()

    def step(self, _):
        self.optimiser.zero_grad()
        self.loss = self.net(self.input).square().sum()
        self.loss.backward()
        self.optimiser.step()
        return float(self.loss.detach() + self.read())


@pytest.mark.filterwarnings("ignore:.*torch.jit")
@pytest.mark.parametrize(
    "tie", ["plain", "forward_hook", "tensor_hook", "numpy_view", "tracked_view", "behind_a_closure", "script"]
)
def test_pytorch_trains_from_the_same_start_in_each_trial(tie):
    assert_fresh(functools.partial(Learner, pytest.importorskip("torch"), tie), Learner.step)
