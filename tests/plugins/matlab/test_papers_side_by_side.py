"""Several papers' MATLAB code in one folder: each runs its own files, and keeps its authors' habits."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from helpers import needs_octave, run, write_matlab

import simbench
from simbench import PluginError
from simbench.plugins.matlab.code import called_names, code_of

pytestmark = [pytest.mark.usefixtures("no_reports"), needs_octave]
SETTING = "ris=4x4 trials=2 drops=3"
QUIET = "function P = {}(G)\n[~, ~, V] = svd(G); P = V(:, end-2:end);\nend"
LOUD = QUIET.replace("end-2:end", "1:3")
CALLING = "function P = {}(G)\n{}\nend"


@cache
def right_score():
    return pytest.approx(run(f"strategy=softnull tx.effective_antennas=3 {SETTING}").sum_rate)


def write(path, source, *more):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(source.format(Path(path).stem, *more), encoding="utf-8")


def wrap(name, function, header="", first=""):
    write_matlab(name, f"{first} design.tx_basis = {function}(problem.site.h_rx_tx);", header, "problem")


def scored(name="paper"):
    result = run(f"strategy={name} {SETTING}")
    return result.sum_rate, [note for note in result.notes if note.startswith("Warning") and "set no RIS" not in note]


def test_twin_helpers_are_warned_of_and_the_named_line_settles_them():
    write("strategies/paper/fig4/pick.m", LOUD)
    write("strategies/paper/fig5/pick.m", QUIET)
    write("strategies/paper/fig5/solve_fig5.m", CALLING, "P = pick(G);")
    wrap("paper", "solve_fig5")
    (warning,) = scored()[1]
    assert re.search("fig4/pick.m is used, and strategies/paper/fig5/pick.m is not", warning)
    wrap("paper", "solve_fig5", "\n" + warning.split("`")[1])
    assert scored() == (right_score(), [])


def test_another_papers_file_does_not_hide_the_interpreters_function():
    write("strategies/other/flip.m", "function y = flip(x, varargin)\ny = -x;\nend")
    write("strategies/mine/solve_mine.m", CALLING, "[U, ~, ~] = svd(G'); P = flip(U, 2); P = P(:, 1:3);")
    wrap("mine", "solve_mine")
    assert scored("mine") == (right_score(), [])
    assert "not strategies/other/flip.m" in run(f"strategy=mine {SETTING}").notes[0]


def test_genpath_of_the_current_folder_is_warned_of_and_settled_by_the_header():
    write("strategies/a_paper/pick.m", LOUD)
    write("strategies/b_paper/pick.m", QUIET)
    write("strategies/b_paper/solve_b.m", CALLING, "addpath(genpath(pwd)); P = pick(G);")
    wrap("b_paper", "solve_b")
    assert "a_paper/pick.m is used" in scored("b_paper")[1][0]
    wrap("b_paper", "solve_b", "\n% run_in: b_paper")
    assert scored("b_paper") == (right_score(), [])


def test_each_paper_saves_and_loads_in_its_own_folder():
    write("strategies/a_paper/solve_a.m", CALLING, "cols = 1:3; save('-v7', 'params.mat', 'cols'); P = eye(8, 3);")
    write("strategies/b_paper/solve_b.m", CALLING, "load('params.mat'); [~, ~, V] = svd(G); P = V(:, cols);")
    scipy.io.savemat("strategies/b_paper/params.mat", {"cols": np.array([6.0, 7, 8])})
    wrap("a_paper", "solve_a")
    wrap("b_paper", "solve_b")
    scored("a_paper")
    assert "params.mat has two different files" in scored("b_paper")[1][0]
    for name in "ab":
        wrap(f"{name}_paper", f"solve_{name}", f"\n% run_in: {name}_paper")
    scored("a_paper")
    assert (scored("b_paper"), Path("strategies/a_paper/params.mat").exists()) == ((right_score(), []), True)


def test_an_edit_in_a_toolboxs_private_folder_is_noticed():
    wrap("paper", "solve", first="addpath(genpath('toolbox'));")
    write("toolbox/solve.m", CALLING, "P = pick(G);")
    rates = []
    for source in (LOUD, QUIET):
        write("toolbox/private/pick.m", source)
        rates.append(simbench.sweep(strategy="paper", ris="4x4", trials=2, drops=3)["sum_rate"][0])
    assert rates[0] != rates[1] == right_score()


def test_a_stand_in_does_not_hide_a_toolboxs_function(monkeypatch):
    write("toolbox/polar.m", QUIET)
    write("toolbox/db2pow.m", "function y = db2pow(x)\ny = 7;\nend")
    wrap("paper", "polar", first="assert(db2pow(0) == 7);")
    monkeypatch.setenv("OCTAVE_PATH", "toolbox")
    assert scored() == (right_score(), [])


def test_code_outside_that_reads_the_users_makes_the_design_fitted():
    body = "[~, ~, V] = svd(problem.users.h_dl_tx(:, :, 1)); design.tx_basis = V(:, 1:3);"
    write("elsewhere/their_design.m", "function design = {}(p)\n{}\nend", body.replace("problem", "p"))
    write_matlab("paper", "addpath('elsewhere'); design = their_design(problem);")
    write_matlab("inside", body)
    write_matlab("blind", "addpath('elsewhere'); design = struct();  % not problem.users")
    tuned = [run(f"strategy={name} {SETTING}").tuned for name in ("paper", "inside", "blind")]
    assert tuned == ["fitted", "fitted", "once"]


def test_a_relative_folder_that_is_added_once_serves_every_trial(capsys):
    write("elsewhere/pick.m", QUIET)
    wrap("paper", "pick", first="if problem.drops(1) == 1, addpath('elsewhere'); end;")
    assert [scored(), scored(), capsys.readouterr().out] == [(right_score(), []), (right_score(), []), ""]


def test_code_that_seeds_the_generator_is_noted():
    write("strategies/paper/their_start.m", CALLING, "rng(0); P = exp(2j * pi * rand(G, 1));")
    write_matlab("paper", "design.ris = their_start(problem.hardware.ris_elements);")
    (warning,) = scored()[1]
    assert "paper seeds the random generator itself" in warning
    write("strategies/paper/their_start.m", CALLING, "rng(randi(1e9)); P = exp(2j * pi * rand(G, 1));")
    assert scored()[1] == []


def test_an_empty_ris_is_noted():
    write_matlab("paper", "design.ris = [];")
    assert any("set no RIS" in note for note in run(f"strategy=paper {SETTING}").notes)
    assert not any("set no RIS" in note for note in run("strategy=paper ris=none trials=1 drops=1").notes)


def test_the_users_own_set_up_stays_untouched(monkeypatch):
    home = Path("home").resolve()
    write(home / ".octaverc", "% mine\n")
    write(home / ".octave_prefs", "# name: prefs\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 0\n")
    before = {path.name: path.read_bytes() for path in home.iterdir()}
    monkeypatch.setenv("HOME", str(home))
    write("strategies/paper/pick.m", QUIET)
    wrap("paper", "pick", first="savepath(); setpref('a', 'b', 1); assert(getpref('a', 'b') == 1);")
    assert scored() == (right_score(), [])
    assert {path.name: path.read_bytes() for path in home.iterdir() if path.is_file()} == before


@pytest.mark.parametrize("header", ["", "\n% run_in: pgm"])
def test_the_wrapper_comes_before_the_papers_file_of_the_same_name(header):
    write("strategies/pgm/pgm.m", "G = randn(8); P = pgm_core(G);")
    write("strategies/pgm/pgm_core.m", QUIET)
    wrap("pgm", "pgm_core", header)
    assert scored("pgm") == (right_score(), [])


def test_clear_all_clears_the_papers_state_and_spares_the_cache():
    write(
        "strategies/paper/count.m", "function n = count()\npersistent calls\ncalls(end + 1) = 1; n = numel(calls);\nend"
    )
    body = "global g\ng = 1; x = 1; y = 2; count(); clear x\nassert(~exist('x', 'var') && y == 2);\n"
    body += "clear all; close all; clc\nassert(~exist('y', 'var') && isempty(who('global')) && count() == 1);"
    write("strategies/paper/their_setup.m", "function {}()\n{}\nend", body)
    write_matlab("paper", "problem.cache('x') = 1; their_setup(); design.diagnostics.x = problem.cache('x');")
    assert run(f"strategy=paper {SETTING}").metrics["x"] == 1


def test_text_that_is_no_utf8_gives_the_error_with_its_file():
    write_matlab("paper", "their_fn(); design = struct();")
    Path("strategies/paper").mkdir()
    Path("strategies/paper/their_fn.m").write_text("function their_fn()\nend\n", encoding="utf-16")
    write("strategies/cut.m", "function design = cut(problem)\ns = '自干扰'; error('bad name %s', s(1:4));\nend")
    for name, message in (("paper", r"(?s)paper.m, line 3.*their_fn.m"), ("cut", r"(?s)cut.m, line 2.*bad name 自")):
        with pytest.raises(PluginError, match=message):
            scored(name)


def test_data_is_read_from_the_named_folder_and_shared_code_still_serves():
    write("strategies/dot/data/cols.txt", "6 7 8")
    write("strategies/dot/s_dot.m", CALLING, "P = in_project(G); P = P(:, shared(load('./data/cols.txt')));")
    write("strategies/common/shared.m", CALLING, "P = G;")
    write("in_project.m", CALLING, "[~, ~, P] = svd(G);")
    wrap("dot", "s_dot", "\n% run_in: .\\dot")
    assert scored("dot") == (right_score(), [])


def test_helpers_beside_a_strategy_without_a_folder_are_its_own():
    write("strategies/normalize.m", QUIET)
    wrap("paper", "normalize")
    assert scored() == (right_score(), [])


def test_plot_handles_can_be_indexed_and_set():
    body = """
    p = plot(rand(3, 2)); set(p(1), 'LineWidth', 2); p(2).Color = 'r'; legend([p(1), p(2)], 'a', 'b');
    ax = gca; ax.XAxis.FontSize = 9; limits = get(ax, 'XLim'); set(ax, 'XLim', limits); delete(p(1));
    for k = 1:2
        handles(k) = plot(k);
    end
    set(handles(2), 'Color', 'r');
    design = struct();
    """
    write_matlab("paper", body)
    assert scored()[1] == []


def test_any_output_serves_and_a_near_miss_is_named_with_its_line(cli):
    write("strategies/paper.m", "function out = paper(prob)\nout = struct();\nend")
    for said in (cli("strategy=paper").err, cli("list").out):
        assert "paper.m: to be a strategy, it must begin with `function design = paper(problem)`" in said
    write("strategies/paper.m", "function [out, info] = paper(problem)\nout = struct(); info = 1;\nend")
    assert scored()[0] == run(f"strategy=unmitigated {SETTING}").sum_rate
    write_matlab("lost", "", "\n% run_in: nowhere")
    assert "line 3: run_in: nowhere is no folder" in cli("strategy=lost").err


def test_a_word_in_a_comment_is_no_call():
    for folder in "ab":
        write(f"strategies/{folder}/demo.m", f"x = '{folder}';")
    write("strategies/paper/pick.m", QUIET)
    write_matlab("paper", "design.tx_basis = pick(problem.site.h_rx_tx'');  % see demo\ndisp('a demo, 100%');")
    assert scored() == (right_score(), [])


def test_the_decibel_functions_are_supplied():
    values = "db2pow(20), pow2db(100), db2mag(20), mag2db([10, 100])"
    write_matlab("paper", f"design.trace = [{values}];")
    assert run(f"strategy=paper {SETTING}").trace == pytest.approx([100, 20, 10, 20, 40])


@pytest.mark.parametrize(
    ("source", "calls"),
    [
        ("y = a' * b';  % c(1), rng(1)", {"a", "b"}),
        ("disp('it''s 5% d'); e(1)", {"disp", "e"}),
        ("[u, v] = feval('f', ... g\n h); u(1)", {"feval", "f", "h"}),
        ("%{\nrng(1)\n%}\ns = rng(); disp('rng(1)')", {"rng", "disp"}),
        ("randn('state', 0);", {"randn", "state"}),
        ("rng default", {"rng", "default"}),
    ],
)
def test_code_is_told_from_comments_and_text(source, calls):
    Path("a.m").write_text(source)
    assert called_names(code_of(Path("a.m"))) == calls
