"""A randomised controller that observes two quantities: its cells, their centres and their soft borders."""

import numpy as np

from da_lab.problems.kind import describe_models
from da_lab.scenes.catalogue import CELLS, plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.cell_geometry import borders, cell_colours
from da_lab.scenes.controllers.ranges import can_share_scale, current_phase, input_ranges
from da_lab.scenes.scene import Axis, Dots, Line, Scene
from da_lab.shapes import centroids, has_cells, partitions, visible_models
from da_lab.text import symbol


def cells(context: PlotContext, controller: int) -> Scene:
    """The cells of one controller, titled with every output that shares them."""
    frame, sampled = context.frame, context.frame.mappings[controller]
    sharing = next(group for group in partitions(frame) if controller in group)
    names = ", ".join(symbol(frame.mappings[each].name) for each in sharing)
    x_range, y_range = input_ranges(current_phase(context), controller)
    x, y = centroids(sampled)[visible_models(sampled)].astype(np.float32).T
    return Scene(
        f"{names}: {describe_models(sampled, 'cell')}",
        Axis(symbol(sampled.inputs[0]), x_range),
        Axis(symbol(sampled.inputs[1]), y_range),
        [
            cell_colours(sampled),
            Line(*borders(frame, controller), "card", width=0.7, guide=True),
            Dots(x, y, "text", size=0.55),
        ],
        equal_scale=can_share_scale(x_range, y_range),
    )


@plot(CELLS, "Cells", needs=has_cells)
def first_cells(context: PlotContext) -> Scene:
    return cells(context, partitions(context.frame)[0][0])
