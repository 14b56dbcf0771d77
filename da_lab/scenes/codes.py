"""Two outputs of one observed number, against each other: the curve along which a code lays its source."""

import math

import numpy as np

from da_core import Frame, SampledMapping
from da_lab.scenes.catalogue import plot
from da_lab.scenes.ranges import alike, ranges_of
from da_lab.scenes.scene import Axis, Dots, Line, Mark, Note, Scene
from da_lab.scenes.shown import Shown
from da_lab.shapes import Array, Range, broken, only, size, steps
from da_lab.text import symbol

CODE = "code-curve"
# The curve is boldest on its likeliest part: the share of the mass, the name, the width and the opacity.
BANDS = ((0.9, "90% of the mass", 1.6, 1.0), (0.99, "99%", 1.0, 0.6), (0.9999, "the rest", 0.7, 0.3))
# A stretch that is shorter than this share of the axes would not show as a line, and is a dot.
SHORTEST = 0.015
# Round values of the observation are named, about this many to the length of its axis.
NAMED = 8


def pair_of(frame: Frame) -> list[int]:
    """The places of the first two randomised outputs that observe the same one quantity, if any do."""
    observers: dict[str, list[int]] = {}
    for place, each in enumerate(() if frame.policy else frame.mappings):
        if each.models is not None and len(each.inputs) == 1:
            observers.setdefault(each.inputs[0], []).append(place)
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


def _named(first: SampledMapping, second: SampledMapping) -> list[Mark]:
    values = _round_values(first)
    nearest = np.abs(first.axes[0] - values[:, None]).argmin(axis=1)
    x, y, name = first.values[nearest], second.values[nearest], symbol(first.inputs[0])
    texts = [f"{value:g}".replace("-", "−") for value in values]
    return [
        Dots(x, y, "estimator", label=f"values of {name}", size=0.7),
        *(Note([x[n]], [y[n]], "estimator", text=f" {text}", align="left") for n, text in enumerate(texts)),
    ]


def _ranges(shown: Shown, places: list[int]) -> list[Range]:
    """A straight line that hardly uses one of the outputs is drawn to scale, and not as a diagonal."""
    ranges = [ranges_of(shown, place)[1] for place in places]
    if alike(ranges[0], ranges[1]) or any(size(shown.frame.mappings[place]) > 1 for place in places):
        return ranges
    half = max(high - low for low, high in ranges) / 2
    return [((low + high) / 2 - half, (low + high) / 2 + half) for low, high in ranges]


@plot(CODE, "One output against the other", needs=pair_of)
def code(shown: Shown) -> Scene:
    places = pair_of(shown.frame)
    first, second = (shown.frame.mappings[place] for place in places)
    across, up = _ranges(shown, places)
    observed, x, y = broken(first, second)
    density = np.interp(observed, first.axes[0], first.density)
    bands: list[Mark] = []
    for share, label, width, opacity in BANDS:
        likely = density >= _least_density(first, share)
        bands.append(Line(only(x, likely), only(y, likely), "f1", label=label, width=width, opacity=opacity))
    short = [
        (xs.mean(), ys.mean())
        for xs, ys in steps(only(x, likely), y)
        if xs.size and math.hypot(np.ptp(xs) / np.ptp(across), np.ptp(ys) / np.ptp(up)) < SHORTEST
    ]
    dots = Dots([point[0] for point in short], [point[1] for point in short], "f1", size=0.6)
    names = [symbol(each.name) for each in (first, second)]
    return Scene(
        f"The curve ({', '.join(names)}) as {symbol(first.inputs[0])} varies",
        Axis(names[0], across),
        Axis(names[1], up),
        [*bands, dots, *_named(first, second)],
        equal=alike(across, up),
    )
