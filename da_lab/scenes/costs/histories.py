"""Plots of quantities along a run, frame by frame."""

import math
from collections.abc import Sequence
from itertools import cycle
from typing import Any, get_args

import numpy as np

from da_core import PhaseDiagram
from da_lab.problems.bounds import DERIVED_BRIEFLY
from da_lab.problems.kind import Reference
from da_lab.scenes.catalogue import has_policy, plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.scene import Area, Axis, Dash, Dots, Line, Mark, Note, Scene, guide
from da_lab.shapes import Array, Range, count_models, partitions
from da_lab.text import literal, rounded_down

# The frame axis leaves room for this many frames of the quench, whose length is not known until it ends.
QUENCH_FRAMES = 4
# A linear axis reaches HEADROOM times its largest value, and a logarithmic one LOG_MARGIN beyond each end.
HEADROOM = 1.12
LOG_MARGIN = 1.5
# A logarithmic axis that spans less than this factor has room for two ticks in a decade.
MAX_RATIO_FOR_HALF_DECADES = 300
# Past the coldest temperature, the axis has a break and then T = 0, about this share of its length apart.
BREAK_SHARE = 0.06
# A reference's name is cut to this many letters.
MAX_LEVEL_NAME = 30
# A letter of such a name takes about these shares of the plot's width and height.
LETTER_WIDTH, NAME_HEIGHT = 0.03, 0.12


def column(context: PlotContext, name: str) -> Array:
    """The attribute `name` of every frame, with NaN for None."""
    return np.array([getattr(frame, name) for frame in context.frames], float)


def frame_range(context: PlotContext) -> Range:
    planned = context.schedule.steps + QUENCH_FRAMES if context.schedule else 0
    return context.frame_numbers[0], max(planned, context.frame_numbers[-1] + 1)


def _numbers_and_indices(context: PlotContext) -> Array:
    """For each frame, its place on the frame axis and the index at which it appears; shape (2, frames)."""
    return np.array([context.frame_numbers, range(len(context.frames))], np.float32)


def temperature_range(context: PlotContext) -> Range:
    """The coldest and the hottest T to show, with a margin."""
    if schedule := context.schedule:
        return schedule.coldest / LOG_MARGIN, schedule.hottest * LOG_MARGIN
    diagrams = [each for each in context.found.values() if isinstance(each, PhaseDiagram)]
    return (diagrams[0].coldest / LOG_MARGIN, diagrams[0].hottest * LOG_MARGIN) if diagrams else (0.01, 1)


def temperature_axis(context: PlotContext) -> Axis:
    """A logarithmic axis of T from hot to cold, and after a break a tick for T = 0."""
    cold, hot = temperature_range(context)
    decades = range(math.floor(math.log10(cold)), math.ceil(math.log10(hot)))
    ticks = (
        float(f"{digit}e{decade}")
        for decade in decades
        for digit in ((1, 3) if hot < MAX_RATIO_FOR_HALF_DECADES * cold else (1,))
    )
    named = {tick: f"{tick:g}" for tick in ticks if _past_coldest(context, -1.6) <= tick <= hot}
    named |= {_past_coldest(context, 0.3): "//", quench_position(context): "0"}
    return Axis("$T$, falling", (hot, _past_coldest(context, 2.1)), log=True, ticks=named)


def _past_coldest(context: PlotContext, breaks: float) -> float:
    cold, hot = temperature_range(context)
    return cold * (cold / hot) ** (breaks * BREAK_SHARE)


def axis_break(context: PlotContext, y: Axis) -> Line:
    """A pale bar across the plot, at the break in the `temperature_axis`."""
    return Line([_past_coldest(context, 0.3)] * 2, y.range, "grid", width=4, guide=True)


def quench_position(context: PlotContext) -> float:
    """Where T = 0 is drawn: a little past the coldest temperature, since a logarithmic axis has no zero."""
    return _past_coldest(context, 1.5)


def free_energy_label(context: PlotContext) -> str:
    return f"$F$* = ${context.kind.objective(context.problem)} + T·I$"


def history(
    context: PlotContext, values: Array, colour: str, label: str = "", dash: Dash = "solid"
) -> list[Mark]:
    """A line that grows frame by frame, with a diamond at each sudden transition and a dot at its end."""
    x, frames = _numbers_and_indices(context)
    changed = context.sudden_transitions
    return [
        Line(x, values, colour, label=label, dash=dash, frames=frames),
        Dots(x[changed], values[changed], colour, shape="diamond", frames=frames[changed]),
        Dots(x, values, colour, frames=frames, lasting=False),
    ]


def history_scene(
    context: PlotContext, title: str, y: Axis, marks: Sequence[Mark], beneath: Sequence[Mark] = ()
) -> Scene:
    return Scene(title, Axis("frame", frame_range(context)), y, marks, beneath)


def axis_from_zero(label: str, *values: Any) -> Axis:
    """An axis that holds 0 and all of `values`."""
    all_values = np.hstack([0, *values])
    low, high = float(all_values.min()), float(all_values.max())
    return Axis(label, (HEADROOM * low, high + (HEADROOM - 1) * (high - low) if high > low else 1))


