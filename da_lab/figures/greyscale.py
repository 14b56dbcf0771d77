"""A scene for print in black and white: what colour told apart, dashes and greys do."""

from dataclasses import replace
from typing import get_args

from da_lab.figures.palette import GREYS
from da_lab.scenes.scene import Area, Bars, Dash, Image, Line, Mark, Scene, Wash

BLACK = "#000000"
# A smooth image runs between these, so that white dots show on all of it.
SCALE = ("#111111", "#d0d0d0")
# A wash is all of this grey, on which black dots and white lines show.
WASH = "#808080"
# Solid areas of different colours take these in turn.
FILLS = ("#333333", "#b3b3b3", "#737373", "#e0e0e0")


def _grey(name: str) -> str:
    return GREYS.get(name, BLACK)


def in_greys(scene: Scene) -> Scene:
    """Named lines that would look the same get the next dash that is free."""
    taken: set[Dash] = set()
    fills: dict[str, str] = {}

    def printed(mark: Mark) -> Mark:
        if isinstance(mark, Image):
            return replace(mark, colours=tuple(map(_grey, mark.colours)) or SCALE)
        if isinstance(mark, Wash):
            return replace(mark, colours=(WASH,) * len(mark.colours))
        if isinstance(mark, Bars):
            return replace(mark, colours=list(map(_grey, mark.colours)))
        if isinstance(mark, Area) and mark.opacity == 1:
            return replace(mark, colour=fills.setdefault(mark.colour, FILLS[len(fills) % len(FILLS)]))
        if isinstance(mark, Line) and mark.label and mark.opacity == 1 and mark.colour != "reference":
            dash = next((each for each in (mark.dash, *get_args(Dash)) if each not in taken), mark.dash)
            taken.add(dash)
            mark = replace(mark, dash=dash)
        return replace(mark, colour=_grey(mark.colour))

    return replace(scene, marks=list(map(printed, scene.marks)), beneath=list(map(printed, scene.beneath)))
