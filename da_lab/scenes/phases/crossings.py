"""Matching a run's transition to the crossing of branches behind it, and saying so in a sentence."""

from da_core import Crossing, Frame, PhaseDiagram
from da_lab.scenes.context import PlotContext
from da_lab.scenes.phases.branches import diagram_of
from da_lab.scenes.phases.run_phases import phases_of
from da_lab.scenes.phases.split_tree import splits
from da_lab.text import significant

# A crossing's temperature is known to 2%, so a run may seem to jump that much before the crossing.
CROSSING_TOLERANCE = 0.98


def _crossing(context: PlotContext, diagram: PhaseDiagram, frame: Frame) -> Crossing | None:
    """The crossing behind the transition at `frame`, if there is one."""
    earlier = phases_of(context.frames[: frame.index])
    if not context.kind.has_diagram:
        return next((each for each in diagram.crossings if each.branches[1] == len(earlier)), None)
    # Whether a rare outer level counts can differ between a run and the diagram, so steps cannot be matched.
    passed = (
        each
        for each in diagram.crossings
        if frame.temperature < each.temperature / CROSSING_TOLERANCE <= earlier[-1][0].temperature
        and each.after % 1 == frame.steps % 1
    )
    return next((each for each in passed if not each.gradual), None)


def crossing_sentence(context: PlotContext, frame: Frame) -> str:
    """A sentence with the temperature at which the branches cross, and the one at which the run jumped."""
    if not frame.temperature:
        return "At T = 0."
    temperature = significant(frame.temperature)
    if predicted := [each.predicted for each in splits(context) if each.before.index == frame.index - 1]:
        return f"A split was predicted at T = {significant(max(predicted))}, and had come by {temperature}."
    if (diagram := diagram_of(context)) is None:
        return f"This run changed at T = {temperature}."
    crossing = _crossing(context, diagram, frame)
    if crossing and not crossing.gradual:
        return f"The branches cross at T = {crossing.temperature:g}; this run jumped at {temperature}."
    if crossing or not (frame.contest and context.at(frame.index).is_sudden):
        return f"Gradual; seen in this run at T = {significant(frame.temperature, 2)}."
    return f"The trials came upon it at T = {temperature}. No crossing was found."
