"""A run beside others: baselines, published costs, pinned runs and imported controllers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, get_args

import numpy as np

from da_core import Frame, SampledMapping
from da_lab.problems.kind import Reference
from da_lab.scenes.catalogue import plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.cell_geometry import borders
from da_lab.scenes.controllers.mappings import is_tiled, mapping, mapping_plots
from da_lab.scenes.controllers.ranges import alike, input_ranges
from da_lab.scenes.costs.histories import column
from da_lab.scenes.scene import Axis, Bars, Dash, Line, Scene, fitted, hull
from da_lab.shapes import Array, curve, size
from da_lab.text import literal, symbol, written

# Lines differ in dash as well as colour, so they survive greyscale.
DASHES: tuple[Dash, ...] = get_args(Dash)
# The longest bar takes this share of its axis, and leaves the rest to its digits.
BAR_SHARE = 0.8
# A cost within this share of the lowest is drawn as the lowest.
TIE = 1e-6
EXCESS_TICKS = {TIE: "lowest", 1e-4: "0.01%", 1e-2: "1%", 1.0: "100%"}
# In letters: a reference's name beside its bar, and its source under the pointer.
LONGEST_LABEL, LONGEST_SOURCE = 40, 200
# The curve that a plot of the cost takes from an overlay.
COST = "cost"
# The plots of whichever controller is being compared: with the pins, and with one from a file.
COMPARED, UNDER_IMPORTED = "compared-mappings", "under-imported"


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


def run_label(context: PlotContext) -> str:
    frame = context.frame
    return context.label or context.settings.brief() + ("" if frame.result else f", frame {frame.index}")


def _is_of(overlay: Overlay, context: PlotContext) -> bool:
    """Whether it is the run on show, as that stands. A pin keeps its costs rounded."""
    ours, theirs = column(context, "cost"), overlay.curves.get(COST, ((), ()))[1]
    return (
        overlay.label == run_label(context) and len(ours) == len(theirs) and np.allclose(ours, theirs, 1e-3)
    )


def overlaid(context: PlotContext, name: str, scene: Scene, overlays: Sequence[Overlay]) -> Scene:
    """The plot called `name`, for a file. Among whole runs, each is one line; a controller is just added."""
    lines = overlay_lines(overlays, name)
    if not (lines and overlay_lines(overlays, COST) and isinstance(scene.marks[0], Line)):
        return replace(scene, marks=[*scene.marks, *lines])
    scene = (compared_costs(context) if name == COST else scene).at(context.frame.index)
    subject = scene.marks[0]
    assert isinstance(subject, Line)
    if not any(_is_of(overlay, context) and name in overlay.curves for overlay in overlays):
        own = Overlay(run_label(context), 0, {name: (subject.x, subject.y)})
        free = set(range(len(DASHES))) - {overlay.style % len(DASHES) for overlay in overlays}
        band = replace(_band(subject.x, subject.y), label=literal(own.label))
        lines[:0] = overlay_lines([own._replace(style=min(free))], name) if free else [band]
    origin = scene.beneath if name == COST else ()
    across = hull([fitted(lines, "x", margin=0), scene.x.range]) if scene.x.range else None
    up = fitted([*lines, *origin], "y", scene.y.log)
    return Scene(
        scene.title, replace(scene.x, range=across), replace(scene.y, range=up), lines, equal=scene.equal
    )


def _band(x: Array, y: Array, frames: Array | None = None) -> Line:
    """The run on show, wide and pale, so that a pin of the same run can be seen on top of it."""
    return Line(x, y, "reference", label="on show", width=3.2, opacity=0.45, frames=frames)


def _section(frame: Frame, place: int) -> Array:
    """A mapping as one curve, in two rows. One of two inputs is cut where the second is at its mean."""
    whole = frame.mappings[place]
    if len(whole.axes) == 1:
        return np.array(curve(frame, whole.name))
    weights = whole.density.sum(axis=0, dtype=float)
    row = np.abs(whole.axes[1] - whole.axes[1] @ weights / (weights.sum() or 1)).argmin()
    arrays = (whole.values, whole.density, whole.models, whole.association)
    cut: list[Any] = [None if array is None else array[..., row] for array in arrays]
    section = SampledMapping(whole.name, whole.inputs[:1], whole.axes[:1], *cut)
    return np.array(curve(replace(frame, mappings=(section,)), whole.name))


def _cells_of(name: str) -> str:
    return f"{name} cells"


def comparable(frame: Frame, place: int) -> dict[str, Array]:
    """The curves that a pin keeps of a mapping: itself, and the borders of its cells if it has those."""
    sampled = frame.mappings[place]
    cells = {_cells_of(sampled.name): np.array(borders(frame, place))} if is_tiled(sampled) else {}
    return {sampled.name: _section(frame, place)} | cells


def _by_cells(context: PlotContext) -> bool:
    """Whether the controller that is compared ends with several cells, which then say the most about it."""
    sampled = context.frames[-1].mappings[compared_place(context)]
    return is_tiled(sampled) and size(sampled) > 1


def compared_place(context: PlotContext) -> int:
    """Of the controller that Compare and Import show."""
    return int(context.choices.get("overlaid") == "g2") if context.frame.policy else context.leading


def by_plot(curves: Mapping[str, Array], context: PlotContext) -> dict[str, Array]:
    """Curves by the names of their controllers, under the names of the plots that they can go on."""
    mappings = context.frame.mappings
    plots = {
        name: place for name, place in mapping_plots(context.frame).items() if len(mappings[place].axes) == 1
    }
    named = {name: mappings[place].name for name, place in plots.items()}
    named[UNDER_IMPORTED] = chosen = mappings[compared_place(context)].name
    named[COMPARED] = _cells_of(chosen) if _by_cells(context) else chosen
    return {name: curves[kept] for name, kept in named.items() if kept in curves}


def _in_section(context: PlotContext, place: int) -> Scene:
    sampled = context.frame.mappings[place]
    first, *second = map(symbol, sampled.inputs)
    return Scene(
        f"Mappings, with {second[0]} at its mean" if second else "Mappings",
        Axis(first, input_ranges([context.frame, context.frames[-1]], place)[0], halves=True),
        Axis(written(sampled, symbol)),
        [_band(*_section(context.frame, place))],
    )


@plot(COMPARED, "Mappings", exported=False)
def compared_mappings(context: PlotContext) -> Scene:
    """The height of a curve's plot grows to hold whatever is laid over it."""
    frame, place = context.frame, compared_place(context)
    if frame.policy:
        scene = mapping(context, place)
        line = scene.marks[0]
        assert isinstance(line, Line)
        return Scene("Mappings", scene.x, replace(scene.y, range=None), [_band(line.x, line.y)])
    if not _by_cells(context):
        return _in_section(context, place)
    ranges = input_ranges([frame, context.frames[-1]], place)
    x, y = map(Axis, map(symbol, frame.mappings[place].inputs), ranges)
    return Scene("The borders of the cells", x, y, [_band(*borders(frame, place))], equal=alike(*ranges))


