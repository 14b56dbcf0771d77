"""Which crossing of the branches lies behind a transition of a run, and how that is said."""

from da_core import Crossing, Frame, PhaseDiagram
from da_lab.scenes.context import PlotContext
from da_lab.scenes.phases.branches import diagram_of
from da_lab.scenes.phases.run_phases import phases_of
from da_lab.text import significant

# A crossing is known to 2%, so a run may seem to jump that much before it.
EARLY = 0.98


def _crossing(context: PlotContext, diagram: PhaseDiagram, frame: Frame) -> Crossing | None:
    earlier = phases_of(context.frames[: frame.index])
    if not context.kind.has_diagram:
        return next((each for each in diagram.crossings if each.branches[1] == len(earlier)), None)
    # Whether a rare outer level counts can differ between a run and the diagram, so steps cannot be matched.
    passed = (
        each
        for each in diagram.crossings
        if frame.temperature < each.temperature / EARLY <= earlier[-1][0].temperature
        and each.after % 1 == frame.steps % 1
    )
    return next((each for each in passed if not each.gradual), None)


def both_temperatures(context: PlotContext, frame: Frame) -> str:
    """Where the branches cross, and where the run jumped."""
    if not frame.temperature:
        return "At T = 0."
    here = significant(frame.temperature)
    if (diagram := diagram_of(context)) is None:
        return f"This run changed at T = {here}."
    crossing, old = _crossing(context, diagram, frame), context.frames[frame.index - 1].steps
    if crossing and not crossing.gradual:
        return f"The branches cross at T = {crossing.temperature:g}; this run jumped at {here}."
    same_family = context.kind.has_diagram and not (old and (frame.steps - old) % 1)
    if crossing or same_family or not frame.contest:
        return f"Gradual; seen in this run at T = {significant(frame.temperature, 2)}."
    return f"The trials came upon it at T = {here}. No crossing was found."
