"""The phases of a run: the mapping in each, and its levels as the temperature falls."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from da_core import VISIBLE_SIGMAS, Frame
from da_lab.scenes.catalogue import has_models, plot
from da_lab.scenes.context import PlotContext, cached_per_frame
from da_lab.scenes.controllers.cell_geometry import standardised
from da_lab.scenes.controllers.mappings import mapping, structure_scene
from da_lab.scenes.controllers.ranges import input_ranges
from da_lab.scenes.costs.histories import axis_break, quench_position, temperature_axis
from da_lab.scenes.scene import Axis, Dots, Line, Panels, Scene, guide, on_common_axes
from da_lab.shapes import Array, extended_curve, known_centroids
from da_lab.text import significant, symbol

MAX_PANELS = 8
# With two inputs, centroids are shown over this range of distances from the mean, in standard deviations.
DISTANCE_RANGE = (-0.2, 4.5)


def phases_of(frames: Sequence[Frame]) -> list[Sequence[Frame]]:
    """The frames of each phase."""
    starts = [frame.index for frame in frames if frame.transition and frame.index]
    return [frames[start:end] for start, end in pairwise([0, *starts, len(frames)])]


def pictured(phases: list[Sequence[Frame]]) -> list[Sequence[Frame]]:
    """The phases that get a panel. If there are more than `MAX_PANELS`, they are thinned evenly."""
    kept = np.linspace(0, len(phases) - 1, min(len(phases), MAX_PANELS)).round().astype(int)
    return [phases[index] for index in kept]


def onset(phase: Sequence[Frame]) -> str:
    """The temperature at which a phase begins, in words."""
    temperature = phase[0].temperature
    return f"from T = {significant(temperature, 2)}" if temperature else "at T = 0"


@plot("phases", "Strip of phases", whole_run=True, reads=("history", "transitions", "all mappings"))
def strip(context: PlotContext) -> Panels:
    """A panel for each phase, as in the paper's Figure 2, drawn at its last and most settled frame."""
    phases = pictured(phases_of(context.frames))
    scenes = on_common_axes([structure_scene(context.at(each[-1].index), context.leading) for each in phases])
    return Panels(
        [
            replace(scene, title=f"{context.kind.structure(phase[-1])}, {onset(phase)}")
            for phase, scene in zip(phases, scenes, strict=True)
        ]
    )


@plot("leading-mapping", "The mapping", exported=False)
def leading_mapping(context: PlotContext) -> Scene:
    """The controller whose phases are shown, together with any side signal."""
    scene, frame = structure_scene(context, context.leading, randomised=True).without_key(), context.frame
    if not frame.policy:
        return scene
    if frame.policy.g2:
        side = Line(*extended_curve(frame, "g2"), "side", label=symbol("g2"))
        scene = replace(scene, marks=[*scene.marks, side], y=replace(scene.y, label="$x_1$ and $u_2$"))
    return replace(scene, title=f"$f_1$ now: {context.kind.structure(frame)}", beneath=scene.beneath[1:])


@cached_per_frame
def _levels(frame: Frame, controller: int) -> Array:
    """The mean output of each counted step of a policy; or else the centroid of each local model.

    With two inputs, a level is the centroid's distance from the mean, which shows the rings of a lattice.
    """
    sampled = frame.mappings[controller]
    if not frame.policy:
        found = np.empty((0, 1)) if sampled.association is None else known_centroids(sampled)
        return found[:, 0] if found.shape[1] == 1 else np.linalg.norm(standardised(sampled, found), axis=1)
    end = float(sampled.axes[0][-1])
    jumps = np.unique(np.concatenate([output.jumps() for output in frame.policy.outputs]))
    edges = np.concatenate([[-end], jumps[np.abs(jumps) < end], [end]])
    x0 = edges[:-1, None] + np.diff(edges)[:, None] * np.linspace(0.02, 0.98, 25)
    return np.average(frame.policy.f1(x0), axis=1, weights=np.exp(-0.5 * (VISIBLE_SIGMAS * x0 / end) ** 2))


@plot("levels", "Levels against T", whole_run=True, needs=has_models, reads=("history", "all mappings"))
def levels(context: PlotContext) -> Scene:
    frames, controller = context.frames, context.leading
    temperatures = np.array([frame.temperature or quench_position(context) for frame in frames], np.float32)
    found = [_levels(frame, controller) for frame in frames]
    frame_of_point = np.repeat(np.arange(len(frames)), [each.size for each in found])
    x, y = temperatures[frame_of_point], np.concatenate(found).astype(np.float32)
    # The frames of the quench all lie at T = 0, so only the last of them stays on the plot.
    stays = np.array([frame.temperature > 0 or frame.result is not None for frame in frames])[frame_of_point]
    if context.frame.policy:
        title = "The levels as $T$ falls"
        axis = replace(mapping(context.at(-1), controller).y, label="level of $x_1$")
    else:
        title, ranges = "The local models as $T$ falls", input_ranges(frames, controller)
        observed = context.label_of(context.frame.mappings[controller].inputs[0])
        axis = Axis(f"centre in {observed}", ranges[0], halvable=True)
        if len(ranges) == 2:
            axis = Axis("deviations out", DISTANCE_RANGE)
    transitions = np.array([frame.index for frame in frames if frame.transition], int).repeat(3)
    vertical_lines = np.tile([*(axis.range or ()), np.nan], transitions.size // 3)
    return Scene(
        title,
        temperature_axis(context),
        axis,
        [
            Dots(x[stays], y[stays], "f1", size=0.55, frames=frame_of_point[stays]),
            Dots(x, y, "temperature", size=0.8, frames=frame_of_point, lasting=False),
        ],
        [guide(temperatures[transitions], vertical_lines, frames=transitions), axis_break(context, axis)],
    )
