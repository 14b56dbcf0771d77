"""The tour's figures of how a staircase is found: descent, the temperature, and the phases."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import softmax

from da_core import METHODS, Frame
from da_lab.scenes.annotations import CALLOUT_COLOUR, Named, callout, names_on_curves
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.association import bands, shaded_lines
from da_lab.scenes.controllers.mappings import FIRST_LINE_WIDTH, mapping, randomised_mapping
from da_lab.scenes.costs.histories import (
    axis_break,
    axis_from_zero,
    column,
    quench_position,
    temperature_axis,
)
from da_lab.scenes.phases import branches
from da_lab.scenes.phases.run_phases import phases_of
from da_lab.scenes.scene import Area, Axis, Dots, Line, Mark, Note, Scene, guide
from da_lab.scenes.tour.common import (
    PUSHED_LABEL,
    START_LABEL,
    TEMPERATURE_LABEL,
    in_words,
    structure,
    tour_plot,
    with_marks,
)
from da_lab.scenes.tour.staircases import central_jump
from da_lab.shapes import Array, extended_curve, senders
from da_lab.sweeps.studies import LastFrame
from da_lab.text import significant

# The x0 that the reader follows lies this far past the border between two models, and the plot CHOICE_REACH
# to each side of that border.
PAST_BORDER, CHOICE_REACH = 0.6, 5.0
# The expected error of a model is integrated over the noise with this many Gauss–Hermite nodes.
NOISE_NODES = 40
# An overlap is pointed at only if the second model has at least this probability there.
MIN_MARKED_OVERLAP = 0.2


def _temperature_in_words(frame: Frame) -> str:
    return f"$T$ = {significant(frame.temperature, 2)}"


def annealing_study(context: PlotContext) -> list[LastFrame]:
    return [LastFrame(replace(context.settings, method=METHODS[0]))]


def annealed(context: PlotContext) -> Frame | None:
    """The frame at which annealing ends with the run's settings, once that study is done."""
    found = context.found.get(annealing_study(context)[0])
    return found if isinstance(found, Frame) else None


@tour_plot("start", whole_run=True)
def start(context: PlotContext) -> Scene:
    """The run's first frame, whichever frame is on show."""
    first = PlotContext(context.settings, context.frames[:1])
    when = f"at {_temperature_in_words(first.frame)}" if first.frame.temperature else "placed at random"
    return in_words(randomised_mapping(first, 0), f"{structure(first)}, {when}")


# The annealing is computed while the reader looks at descent's start, so that it is ready for the answer.
tour_plot("random-start", whole_run=True, studies=annealing_study)(start)


@tour_plot("descent", whole_run=True, studies=annealing_study)
def descent(context: PlotContext) -> Scene:
    """Each frame's mapping, over the one that annealing finds."""
    curves = [extended_curve(frame, "f1") for frame in context.frames]
    x, y = np.hstack(curves)
    frames = np.repeat(np.arange(len(curves)), [curve[0].size for curve in curves])
    scene = in_words(mapping(context.at(-1), 0), "Descent, over what annealing finds")
    scene = replace(
        scene, marks=[Line(x, y, "f1", width=FIRST_LINE_WIDTH, frames=frames, lasting=False)], beneath=[]
    )
    if (best := annealed(context)) is None:
        return scene
    far = 3.6 * context.problem.sigma
    stuck, found = ((far, float(senders(frame)[0](far))) for frame in (context.frames[-1], best))
    scene = replace(scene, beneath=[Line(*extended_curve(best, "f1"), "temperature", width=3, opacity=0.45)])
    return with_marks(
        scene,
        *callout(scene, f"annealing: {context.kind.structure(best)}", found, (0.68, 0.88), "temperature"),
        *callout(scene, f"descent: {context.kind.structure(context.frames[-1])}", stuck, (0.95, 0.46), "f1"),
    )


@tour_plot("descent-cost", whole_run=True, studies=annealing_study)
def descent_cost(context: PlotContext) -> Scene:
    costs, best = column(context, "cost"), annealed(context)
    x = np.arange(costs.size)
    marks = [Line(x, costs, "f1", frames=x), Dots(x, costs, "f1", frames=x, lasting=False)]
    scene = Scene(
        "Downhill, until it is stuck",
        Axis("small changes", (-0.5, costs.size), ticks={}),
        axis_from_zero("cost", costs),
        marks,
    )
    if best is None:
        return scene
    clear = 0.04 * costs.max()
    return with_marks(
        scene,
        Line([0, x[-1]], [best.cost] * 2, "temperature", width=3, opacity=0.45),
        Note(
            x[-1:],
            [best.cost - clear],
            "temperature",
            text=f"annealing: {significant(best.cost)}",
            side="below",
        ),
        Note(x[-1:], costs[-1:] + clear, "f1", text=f"descent: {significant(costs[-1])}", frames=x[-1:]),
    )


