"""A randomised controller that observes two quantities: its cells, their centres and their soft borders."""

from dataclasses import replace
from typing import cast

import numpy as np

from da_lab.problems.kind import describe_models
from da_lab.scenes.catalogue import CELLS, plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.cell_geometry import borders, cell_colours
from da_lab.scenes.controllers.ranges import can_share_scale, current_phase, input_ranges
from da_lab.scenes.scene import Area, Axis, Dots, Line, Mark, Scene
from da_lab.shapes import centroids, has_cells, partitions, visible_models

# These marks have no points. They are only in the legend, as the key to the cells.
KEY = (
    Area([np.nan], [np.nan], "f1", label="a cell (any hue)", opacity=0.9),
    Area([np.nan], [np.nan], "f1", label="faint: rare or undecided", opacity=0.2),
)


def cells(context: PlotContext, controller: int) -> Scene:
    """The cells of one controller, titled with every output that shares them."""
    frame, sampled = context.frame, context.frame.mappings[controller]
    sharing = next(group for group in partitions(frame) if controller in group)
    names = context.kind.outputs_title(context.problem, [frame.mappings[each].name for each in sharing])
    x_range, y_range = input_ranges(current_phase(context), controller)
    x, y = centroids(sampled)[visible_models(sampled)].astype(np.float32).T
    marks: list[Mark] = [
        cell_colours(sampled),
        Line(*borders(frame, controller), "card", width=0.7, guide=True),
    ]
    if (data := frame.mappings[sharing[0]].points) is None:
        marks.append(Dots(x, y, "text", size=0.55))
    else:
        marks += [
            Dots(data[0], data[1], "text", size=0.25, opacity=0.5, guide=True),
            Dots(x, y, "alert", size=1.2, outline="card"),
        ]
    return Scene(
        f"{names}: {describe_models(sampled, 'cell')}",
        Axis(context.label_of(sampled.inputs[0]), x_range),
        Axis(context.label_of(sampled.inputs[1]), y_range),
        marks,
        equal_scale=can_share_scale(x_range, y_range),
    )


@plot(CELLS, "Cells", needs=has_cells)
def first_cells(context: PlotContext) -> Scene:
    """The cells as a plot of their own. Only this has room for the key."""
    scene = cells(context, partitions(context.frame)[0][0])
    centre = replace(cast(Dots, scene.marks[-1]), x=[np.nan], y=[np.nan], label="centre")
    return replace(scene, marks=[*scene.marks, centre, *KEY])
