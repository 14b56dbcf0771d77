"""Draw the pictures on the gallery's cards, each from a run at its problem's default settings.

python -m da_lab.web.page.gallery_pictures [NAME ...]
"""

from argparse import ArgumentParser
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from da_lab.blas import one_thread
from da_lab.figures.palette import THEMES, colour_of
from da_lab.figures.paper import canvas
from da_lab.figures.with_matplotlib import BENEATH_ZORDER, draw_axes, draw_marks
from da_lab.paths import ASSETS
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.mappings import named_plot
from da_lab.scenes.scene import ColourBlend, Mark, Note, Points, Scene
from da_lab.settings import Settings
from da_lab.web.page.gallery import ENTRIES

# A picture has twice the pixels of its card, for dense screens. assets/css/gallery.css has the same ratio.
WIDTH, HEIGHT = 480, 270
# Lines are as wide as on a slide, so this resolution makes them about five pixels wide.
DPI = 90
WEBP_QUALITY = 80


def picture_path(name: str, theme: str) -> Path:
    return ASSETS / "gallery" / f"{name}-{theme}.webp"


def _in_theme(mark: Mark, theme: str) -> Mark:
    if isinstance(mark, ColourBlend):
        return replace(mark, colours=tuple(colour_of(name, theme) for name in mark.colours))
    return replace(mark, colour=colour_of(mark.colour, theme)) if isinstance(mark, Points) else mark


def picture(scene: Scene, theme: str) -> Image.Image:
    """The scene's marks alone, without axes or text."""
    with canvas("slide") as figure:
        figure.set(size_inches=(WIDTH / DPI, HEIGHT / DPI), dpi=DPI, facecolor=colour_of("card", theme))
        figure.set_layout_engine("none")
        axes = figure.add_axes((0.03, 0.05, 0.94, 0.9))
        for marks, options in ((scene.marks, {}), (scene.beneath, {"zorder": BENEATH_ZORDER})):
            draw_marks(
                axes, [_in_theme(mark, theme) for mark in marks if not isinstance(mark, Note)], **options
            )
        draw_axes(axes, scene)
        axes.set_axis_off()
        figure.canvas.draw()
        return Image.fromarray(np.array(figure.canvas.buffer_rgba())).convert("RGB")  # type: ignore[attr-defined]


def draw_card(name: str) -> None:
    entry, settings = ENTRIES[name], Settings.parse({"problem": name})
    with one_thread():
        context = PlotContext(settings, list(settings.frames()), entry.frame)
    scene = named_plot(entry.plot, context.frame).scene(context).at(context.frame.index)
    for theme in THEMES:
        picture(scene, theme).save(path := picture_path(name, theme), quality=WEBP_QUALITY)
        print("Wrote", path)


def main() -> None:
    cards = [name for name, entry in ENTRIES.items() if entry.plot]
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="the cards to draw; by default, all")
    names = parser.parse_args().names or cards
    if unknown := [name for name in names if name not in cards]:
        parser.error(f"{unknown[0]} has no card. The cards are {', '.join(cards)}.")
    for name in names:
        draw_card(name)


if __name__ == "__main__":
    main()
