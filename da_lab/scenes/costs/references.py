"""Plots of a run beside others: baselines, published costs, pinned runs and imported controllers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, get_args

import numpy as np

from da_core import Frame, SampledMapping
from da_lab.problems.bounds import best_in_words
from da_lab.problems.kind import Reference
from da_lab.scenes.catalogue import plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.cell_geometry import borders
from da_lab.scenes.controllers.mappings import is_cell_partition, mapping, mapping_plots
from da_lab.scenes.controllers.ranges import can_share_scale, input_ranges
from da_lab.scenes.costs.histories import column
from da_lab.scenes.scene import Axis, Bars, Dash, Line, Scene, fitted_range, hull
from da_lab.shapes import Array, count_models, curve
from da_lab.text import literal, rounded_down

# Lines differ in dash as well as colour, so they survive greyscale.
DASHES: tuple[Dash, ...] = get_args(Dash)
# The longest bar takes this share of its axis, and leaves the rest to its digits.
BAR_SHARE = 0.8
# A cost within this share of the lowest is drawn as the lowest.
TIE_TOLERANCE = 1e-6
EXCESS_TICKS = {TIE_TOLERANCE: "lowest", 1e-4: "0.01%", 1e-2: "1%", 1.0: "100%"}
# A reference's name beside its bar, and its source in the hover text, are cut to this many letters.
MAX_LABEL_LENGTH, MAX_SOURCE_LENGTH = 40, 200
# An overlay keeps its costs under this name, which is also that of the plot of the cost.
COST = "cost"
# These plots show the controller under comparison: beside the pins, and beneath a controller from a file.
COMPARED, UNDER_IMPORTED = "compared-mappings", "under-imported"


class Overlay(NamedTuple):
    """Another run or controller to draw over a plot.

    Attributes:
        label: The legend entry.
        style: A number that chooses the colour and the dash.
        curves: The x and y of each curve, by the name of the plot that it goes on.
    """

    label: str
    style: int
    curves: Mapping[str, Sequence[Array] | Array]


def overlay_colour(style: int) -> str:
    return f"pin{style % len(DASHES)}"


def overlay_lines(overlays: Sequence[Overlay], name: str) -> list[Line]:
    """The lines that `overlays` add to the plot called `name`."""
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
    """The run's legend entry."""
    frame = context.frame
    return context.label or context.settings.brief() + ("" if frame.result else f", frame {frame.index}")


def _is_run_on_show(overlay: Overlay, context: PlotContext) -> bool:
    """Whether the overlay is the run on show at its present frame. A pin's costs are rounded."""
    ours, theirs = column(context, "cost"), overlay.curves.get(COST, ((), ()))[1]
    return (
        overlay.label == run_label(context) and len(ours) == len(theirs) and np.allclose(ours, theirs, 1e-3)
    )


def with_overlays(context: PlotContext, name: str, scene: Scene, overlays: Sequence[Overlay]) -> Scene:
    """The scene of the plot `name` with its overlays, for a file.

    If the overlays are whole runs, every run is redrawn as one line. A lone controller is simply added.
    """
    lines = overlay_lines(overlays, name)
    if not (lines and overlay_lines(overlays, COST) and isinstance(scene.marks[0], Line)):
        # Beside other lines, the run's own needs its name.
        listed = [
            replace(mark, listed=True) if lines and isinstance(mark, Line) else mark for mark in scene.marks
        ]
        return replace(scene, marks=[*listed, *lines])
    scene = (compared_costs(context) if name == COST else scene).at(context.frame.index)
    subject = scene.marks[0]
    assert isinstance(subject, Line)
    if not any(_is_run_on_show(overlay, context) and name in overlay.curves for overlay in overlays):
        own = Overlay(run_label(context), 0, {name: (subject.x, subject.y)})
        free_styles = set(range(len(DASHES))) - {overlay.style % len(DASHES) for overlay in overlays}
        band = replace(_band(subject.x, subject.y), label=literal(own.label))
        lines[:0] = overlay_lines([own._replace(style=min(free_styles))], name) if free_styles else [band]
    origin = scene.beneath if name == COST else ()
    x_range = hull([fitted_range(lines, "x", margin=0), scene.x.range]) if scene.x.range else None
    y_range = fitted_range([*lines, *origin], "y", scene.y.log)
    x, y = replace(scene.x, range=x_range), replace(scene.y, range=y_range)
    return Scene(scene.title, x, y, lines, equal_scale=scene.equal_scale)


def _band(x: Array, y: Array, frames: Array | None = None) -> Line:
    """The run on show as a wide, pale line, so that a pin of the same run can be seen on top of it."""
    return Line(x, y, "reference", label="on show", width=3.2, opacity=0.45, frames=frames)


def _cross_section(frame: Frame, controller: int) -> Array:
    """A mapping as one curve, shape (2, points). With two inputs, the second is held at its mean."""
    whole = frame.mappings[controller]
    if len(whole.axes) == 1:
        return np.array(curve(frame, whole.name))
    weights = whole.density.sum(axis=0, dtype=float)
    row = np.abs(whole.axes[1] - whole.axes[1] @ weights / (weights.sum() or 1)).argmin()
    arrays = (whole.values, whole.density, whole.models, whole.association)
    cut: list[Any] = [None if array is None else array[..., row] for array in arrays]
    section = SampledMapping(whole.name, whole.inputs[:1], whole.axes[:1], *cut)
    return np.array(curve(replace(frame, mappings=(section,)), whole.name))


def _borders_name(name: str) -> str:
    return f"{name} cells"