@plot("compared-costs", "Cost along each run", whole_run=True, exported=False)
def compared_costs(context: PlotContext) -> Scene:
    indices, costs = numbered_costs(column(context, "cost"))
    band = _band(np.array(context.frame_numbers), costs, indices)
    # A line of no width, which keeps 0 on an axis that otherwise fits what is drawn.
    origin = Line([0], [0], "reference", width=0, guide=True)
    return Scene("Cost along each run", Axis("frame"), Axis("$J$"), [band], [origin])


@plot(UNDER_IMPORTED, "An imported controller", exported=False)
def under_imported(context: PlotContext) -> Scene:
    if context.frame.policy:
        scene = mapping(context, 0)
        return replace(scene, title="Its $f_1$ over this run's", beneath=())
    return _in_section(context, compared_place(context))


def excess_label(context: PlotContext, among: str) -> str:
    return f"${context.kind.objective(context.problem)}$ above the lowest {among}"


def excess(costs: Sequence[float] | Array, among: Sequence[float]) -> Array:
    """How far each cost is above the lowest `among` some, as a share of that; of the largest if that is 0."""
    lowest = min(among, default=0.0)
    unit = abs(lowest) or max(among, default=0.0) or 1.0
    return np.clip((np.array(costs, float) - lowest) / unit, TIE, 1 / TIE**2)


@plot("standing", "References", reads=("cost",))
def standing(context: PlotContext) -> Scene:
    """The good costs differ in their fourth digit, so a bar is a cost's excess over the lowest, in ratio."""
    frame, references = context.frame, context.kind.references(context.problem)
    digits = context.kind.cost(replace(frame, cost=frame.objective))
    ours = Reference("This run" if frame.result else "This frame", frame.objective, digits)
    rows = sorted([ours, *references], key=lambda row: (not row.bound, row.cost))
    costs, start = [row.cost for row in rows if not row.bound], TIE / 3
    lengths = [*[start] * (len(rows) - len(costs)), *excess(costs, costs).tolist()]
    names = [literal(row.label, LONGEST_LABEL) for row in rows]
    colours = ["cost" if row is ours else "reference" for row in rows]
    details = [literal(row.source or row.label, LONGEST_SOURCE) for row in rows]
    end = start * (max(*lengths, 1.0) / start) ** (1 / BAR_SHARE)
    return Scene(
        "This run among the references" if references else "This problem names no references",
        Axis(
            excess_label(context, "reached" if len(costs) < len(rows) else "of these"),
            (start, end),
            log=True,
            ticks=EXCESS_TICKS,
        ),
        Axis("", (-0.6, len(names) - 0.4), ticks=dict(enumerate(names))),
        [Bars(lengths, colours, [row.digits for row in rows], details)],
    )