class Choice(NamedTuple):
    """Two neighbouring pieces of a finished staircase, each continued past their border as a local model.

    Attributes:
        x: Values of x0 around the border, shape (samples,). The last is the one that the reader follows.
        outputs, costs: Each model's x1, and its expected cost of push and error; shape (2, samples).
    """

    x: Array
    outputs: Array
    costs: Array

    def probabilities(self, temperature: float) -> Array:
        """The Gibbs distribution of equation (12)."""
        return softmax(-self.costs / temperature, axis=0)


def choice(context: PlotContext) -> Choice | None:
    """The choice at the first border right of the origin; None if the run ends with no such border."""
    last = context.frames[-1]
    (f1,), estimator = senders(last), last.mappings[-1]
    if not (jump := central_jump(f1)):
        return None
    x = jump[0] + np.append(np.linspace(-CHOICE_REACH, CHOICE_REACH, 201), PAST_BORDER)
    pieces = f1.piece(jump[0]) + np.array([[-1], [0]])
    outputs = f1.intercepts[pieces] + f1.slopes[pieces] * x
    noise, weights = hermegauss(NOISE_NODES)
    errors = outputs[..., None] - np.interp(outputs[..., None] + noise, estimator.axes[0], estimator.values)
    return Choice(x, outputs, context.problem.k**2 * (outputs - x) ** 2 + errors**2 @ weights / weights.sum())


@tour_plot("choice", whole_run=True)
def choice_axes(context: PlotContext) -> Scene | None:
    """The axes on which `choice_layers` draws the two models, with the x0 that the reader follows."""
    if (two := choice(context)) is None:
        return None
    x0, (low, high) = two.x[-1], two.outputs[:, -1]
    y_range = low - 0.45 * (high - low), high + 0.45 * (high - low)
    marks = [
        Line([x0, x0], y_range, CALLOUT_COLOUR, width=0.5, guide=True),
        Note([x0], [(low + high) / 2], CALLOUT_COLOUR, text="\N{NBSP}one number", align="left", side="level"),
        Note(
            [two.x[0]], [low - 0.17 * (high - low)], "f1", text="the lower model", align="left", side="below"
        ),
        Note([two.x[-2]], [high + 0.17 * (high - low)], "f1", text="the upper model"),
    ]
    x_axis = Axis(START_LABEL, (two.x[0], two.x[-2]))
    return Scene("Two local models; the thicker, the likelier", x_axis, Axis(PUSHED_LABEL, y_range), marks)


@tour_plot("chances", whole_run=True)
def chances(context: PlotContext) -> Scene | None:
    """The empty bars that `choice_layers` fills."""
    if (two := choice(context)) is None:
        return None
    marks: list[Mark] = []
    for row, cost in enumerate(two.costs[:, -1]):
        text = f"It would cost {significant(cost, 2)}."
        marks += [
            _bar(row, 1, "grid"),
            Note([0], [row + 0.32], "muted", text=text, align="left", side="below"),
        ]
    return Scene("Which model that one number takes", Axis("", (-0.01, 1.01)), Axis("", (0, 2)), marks)


def _bar(row: int, length: float, colour: str) -> Area:
    return Area(length * np.array([0, 1, 1, 0]), row + np.array([0.34, 0.34, 0.62, 0.62]), colour)


def choice_layers(context: PlotContext, temperature: float) -> list[list[Mark]]:
    """The marks that the reader's temperature adds to `choice_axes` and to `chances`."""
    if not ((two := choice(context)) and (scene := choice_axes(context)) and scene.y.range):
        return [[], []]
    probabilities = two.probabilities(temperature)
    models = two.x[:-1], two.outputs[:, :-1], probabilities[:, :-1]
    on_models: list[Mark] = [
        bands(*models, scene.y.range, "f1", 0.12),
        *shaded_lines(Line([], [], "f1"), *models),
    ]
    on_bars: list[Mark] = []
    for row, (output, chance) in enumerate(zip(two.outputs[:, -1], probabilities[:, -1], strict=True)):
        on_models.append(Dots(two.x[-1:], [output], CALLOUT_COLOUR, size=2.2 * chance**0.5))
        text = f"The {('lower', 'upper')[row]} model: {100 * chance:.0f} times in 100"
        on_bars += [
            _bar(row, chance, "f1"),
            Note([0], [row + 0.66], "text", text=text, align="left"),
        ]
    return [[replace(mark, listed=False) if isinstance(mark, Area) else mark for mark in on_models], on_bars]


