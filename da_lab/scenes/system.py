"""Why a staircase wins: samples on their way through the system, beside the same through the best line."""

from dataclasses import replace

import numpy as np

from da_core import Frame
from da_lab.scenes.catalogue import has_policy, plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.mappings import mapping
from da_lab.scenes.scene import Area, Axis, Dots, Line, Mark, Note, Scene
from da_lab.shapes import Range
from da_lab.simulation import Journey, drawn_at_random, line_frame
from da_lab.text import significant

SAMPLES = 70
STAGES = ("$x_0$", "$x_1$", "$y$", "$g(y)$", "error")
# The samples, and the mappings that one is followed across, are shown out to this many σ.
REACH = 2.8
# And so many noise deviations beyond.
MARGIN = 2.0


def _reach(context: PlotContext) -> Range:
    reach = REACH * context.problem.sigma + MARGIN
    return -reach, reach


def paths(journey: Journey, stages: slice, colour: str, **more: float) -> Line:
    """A line for each sample, through some of its stages."""
    heights = np.array([journey.x0, journey.sent[0], journey.received[0], journey.estimate, journey.error])
    places = np.broadcast_to(np.arange(len(STAGES))[:, None], heights.shape)
    x, y = (
        np.pad(each[stages].T.astype(np.float32), ((0, 0), (0, 1)), constant_values=np.nan)
        for each in (places, heights)
    )
    return Line(
        x.ravel(),
        y.ravel(),
        colour,
        guide=True,
        width=more.get("width", 0.45),
        opacity=more.get("opacity", 0.5),
    )


def _flow(context: PlotContext, frame: Frame, title: str) -> Scene:
    journey = drawn_at_random(frame, context.problem.sigma, SAMPLES)
    marks = [
        paths(journey, slice(0, 2), "f1"),
        paths(journey, slice(1, 3), "reference"),
        paths(journey, slice(2, 4), "estimator"),
        paths(journey, slice(3, 5), "cost", opacity=0.3),
    ]
    across = Axis("", (-0.15, len(STAGES) - 0.65), ticks=dict(enumerate(STAGES)))
    return Scene(title, across, Axis("value", _reach(context)), marks)


@plot("samples", "Samples through the mapping", needs=has_policy)
def samples(context: PlotContext) -> Scene:
    return _flow(context, context.frame, f"{SAMPLES} samples through {context.kind.structure(context.frame)}")


@plot("line-samples", "Samples through the best line", whole_run=True, needs=has_policy, reads=("problem",))
def line_samples(context: PlotContext) -> Scene:
    return _flow(context, line_frame(context.problem), "The same through the best line")


@plot("bill", "What each mapping pays", needs=has_policy, reads=("cost",))
def bill(context: PlotContext) -> Scene:
    """The two terms of the cost, end to end. They are expectations, not means of the samples drawn."""
    rows = {"this mapping": context.frame, "the best line": line_frame(context.problem)}
    longest = max(frame.cost for frame in rows.values())
    marks: list[Mark] = []
    for row, (name, frame) in enumerate(rows.items()):
        push, error, bottom = frame.control_cost or 0.0, frame.estimation_cost or 0.0, 1.0 - row
        marks.append(
            Note([0], [bottom + 0.66], "text", text=f"{name}: $J$ = {significant(frame.cost)}", align="left")
        )
        for place, (start, size, colour, term) in enumerate(
            ((0, push, "f1", "push"), (push, error, "cost", "error"))
        ):
            across = start + size * np.array([0, 1, 1, 0])
            marks += [
                Area(across, bottom + np.array([0.34, 0.34, 0.62, 0.62]), colour),
                Note(
                    [place * longest / 2],
                    [bottom + 0.08],
                    colour,
                    text=f"{term} {significant(size)}",
                    align="left",
                ),
            ]
    return Scene("What each pays", Axis("", (-0.01 * longest, 1.01 * longest)), Axis("", (0, 2)), marks)


def _near(context: PlotContext, place: int) -> Scene:
    """A mapping where the samples are."""
    scene = mapping(context, place)
    up = scene.y if len(context.frame.mappings[place].axes) == 2 else replace(scene.y, range=_reach(context))
    marks = [replace(mark, label="") if isinstance(mark, Line) else mark for mark in scene.marks]
    beneath = [replace(mark, label="") for mark in scene.beneath[:1] if isinstance(mark, Line)]
    return replace(scene, x=replace(scene.x, range=_reach(context)), y=up, marks=marks, beneath=beneath)


@plot("near-sender", "The first controller", needs=has_policy, exported=False)
def near_sender(context: PlotContext) -> Scene:
    return _near(context, 0)


@plot("near-estimator", "The estimator", needs=has_policy, exported=False)
def near_estimator(context: PlotContext) -> Scene:
    return _near(context, len(context.frame.mappings) - 1)


def on_sender(one: Journey) -> list[Mark]:
    x0, x1 = one.x0[0], one.sent[0, 0]
    return [Line([x0, x0], [x0, x1], "text", guide=True), Dots([x0], [x1], "text", size=1.2)]


def on_estimator(one: Journey) -> list[Mark]:
    """From what was sent, by way of the noise, to what is made of it."""
    x1, y = one.sent[0, 0], one.received[0, 0]
    if len(one.sent) == 2:
        x, up = [x1, y], [one.sent[1, 0], one.received[1, 0]]
        return [Line(x, up, "alert", guide=True), Dots(x[1:], up[1:], "alert", size=1.2, shape="diamond")]
    return [
        Line([x1, y, y], [x1, x1, one.estimate[0]], "text", guide=True),
        Dots([x1], [x1], "text", size=0.7),
        Dots([y], one.estimate, "text", size=1.2),
    ]
