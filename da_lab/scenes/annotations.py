"""Words on a plot: names that stand on their curves, and callouts that point at something.

A scene does not know its size on screen. So places are worked out as shares of the axes, and a text is taken
to be as large as it is on a phone.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from da_lab.scenes.scene import Align, Axis, Dots, Line, Mark, Note, Scene, Side
from da_lab.shapes import Array
from da_lab.text import plain

# A letter takes at most these shares of a plot's width and height.
LETTER_WIDTH, LETTER_HEIGHT = 0.024, 0.085
# A name stands this share of the axes away from its dot.
PADDING = 0.014
# A curve is told apart from another that is at least this share of the axes away.
CLEARANCE = 0.06
# Each curve is resampled at this many points, which are the places that its name may take.
PLACES = 48
# A text starts this many of its own widths, or heights, from its point.
ALIGN_OFFSETS: dict[Align, float] = {"left": 0, "center": -0.5, "right": -1}
SIDE_OFFSETS: dict[Side, float] = {"above": 0, "below": -1}
CALLOUT_COLOUR = "alert"


class Named(NamedTuple):
    """A curve without gaps, or a single point, with the text that is to stand at it."""

    x: Array
    y: Array
    colour: str
    text: str


def _scaled(axis: Axis, values: object) -> Array:
    return np.log(np.asarray(values, float)) if axis.log else np.asarray(values, float)


def to_shares(axis: Axis, values: object) -> Array:
    """Values on an axis as shares of its length."""
    start, end = _scaled(axis, axis.range)
    return (_scaled(axis, values) - start) / (end - start)


def from_shares(axis: Axis, shares: object) -> Array:
    start, end = _scaled(axis, axis.range)
    values = start + np.asarray(shares) * (end - start)
    return np.exp(values) if axis.log else values


def _visible_places(scene: Scene, x: Array, y: Array) -> Array:
    """Evenly spaced points along the visible part of a curve, as shares of the axes; shape (points, 2)."""
    points = np.column_stack([to_shares(scene.x, x), to_shares(scene.y, y)])
    points = points[((points >= 0) & (points <= 1)).all(axis=1)]
    if len(points) < 2:
        return points
    distances = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
    wanted = np.linspace(0, distances[-1], PLACES)
    return np.column_stack([np.interp(wanted, distances, each) for each in points.T])


def _separation(places: Array, others: Array) -> Array:
    """How far each place is from the nearest of `others`, from 0 up to 1 at `CLEARANCE`."""
    distances = np.linalg.norm(places[:, None] - others, axis=2)
    return distances.min(axis=1, initial=CLEARANCE) / CLEARANCE


def names_on_curves(
    scene: Scene, curves: Sequence[Named], avoid: Sequence[tuple[Array, Array]] = ()
) -> list[Mark]:
    """A dot on each curve, with the curve's name beside it. Earlier curves choose their places first.

    A name goes where its curve is clear of the others, and covers least. Of equal places it takes the
    first, so a curve that lies on another is named where it begins. No two names overlap: a name that finds
    no room is left out. The names also keep off the curves in `avoid`, which are given as x and y.
    """
    places = [_visible_places(scene, curve.x, curve.y) for curve in curves]
    ink = np.vstack([np.empty((0, 2)), *places, *(_visible_places(scene, *curve) for curve in avoid)])
    taken, marks = np.empty((0, 2, 2)), list[Mark]()
    for index, (curve, own) in enumerate(zip(curves, places, strict=True)):
        others = np.vstack([np.empty((0, 2)), *places[:index], *places[index + 1 :]])
        # Only a clear separation counts, and otherwise the start of the curve is best.
        separation = _separation(own, others)
        preference = np.where(separation > 0.5, 2 * separation, 0) - np.linspace(0, 1, len(own))
        size = np.array([LETTER_WIDTH * len(plain(curve.text)), LETTER_HEIGHT])
        options = []
        for side, align in product(SIDE_OFFSETS, ALIGN_OFFSETS):
            offsets = np.array([ALIGN_OFFSETS[align], SIDE_OFFSETS[side]])
            anchors = own + PADDING * (2 * offsets + 1)
            low = anchors + size * offsets
            high = low + size
            overlaps = ((low[:, None] < taken[:, 1]) & (high[:, None] > taken[:, 0])).all(axis=2).any(axis=1)
            inset = size / 8
            covered = ((low[:, None] + inset < ink) & (ink < high[:, None] - inset)).all(axis=2).sum(axis=1)
            free = ~overlaps & (low >= 0).all(axis=1) & (high <= 1).all(axis=1)
            scores = preference - np.log1p(covered)
            options += [
                (scores[at], -at, side, align, (low[at], high[at]), anchors[at])
                for at in np.flatnonzero(free)
            ]
        if options:
            _, at, side, align, box, anchor = max(options, key=lambda option: option[:2])
            taken = np.concatenate([taken, [box]])
            shares = np.array([own[-at], anchor])
            x, y = from_shares(scene.x, shares[:, 0]), from_shares(scene.y, shares[:, 1])
            marks.append(Dots(x[:1], y[:1], curve.colour, size=0.55, guide=True))
            marks.append(Note(x[1:], y[1:], curve.colour, text=curve.text, align=align, side=side))
    return marks


def callout(
    scene: Scene,
    text: str,
    target: tuple[float, float],
    at: tuple[float, float],
    colour: str = CALLOUT_COLOUR,
) -> list[Mark]:
    """A text with a line to its `target`, which is in the data's units.

    The line ends `at` a place that is given as shares of the axes. The text lies on the far side of that
    place, and runs towards the middle of the plot.
    """
    x, y = float(from_shares(scene.x, at[0])), float(from_shares(scene.y, at[1]))
    side: Side = "above" if at[1] > to_shares(scene.y, target[1]) else "below"
    align: Align = "left" if at[0] < 0.2 else "right" if at[0] > 0.8 else "center"
    return [
        Line([target[0], x], [target[1], y], colour, width=0.5, guide=True),
        Dots([target[0]], [target[1]], colour, size=0.6, guide=True),
        Note([x], [y], colour, text=text, align=align, side=side),
    ]
