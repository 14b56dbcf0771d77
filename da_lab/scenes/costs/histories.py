"""Quantities along a run, frame by frame."""

import math
from collections.abc import Sequence
from itertools import cycle
from typing import Any, get_args

import numpy as np

from da_core import PhaseDiagram
from da_lab.problems.kind import Reference
from da_lab.scenes.catalogue import has_policy, plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.scene import Axis, Dash, Dots, Line, Mark, Note, Scene, guide
from da_lab.shapes import Array, Range, partitions, size
from da_lab.text import literal, symbol

# Room for the quench, whose length is not known until it ends.
QUENCH_FRAMES = 4
# An axis reaches this much beyond its largest value; a logarithmic one this factor beyond each end.
HEADROOM = 1.12
LOG_MARGIN = 1.5
# A logarithmic axis that spans less than this factor has room for two ticks in a decade.
FEW_DECADES = 3000
# No tick comes nearer than this factor to the place of T = 0.
CLEAR_OF_ZERO = 2.5
# A reference's name has at most so many letters. Each takes about these shares of the width and the height.
LONGEST_LEVEL = 30
LETTER_WIDTH, NAME_HEIGHT = 0.022, 0.12


def column(context: PlotContext, name: str) -> Array:
    return np.array([getattr(frame, name) for frame in context.frames], float)


def frame_range(context: PlotContext) -> Range:
    planned = context.schedule.steps + QUENCH_FRAMES if context.schedule else 0
    return context.frame_numbers[0], max(planned, context.frame_numbers[-1] + 1)


def _numbers_and_indices(context: PlotContext) -> Array:
    """For each frame, its place on the frame axis and the index at which it appears; shape (2, frames)."""
    return np.array([context.frame_numbers, range(len(context.frames))], np.float32)


def temperature_range(context: PlotContext) -> Range:
    """From cold to hot."""
    if schedule := context.schedule:
        return schedule.coldest / LOG_MARGIN, schedule.hottest * LOG_MARGIN
    diagrams = [each for each in context.found.values() if isinstance(each, PhaseDiagram)]
    return (diagrams[0].coldest / LOG_MARGIN, diagrams[0].hottest * LOG_MARGIN) if diagrams else (0.01, 1)


def falling_axis(context: PlotContext) -> Axis:
    """T from hot to cold, with a place of its own for the quench."""
    (cold, hot), zero = temperature_range(context), quench_place(context)
    decades = range(math.floor(math.log10(cold)), math.ceil(math.log10(hot)))
    ticks = (
        float(f"{digit}e{decade}")
        for decade in decades
        for digit in ((1, 3) if hot < FEW_DECADES * cold else (1,))
    )
    named = {tick: f"{tick:g}" for tick in ticks if CLEAR_OF_ZERO * zero <= tick <= hot}
    return Axis("$T$, falling", (hot, zero / LOG_MARGIN**0.5), log=True, ticks=named | {zero: "0"})


def quench_place(context: PlotContext) -> float:
    """Zero has no place on a logarithmic axis, so it is drawn a little past the coldest temperature."""
    return temperature_range(context)[0] / LOG_MARGIN**0.5


def free_energy_label(context: PlotContext) -> str:
    return f"$F$* = ${context.kind.objective(context.problem)} + T·I$"


def history(
    context: PlotContext, values: Array, colour: str, label: str = "", dash: Dash = "solid"
) -> list[Mark]:
    """A line that grows, with a diamond at each transition and a dot at the present."""
    x, frames = _numbers_and_indices(context)
    changed = column(context, "transition") > 0
    return [
        Line(x, values, colour, label=label, dash=dash, frames=frames),
        Dots(x[changed], values[changed], colour, shape="diamond", frames=frames[changed]),
        Dots(x, values, colour, frames=frames, lasting=False),
    ]


def along_run(
    context: PlotContext, title: str, y: Axis, marks: Sequence[Mark], beneath: Sequence[Mark] = ()
) -> Scene:
    return Scene(title, Axis("frame", frame_range(context)), y, marks, beneath)


def from_zero(label: str, *values: Any) -> Axis:
    """An axis that holds 0 and all of `values`."""
    every = np.hstack([0, *values])
    low, high = float(every.min()), float(every.max())
    return Axis(label, (HEADROOM * low, high + (HEADROOM - 1) * (high - low) if high > low else 1))


def _levels(references: Sequence[Reference], across: Range, up: Range) -> list[Mark]:
    """Those that are in range, each with its name. Names of levels that are close stand side by side."""
    marks: list[Mark] = []
    end, below = 1.0, -math.inf
    for each in sorted(references, key=lambda each: each.cost):
        if up[0] <= each.cost < up[1]:
            name = literal(each.level, LONGEST_LEVEL)
            end = end if each.cost - below < NAME_HEIGHT * (up[1] - up[0]) else 1.0
            marks.append(guide(across, [each.cost] * 2))
            if end >= LETTER_WIDTH * len(name):
                marks.append(Note([end * across[1]], [each.cost], "muted", text=name))
            end, below = end - LETTER_WIDTH * (len(name) + 2), each.cost
    return marks


@plot("cost", "Cost", whole_run=True, reads=("history", "cost"))
def cost(context: PlotContext) -> Scene:
    objective, free_energy = column(context, "objective"), column(context, "constrained_free_energy")
    levels = [each for each in context.kind.references(context.problem) if each.level]
    axis = from_zero("cost", objective, np.nan_to_num(free_energy), [each.cost for each in levels[:1]])
    marks = history(context, objective, "cost", f"${context.kind.objective(context.problem)}$")
    x, frames = _numbers_and_indices(context)
    if context.schedule and not np.isnan(free_energy).any():
        label = free_energy_label(context)
        marks.append(Line(x, free_energy, "temperature", label=label, width=0.7, dash="dash", frames=frames))
    assert axis.range is not None
    return along_run(context, "Cost", axis, marks, _levels(levels, frame_range(context), axis.range))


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
    return along_run(context, "Temperature", Axis("$T$", (cold, hot), log=True), [*marks, note])


@plot("entropy", "Entropy", whole_run=True, reads=("history",))
def entropy(context: PlotContext) -> Scene:
    values = column(context, "entropy")
    axis = from_zero("$H(M|X)$, nats", values, 0.1)
    return along_run(context, "Entropy", axis, history(context, values, "temperature"))


@plot("terms", "The two terms", whole_run=True, needs=has_policy, reads=("history", "cost"))
def terms(context: PlotContext) -> Scene:
    marks = [
        *history(context, column(context, "control_cost"), "f1", "push, $k^2E[u_1^2]$"),
        *history(context, column(context, "estimation_cost"), "estimator", "error, $E[x_2^2]$", "dash"),
    ]
    return along_run(context, "The two terms of the cost", from_zero("cost", column(context, "cost")), marks)


@plot(
    "model-count",
    "Number of local models",
    whole_run=True,
    needs=lambda frame: not has_policy(frame),
    reads=("history", "all mappings"),
)
def model_count(context: PlotContext) -> Scene:
    """A line for each partition."""
    groups, marks = partitions(context.frames[-1]), []
    counts = np.array(
        [[size(frame.mappings[group[0]]) for frame in context.frames] for group in groups], float
    )
    for group, values, dash in zip(groups, counts, cycle(get_args(Dash)), strict=False):
        names = ", ".join(symbol(context.frame.mappings[place].name) for place in group) * (len(groups) > 1)
        marks += history(
            context, values, context.kind.role(context.problem, context.frame, group[0]).colour, names, dash
        )
    return along_run(context, "Number of local models", from_zero("models", *counts, 4), marks)
