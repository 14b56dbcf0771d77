"""The annealing as a GIF."""

import io
from collections.abc import Callable
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np
from PIL import Image

from da_lab.figures.paper import PrintFigure, Warn, canvas
from da_lab.figures.style import labelled_marks
from da_lab.figures.with_matplotlib import draw_axes, draw_colour_bar, draw_marks
from da_lab.scenes.captions import caption
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.live import live_plots
from da_lab.scenes.pacing import seconds
from da_lab.scenes.scene import Points, Scene, on_common_axes
from da_lab.text import literal

# A longer run is thinned to about this many pictures, each standing for an equal time of playback.
MAX_PICTURES = 70
DPI = 70
MAX_TITLE_LENGTH = 240
# Lines need only this many colours. An image needs all that a GIF can have.
LINE_COLOURS, IMAGE_COLOURS = 48, 256
# Browsers slow down a picture that is much shorter than MIN_SECONDS. The last picture stays for longer.
MIN_SECONDS, FINAL_SECONDS = 0.06, 2.5


def _thinned(run: PlotContext) -> tuple[list[PlotContext], list[float]]:
    """The moments to draw, and the seconds for each. Moments that would flash by are left out."""
    moments = run.moments
    durations = list(map(seconds, moments))
    min_duration = max(MIN_SECONDS, sum(durations) / MAX_PICTURES)
    kept, times = moments[:1], durations[:1]
    for context, duration in zip(moments[1:], durations[1:], strict=True):
        if times[-1] >= min_duration or context.frame.transition or context is moments[-1]:
            kept.append(context)
            times.append(0.0)
        times[-1] += duration
    return kept, [*(max(time, MIN_SECONDS) for time in times[:-1]), FINAL_SECONDS]


def _panels(figure: PrintFigure, scenes: list[Scene]) -> list[Any]:
    """The axes for each scene.

    A third scene on equal axes is wide and low, so it shares a wide column with the second. A first scene on
    equal axes needs the whole height.
    """
    if len(scenes) == 3 and scenes[2].equal_scale:
        figure.set_layout_engine("constrained")
        return list(figure.subplot_mosaic("ab;ac", width_ratios=(2, 3), height_ratios=(2, 3)).values())
    if len(scenes) == 4 and scenes[0].equal_scale:
        figure.set_layout_engine("constrained")
        return list(figure.subplot_mosaic("abc;add", width_ratios=(3, 1, 1)).values())
    rows = 1 if len(scenes) <= 3 else 2
    return [figure.add_subplot(rows, ceil(len(scenes) / rows), panel + 1) for panel in range(len(scenes))]


def _draw_key(axes: Any, scene: Scene) -> None:
    """Draw the legend of an image above it. The marks that it names are drawn anew in each picture."""
    if isinstance(scene.marks[0], Points) or not (named := labelled_marks(scene)):
        return
    artists = draw_marks(axes, [replace(mark, listed=True) for mark in named])
    spacing = {"handlelength": 1, "handletextpad": 0.4, "columnspacing": 1, "borderaxespad": 0}
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(named), fontsize="x-small", **spacing)
    for artist in artists:
        artist.remove()


def _with_palette(picture: Image.Image, has_images: bool) -> Image.Image:
    """The picture in a GIF's colours. An image is dithered, or its gradients would show bands."""
    reduced = picture.quantize(IMAGE_COLOURS if has_images else LINE_COLOURS, Image.Quantize.MAXCOVERAGE)
    if not has_images:
        return reduced
    # Pillow dithers only to a palette that it is given. Its coarse lookup may then tint the white background.
    dithered = picture.quantize(palette=reduced, dither=Image.Dither.FLOYDSTEINBERG)
    dithered.paste(reduced, mask=Image.fromarray((np.array(picture) == 255).all(axis=2)))
    return dithered


def gif_bytes(run: PlotContext, half: bool, progress: Callable[[float], object], warn: Warn) -> bytes:
    mappings, title = run.frame.mappings, run.settings.describe()
    moments, times = _thinned(run)
    sequences = [on_common_axes(list(map(plot.scene, moments))) for plot in live_plots(run.frame).values()]
    has_images = any(len(each.axes) == 2 for each in mappings)
    pictures = []
    with canvas("slide") as figure:
        figure.set_dpi(DPI)
        agg_canvas: Any = figure.canvas
        panels = _panels(figure, [sequence[0] for sequence in sequences])
        for axes, sequence in zip(panels, sequences, strict=True):
            draw_axes(axes, sequence[0].half() if half else sequence[0])
            draw_colour_bar(figure, axes, sequence[0])
            _draw_key(axes, sequence[-1])
        figure.suptitle(literal(title, MAX_TITLE_LENGTH), wrap=True)
        footer = figure.supxlabel(caption(moments[-1]), animated=True)
        figure.choose_fonts(warn)
        # The static background is drawn once, and each picture is blitted onto it.
        agg_canvas.draw()
        background = agg_canvas.copy_from_bbox(figure.bbox)
        for step, context in enumerate(moments):
            agg_canvas.restore_region(background)
            for axes, sequence in zip(panels, sequences, strict=True):
                for artist in draw_marks(axes, sequence[step].drawn):
                    figure.draw_artist(artist)
                    artist.remove()
            footer.set_text(caption(context))
            figure.draw_artist(footer)
            picture = Image.fromarray(np.array(agg_canvas.buffer_rgba())).convert("RGB")
            pictures.append(_with_palette(picture, has_images))
            progress(len(pictures) / len(moments))
    buffer = io.BytesIO()
    pictures[0].save(
        buffer,
        "GIF",
        save_all=True,
        append_images=pictures[1:],
        duration=[round(1000 * time) for time in times],
        loop=0,
        comment=f"{title}; {caption(moments[-1])}",
    )
    return buffer.getvalue()
