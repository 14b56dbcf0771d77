"""Why a staircase wins: samples passing through the system, beside the same samples under the best line."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from da_core import Frame, Result
from da_lab.scenes.catalogue import has_policy, plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.mappings import mapping
from da_lab.scenes.scene import Area, Axis, Dots, Line, Mark, Note, Scene
from da_lab.shapes import Range
from da_lab.simulation import Signals, best_linear_frame, random_signals
from da_lab.text import significant

SAMPLES = 70
STAGES = ("$x_0$", "$x_1$", "$y$", "$g(y)$", "error")
# The samples and the mappings are shown out to this many σ, plus NOISE_MARGIN deviations of the noise.
REACH_SIGMAS = 2.8
NOISE_MARGIN = 2.0


def sample_range(context: PlotContext) -> Range:
    reach = REACH_SIGMAS * context.problem.sigma + NOISE_MARGIN
    return -reach, reach


def paths(journey: Signals, stages: slice, colour: str, width: float = 0.45, opacity: float = 0.5) -> Line:
    """A line for each sample through the given slice of `STAGES`."""
    heights = np.array([journey.x0, journey.sent[0], journey.received[0], journey.estimate, journey.error])
    columns = np.broadcast_to(np.arange(len(STAGES))[:, None], heights.shape)
    x, y = (
        np.pad(each[stages].T.astype(np.float32), ((0, 0), (0, 1)), constant_values=np.nan)
        for each in (columns, heights)
    )
    return Line(x.ravel(), y.ravel(), colour, guide=True, width=width, opacity=opacity)


def flow_scene(context: PlotContext, frame: Frame, title: str) -> Scene:
    journey = random_signals(frame, context.problem.sigma, SAMPLES)
    marks = [
        paths(journey, slice(0, 2), "f1"),
        paths(journey, slice(1, 3), "reference"),
        paths(journey, slice(2, 4), "estimator"),
        paths(journey, slice(3, 5), "cost", opacity=0.3),
    ]
    x_axis = Axis("", (-0.15, len(STAGES) - 0.65), ticks=dict(enumerate(STAGES)))
    return Scene(title, x_axis, Axis("value", sample_range(context)), marks)


@plot("samples", "Samples through the mapping", needs=has_policy)
def samples(context: PlotContext) -> Scene:
    structure = context.kind.structure(context.frame)
    return flow_scene(context, context.frame, f"{SAMPLES} samples through {structure}")


@plot("line-samples", "Samples through the best line", whole_run=True, needs=has_policy, reads=("problem",))
def line_samples(context: PlotContext) -> Scene:
    return flow_scene(context, best_linear_frame(context.problem), "The same through the best line")


def cost_bars(title: str, rows: Mapping[str, Frame | Result]) -> Scene:
    """The two terms of each cost as stacked bars. They are expectations, not means of the samples drawn."""
    highest_cost = max(frame.cost for frame in rows.values())
    marks: list[Mark] = []
    for row, (name, frame) in enumerate(rows.items()):
        push, error, bottom = frame.control_cost or 0.0, frame.estimation_cost or 0.0, len(rows) - 1 - row
        marks.append(
            Note([0], [bottom + 0.66], "text", text=f"{name} costs {significant(frame.cost)}", align="left")
        )
        for column, (start, size, colour, term) in enumerate(
            ((0, push, "f1", "pushes"), (push, error, "cost", "errors"))
        ):
            x = start + size * np.array([0, 1, 1, 0])
            marks += [
                Area(x, bottom + np.array([0.34, 0.34, 0.62, 0.62]), colour),
                Note(
                    [0.55 * column * highest_cost],
                    [bottom + 0.32],
                    colour,
                    text=f"{term}: {significant(size)}",
                    align="left",
                    side="below",
                ),
            ]
    x_axis = Axis("", (-0.01 * highest_cost, 1.01 * highest_cost))
    return Scene(title, x_axis, Axis("", (0, len(rows))), marks)


@plot("bill", "What each mapping pays", needs=has_policy, reads=("cost",))
def bill(context: PlotContext) -> Scene:
    rows = {"This mapping": context.frame, "The best line": best_linear_frame(context.problem)}
    return cost_bars("What each pays", rows)


def _mapping_near_samples(context: PlotContext, controller: int) -> Scene:
    """A mapping's plot, cut to the range of the samples and without a legend."""
    scene = mapping(context, controller)
    reach = sample_range(context)
    y_axis = scene.y if len(context.frame.mappings[controller].axes) == 2 else replace(scene.y, range=reach)
    return replace(scene, x=replace(scene.x, range=reach), y=y_axis, beneath=scene.beneath[:1]).without_key()


@plot("near-sender", "The first controller", needs=has_policy, exported=False)
def near_sender(context: PlotContext) -> Scene:
    return _mapping_near_samples(context, 0)


@plot("near-estimator", "The estimator", needs=has_policy, exported=False)
def near_estimator(context: PlotContext) -> Scene:
    return _mapping_near_samples(context, len(context.frame.mappings) - 1)


def on_sender(one: Signals) -> list[Mark]:
    """The marks of one sample on the plot of f1: its push from x0 to x1."""
    x0, x1 = one.x0[0], one.sent[0, 0]
    return [Line([x0, x0], [x0, x1], "text", guide=True), Dots([x0], [x1], "text", size=1.2)]


def on_estimator(one: Signals) -> list[Mark]:
    """The marks of one sample on the estimator's plot: what was sent, received and estimated."""
    x1, y = one.sent[0, 0], one.received[0, 0]
    if len(one.sent) == 2:
        x, side = [x1, y], [one.sent[1, 0], one.received[1, 0]]
        return [Line(x, side, "alert", guide=True), Dots(x[1:], side[1:], "alert", size=1.2, shape="diamond")]
    return [
        Line([x1, y, y], [x1, x1, one.estimate[0]], "text", guide=True),
        Dots([x1], [x1], "text", size=0.7),
        Dots([y], one.estimate, "text", size=1.2),
    ]
