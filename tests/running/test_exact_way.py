"""A new instance in each trial, by a class, a function or remake=True; and the warnings that lead there."""

import functools
import os
import random
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from copying.test_copies import WAYS, MadeAnew, Mixed
from copying.test_research_code import SMALL, STATES, Learner, Recorder, Using, seen
from helpers import write_plugin
from threadpoolctl import threadpool_limits

import simbench
from simbench import Design, Strategy
from simbench.running import generators

pytestmark = pytest.mark.usefixtures("no_index", "no_reports")
KEYS = {"ris": "none", "trials": 4, "drops": 5}
ALIAS = None


class Agent:
    def __init__(self):
        self.weights = np.zeros(2)
        self.log = Path("agent.log").open("a")  # noqa: SIM115

    def train(self, _):
        self.weights += 1
        print("trained", file=self.log, flush=True)
        return float(self.weights[0])


class Optimiser:
    def __init__(self):
        self.phases = np.zeros(2)

    def step(self):
        self.phases += 1


def step_and_read(parts, _):
    phases, step = parts
    step()
    return float(phases[0])


def aliased():
    global ALIAS
    ALIAS = np.zeros(2)
    return ALIAS


def through_alias(own, _):
    ALIAS[:] += 1
    return float(own[0])


KINDS = STATES | {"agent": (Agent, Agent.train), "alias": (aliased, through_alias)}


def makers_of(kinds):
    return [functools.partial(lambda make, use: Using(make(), use), *kind) for kind in kinds.values()]


def assert_exact(kinds, **launcher):
    table = simbench.sweep(strategy=makers_of(kinds), **KEYS, **launcher)
    traces = [[design.trace[0] for _, design in result.designs] for result in table["result"]]
    with threadpool_limits(1):  # as in a trial, since PyTorch rounds differently on more threads
        assert traces == [[use(make(), 0)] * 4 for make, use in kinds.values()]


@pytest.mark.parametrize("workers", [1, 2])
def test_every_kind_of_state_is_new_in_each_trial(workers, monkeypatch, capsys):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, Path(__file__).parents[1:2])))
    assert_exact(KINDS, workers=workers)
    keys = {"ris": "2x2", "trials": 3, "drops": 2}
    (result,) = simbench.sweep(strategy=lambda: Mixed(WAYS), **keys, workers=workers)["result"]
    assert result.sum_rate == simbench.run(MadeAnew(WAYS), simbench.make_scenario(keys)).sum_rate
    assert (result.metrics["pid"] == os.getpid()) == (workers == 1)
    assert "Warning" not in capsys.readouterr().err


class Drawing(Strategy, name="drawing", uses_ris=False):
    def __init__(self, seed=None):
        if seed:
            np.random.seed(seed)  # noqa: NPY002
            random.seed(seed)
        self.start = np.random.rand()  # noqa: NPY002

    def design(self, problem, rng):
        return Design(trace=[self.start, np.random.rand(), random.random()])  # noqa: NPY002


@pytest.mark.parametrize("workers", [1, 2])
def test_makings_are_alike_and_the_trials_draws_go_on(workers, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]))
    np.random.seed(3)  # noqa: NPY002
    results = simbench.sweep(strategy=[Drawing, lambda: Drawing(7)], **KEYS, workers=workers)["result"]
    for seed, result in zip((3, 7), results, strict=True):
        starts, draws, _ = zip(*(design.trace for _, design in result.designs), strict=True)
        first, *later = np.random.RandomState(seed).rand(5)
        assert (starts, list(draws), result.notes) == ((first,) * 4, later, [])
    plain = random.Random(7)
    assert [design.trace[2] for _, design in results[1].designs] == [plain.random() for _ in range(4)]


def test_the_mark_on_a_generator_changes_no_draw():
    for skipped in (0, 1, 311, 312, 313):
        draws = []
        for is_marked in (False, True):
            np.random.seed(5)  # noqa: NPY002
            random.seed(5)
            np.random.rand(skipped), [random.random() for _ in range(skipped)]  # noqa: NPY002
            states = generators.current_states()
            generators.restore({name: generators.with_mark(name, each) for name, each in states.items() if is_marked})
            draws.append([*np.random.rand(700), *(random.random() for _ in range(700))])  # noqa: NPY002
        assert draws[0] == draws[1]


