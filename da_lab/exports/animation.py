"""The annealing as a GIF."""

import io
from collections.abc import Callable
from math import ceil
from typing import Any

import numpy as np
from PIL import Image

from da_lab.figures.paper import Paper, Warn, canvas
from da_lab.figures.with_matplotlib import draw_axes, draw_colour_bar, draw_marks
from da_lab.scenes.captions import caption
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.live import live_plots
from da_lab.scenes.pacing import seconds
from da_lab.scenes.scene import Scene, Wash, on_common_axes
from da_lab.text import literal

# A longer run is thinned to about this many pictures, each standing for an equal time of playback.
MOST_PICTURES = 70
DPI = 70
LONGEST_TITLE = 240
# The size of the palette, by the most inputs that a mapping has: an image needs more than lines do.
COLOURS = {1: 48, 2: 128}
# Blended colours would show bands, unless the palette is full and spent where the pixels are.
BLENDS = 256, Image.Quantize.MEDIANCUT
# In seconds. Browsers slow a picture down if it is much shorter than the first.
SHORTEST, LAST = 0.06, 2.5


def _thinned(run: PlotContext) -> tuple[list[PlotContext], list[float]]:
    """The moments to draw, and for how many seconds. Those that would flash by are left out."""
    moments = run.moments
    stays = list(map(seconds, moments))
    least = max(SHORTEST, sum(stays) / MOST_PICTURES)
    kept, times = moments[:1], stays[:1]
    for context, stay in zip(moments[1:], stays[1:], strict=True):
        if times[-1] >= least or context.frame.transition or context is moments[-1]:
            kept.append(context)
            times.append(0.0)
        times[-1] += stay
    return kept, [*(max(time, SHORTEST) for time in times[:-1]), LAST]


def _panels(figure: Paper, scenes: list[Scene]) -> list[Any]:
    """A third mapping on equal axes is wide and low, so it shares a wide column with the second.

    A first picture on equal axes needs the whole height.
    """
    if len(scenes) == 3 and scenes[2].equal:
        figure.set_layout_engine("constrained")
        return list(figure.subplot_mosaic("ab;ac", width_ratios=(2, 3), height_ratios=(2, 3)).values())
    if len(scenes) == 4 and scenes[0].equal:
        figure.set_layout_engine("constrained")
        return list(figure.subplot_mosaic("abc;add", width_ratios=(3, 1, 1)).values())
    rows = 1 if len(scenes) <= 3 else 2
    return [figure.add_subplot(rows, ceil(len(scenes) / rows), place + 1) for place in range(len(scenes))]


def gif_bytes(run: PlotContext, half: bool, progress: Callable[[float], object], warn: Warn) -> bytes:
    mappings, title = run.frame.mappings, run.settings.describe()
    moments, times = _thinned(run)
    films = [on_common_axes(list(map(plot.scene, moments))) for plot in live_plots(run.frame).values()]
    blended = any(isinstance(film[0].marks[0], Wash) for film in films)
    palette = (
        BLENDS if blended else (COLOURS[max(len(each.axes) for each in mappings)], Image.Quantize.MAXCOVERAGE)
    )
    pictures = []
    with canvas("slide") as figure:
        figure.set_dpi(DPI)
        surface: Any = figure.canvas
        panels = _panels(figure, [film[0] for film in films])
        for axes, film in zip(panels, films, strict=True):
            draw_axes(axes, film[0].half() if half else film[0])
            draw_colour_bar(figure, axes, film[0])
        figure.suptitle(literal(title, LONGEST_TITLE), wrap=True)
        footer = figure.supxlabel(caption(moments[-1]), animated=True)
        figure.choose_fonts(warn)
        # What does not move is drawn once.
        surface.draw()
        background = surface.copy_from_bbox(figure.bbox)
        for step, context in enumerate(moments):
            surface.restore_region(background)
            for axes, film in zip(panels, films, strict=True):
                for artist in draw_marks(axes, film[step].drawn):
                    figure.draw_artist(artist)
                    artist.remove()
            footer.set_text(caption(context))
            figure.draw_artist(footer)
            picture = Image.fromarray(np.array(surface.buffer_rgba())).convert("RGB")
            pictures.append(picture.quantize(*palette))
            progress(len(pictures) / len(moments))
    packed = io.BytesIO()
    pictures[0].save(
        packed,
        "GIF",
        save_all=True,
        append_images=pictures[1:],
        duration=[round(1000 * time) for time in times],
        loop=0,
        comment=f"{title}; {caption(moments[-1])}",
    )
    return packed.getvalue()
