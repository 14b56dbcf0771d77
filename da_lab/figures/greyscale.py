"""A scene for print in black and white, where dashes and greys take the place of colours."""

from dataclasses import replace
from typing import get_args

from da_lab.figures.palette import GREYS
from da_lab.scenes.scene import Area, Bars, ColourBlend, Dash, Image, Line, Mark, Scene

BLACK = "#000000"
# A smooth image runs between these two greys, so that white dots show on all of it.
IMAGE_SCALE = ("#111111", "#d0d0d0")
# A `ColourBlend` is drawn in this one grey, on which both black dots and white lines show.
BLEND_GREY = "#808080"
# Solid areas of different colours take these in turn.
FILLS = ("#333333", "#b3b3b3", "#737373", "#e0e0e0")


def _grey(name: str) -> str:
    return GREYS.get(name, BLACK)


def to_greyscale(scene: Scene) -> Scene:
    """The scene in greys. Labelled lines that would look the same each get the next unused dash."""
    used_dashes: set[Dash] = set()
    fills: dict[str, str] = {}

    def in_grey(mark: Mark) -> Mark:
        if isinstance(mark, Image):
            return replace(mark, colours=tuple(map(_grey, mark.colours)) or IMAGE_SCALE)
        if isinstance(mark, ColourBlend):
            return replace(mark, colours=(BLEND_GREY,) * len(mark.colours))
        if isinstance(mark, Bars):
            return replace(mark, colours=list(map(_grey, mark.colours)))
        if isinstance(mark, Area) and mark.opacity == 1:
            return replace(mark, colour=fills.setdefault(mark.colour, FILLS[len(fills) % len(FILLS)]))
        if isinstance(mark, Line) and mark.label and mark.opacity == 1 and mark.colour != "reference":
            dash = next((each for each in (mark.dash, *get_args(Dash)) if each not in used_dashes), mark.dash)
            used_dashes.add(dash)
            mark = replace(mark, dash=dash)
        return replace(mark, colour=_grey(mark.colour))

    return replace(scene, marks=list(map(in_grey, scene.marks)), beneath=list(map(in_grey, scene.beneath)))