@tour_plot("mapping")
def mapping_now(context: PlotContext) -> Scene:
    title = f"{structure(context)}, at {_temperature_in_words(context.frame)}"
    return in_words(randomised_mapping(context, 0), title)


@tour_plot("overlap")
def overlap(context: PlotContext) -> Scene:
    """The mapping on show, with a callout at its likeliest overlap right of the origin."""
    scene, sampled = mapping_now(context), context.frame.mappings[0]
    if sampled.association is None or sampled.models is None:
        return scene
    rest = (1 - sampled.association.max(axis=0)) * (sampled.axes[0] > 0)
    at = int(np.argmax(sampled.density * rest * (rest >= MIN_MARKED_OVERLAP)))
    if rest[at] < MIN_MARKED_OVERLAP:
        return scene
    x0, two = sampled.axes[0][at], sampled.models[np.argsort(sampled.association[:, at])[-2:], at]
    between = Line([x0, x0], two, CALLOUT_COLOUR, width=0.5, dash="dot", guide=True)
    text = "either level can\nbe taken here"
    return with_marks(scene, between, *callout(scene, text, (x0, float(two.mean())), (0.42, 0.72)))


@tour_plot("most-random", whole_run=True)
def most_random(context: PlotContext) -> Scene:
    random = context.at(int(column(context, "entropy").argmax()))
    return replace(overlap(random), title=f"On the way there, at {_temperature_in_words(random.frame)}")


@tour_plot("falling-cost", whole_run=True)
def falling_cost(context: PlotContext) -> Scene:
    """The cost against T, named with the structure of each phase of the cooling."""
    costs, temperatures = column(context, "cost"), column(context, "temperature")
    x, frames = np.where(temperatures > 0, temperatures, quench_position(context)), np.arange(costs.size)
    warm, y_axis = np.where(temperatures > 0, costs, np.nan), axis_from_zero("cost", costs)
    scene = Scene(
        "The cost falls as it cools",
        replace(temperature_axis(context), label=TEMPERATURE_LABEL),
        y_axis,
        [
            Line(x, warm, "cost", frames=frames),
            Dots(x, costs, "cost", size=1.2, frames=frames, lasting=False),
        ],
        [guide(x, warm), axis_break(context, y_axis)],
    )
    starts = [phase[0] for phase in phases_of(context.frames)]
    named = [Named(x[[f.index]], costs[[f.index]], "text", context.kind.structure(f)) for f in starts]
    return with_marks(scene, *names_on_curves(scene, named, avoid=[(x, warm)]))


def _lowest_branches(context: PlotContext, with_melting: bool = False, gaps: bool = False) -> Scene:
    """The plot of the branches, with only those that are the lowest at some temperature."""
    if diagram := branches.diagram_of(context):
        lowest = sorted({0, *(crossing.branches[1] for crossing in diagram.crossings)})
        kept = [diagram.branches[index] for index in lowest]
        kept = kept if with_melting else [replace(branch, melts_at=None) for branch in kept]
        context = replace(
            context, found={branches.studies(context)[0]: replace(diagram, branches=tuple(kept))}
        )
    scene = branches.branches(context, gaps)
    x, y = (
        replace(scene.x, label=TEMPERATURE_LABEL),
        replace(scene.y, label="free energy"),
    )
    return replace(scene, title="Each shape's free energy; the lowest is best", x=x, y=y)


@tour_plot("branches", whole_run=True, studies=branches.studies)
def lowest_branches(context: PlotContext) -> Scene:
    return _lowest_branches(context)


@tour_plot("gaps", whole_run=True, studies=branches.studies)
def gaps_of_branches(context: PlotContext) -> Scene:
    scene = _lowest_branches(context, gaps=True)
    return replace(
        scene,
        title="Each staircase falls behind in turn",
        y=replace(scene.y, label="free energy above the best"),
    )


def _held_state(context: PlotContext) -> list[Mark]:
    """A named dot at the state that the reader has heated or cooled."""
    x, y = [context.frame.temperature], [context.frame.constrained_free_energy]
    name = Note(x, y, CALLOUT_COLOUR, text="\N{NBSP}\N{NBSP}now", align="left")
    return [Dots(x, y, CALLOUT_COLOUR, size=1.3), name] if context.held else []


@tour_plot("melting", whole_run=True, studies=branches.studies, pointer=_held_state)
def melting(context: PlotContext) -> Scene:
    """The branches without the run, which the reader has left."""
    scene = _lowest_branches(context, with_melting=True)
    marks = [mark for mark in scene.marks if getattr(mark, "frames", None) is None]
    return replace(scene, marks=marks, beneath=scene.beneath[1:])