def comparable(frame: Frame, controller: int) -> dict[str, Array]:
    """The curves that a pin keeps of a controller: its mapping, and the borders of any cells."""
    sampled = frame.mappings[controller]
    curves = {sampled.name: _cross_section(frame, controller)}
    if is_cell_partition(sampled):
        curves[_borders_name(sampled.name)] = np.array(borders(frame, controller))
    return curves


def _is_compared_by_cells(context: PlotContext) -> bool:
    """Whether the compared controller ends with several cells, whose borders then say the most about it."""
    sampled = context.frames[-1].mappings[compared_controller(context)]
    return is_cell_partition(sampled) and count_models(sampled) > 1


def compared_controller(context: PlotContext) -> int:
    """The index of the controller that Compare and the Open view show."""
    return int(context.choices.get("overlaid") == "g2") if context.frame.policy else context.leading


def by_plot(curves: Mapping[str, Array], context: PlotContext) -> dict[str, Array]:
    """Curves that are keyed by their controllers' names, keyed instead by the plots that they can go on."""
    mappings = context.frame.mappings
    plots = {name: i for name, i in mapping_plots(context.frame).items() if len(mappings[i].axes) == 1}
    named = {name: mappings[controller].name for name, controller in plots.items()}
    named[UNDER_IMPORTED] = chosen = mappings[compared_controller(context)].name
    named[COMPARED] = _borders_name(chosen) if _is_compared_by_cells(context) else chosen
    return {name: curves[kept] for name, kept in named.items() if kept in curves}


def _cross_section_scene(context: PlotContext, controller: int) -> Scene:
    sampled = context.frame.mappings[controller]
    first, *second = map(context.label_of, sampled.inputs)
    return Scene(
        f"Mappings, with {second[0]} at its mean" if second else "Mappings",
        Axis(first, input_ranges([context.frame, context.frames[-1]], controller)[0], halvable=True),
        Axis(context.kind.output_label(context.problem, sampled)),
        [_band(*_cross_section(context.frame, controller))],
    )


@plot(COMPARED, "Mappings", exported=False)
def compared_mappings(context: PlotContext) -> Scene:
    """The controller under comparison. A curve's y axis has no fixed range, so that it holds the overlays."""
    frame, controller = context.frame, compared_controller(context)
    if frame.policy:
        scene = mapping(context, controller)
        line = scene.marks[0]
        assert isinstance(line, Line)
        return Scene("Mappings", scene.x, replace(scene.y, range=None), [_band(line.x, line.y)])
    if not _is_compared_by_cells(context):
        return _cross_section_scene(context, controller)
    ranges = input_ranges([frame, context.frames[-1]], controller)
    x, y = map(Axis, map(context.label_of, frame.mappings[controller].inputs), ranges)
    band = _band(*borders(frame, controller))
    return Scene("The borders of the cells", x, y, [band], equal_scale=can_share_scale(*ranges))


@plot("compared-costs", "Cost along each run", whole_run=True, exported=False)
def compared_costs(context: PlotContext) -> Scene:
    indices, costs = numbered_costs(column(context, "cost"))
    band = replace(_band(np.array(context.frame_numbers), costs, indices), listed=False)
    # This invisible line keeps 0 on the axis, which is otherwise fitted to what is drawn.
    origin = Line([0], [0], "reference", width=0, guide=True)
    return Scene("Cost along each run", Axis("frame"), Axis("$J$"), [band], [origin])


@plot(UNDER_IMPORTED, "An imported controller", exported=False)
def under_imported(context: PlotContext) -> Scene:
    if context.frame.policy:
        scene = mapping(context, 0)
        return replace(scene, title="Its $f_1$ over this run's", beneath=())
    return _cross_section_scene(context, compared_controller(context))


def excess_label(context: PlotContext, among: str) -> str:
    return f"${context.kind.objective(context.problem)}$ above the lowest {among}"


def excess(costs: Sequence[float] | Array, among: Sequence[float]) -> Array:
    """Each cost's excess over the lowest of `among`, relative to that lowest; to the highest if it is 0."""
    lowest = min(among, default=0.0)
    unit = abs(lowest) or max(among, default=0.0) or 1.0
    return np.clip((np.array(costs, float) - lowest) / unit, TIE_TOLERANCE, 1 / TIE_TOLERANCE**2)


@plot("standing", "References", reads=("cost",))
def standing(context: PlotContext) -> Scene:
    """A bar for the run and for each reference.

    Good costs differ only in their fourth digit, so a bar is the relative excess over the lowest, on a log
    scale.
    """
    frame, references = context.frame, context.kind.references(context.problem)
    if found := context.derived_bound:
        words, source = f"no cost below {rounded_down(found.derived)}", best_in_words(found)
        references.append(Reference("Our unreviewed bound", found.derived, words, source=source, bound=True))
    digits = context.kind.cost(replace(frame, cost=frame.objective))
    ours = Reference("This run" if frame.result else "This frame", frame.objective, digits)
    rows = sorted([ours, *references], key=lambda row: (not row.bound, row.cost))
    costs, start = [row.cost for row in rows if not row.bound], TIE_TOLERANCE / 3
    lengths = [*[start] * (len(rows) - len(costs)), *excess(costs, costs).tolist()]
    names = [literal(row.label, MAX_LABEL_LENGTH) for row in rows]
    colours = ["cost" if row is ours else "reference" for row in rows]
    details = [literal(row.source or row.label, MAX_SOURCE_LENGTH) for row in rows]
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