@dataclass
class Counted(Strategy, name="counted", uses_ris=False, ignores=("adc.*",)):
    share: float = 1.0

    def design(self, problem, rng):
        with Path("designs").open("a") as file:
            file.write("x")
        return Design(user_power=np.full(3, self.share))


def test_it_resumes_and_shares_its_designs():
    settings = KEYS | {"strategy": [Counted, lambda: Counted(0.5)], "adc.enob": [8, 10]}
    assert list(simbench.sweep(settings)["strategy.share"]) == [1, 1, 0.5, 0.5]
    assert len(Path("designs").read_text()) == 2 * 4
    assert simbench.sweep(settings).attrs["skipped"] == 4
    assert simbench.run(Counted, SMALL, options={"share": 0.5}).settings["strategy.share"] == 0.5


def test_a_function_resumes_although_its_instance_cannot_be_hashed():
    assert [simbench.sweep(strategy=lambda: Using(Agent(), Agent.train), **KEYS).attrs["skipped"] for _ in "ab"] == [
        0,
        1,
    ]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda kept=Counted(): kept, "the same one again"),  # noqa: B008
        (lambda: None, "must return an instance"),
        (lambda: 1 / 0, "ZeroDivisionError"),
        (Using, "missing 1 required"),
    ],
)
def test_a_function_that_makes_no_new_strategy_is_refused(make, cause):
    with pytest.raises(simbench.SimbenchError, match=cause):
        simbench.run(make, SMALL)


def test_check_fails_where_a_copy_is_no_new_instance_and_remake_mends_it():
    body = "self.shares /= 2\nreturn Design(user_power=SHARES.copy())"
    path = write_plugin(
        "aliasing", body, "def __post_init__(self): global SHARES; SHARES = self.shares = np.ones(3)", uses_ris=False
    )
    keys = {"users.uplink": 3, "ris": "2x2"}
    (detail,) = simbench.check("aliasing", keys).query("status == 'FAILED'")["detail"]
    assert "remake=True" in detail
    path.write_text(path.read_text().replace("uses_ris=False", "uses_ris=False, remake=True"))
    assert "FAILED" not in set(simbench.check("aliasing", keys)["status"])
    designs = simbench.run("aliasing", SMALL).designs
    assert [design.user_power.tolist() for _, design in designs] == [[0.5] * 3] * 4


def test_an_instance_of_a_class_that_asks_to_be_remade_is_warned_of():
    class Remade(Counted, remake=True, uses_ris=False):
        pass

    (note,) = simbench.run(Remade(), SMALL).notes
    assert "Pass its class" in note


def test_shared_state_is_said_aloud_once(capsys):
    optimiser, agent = Optimiser(), Agent()
    for strategy in (Using(agent, Agent.train), Using((optimiser.phases, optimiser.step), step_and_read)):
        simbench.compare([strategy], [SMALL, SMALL.updated({"seed": 1})])
        (line,) = capsys.readouterr().err.splitlines()
        assert "changed arrays in the attribute thing" in line
        assert "remake=True" in line
    simbench.run(lambda: Using(agent, Agent.train), SMALL)
    assert "Make them anew" in capsys.readouterr().err


def test_a_callback_that_only_collects_stays_quiet(capsys):
    class Monitor(Recorder):
        def __init__(self, weights):
            self.weights, self.sums, self.file = weights, np.zeros(1), Path("rows").open("w")  # noqa: SIM115

        def log(self, start):
            self.sums += start
            print(start, file=self.file, flush=True)

    weights = np.zeros(2)
    monitor = Monitor(weights)
    for callback in (monitor.log, lambda start: monitor.log(start)):
        seen(Using([weights, callback], lambda both, start: both[1](start)))
    assert capsys.readouterr().err == ""
    assert (monitor.sums[0], len(Path("rows").read_text().split())) == (60, 8)


def torch_script():
    torch = pytest.importorskip("torch")
    torch.manual_seed(0)
    net = torch.jit.script(torch.nn.Linear(2, 1))
    return net, torch.optim.SGD(net.parameters(), lr=0.1), torch.ones(2)


def with_lbfgs():
    torch = pytest.importorskip("torch")
    torch.manual_seed(0)
    net = torch.nn.Linear(2, 1)
    return net, torch.optim.LBFGS(net.parameters(), max_iter=1, lr=0.1), torch.ones(2)