def _reference_levels(references: Sequence[Reference], x_range: Range, y_range: Range) -> list[Mark]:
    """A named horizontal line for each reference in range. The names of close lines stand side by side."""
    marks: list[Mark] = []
    end, previous_cost = 1.0, -math.inf
    for each in sorted(references, key=lambda each: each.cost):
        if y_range[0] <= each.cost < y_range[1]:
            name = literal(each.level, MAX_LEVEL_NAME)
            end = end if each.cost - previous_cost < NAME_HEIGHT * (y_range[1] - y_range[0]) else 1.0
            marks.append(guide(x_range, [each.cost] * 2))
            if end >= LETTER_WIDTH * len(name):
                marks.append(Note([end * x_range[1]], [each.cost], "muted", text=name))
            end, previous_cost = end - LETTER_WIDTH * (len(name) + 2), each.cost
    return marks


def _derived_bound(bound: float, taken: Sequence[float], x_range: Range, y_range: Range) -> list[Mark]:
    """A band over the costs that our own lower bound rules out, with a note of two lines.

    The note stands in the band if there is room, and otherwise in the tallest space between `taken` levels.
    """
    (left, right), (bottom, top) = x_range, y_range
    line_height = NAME_HEIGHT * (top - bottom)
    levels = np.sort(np.clip([bound, *taken, top], bottom, top))
    tallest_space_top = levels[np.diff(levels).argmax() + 1]
    note_top = bound if bound - bottom > 3 * line_height else tallest_space_top
    text = f"no cost below {rounded_down(bound, 3)}\n{DERIVED_BRIEFLY}"
    return [
        Area([left, right, right, left], [bottom, bottom, bound, bound], "alert", opacity=0.15, guide=True),
        Note([right], [note_top - line_height / 4], "alert", text=text, side="below"),
    ]


@plot("cost", "Cost", whole_run=True, reads=("history", "cost"))
def cost(context: PlotContext) -> Scene:
    objective, free_energy = column(context, "objective"), column(context, "constrained_free_energy")
    levels = [each for each in context.kind.references(context.problem) if each.level]
    axis = axis_from_zero("cost", objective, np.nan_to_num(free_energy), [each.cost for each in levels[:1]])
    marks = history(context, objective, "cost", f"${context.kind.objective(context.problem)}$")
    x, frames = _numbers_and_indices(context)
    if context.schedule and not np.isnan(free_energy).any():
        label = free_energy_label(context)
        marks.append(Line(x, free_energy, "temperature", label=label, width=0.7, dash="dash", frames=frames))
    assert axis.range is not None
    beneath = _reference_levels(levels, frame_range(context), axis.range)
    if found := context.derived_bound:
        taken = [objective[-1], *(each.cost for each in levels)]
        beneath += _derived_bound(found.derived, taken, frame_range(context), axis.range)
    return history_scene(context, "Cost", axis, marks, beneath)


@plot("temperature", "Temperature", whole_run=True, reads=("history",))
def temperature(context: PlotContext) -> Scene:
    values, (cold, hot) = column(context, "temperature"), temperature_range(context)
    quenched = np.flatnonzero(values == 0)
    corner = (
        np.full(quenched.size, frame_range(context)[1]),
        np.full(quenched.size, hot * (cold / hot) ** 0.12),
    )
    note = Note(*corner, "muted", text="quenched: $T$ = 0", frames=quenched, lasting=False)
    marks = history(context, np.where(values > 0, values, np.nan), "temperature")
    return history_scene(context, "Temperature", Axis("$T$", (cold, hot), log=True), [*marks, note])


@plot("entropy", "Entropy", whole_run=True, reads=("history",))
def entropy(context: PlotContext) -> Scene:
    values = column(context, "entropy")
    axis = axis_from_zero("$H(M|X)$, nats", values, 0.1)
    return history_scene(context, "Entropy", axis, history(context, values, "temperature"))


@plot("terms", "The two terms", whole_run=True, needs=has_policy, reads=("history", "cost"))
def terms(context: PlotContext) -> Scene:
    marks = [
        *history(context, column(context, "control_cost"), "f1", "push, $k^2E[u_1^2]$"),
        *history(context, column(context, "estimation_cost"), "estimator", "error, $E[x_2^2]$", "dash"),
    ]
    axis = axis_from_zero("cost", column(context, "cost"))
    return history_scene(context, "The two terms of the cost", axis, marks)


@plot(
    "model-count",
    "Number of local models",
    whole_run=True,
    needs=lambda frame: not has_policy(frame),
    reads=("history", "all mappings"),
)
def model_count(context: PlotContext) -> Scene:
    """The number of local models along the run, with a line for each partition."""
    groups, marks = partitions(context.frames[-1]), []
    counts = np.array(
        [[count_models(frame.mappings[group[0]]) for frame in context.frames] for group in groups], float
    )
    for group, values, dash in zip(groups, counts, cycle(get_args(Dash)), strict=False):
        names = ", ".join(context.label_of(context.frame.mappings[i].name) for i in group) * (len(groups) > 1)
        marks += history(
            context, values, context.kind.role(context.problem, context.frame, group[0]).colour, names, dash
        )
    return history_scene(context, "Number of local models", axis_from_zero("models", *counts, 4), marks)
