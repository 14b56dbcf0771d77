"""Two outputs of one observed number, against each other: the curve along which a code lays its source."""

import math

import numpy as np

from da_core import Frame, SampledMapping
from da_lab.scenes.catalogue import plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.ranges import alike, ranges_of
from da_lab.scenes.scene import Axis, Dots, Line, Mark, Note, Scene
from da_lab.shapes import Array, Range, broken, only, size, steps
from da_lab.text import symbol

CODE = "code-curve"
# The curve is boldest on its likeliest part: the share of the mass, the name, the width and the opacity.
BANDS = ((0.9, "90% of the mass", 1.6, 1.0), (0.99, "99%", 1.0, 0.6), (0.9999, "the rest", 0.7, 0.3))
# A stretch that is shorter than this share of the axes would not show as a line, and is a dot.
SHORTEST = 0.04
# Outputs whose ranges differ by more than this factor are taken to be in different units.
OTHER_UNITS = 20
# Round values of the observation are named, about this many to the length of its axis.
NAMED = 8
# The names of points within this share of the axes would overlap.
NEAR = 0.05


def pair_of(frame: Frame) -> list[int]:
    """The places of the first two randomised outputs that observe the same one quantity, if any do."""
    observers: dict[tuple[str, int], list[int]] = {}
    for place, each in enumerate(() if frame.policy else frame.mappings):
        if each.models is not None and len(each.inputs) == 1:
            observers.setdefault((each.inputs[0], each.values.size), []).append(place)
    return next((places[:2] for places in observers.values() if len(places) > 1), [])


def _least_density(sampled: SampledMapping, share: float) -> float:
    """Of the likeliest part that holds `share` of the mass."""
    falling = np.sort(sampled.density)[::-1]
    mass = np.cumsum(falling, dtype=float)
    return float(falling[np.searchsorted(mass, share * mass[-1])])


def _round_values(sampled: SampledMapping) -> Array:
    """Those that are likely enough to be on the bold parts of the curve."""
    x = sampled.axes[0].astype(float)
    rough = np.ptp(x) / NAMED
    decade = 10.0 ** math.floor(math.log10(rough))
    step = decade * min((1, 2, 5, 10), key=lambda digit: abs(math.log(digit * decade / rough)))
    values = step * np.arange(math.ceil(x[0] / step), math.floor(x[-1] / step) + 1)
    return values[np.interp(values, x, sampled.density) >= _least_density(sampled, BANDS[1][0])]


def _named(first: SampledMapping, second: SampledMapping, across: Range, up: Range) -> list[Mark]:
    """Values that are sent to nearly the same point share one name."""
    values = _round_values(first)
    nearest = np.abs(first.axes[0] - values[:, None]).argmin(axis=1)
    x, y, near = first.values[nearest], second.values[nearest], NEAR * np.ptp([across, up], axis=1)
    names: dict[int, list[str]] = {}
    for n, value in enumerate(values):
        beside = (other for other in names if (np.abs([x[n] - x[other], y[n] - y[other]]) < near).all())
        names.setdefault(next(beside, n), []).append(f"{value:g}".replace("-", "−"))
    return [
        Dots(x, y, "estimator", label=f"values of {symbol(first.inputs[0])}", size=0.6),
        *(
            Note([x[n]], [y[n]], "estimator", text="\N{NBSP}" * 2 + ", ".join(texts), align="left")
            for n, texts in names.items()
        ),
    ]


def _ranges(context: PlotContext, places: list[int]) -> list[Range]:
    """The shorter is lengthened, so that the two can have one scale.

    A code with jumps and a far shorter output must have it in other units, and would be flattened by that.
    """
    ranges = [ranges_of(context, place)[1] for place in places]
    lengths = [high - low for low, high in ranges]
    straight = all(size(context.frame.mappings[place]) == 1 for place in places)
    if max(lengths) > OTHER_UNITS * min(lengths) and not straight:
        return ranges
    more = [max(max(lengths) / 2 - length, 0) / 2 for length in lengths]
    return [(low - each, high + each) for (low, high), each in zip(ranges, more, strict=True)]


def _short(x: Array, y: Array, density: Array, across: Range, up: Range) -> tuple[Array, Array]:
    """The middle of each stretch that would not show as a line, and the highest density on it."""
    short = [
        (xs.mean(), ys.mean(), densities.max())
        for (xs, ys), (_, densities) in zip(steps(x, y), steps(x, density), strict=True)
        if math.hypot(np.ptp(xs) / np.ptp(across), np.ptp(ys) / np.ptp(up)) < SHORTEST
    ]
    table = np.reshape(short, (-1, 3))
    return table[:, :2], table[:, 2]


@plot(CODE, "One output against the other", needs=pair_of)
def code(context: PlotContext) -> Scene:
    places = pair_of(context.frame)
    first, second = (context.frame.mappings[place] for place in places)
    across, up = _ranges(context, places)
    observed, x, y = broken(first, second)
    density = np.interp(observed, first.axes[0], first.density)
    lines: list[Mark] = []
    dots: list[Mark] = []
    middles, peaks = _short(x, y, density, across, up)
    likelier = math.inf
    for share, label, width, opacity in BANDS:
        least = _least_density(first, share)
        likely, here = density >= least, middles[(least <= peaks) & (peaks < likelier)]
        lines.append(Line(only(x, likely), only(y, likely), "f1", label=label, width=width, opacity=opacity))
        dots.append(Dots(here[:, 0], here[:, 1], "f1", size=width, opacity=opacity))
        likelier = least
    names = [symbol(each.name) for each in (first, second)]
    return Scene(
        f"The curve ({', '.join(names)}) as {symbol(first.inputs[0])} varies",
        Axis(names[0], across),
        Axis(names[1], up),
        [*lines, *dots, *_named(first, second, across, up)],
        equal=alike(across, up),
    )