def torch_step(parts, _):
    net, optimiser, inputs = parts

    def loss():
        optimiser.zero_grad()
        value = net(inputs).square().sum()
        value.backward()
        return value

    optimiser.step(loss)
    return float(loss().detach())


def keras_model(dropout=0.0):
    os.environ.setdefault("KERAS_BACKEND", "jax")
    keras = pytest.importorskip("keras")
    keras.utils.set_random_seed(0)
    layers = [keras.Input((2,)), keras.layers.Dense(8), keras.layers.Dropout(dropout), keras.layers.Dense(1)]
    model = keras.Sequential(layers)
    model.compile("adam", "mse")
    keras_step(model, 0)
    return model


def keras_step(model, _):
    model.reset_metrics()
    return float(model.train_on_batch(np.ones((4, 2)), np.ones((4, 1))))


def agent_that_prints():
    agent = pytest.importorskip("stable_baselines3").A2C("MlpPolicy", "Pendulum-v1", verbose=1, seed=0)
    return agent.learn(5)


def agent_step(agent, _):
    agent.set_random_seed(0)
    return float(agent.learn(5).predict(np.ones(3), deterministic=True)[0][0])


def lightning_model():
    lightning, torch = pytest.importorskip("lightning"), pytest.importorskip("torch")

    class Model(lightning.LightningModule):
        def training_step(self, batch):
            return self.net(batch).square().mean()

        def configure_optimizers(self):
            return torch.optim.SGD(self.parameters(), lr=0.1)

    torch.manual_seed(0)
    model = Model()
    model.net = torch.nn.Linear(2, 1)
    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    lightning.Trainer(max_steps=2, **quiet).fit(model, torch.utils.data.DataLoader(torch.ones(2, 2)))
    return model.net, model.configure_optimizers(), torch.ones(2), model


LARGE = {
    "lbfgs": (with_lbfgs, torch_step),
    "keras": (keras_model, keras_step),
    "stable-baselines3": (agent_that_prints, agent_step),
    "lightning": (lightning_model, lambda parts, start: torch_step(parts[:3], start)),
}
ONLY_EXACT = {"script": (torch_script, torch_step), "dropout": (lambda: keras_model(0.5), keras_step)}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", LARGE | ONLY_EXACT)
def test_models_of_large_libraries(kind, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]))
    make, use = (LARGE | ONLY_EXACT)[kind]
    first = use(make(), 0)
    if kind in LARGE:
        strategy = Using(make(), use)
        assert seen(strategy) == pytest.approx([first] * 4, rel=1e-6)
        assert use(strategy.thing, 0) == first
    for workers in (1, 2):
        assert_exact({kind: (make, use)}, workers=workers, resume=False)


@pytest.mark.filterwarnings("ignore")
def test_each_tie_of_pytorch_and_its_generator(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]))
    torch = pytest.importorskip("torch")
    ties = ["plain", "forward_hook", "tensor_hook", "numpy_view", "tracked_view", "behind_a_closure", "script"]
    for workers in (1, 2):
        kinds = {tie: (functools.partial(Learner, torch, tie), Learner.step) for tie in ties}
        assert_exact(kinds, workers=workers, resume=False)
    drawn = seen(lambda: Using(torch.manual_seed(1) and None, lambda *_: float(torch.rand(700)[-1])))
    torch.manual_seed(1)
    assert drawn == [float(torch.rand(700)[-1]) for _ in range(4)]
    (note,) = simbench.run(Using(None, lambda *_: torch.manual_seed(1)), SMALL.updated({"trials": 2})).notes
    assert "PyTorch" in note


@pytest.mark.filterwarnings("ignore")
def test_jax_compiles_as_it_is_made_and_not_in_a_design():
    jax = pytest.importorskip("jax")
    traced = []

    class Jitted(Strategy, name="jitted", uses_ris=False):
        def __init__(self):
            self.key = jax.random.PRNGKey(0)
            self.step = jax.jit(self._step)
            self.step(1.0)

        def _step(self, x):
            traced.append(x)
            return 2 * x

        def design(self, problem, rng):
            before = len(traced)
            self.step(1.0)
            return Design(trace=[len(traced) - before])

    assert seen(Jitted) == [0] * 4
