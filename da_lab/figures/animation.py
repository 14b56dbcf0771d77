"""The annealing as a GIF."""

import io
from collections.abc import Callable
from math import ceil

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from da_core import Frame
from da_lab.figures import plots
from da_lab.figures.canvas import canvas
from da_lab.figures.labels import caption, literal
from da_lab.figures.shapes import box, curve

# A longer run is thinned evenly; its transitions are kept besides.
MOST_FRAMES = 60
DPI = 70
LONGEST_TITLE = 240
# The size of the palette, by the most inputs that a mapping has: an image needs more than lines do.
COLOURS = {1: 48, 2: 128}
MILLISECONDS = {"frame": 120, "transition": 600, "last": 2500}


def _panel(axes: Axes, scene: plots.Scene, name: str) -> Callable[[Frame], list[Artist]]:
    """Draw a mapping in axes that hold all its frames. The result moves it to any frame."""
    plots.mapping(axes, scene, name)
    spans = box([frame.mapping(name) for frame in scene.frames])
    if not scene.frame.policy:
        axes.set(xlim=(axes.get_xlim()[0] if scene.half else spans[0][0], spans[0][1]), ylim=spans[1])
    elif len(spans) == 2 and axes.get_autoscaley_on():
        axes.set_ylim(spans[1])
    for image in axes.images:
        image.set_clim(spans[-1])

    def move(frame: Frame) -> list[Artist]:
        if len(spans) == 2:
            axes.lines[0].set_data(*curve(frame, name))
            return [axes.lines[0]]
        axes.set_autoscale_on(False)
        axes.images[0].set(data=frame.mapping(name).values.T, extent=plots.span(frame.mapping(name)))
        for line in axes.lines:
            line.set_data(*plots.sent(frame))
        return [*axes.images, *axes.lines]

    return move


def gif_bytes(scene: plots.Scene, title: str, progress: Callable[[float], object]) -> bytes:
    frames, mappings = scene.frames, scene.frame.mappings
    even = set(np.linspace(0, len(frames) - 1, MOST_FRAMES).round().astype(int))
    shown = [frame for frame in frames if frame.index in even or frame.transition][-3 * MOST_FRAMES :]
    rows = 1 if len(mappings) <= 3 else 2
    colours = COLOURS[max(len(mapping.axes) for mapping in mappings)]
    pictures = []
    with canvas("slide") as figure:
        figure.set_dpi(DPI)
        surface, grid = FigureCanvasAgg(figure), figure.add_gridspec(rows, ceil(len(mappings) / rows))
        panels = [_panel(figure.add_subplot(grid[i]), scene, each.name) for i, each in enumerate(mappings)]
        figure.suptitle(literal(title, LONGEST_TITLE), wrap=True)
        footer = figure.supxlabel(caption(frames[-1]))

        def moved(frame: Frame) -> list[Artist]:
            footer.set_text(caption(frame))
            return [*(artist for move in panels for artist in move(frame)), footer]

        # What does not move is drawn once. Matplotlib draws even an animated image, unless it is hidden.
        for artist in moved(frames[-1]):
            artist.set_visible(artist is footer)
            artist.set_animated(True)
        surface.draw()
        background = surface.copy_from_bbox(figure.bbox)
        for frame in shown:
            surface.restore_region(background)
            for artist in moved(frame):
                artist.set_visible(True)
                figure.draw_artist(artist)
            pictures.append(
                Image.fromarray(np.array(surface.buffer_rgba()))
                .convert("RGB")
                .quantize(colours, Image.Quantize.MAXCOVERAGE)
            )
            progress(len(pictures) / len(shown))
    pauses = [
        MILLISECONDS["last" if frame.result else "transition" if frame.transition else "frame"]
        for frame in shown
    ]
    packed = io.BytesIO()
    pictures[0].save(
        packed,
        "GIF",
        save_all=True,
        append_images=pictures[1:],
        duration=pauses,
        loop=0,
        comment=f"{title}; {caption(frames[-1])}",
    )
    return packed.getvalue()
