"""Two outputs of one observation, plotted against each other: the curve onto which a code maps its source."""

import math

import numpy as np

from da_core import Frame, SampledMapping
from da_lab.scenes.catalogue import plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.association import SHADES, shaded_lines
from da_lab.scenes.controllers.ranges import can_share_scale, controller_ranges
from da_lab.scenes.scene import Axis, Dots, Line, Mark, Note, Scene
from da_lab.shapes import Array, Range, count_models, only, split_at_jumps, unbroken_stretches

CODE = "code-curve"
# The curve is boldest on its likeliest part. Each band has a share of the mass, a label, a width and an
# opacity.
BANDS = ((0.9, "90% of the mass", 1.6, 1.0), (0.99, "99%", 1.0, 0.6), (0.9999, "the rest", 0.7, 0.3))
# A stretch shorter than this share of the axes would not show as a line, so it is drawn as a dot.
MIN_LINE_LENGTH = 0.04
# Outputs whose ranges differ by more than this factor are taken to be in different units.
OTHER_UNITS_RATIO = 20
# Round values of the observation are labelled on the curve, about this many over the length of its axis.
LABELS_PER_AXIS = 8
# The labels of points that are closer than this share of the axes would overlap.
MIN_LABEL_DISTANCE = 0.05


def output_pair(frame: Frame) -> list[int]:
    """The indices of the first two randomised outputs that observe the same single quantity, if any do."""
    observers: dict[tuple[str, int], list[int]] = {}
    for controller, each in enumerate(() if frame.policy else frame.mappings):
        if each.models is not None and len(each.inputs) == 1:
            observers.setdefault((each.inputs[0], each.values.size), []).append(controller)
    return next((pair[:2] for pair in observers.values() if len(pair) > 1), [])


def _density_threshold(sampled: SampledMapping, share: float) -> float:
    """The lowest density within the highest-density region that holds `share` of the mass."""
    falling = np.sort(sampled.density)[::-1]
    mass = np.cumsum(falling, dtype=float)
    return float(falling[np.searchsorted(mass, share * mass[-1])])


def _round_values(sampled: SampledMapping) -> Array:
    """Round values of the observation that are likely enough to lie on the bold parts of the curve."""
    x = sampled.axes[0].astype(float)
    rough_step = np.ptp(x) / LABELS_PER_AXIS
    decade = 10.0 ** math.floor(math.log10(rough_step))
    step = decade * min((1, 2, 5, 10), key=lambda digit: abs(math.log(digit * decade / rough_step)))
    values = step * np.arange(math.ceil(x[0] / step), math.floor(x[-1] / step) + 1)
    return values[np.interp(values, x, sampled.density) >= _density_threshold(sampled, BANDS[1][0])]


def _value_labels(
    first: SampledMapping, second: SampledMapping, source: str, x_range: Range, y_range: Range
) -> list[Mark]:
    """A dot and a label for each round value. Values that are sent to nearly one point share a label."""
    values = _round_values(first)
    nearest = np.abs(first.axes[0] - values[:, None]).argmin(axis=1)
    x, y = first.values[nearest], second.values[nearest]
    near = MIN_LABEL_DISTANCE * np.ptp([x_range, y_range], axis=1)
    names: dict[int, list[str]] = {}
    for n, value in enumerate(values):
        beside = (other for other in names if (np.abs([x[n] - x[other], y[n] - y[other]]) < near).all())
        names.setdefault(next(beside, n), []).append(f"{value:g}".replace("-", "−"))
    return [
        Dots(x, y, "estimator", label=f"values of {source}", size=0.6),
        *(
            Note([x[n]], [y[n]], "estimator", text="\N{NBSP}" * 2 + ", ".join(texts), align="left")
            for n, texts in names.items()
        ),
    ]


