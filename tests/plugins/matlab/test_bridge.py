"""Strategies in MATLAB's language, run by Octave."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import QUICK, finish, needs_octave, needs_signals, run, start, stored, wait_for, write_matlab, write_plugin

import simbench
from simbench import DesignError, NotApplicable, PluginError
from simbench.channels import factory
from simbench.plugins.matlab import wire
from simbench.plugins.matlab.stand_ins import write_stand_ins

pytestmark = pytest.mark.usefixtures("no_reports")

SOFTNULL = """
[~, ~, V] = svd(problem.site.h_rx_tx);
design.tx_basis = V(:, end - problem.hardware.effective_antennas + 1:end);
"""
TAPS = """
[chain, antenna] = ndgrid(1:problem.hardware.rx_antennas, 1:problem.hardware.tx_antennas);
weights = -problem.band.sites(4).h_rx_tx(:);
design.ris = diag(-ones(problem.hardware.ris_elements, 1));
for probe = 1:3
    design.taps = [chain(:), antenna(:), weights, 0 * chain(:)];
    weights = weights - reshape(mean(problem.probe(design), 3), [], 1);
end
design.taps = struct('chain', num2cell(chain(:)), 'tx_antenna', num2cell(antenna(:)), 'weight', num2cell(weights));
"""
TAPS_IN_PYTHON = """
weights, ris = -problem.band.sites[3].h_rx_tx, -np.ones(problem.hardware.ris_elements)
for probe in range(4):
    design = Design(ris=ris, taps=[(*entry[::-1], weight, 0) for entry, weight in np.ndenumerate(weights.T)])
    if probe < 3:
        weights = weights - problem.probe(design).mean(axis=0)
return design
"""
PER_DROP = """
for d = 1:numel(problem.drops)
    design.combiner(:, :, d) = exp(-1i * angle(problem.users.h_rx_ul(:, 1, d))).';
    design.ris(:, d) = exp(1i * (problem.drops(d) + angle(problem.users.h_dl_ris(1, :, d))));
    design.user_power(:, d) = ones(problem.hardware.uplink_users, 1) / problem.drops(d);
