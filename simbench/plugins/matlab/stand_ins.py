"""Functions that take the place of those which would end the interpreter, wait for a person, or need a screen."""

from pathlib import Path

_ENDING = "exit quit"
_WAITING = "keyboard input kbhit menu yes_or_no waitforbuttonpress ginput uiwait waitfor inputdlg questdlg uigetfile"
_DRAWING = """
    annotation area axes axis bar bar3 barh box caxis cdfplot cla clabel clf clim close colorbar colormap contour
    contour3 contourf daspect drawnow errorbar exportgraphics figure fill fplot gca gcf grid heatmap histogram hold
    image imagesc imshow legend line linkaxes loglog mesh meshc msgbox newplot nexttile patch pbaspect pcolor pie plot
    plot3 plotyy polar polarplot print quiver quiver3 rectangle saveas savefig scatter scatter3 semilogx semilogy
    sgtitle shading shg spy stairs stem stem3 subplot subtitle surf surfc text tiledlayout title view waitbar
    waterfall xlabel xlim xline xticklabels xticks ylabel ylim yline yticklabels yticks yyaxis zlabel zlim
"""
_REFUSAL = "function varargout = {name}(varargin)\nerror('simbench:standIn', '{name} {harm}');\nend\n"
_NOTHING = "function varargout = {name}(varargin)\nvarargout = cell(1, nargout);\nend\n"  # set([], ...) is harmless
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


def write_stand_ins(folder: Path) -> None:
    sources = {name: _NOTHING.format(name=name) for name in _DRAWING.split()} | {"pause": _PAUSE}
    for names, harm in (
        (_ENDING, "would end the interpreter; return a design, or raise an error"),
        (_WAITING, "waits for the keyboard, and a strategy has none"),
    ):
        sources |= {name: _REFUSAL.format(name=name, harm=harm) for name in names.split()}
    folder.mkdir()
    for name, source in sources.items():
        (folder / f"{name}.m").write_text(source, encoding="ascii")
