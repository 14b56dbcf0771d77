"""A controller: its output against what it observes."""

from dataclasses import replace
from functools import partial

import numpy as np

from da_core import Frame, InputError, SampledMapping
from da_lab.problems.kind import MOST_MAPPINGS, Role
from da_lab.scenes.catalogue import CELLS, PLOTS, Plot
from da_lab.scenes.context import PlotContext, per_frame
from da_lab.scenes.controllers.cell_geometry import borders, presence
from da_lab.scenes.controllers.cells import cells
from da_lab.scenes.controllers.ranges import alike, phase_on_show, ranges_of
from da_lab.scenes.scene import Axis, Dots, Image, Line, Mark, Scene, guide, hull
from da_lab.shapes import Range, drawn, has_cells, matters, only, partitions, senders, size
from da_lab.text import symbol, written

# Not a plot, but `--plot` takes it for a CSV.
HISTORY = "history"
# The first controller is the subject of the whole page.
FIRST_WIDTH = 1.35
# An axis that grows for a level beyond it reaches this factor of that level.
ROOM = 1.04
# An image is at its full strength where the observation's `presence` is above this.
FULLY_PRESENT = 0.4


@per_frame
def _heights(frame: Frame, place: int) -> Range:
    heights = drawn(frame, frame.mappings[place].name)[1]
    return ROOM * float(np.nanmin(heights)), ROOM * float(np.nanmax(heights))


def _rivals(context: PlotContext, name: str) -> list[Mark]:
    """The trials that lost, in the first moment of their contest."""
    contest = (context.held or context.base).contest
    losers = contest.trials[1:] if contest and context.glimpse == 0 else ()
    return [
        Line(*drawn(trial, name), "side", label="" if place else "trials that lost", width=0.7, opacity=0.6)
        for place, trial in enumerate(losers)
        if name in (each.name for each in trial.mappings)
    ]


def _image(frame: Frame, place: int, role: Role, scale: Range, bar: str) -> list[Mark]:
    sampled = frame.mappings[place]
    opacity = (presence(sampled) / FULLY_PRESENT).clip(max=1) if role.fades else None
    image = Image(sampled.axes[0], sampled.axes[1], sampled.values, scale, bar=bar, opacity=opacity)
    return [image, *([Line(*borders(frame, place), "card", width=0.4, guide=True)] if size(sampled) else [])]


def _faded(line: Line, sampled: SampledMapping) -> tuple[Line, list[Mark]]:
    """The part of a curve that matters, and all of it faintly, if that is more."""
    idle = np.interp(line.x, sampled.axes[0], matters(sampled)) == 0
    if not idle.any():
        return line, []
    return replace(line, y=only(line.y, ~idle)), [replace(line, width=0.6, opacity=0.3)]


def mapping(context: PlotContext, place: int) -> Scene:
    frame, sampled = context.frame, context.frame.mappings[place]
    role = context.kind.role(context.problem, frame, place)
    across, up, *scale = role.ranges or ranges_of(context, place)
    inputs, output = list(map(symbol, sampled.inputs)), written(sampled, symbol)
    if scale:
        marks = _image(frame, place, role, scale[0], output)
        if role.sent:
            marks.append(Dots(*role.sent, "sent", size=0.5))
        # The noise is the same on both channels, so the nearest point sent should look the nearest.
        equal = bool(role.sent) or (has_cells(frame) and alike(across, up))
        return Scene(role.title, Axis(inputs[0], across), Axis(inputs[1], up), marks, equal=equal)
    if place < len(senders(frame)):
        up = hull([up, *(_heights(each, place) for each in phase_on_show(context))])
    line = Line(*drawn(frame, sampled.name), role.colour, width=1 if place else FIRST_WIDTH)
    line, faint = _faded(line, sampled) if role.fades else (line, [])
    diagonal = [] if role.diagonal is None else [guide(across, across, label=role.diagonal)]
    return Scene(
        role.title,
        Axis(inputs[0], across, halves=True),
        Axis(output, up, halves=role.diagonal is not None),
        [replace(line, label=symbol(sampled.name)) if role.diagonal else line],
        [*diagonal, *faint, *_rivals(context, sampled.name)],
    )


def is_tiled(sampled: SampledMapping) -> bool:
    return len(sampled.axes) == 2 and sampled.models is not None


def portrait(context: PlotContext, place: int) -> Scene:
    """What shows a controller's structure best."""
    return (cells if is_tiled(context.frame.mappings[place]) else mapping)(context, place)


def numbered(place: int) -> str:
    """The name of a controller's plot by its place, for a page that cannot know the controller's own."""
    return f"mapping-{place + 1}"


def _cells_stand_in(frame: Frame) -> bool:
    """Whether the cells are those of several outputs, and so say more than any one of them."""
    return has_cells(frame) and len(partitions(frame)[0]) > 1


def _has_card(frame: Frame, place: int) -> bool:
    """Beside such cells, each other pair of observed quantities has one picture."""
    if place >= len(frame.mappings):
        return False
    inputs = frame.mappings[place].inputs
    if len(inputs) == 1 or not _cells_stand_in(frame):
        return True
    return place not in partitions(frame)[0] and all(each.inputs != inputs for each in frame.mappings[:place])


for _place in range(MOST_MAPPINGS):
    PLOTS[numbered(_place)] = Plot(
        f"Controller {_place + 1}",
        partial(mapping, place=_place),
        needs=partial(_has_card, place=_place),
        exported=False,
    )


def mapping_plots(frame: Frame) -> dict[str, int]:
    """Each controller's place, by the name of its plot: its own, unless another plot has that already."""
    names = [each.name for each in frame.mappings]
    return {f"{name}-mapping" if name in (*PLOTS, HISTORY) else name: i for i, name in enumerate(names)}


def offered(frame: Frame) -> dict[str, Plot]:
    """The plots that can be exported from a run with such a frame, the main one first."""
    mappings = {
        name: Plot(written(frame.mappings[place]), partial(mapping, place=place))
        for name, place in mapping_plots(frame).items()
    }
    others = {name: each for name, each in PLOTS.items() if each.exported and each.needs(frame)}
    return ({CELLS: PLOTS[CELLS]} if _cells_stand_in(frame) else {}) | mappings | others


def named_plot(name: str, frame: Frame) -> Plot:
    if name not in (plots := offered(frame)):
        raise InputError(f"plot must be one of {', '.join(plots)}, not {name!r:.40}.")
    return plots[name]
