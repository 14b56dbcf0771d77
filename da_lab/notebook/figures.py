"""Any plot as a Matplotlib or a Plotly figure, for a notebook or a script."""

import warnings
from collections.abc import Mapping, Sequence
from functools import lru_cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from da_core import BuiltinProblem, Frame, InputError, Limit
from da_lab.blas import one_thread
from da_lab.exports.export import Export
from da_lab.exports.together import overlays_of
from da_lab.figures.interactive import interactive
from da_lab.figures.paper import canvas, check_maths
from da_lab.figures.style import NAMES, Style
from da_lab.figures.with_matplotlib import draw
from da_lab.formats.reading import read_file
from da_lab.formats.runs.archive import MOST_FILE_BYTES
from da_lab.runs.saved import read_run
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.mappings import offered
from da_lab.scenes.costs.sweep import sweep_scene
from da_lab.scenes.scene import Panels, Scene
from da_lab.settings import Settings, ignored
from da_lab.sweeps import Point
from da_lab.sweeps.studies import outcome

if TYPE_CHECKING:
    import plotly.graph_objects as go
    from matplotlib.figure import Figure

Source = str | PathLike[str] | Mapping[str, Any] | BuiltinProblem | Settings
Sources = Source | Sequence[Source] | Sequence[Point]
# A notebook draws one run many times. So many runs, and outcomes of studies, are remembered.
MOST_RUNS, MOST_STUDIES = 8, 256


@lru_cache(MOST_RUNS)
def _frames(settings: Settings) -> list[Frame]:
    with one_thread():
        return list(settings.frames())


@lru_cache(MOST_STUDIES)
def _outcome(study: Any) -> Any:
    with one_thread():
        return outcome(study)


def _run(source: Any, frame: int | None = None) -> PlotContext:
    if isinstance(source, str | PathLike):
        settings, frames = read_run(read_file(Path(source), MOST_FILE_BYTES))
    else:
        if isinstance(source, Mapping):
            for sentence in ignored(source):
                raise InputError(
                    sentence.replace(", and was ignored", "").replace("was ignored", "has no effect")
                )
            source = Settings.parse(source)
        settings = Settings(source) if isinstance(source, BuiltinProblem) else source
        if not isinstance(settings, Settings):
            raise InputError(
                f"A run is a run file's path, a dict of settings or a built-in problem, not {source!r:.40}."
            )
        frames = _frames(settings)
    index = -1 if frame is None else int(Limit("frame", 0, len(frames) - 1, whole=True).check(frame))
    return PlotContext(settings, frames, index)


def _picture(runs: Sources, plot: str | None, frame: int | None, half: bool) -> Scene | Panels:
    sources: list[Any] = list(runs) if isinstance(runs, list | tuple) else [runs]
    if not sources:
        raise InputError("There is no run to draw.")
    if all(isinstance(source, Point) for source in sources):
        return sweep_scene(sources)
    named = [(f"run {place}", _run(source, frame)) for place, source in enumerate(sources, 1)]
    export = Export(named[0][1], "pdf", plot, half=half, overlays=overlays_of(named, plot))
    studies: Sequence[Any] = export.studies  # each is a value, which its protocol cannot say
    return export.with_found({study: _outcome(study) for study in studies}).picture()


def _style(options: Mapping[str, Any]) -> Style:
    for name in options.keys() - set(NAMES):
        raise InputError(f"{name} is not an option of a figure. They are {', '.join(NAMES)}.")
    check_maths(style := Style.read(options))
    return style


def plot_names(run: Source) -> dict[str, str]:
    """The title of each plot that `run` has, by its name."""
    return {name: plot.title for name, plot in offered(_run(run).frame).items()}


def matplotlib_figure(
    runs: Sources,
    plot: str | None = None,
    *,
    frame: int | None = None,
    half: bool = False,
    size: str = "column",
    **style: Any,
) -> "Figure":
    """The figure that `da-lab export` would save. pyplot knows nothing of it.

    Args:
        runs: The path of a run file; or a built-in problem or a dict of settings, which is then solved.
            A list of them is overlaid, and a list of a sweep's points gives its map.
        plot: One of `plot_names`; by default, the first mapping.
        frame: From 0; by default, the last.
        half: Whether to draw only the positive half.
        size: "column", "wide" or "slide".
        style: `xlim`, `ylim`, `title`, `xlabel`, `ylabel`, `legend`, `labels`, `font_size` and
            `black_and_white`, as the flags of those names.
    """
    chosen, picture = _style(style), _picture(runs, plot, frame, half)
    sentences: list[str] = []
    with canvas(size, chosen) as figure:
        draw(figure, picture, chosen)
        figure.choose_fonts(sentences.append)
        figure.draw_without_rendering()  # ticks are made only now, and take the settings in force
    for sentence in sentences:
        warnings.warn(sentence, stacklevel=2)
    return figure


def plotly_figure(
    runs: Sources, plot: str | None = None, *, frame: int | None = None, half: bool = False, **style: Any
) -> "go.Figure":
    """The same plot as the page draws it. The arguments are those of `matplotlib_figure`, less `size`."""
    chosen = _style(style)
    return interactive(_picture(runs, plot, frame, half), chosen)
