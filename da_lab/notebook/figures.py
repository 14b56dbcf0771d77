"""Any plot as a Matplotlib or a Plotly figure."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from da_core import Frame, InputError
from da_lab.blas import one_thread
from da_lab.exports.export import Export
from da_lab.exports.together import overlays_of
from da_lab.figures.paper import canvas, check_maths
from da_lab.figures.plotly_standalone import standalone_figure
from da_lab.figures.style import NAMES, Style
from da_lab.figures.with_matplotlib import draw
from da_lab.notebook.sources import Run, Source, read, split
from da_lab.runs.study import outcome
from da_lab.scenes.costs.references import DASHES
from da_lab.scenes.costs.sweep import sweep_scene
from da_lab.scenes.scene import Panels, Scene
from da_lab.sweeps import Point

if TYPE_CHECKING:
    import plotly.graph_objects as go
    from matplotlib.figure import Figure

Sources = Source | Iterable[Source] | Iterable[Point]
# A notebook draws one plot many times, so the outcomes of this many studies are kept.
MAX_CACHED_STUDIES = 256


@lru_cache(MAX_CACHED_STUDIES)
def _outcome(study: Any) -> Any:
    with one_thread():
        return outcome(study)


def _runs(sources: Sequence[Any], frame: int | None) -> dict[str, Run]:
    """Each run by the name that messages and legends give it."""
    if len(sources) > len(DASHES) and all(isinstance(source, Frame) for source in sources):
        raise InputError("These frames are not those of one run, in order. Give each run a list of its own.")
    return {f"run {number}": read(source, frame) for number, source in enumerate(sources, 1)}


def _export(runs: Mapping[str, Run], plot: str | None, half: bool = False) -> Export:
    """The first run's plot, with the other runs laid over it."""
    contexts = []
    for name, run in runs.items():
        try:
            contexts.append((name, run.context_for(plot)))
        except InputError as error:
            raise InputError(f"{name}: {error}" if len(runs) > 1 else str(error)) from None
    return Export(contexts[0][1], "pdf", plot, half=half, overlays=overlays_of(contexts, plot))


def _picture(runs: Sources, plot: str | None, frame: int | None, half: bool) -> Scene | Panels:
    sources = split(runs)
    if all(isinstance(source, Point) for source in sources):
        return sweep_scene(sources)
    export = _export(_runs(sources, frame), plot, half)
    studies: Sequence[Any] = export.studies  # Studies are hashable, but mypy cannot see that in a protocol.
    return export.with_outcomes({study: _outcome(study) for study in studies}).picture()


def _style(options: Mapping[str, Any]) -> Style:
    for name in options.keys() - set(NAMES):
        raise InputError(f"{name} is not an option of a figure. They are {', '.join(NAMES)}.")
    check_maths(style := Style.read(options))
    return style


def plot_names(run: Source | Iterable[Source]) -> dict[str, str]:
    """The title of each plot that can be drawn of `run`, by its name.

    `run` is as for `matplotlib_figure`. Several runs have only the plots on which they can be overlaid.
    """
    runs, titles = _runs(split(run), None), {}
    for name, plot in runs["run 1"].plots().items():
        with suppress(InputError):
            _export(runs, name)
            titles[name] = plot.title
    return titles


def matplotlib_figure(
    runs: Sources,
    plot: str | None = None,
    *,
    frame: int | None = None,
    half: bool = False,
    size: str = "column",
    **style: Any,
) -> "Figure":
    """The figure that `da-lab export` would save. It is not registered with pyplot.

    Args:
        runs: A `Result`; the frames of a run, or some or one of them; a problem or a dict of settings,
            which is solved once; or the path of a run file. A list of these is overlaid, and a list of a
            sweep's points gives its map.
        plot: One of `plot_names`; by default, the first mapping.
        frame: The place of the frame to draw among those given, from 0; by default, the last.
        half: Whether to draw only the positive half.
        size: "column", "wide" or "slide".
        style: `xlim`, `ylim`, `title`, `xlabel`, `ylabel`, `legend`, `labels`, `font_size` and
            `black_and_white`, as the flags of those names.

    Raises:
        InputError: If the plot needs more than was given, such as the history of a bare result.

    Example:
        >>> import da_core
        >>> result = da_core.evaluate(da_core.Witsenhausen(), {"f1": lambda x: 5 if x > 0 else -5})
        >>> matplotlib_figure(result, "f1", title="One step").axes[0].get_title()
        'One step'
    """
    checked_style, picture = _style(style), _picture(runs, plot, frame, half)
    font_warnings: list[str] = []
    with canvas(size, checked_style) as figure:
        draw(figure, picture, checked_style)
        figure.choose_fonts(font_warnings.append)
        figure.draw_without_rendering()  # Ticks are made only now, and must get the canvas's settings.
    for warning in font_warnings:
        warnings.warn(warning, stacklevel=2)
    return figure


def plotly_figure(
    runs: Sources, plot: str | None = None, *, frame: int | None = None, half: bool = False, **style: Any
) -> "go.Figure":
    """The same plot as the page draws it. The arguments are those of `matplotlib_figure`, less `size`."""
    checked_style = _style(style)
    return standalone_figure(_picture(runs, plot, frame, half), checked_style)
