"""The annealing as a GIF."""

import io
from collections.abc import Callable

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from da_lab.figures import plots
from da_lab.figures.canvas import canvas
from da_lab.figures.labels import caption, curve, extent, literal

# A longer run is thinned evenly; its transitions are kept besides.
MOST_FRAMES = 60
DPI = 70
MILLISECONDS = {"frame": 120, "transition": 600, "last": 2500}


def gif_bytes(scene: plots.Scene, title: str, progress: Callable[[float], object]) -> bytes:
    frames = scene.frames
    even = set(np.linspace(0, len(frames) - 1, MOST_FRAMES).round().astype(int))
    shown = [frame for frame in frames if frame.index in even or frame.transition][-3 * MOST_FRAMES :]
    names = [mapping.name for mapping in frames[-1].mappings if len(mapping.axes) == 1][:3]
    pictures = []
    with canvas("slide") as figure:
        figure.set_dpi(DPI)
        surface, lines = FigureCanvasAgg(figure), {}
        for name, axes in zip(names, figure.subplots(1, max(len(names), 1), squeeze=False)[0], strict=False):
            plots.mapping(axes, scene, name)
            if axes.get_autoscaley_on():
                axes.set_ylim(*extent(frames, name)[2:])
            lines[name] = axes.lines[0]
        figure.suptitle(literal(title))
        footer = figure.supxlabel(caption(frames[-1]))
        # Only the lines and the footer change, so the rest is drawn once.
        for artist in (*lines.values(), footer):
            artist.set_animated(True)
        surface.draw()
        background = surface.copy_from_bbox(figure.bbox)
        for frame in shown:
            surface.restore_region(background)
            footer.set_text(caption(frame))
            for name, line in lines.items():
                line.set_data(*curve(frame, name))
            for artist in (*lines.values(), footer):
                figure.draw_artist(artist)
            pictures.append(
                Image.fromarray(np.array(surface.buffer_rgba()))
                .convert("RGB")
                .quantize(48, Image.Quantize.MAXCOVERAGE)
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