def _ranges(context: PlotContext, pair: list[int]) -> list[Range]:
    """The ranges of the two outputs, with the shorter one lengthened so that they can share a scale.

    If a code has jumps and one output is far shorter, that output must be in other units. Its range is then
    left alone, since lengthening it would flatten the curve.
    """
    ranges = [controller_ranges(context, controller)[1] for controller in pair]
    lengths = [high - low for low, high in ranges]
    straight = all(count_models(context.frame.mappings[controller]) == 1 for controller in pair)
    if max(lengths) > OTHER_UNITS_RATIO * min(lengths) and not straight:
        return ranges
    extensions = [max(max(lengths) / 2 - length, 0) / 2 for length in lengths]
    return [(low - each, high + each) for (low, high), each in zip(ranges, extensions, strict=True)]


def _short_stretches(
    x: Array, y: Array, density: Array, x_range: Range, y_range: Range
) -> tuple[Array, Array]:
    """The middle of each stretch that is too short to show as a line, and the highest density on it."""
    short = [
        (xs.mean(), ys.mean(), densities.max())
        for (xs, ys), (_, densities) in zip(
            unbroken_stretches(x, y), unbroken_stretches(x, density), strict=True
        )
        if math.hypot(np.ptp(xs) / np.ptp(x_range), np.ptp(ys) / np.ptp(y_range)) < MIN_LINE_LENGTH
    ]
    table = np.reshape(short, (-1, 3))
    return table[:, :2], table[:, 2]


def _less_likely_stretches(first: SampledMapping, second: SampledMapping) -> list[Line]:
    """Each local model's curve where it is taken at times but not always, shaded by its probability."""
    assert first.models is not None and second.models is not None and first.association is not None
    assert second.association is not None
    # Unless the outputs share their models, each one's are drawn with the other's likeliest.
    shared = np.array_equal(first.association, second.association)
    likely = first.density >= _density_threshold(first, BANDS[1][0])
    curves = [(first.models, second.models if shared else second.values, first.association)]
    curves += [] if shared else [(first.values, second.models, second.association)]
    style = Line([], [], "f1", width=2 * BANDS[0][2], guide=True)
    return [line for x, y, chances in curves for line in shaded_lines(style, x, y, chances * likely)[1:]]


@plot(CODE, "One output against the other", needs=output_pair)
def code(context: PlotContext) -> Scene:
    pair = output_pair(context.frame)
    first, second = (context.frame.mappings[controller] for controller in pair)
    x_range, y_range = _ranges(context, pair)
    observed, x, y = split_at_jumps(first, second)
    density = np.interp(observed, first.axes[0], first.density)
    # While T > 0, the bold curve leaves out the stretches on which the choice of model is still open.
    chances = [each.association.max(axis=0) for each in (first, second) if each.association is not None]
    min_chance = SHADES[0][0] if context.frame.temperature else 0
    certain = np.interp(observed, first.axes[0], np.min(chances, axis=0)) >= min_chance
    lines: list[Mark] = []
    dots: list[Mark] = []
    middles, peaks = _short_stretches(x, y, density, x_range, y_range)
    previous_threshold = math.inf
    for share, label, width, opacity in BANDS:
        threshold = _density_threshold(first, share)
        likely, here = (
            certain & (density >= threshold),
            middles[(threshold <= peaks) & (peaks < previous_threshold)],
        )
        lines.append(Line(only(x, likely), only(y, likely), "f1", label=label, width=width, opacity=opacity))
        dots.append(Dots(here[:, 0], here[:, 1], "f1", size=width, opacity=opacity))
        previous_threshold = threshold
    names = [context.label_of(each.name) for each in (first, second)]
    source = context.label_of(first.inputs[0])
    return Scene(
        f"The curve ({', '.join(names)}) as {source} varies",
        Axis(names[0], x_range),
        Axis(names[1], y_range),
        [*lines, *dots, *_value_labels(first, second, source, x_range, y_range)],
        _less_likely_stretches(first, second) if context.frame.temperature else (),
        equal_scale=can_share_scale(x_range, y_range),
    )