end
"""
PER_DROP_IN_PYTHON = """
users, numbers = problem.users, np.array(problem.drops)[:, None] + 1
return Design(
    ris=np.exp(1j * (numbers + np.angle(users.h_dl_ris[:, 0]))),
    combiner=np.exp(-1j * np.angle(users.h_rx_ul[:, :, :1])).mT,
    user_power=np.ones(problem.hardware.uplink_users) / numbers,
)
"""


def assert_twins(setting):
    ours, twin = (run(f"strategy={name} {setting}") for name in ("mine", "twin"))
    np.testing.assert_allclose(ours.drops["sum_rate"], twin.drops["sum_rate"], rtol=0, atol=1e-9)
    return ours, twin


def test_values_survive_the_wire():
    sent = {
        "text": "é'\n",
        "matrix": np.arange(24).reshape(2, 3, 4) * 1j,
        "all": [{"a": 1.5}, {"a": None}],
        "cell": ["x"],
    }
    back = wire.unpack(wire.pack(sent))
    np.testing.assert_array_equal(back["matrix"], sent["matrix"])
    assert (back["text"], back["cell"], [each["a"].tolist() for each in back["all"]]) == ("é'\n", ["x"], [[[1.5]], []])


def test_what_we_write_parses_in_matlabs_dialect(cli):
    cli("new mine.m")
    write_stand_ins(Path("stand_ins"))
    linter = [
        sys.executable,
        *["-X", "utf8", "-m", "miss_hit.mh_lint", "--single", "--matlab", "2021a", "strategies", "stand_ins"],
    ]
    done = subprocess.run(linter, capture_output=True, text=True)
    *findings, summary = done.stdout.splitlines()
    assert (done.returncode, [line for line in findings if "builtin_shadow" not in line]) == (0, [])
    assert f"{len(list(Path().rglob('*.m')))} file(s) analysed" in summary


def test_the_header_gives_the_summary_label_and_options_and_other_files_are_helpers(cli):
    Path("strategies").mkdir()
    Path("strategies/MyWay.m").write_text(
        "%MYWAY Does it\r\n%   my way.\r\n%\r\n%   More.\r\nfunction [design] = MyWay(problem, ...\r\n   options)\r\n"
        "% Label: Über\r\n% option: lambda = 1e-3, a weight\r\n% option: mode = 'it''s'\r\n% option: v = [1 -2]\r\n"
        "% option: maxIter = true; whether\r\ndesign = struct();\r\n% option: late = 1\r\n",
        encoding="cp1252",
        newline="",
    )
    Path("strategies/solve.m").write_text("function x = solve(problem, options)\nx = 1;")
    write_matlab("caller", "design = solve(problem, options);")
    Path("strategies/._MyWay.m").write_bytes(b"\0\5")
    write_matlab("broken", "", "\n% option: steps = many")
    registry = simbench.plugins.registry.strategies()
    kind = registry.get("myway")
    assert (kind.summary(), kind.figure_label()) == ("Does it my way.", "Über")
    assert kind().options() == {"lambda": 1e-3, "mode": "it's", "v": (1, -2), "maxIter": True, "interpreter": "auto"}
    assert "solve" not in registry.names()
    assert "broken.m: line 3: a default is a number" in cli("list").out
    assert "must be a number" in cli("strategy=myway strategy.lambda=x").err


def test_without_an_interpreter_it_says_what_to_install_and_nothing_else_suffers(cli, monkeypatch):
    write_matlab("unmet", "design = struct();")
    monkeypatch.setenv("PATH", "")
    outcome = cli(f"-m strategy=glob(un*) {QUICK}")
    assert (outcome.status, len(stored()), "apt install octave" in outcome.err) == (0, 1, True)


@needs_octave
def test_a_new_strategy_works_and_conforms(cli):
    assert cli("new mine.m").status == 0
    blind, tuned = (run(f"strategy=mine strategy.passes={n} {QUICK}").metrics["isolation_db"] for n in (0, 5))
    assert tuned > blind + 10
    assert "22 cases ok" in cli("check mine.m strategy.passes=1").out


@needs_octave
@pytest.mark.parametrize("workers", [1, 2])
def test_softnull_scores_as_the_built_in_one(workers):
    write_matlab("mine", SOFTNULL, arguments="problem")
    setting = {"tx.effective_antennas": [4, 5], "csi.nmse_db": -30, "trials": 3, "drops": 4}
    ours, theirs = simbench.sweep(setting, strategy="mine,softnull", workers=workers).groupby("strategy")["result"]
    for one, other in zip(ours[1], theirs[1], strict=True):
        np.testing.assert_allclose(one.drops["sum_rate"], other.drops["sum_rate"], rtol=0, atol=1e-9)


@needs_octave
def test_probes_and_taps_score_as_in_python_on_the_testbed():
    write_matlab("mine", TAPS)
    write_plugin("twin", TAPS_IN_PYTHON)
    ours, _ = assert_twins("experiment=testbed trials=2 drops=2")
    assert (ours.metrics["probes"], ours.metrics["taps"]) == (3, 64)
    assert ours.metrics["isolation_db"] > ours.budget_dbm["sent"] - ours.budget_dbm["at_antennas"] + 10


@needs_octave
@pytest.mark.parametrize(
    ("setting", "chunk_drops"),
    [
        ("ris=2x2 drops=4", 9),
        ("ris=2x2 drops=1", 9),
        ("ris=1x1 array=1x1 users.uplink=1 users.downlink=1 psn.chains=1 drops=3", 9),
        ("ris=2x2 drops=7", 3),
        ("ris=2x2 drops=3", 1),
    ],
)
def test_a_per_drop_design_scores_as_in_python(setting, chunk_drops, monkeypatch):
    monkeypatch.setattr(factory, "_MAX_CHUNK_DROPS", chunk_drops)
    write_matlab("mine", PER_DROP)
    write_plugin("twin", PER_DROP_IN_PYTHON)
    assert assert_twins(f"trials=2 {setting}")[0].per_drop


@needs_octave
@pytest.mark.parametrize("form", ["ris", "ris.'", "diag(ris)", "sparse(diag(ris))", "repmat(diag(ris), [1, 1, 4])"])
def test_the_ris_takes_any_form_and_the_problems_functions_are_the_sites(form):
    body = f"""
    ris = exp(1i * (1:4)');
    site = problem.site;
    G = site.h_rx_tx + site.h_rx_ris * ((diag(1 ./ ris) - site.h_ris_ris) \\ site.h_ris_tx);
    assert(max(abs(reshape(problem.self_interference({form}) - G, [], 1))) < 1e-12);
    assert(isequal(problem.users.uplink([]), problem.users.h_rx_ul));
    assert(isequal(size(problem.sample_users(5).h_dl_tx), [3, 8, 5]) && isa(problem.hardware.rx_antennas, 'double'));
    design = struct('ris', {form}, 'combiner', [], 'trace', [1, 2], 'notes', 'é', 'diagnostics', struct('n', int8(3)));
    """
    write_matlab("mine", body)
    write_plugin("twin", "return Design(ris=np.exp(1j * np.arange(1, 5)))")
    ours, _ = assert_twins("channel=dipoles ris=2x2 trials=1 drops=4")
    assert (ours.trace, ours.metrics["n"], ours.notes[0]) == ([1, 2], 3, "é")


@needs_octave
def test_randomness_and_state_follow_the_trial_and_no_other_job():
    body = """
    global calls
    persistent mine
    calls(end + 1) = 1;
    mine(end + 1) = 1;
    if ~isKey(problem.cache, 'first')
        problem.cache('first') = problem.drops(1);
    end
    design.diagnostics = struct('uniform', rand, 'normal', randn, 'calls', numel(calls) + numel(mine));
    design.diagnostics.first = problem.cache('first');
    """
    write_matlab("mine", body)
    first, again, other = (
        [design.diagnostics for _, design in run(f"strategy=mine {QUICK} {more}").designs]
        for more in ("", "", "seed=1 csi.error=1")
    )
    assert first == again
    assert len({each[name] for each in first + other for name in ("uniform", "normal")}) == 8
    assert [(each["calls"], each["first"]) for each in first + other] == [(2, 1), (4, 1), (2, 1), (4, 4)]


@needs_octave
@pytest.mark.parametrize(
    ("body", "error", "message"),
    [
        ("helper(1);", PluginError, r"(?s)mine.m, line 3, in mine.*sub/helper.m, line 2, in helper.*out of bound"),
        ("x = (;", PluginError, r"(?s)(parse|syntax) error near line 3\b.*mine.m"),
        ("exit(0);", PluginError, r"(?s)mine.m, line 3.*exit would end"),
        ("keyboard;", PluginError, r"(?s)mine.m, line 3.*waits for the keyboard"),
        ("pause;", PluginError, r"(?s)mine.m, line 3.*waits for the keyboard"),
        ("x = input('x? ');", PluginError, r"(?s)mine.m, line 3.*waits for the keyboard"),
        ("builtin('exit', 3);", PluginError, "mine.m: Octave ended with status 3"),
        ("kill(getpid(), 9);", PluginError, "mine.m: Octave crashed with signal 9"),
        ("x = 1;", PluginError, r"(?s)mine.m.* undefined"),
        ("design.ris = @sin;", PluginError, "function_handle cannot be handed"),
        ("error('simbench:NotApplicable', 'not today');", NotApplicable, "does not apply here: not today"),
        ("problem.probe(struct());", DesignError, r"(?s)csi.probes=0.*mine.m, line 3"),
        ("design = 1;", DesignError, "must be one struct"),
        ("design.RIS = 1;", DesignError, "Did you mean ris"),
        ("design.ris = ones(3, 64);", DesignError, "ris is 3x64.*Transpose it"),
        ("design.ris = rand(64, 1);", DesignError, r"exp\(1j"),
    ],
)
def test_a_fault_names_its_place_and_fails_that_job_alone(body, error, message):
    write_matlab("mine", body)
    write_matlab("sound", "design = struct();")
    Path("strategies/sub").mkdir()
    Path("strategies/sub/helper.m").write_text("function helper(x)\nx(2)\nend")
    with pytest.raises(error, match=message):
        run(f"strategy=mine {QUICK}")
    assert run(f"strategy=sound {QUICK}").sum_rate == run(f"strategy=unmitigated {QUICK}").sum_rate
    assert [path.name for path in Path().iterdir()] == ["strategies"]


@needs_octave
def test_a_papers_habits_and_odd_text_do_no_harm(capsys, monkeypatch):
    folder = Path('it\'s a "folder", é; %s $(x)')
    folder.mkdir()
    monkeypatch.chdir(folder)
    body = """
    text = options.text;
    noisy();
    design.notes = {text};
    """
    write_matlab("mine", body, "\n% option: text = ''")
    Path("strategies/noisy.m").write_text(
        "function noisy()\nclear all; close all; clc; fclose('all'); cd('..');\nfigure; h = plot(1:3); hold on;\n"
        "set(h, 'LineWidth', 2); legend('a'); drawnow; pause(0.001); disp(repmat('x', 1, 1e5)); warning('loud');\nend"
    )
    text = "'); exit; %d \\n é\n\"$HOME"
    assert simbench.run("mine", simbench.make_scenario(trials=2, drops=1), options={"text": text}).notes[0] == text
    assert capsys.readouterr().out.count("x" * 100_000) == 2


@needs_octave
def test_an_edited_helper_or_data_file_is_computed_again_by_the_same_interpreter():
    write_matlab(
        "mine",
        "data = load('level');\ndesign.diagnostics = struct('x', helper() * data, 'pid', getpid());"
        "design.user_power = ones(3, 1) / data;",
    )
    Path("strategies/mine/deep").mkdir(parents=True)
    Path("strategies/other").mkdir()
    Path("strategies/other/helper.m").write_text("function x = helper()\nx = 0;\nend")  # another paper's
    tables = []
    for factor, level in ((1, 1), (1, 1), (2, 1), (2, 3)):
        Path("strategies/mine/deep/helper.m").write_text(f"function x = helper()\nx = {factor};\nend")
        Path("strategies/level").write_text(str(level))
        tables.append(simbench.sweep(strategy="mine", trials=1, drops=1))
    assert [(table["x"][0], table.attrs["skipped"]) for table in tables] == [(1, 0), (1, 1), (2, 0), (6, 0)]
    assert len({table["pid"][0] for table in tables}) == 1


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True).stdout
    return bool(state.strip()) and not state.startswith("Z")


@needs_octave
@needs_signals
@pytest.mark.parametrize(("name", "launcher"), [("SIGINT", ""), ("SIGTERM", "-m workers=2"), ("SIGKILL", "")])
def test_a_stopped_command_leaves_no_process_behind(store, name, launcher):
    write_matlab("mine", "dlmwrite('draft', getpid(), 'precision', 12); rename('draft', 'pid');\nwhile true, end")
    process = start(f"strategy=mine {launcher}", indexes=False)
    wait_for(Path("pid").exists, process)
    pid = Path("pid").read_text().strip()
    assert is_running(pid)
    process.send_signal(getattr(signal, name))
    finish(process)
    deadline = time.monotonic() + 30
    while is_running(pid) and time.monotonic() < deadline:
        time.sleep(0.05)
    if is_running(pid):
        os.kill(int(pid), signal.SIGKILL)
        pytest.fail("the interpreter outlived the command")


@needs_octave
def test_no_message_is_deleted_before_its_answer_has_come_and_one_that_is_held_does_no_harm(monkeypatch):
    """Windows refuses to delete a file that the interpreter still has open."""
    too_early = []

    def refuse(path):
        turn = int(path.name.rpartition("_")[2])
        too_early.append(not path.with_name(f"to_python_{turn + 1}").exists())
        raise PermissionError

    write_matlab("mine", "for k = 1:20, problem.self_interference([]); end\ndesign = struct();")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", refuse)
        assert run(f"strategy=mine {QUICK}").sum_rate > 0
    assert too_early == [False] * 84
