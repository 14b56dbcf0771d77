"""The annealing as a GIF."""

import io
from collections.abc import Callable
from math import ceil

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from da_lab.figures.with_matplotlib import canvas, draw_axes, draw_marks
from da_lab.scenes.mappings import mapping
from da_lab.scenes.scene import on_common_axes
from da_lab.scenes.shown import Shown
from da_lab.scenes.words import caption
from da_lab.text import literal

# A longer run is thinned evenly; its transitions are kept besides.
MOST_FRAMES = 60
DPI = 70
LONGEST_TITLE = 240
# The size of the palette, by the most inputs that a mapping has: an image needs more than lines do.
COLOURS = {1: 48, 2: 128}
MILLISECONDS = {"frame": 120, "transition": 600, "last": 2500}


def gif_bytes(run: Shown, half: bool, progress: Callable[[float], object]) -> bytes:
    mappings, title = run.frame.mappings, run.settings.describe()
    even = set(np.linspace(0, len(run.frames) - 1, MOST_FRAMES).round().astype(int))
    frames = [frame for frame in run.frames if frame.index in even or frame.transition][-3 * MOST_FRAMES :]
    moments = [run.at(frame.index) for frame in frames]
    films = [on_common_axes([mapping(shown, place) for shown in moments]) for place in range(len(mappings))]
    rows = 1 if len(mappings) <= 3 else 2
    colours = COLOURS[max(len(each.axes) for each in mappings)]
    pictures = []
    with canvas("slide") as figure:
        figure.set_dpi(DPI)
        surface = FigureCanvasAgg(figure)
        panels = [figure.add_subplot(rows, ceil(len(films) / rows), place + 1) for place in range(len(films))]
        for axes, film in zip(panels, films, strict=True):
            draw_axes(axes, film[0].half() if half else film[0])
        figure.suptitle(literal(title, LONGEST_TITLE), wrap=True)
        footer = figure.supxlabel(caption(moments[-1]), animated=True)
        # What does not move is drawn once.
        surface.draw()
        background = surface.copy_from_bbox(figure.bbox)
        for step, shown in enumerate(moments):
            surface.restore_region(background)
            for axes, film in zip(panels, films, strict=True):
                for artist in draw_marks(axes, film[step].drawn):
                    figure.draw_artist(artist)
                    artist.remove()
            footer.set_text(caption(shown))
            figure.draw_artist(footer)
            pictures.append(
                Image.fromarray(np.array(surface.buffer_rgba()))
                .convert("RGB")
                .quantize(colours, Image.Quantize.MAXCOVERAGE)
            )
            progress(len(pictures) / len(frames))
    pauses = [
        MILLISECONDS["last" if frame.result else "transition" if frame.transition else "frame"]
        for frame in frames
    ]
    packed = io.BytesIO()
    pictures[0].save(
        packed,
        "GIF",
        save_all=True,
        append_images=pictures[1:],
        duration=pauses,
        loop=0,
        comment=f"{title}; {caption(moments[-1])}",
    )
    return packed.getvalue()
