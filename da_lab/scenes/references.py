"""A run beside others: baselines, published costs, pinned runs and imported controllers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, get_args

import numpy as np

from da_lab.scenes.catalogue import has_policy, plot
from da_lab.scenes.histories import column
from da_lab.scenes.mappings import mapping
from da_lab.scenes.scene import Axis, Bars, Dash, Line, Scene
from da_lab.scenes.shown import Shown
from da_lab.shapes import Array
from da_lab.text import literal

# Lines differ in dash as well as colour, so they survive greyscale.
DASHES: tuple[Dash, ...] = get_args(Dash)
# The longest bar leaves this much room for its digits.
BAR_ROOM = 1.45
# The curve that a plot of the cost takes from an overlay.
COST = "cost"


class Overlay(NamedTuple):
    """Another run or controller. `curves` has its points by the name of the plot that they go on."""

    label: str
    style: int
    curves: Mapping[str, Sequence[Array] | Array]


def overlay_colour(style: int) -> str:
    return f"pin{style % len(DASHES)}"


def overlay_lines(overlays: Sequence[Overlay], name: str) -> list[Line]:
    """What `overlays` add to the plot called `name`."""
    return [
        Line(
            curves[name][0],
            curves[name][1],
            overlay_colour(style),
            label=literal(label),
            dash=DASHES[style % len(DASHES)],
        )
        for label, style, curves in overlays
        if name in curves
    ]


def numbered_costs(costs: Array) -> tuple[Array, Array]:
    return np.arange(len(costs)), costs


def _band(x: Array, y: Array, frames: Array | None = None) -> Line:
    """The run on show, wide and pale, so that a pin of the same run can be seen on top of it."""
    return Line(x, y, "reference", label="on show", width=3.2, opacity=0.45, frames=frames)


def compared(shown: Shown, place: int) -> Scene:
    """A mapping of one input, with a height that grows to hold whatever is laid over it."""
    scene = mapping(shown, place)
    line = scene.marks[0]
    assert isinstance(line, Line)
    return Scene("Mappings", scene.x, replace(scene.y, range=None), [_band(line.x, line.y)])


@plot("compared-mappings", "Mappings", needs=has_policy, exported=False)
def compared_mappings(shown: Shown) -> Scene:
    return compared(shown, int(shown.choices.get("overlaid") == "g2"))


@plot("compared-costs", "Cost along each run", whole_run=True, needs=has_policy, exported=False)
def compared_costs(shown: Shown) -> Scene:
    frames, costs = numbered_costs(column(shown, "cost"))
    # A line of no width, which keeps 0 on an axis that otherwise fits what is drawn.
    origin = Line([0], [0], "reference", width=0, guide=True)
    return Scene("Cost along each run", Axis("frame"), Axis("$J$"), [_band(frames, costs, frames)], [origin])


@plot("under-imported", "An imported controller", exported=False)
def under_imported(shown: Shown) -> Scene:
    if shown.frame.policy:
        scene = mapping(shown, 0)
        return replace(scene, title="Its $f_1$ over this run's", beneath=())
    return Scene("An imported controller for Witsenhausen's problem", Axis("$x_0$"), Axis("$f_1(x_0)$"), [])


@plot("standing", "References", needs=has_policy)
def standing(shown: Shown) -> Scene:
    frame, references = shown.frame, shown.kind.references(shown.problem)
    assert references is not None
    ours = "This run" if frame.result else "This frame"
    digits = shown.kind.cost(replace(frame, cost=frame.objective))
    baselines = {"Best linear": references.linear, "One step": references.one_step}
    baselines |= {"Lower bound": references.lower_bound} if references.lower_bound else {}
    rows = [
        (frame.objective, ours, digits, ours),
        *((cost, name, f"{cost:.4g}", name) for name, cost in baselines.items()),
        *((cost, f"{label} (published)", str(cost), source) for cost, label, source in references.published),
    ]
    costs, names, texts, details = zip(*sorted(rows), strict=True)
    bars = Bars(costs, ["cost" if name == ours else "reference" for name in names], texts, details)
    return Scene(
        "This run among the references",
        Axis(f"${shown.kind.objective(shown.problem)}$", (0, BAR_ROOM * costs[-1])),
        Axis("", ticks=dict(enumerate(names))),
        [bars],
    )
