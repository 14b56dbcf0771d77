"""A randomised controller that observes two quantities: its cells, their centres and their soft borders."""

import numpy as np

from da_lab.problems.kind import made_of
from da_lab.scenes.catalogue import CELLS, plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.cell_geometry import borders, wash
from da_lab.scenes.controllers.ranges import alike, input_ranges, phase_on_show
from da_lab.scenes.scene import Axis, Dots, Line, Scene
from da_lab.shapes import centres, has_cells, in_view, partitions
from da_lab.text import symbol


def cells(context: PlotContext, place: int) -> Scene:
    """Those of the output at `place`, and of all that share them."""
    frame, sampled = context.frame, context.frame.mappings[place]
    sharing = next(group for group in partitions(frame) if place in group)
    names = ", ".join(symbol(frame.mappings[each].name) for each in sharing)
    across, up = input_ranges(phase_on_show(context), place)
    x, y = centres(sampled)[in_view(sampled)].astype(np.float32).T
    return Scene(
        f"{names}: {made_of(sampled, 'cell')}",
        Axis(symbol(sampled.inputs[0]), across),
        Axis(symbol(sampled.inputs[1]), up),
        [
            wash(sampled),
            Line(*borders(frame, place), "card", width=0.7, guide=True),
            Dots(x, y, "text", size=0.55),
        ],
        equal=alike(across, up),
    )


@plot(CELLS, "Cells", needs=has_cells)
def first_cells(context: PlotContext) -> Scene:
    return cells(context, partitions(context.frame)[0][0])
