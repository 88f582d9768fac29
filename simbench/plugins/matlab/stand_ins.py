"""Stand-ins for functions that would end the interpreter, wait for a person, need a screen or change the user's set-up.

A stand-in hides only the interpreter's own function, and never a toolbox's or a paper's. Some one-line functions of
MATLAB's toolboxes are supplied too, where the interpreter has none.
"""

import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

_ENDING = "exit quit"
_WAITING = "keyboard input kbhit menu yes_or_no waitforbuttonpress ginput uiwait waitfor inputdlg questdlg uigetfile"
_DRAWING = """
    annotation area axes axis bar bar3 barh box caxis cdfplot cla clabel clf clim close colorbar colormap contour
    contour3 contourf daspect drawnow errorbar exportgraphics figure fill fplot gca gcf grid heatmap histogram hold
    image imagesc imshow legend line linkaxes loglog mesh meshc msgbox newplot nexttile patch pbaspect pcolor pie plot
    plot3 plotyy polar polarplot print quiver quiver3 rectangle saveas savefig scatter scatter3 semilogx semilogy set
    sgtitle shading shg spy stairs stem stem3 subplot subtitle surf surfc text tiledlayout title view waitbar
    waterfall xlabel xlim xline xticklabels xticks ylabel ylim yline yticklabels yticks yyaxis zlabel zlim
"""
_REFUSAL = "function varargout = {name}(varargin)\nerror('simbench:standIn', '{name} {harm}');\nend\n"
_NOTHING = "function varargout = {name}(varargin)\nvarargout = repmat({{simbench_handle()}}, 1, nargout);\nend\n"
_SAVEPATH = "function status = savepath(varargin)\nstatus = 0;\nend\n"  # cvx_setup calls it
_FORMULA = "function y = {name}(x)\ny = {formula};\nend\n"
_DECIBELS = {
    "db2pow": "10 .^ (x / 10)",
    "pow2db": "10 * log10(x)",
    "db2mag": "10 .^ (x / 20)",
    "mag2db": "20 * log10(x)",
}
_PAUSE = """\
function varargout = pause(varargin)
if nargin == 0 || isequal(varargin{1}, Inf)
    error('simbench:standIn', 'pause waits for the keyboard, and a strategy has none');
end
varargout = cell(1, nargout);
if isnumeric(varargin{1})
    builtin('pause', varargin{1});
end
end
"""
# Octave keeps its preferences in the home folder. A strategy gets a copy of them.
_PREFDIR = "function folder = prefdir(varargin)\nfolder = [getenv('SIMBENCH_MAILBOX'), '/preferences'];\nend\n"
# When Octave clears all functions at once, it forgets the class of `problem.cache`. With a pattern it does not.
_CLEAR = """\
function clear(varargin)
everything = {'all', '-all', '-a', 'classes', '-classes', '-c'};
if nargin == 1 && any(strcmp(varargin{1}, everything))
    evalin('caller', 'builtin(''clear'', ''-global''); builtin(''clear'');');
end
if nargin == 1 && any(strcmp(varargin{1}, [everything, {'functions', '-functions', '-f'}]))
    builtin('clear', '-functions', '?*');
else
    words = cellfun(@(word) [', ''', word, ''''], varargin, 'UniformOutput', false);
    evalin('caller', ['builtin(''clear''', words{:}, ');']);
end
end
"""


def _sources() -> dict[str, str]:
    sources = {name: _NOTHING.format(name=name) for name in _DRAWING.split()}
    for names, harm in (
        (_ENDING, "would end the interpreter; return a design, or raise an error"),
        (_WAITING, "waits for the keyboard, and a strategy has none"),
    ):
        sources |= {name: _REFUSAL.format(name=name, harm=harm) for name in names.split()}
    sources |= {name: _FORMULA.format(name=name, formula=formula) for name, formula in _DECIBELS.items()}
    return sources | {"pause": _PAUSE, "savepath": _SAVEPATH, "prefdir": _PREFDIR, "clear": _CLEAR}


NAMES = list(_sources())


def write_stand_ins(folder: Path, origins: Mapping[str, str] | None = None, is_octave: bool = True) -> None:
    """Fill `folder`/first, which goes before the interpreter's folders, and `folder`/last, which ends the path.

    `origins` says whose each function is: the `interpreter`'s, a `toolbox`'s, or `missing`.
    """
    for place in ("first", "last"):
        (folder / place).mkdir(parents=True)
    for name, source in _sources().items():
        origin = origins[name] if origins else "missing"
        is_wanted = is_octave or name not in ("prefdir", "clear")
        if is_wanted and (origin == "missing" or (origin == "interpreter" and name not in _DECIBELS)):
            (folder / ("last" if origin == "missing" else "first") / f"{name}.m").write_text(source, encoding="ascii")


def copy_preferences(folder: Path) -> None:
    """Those of Octave, and of toolboxes such as CVX."""
    folder.mkdir()
    with suppress(OSError, RuntimeError):
        for path in Path.home().glob(".*_prefs*"):
            shutil.copyfile(path, folder / path.name)
