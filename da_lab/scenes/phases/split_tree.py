"""The tree of a quantiser's splits: its centres as T falls, and the temperature predicted for each split."""

from typing import NamedTuple

import numpy as np

from da_core import Frame
from da_lab.scenes.catalogue import TREE, plot
from da_lab.scenes.context import PlotContext, cached_per_frame
from da_lab.scenes.costs.histories import axis_break, quench_position, temperature_axis
from da_lab.scenes.scene import Axis, Dots, Line, Scene
from da_lab.shapes import Array, padded, partitions, quantiser_of
from da_lab.text import significant


class Split(NamedTuple):
    """One centre's split into several.

    Attributes:
        before: The last frame in which the centre was whole.
        model: The centre's index in that frame.
        predicted: Its critical temperature there.
    """

    before: Frame
    model: int
    predicted: float


@cached_per_frame
def centres(frame: Frame, controller: int) -> Array:
    """The outputs of each of a quantiser's constant models, shape (models, outputs)."""
    sharing = next(group for group in partitions(frame) if controller in group)
    outputs = (frame.mappings[each].stored_models for each in sharing)
    return np.column_stack([each.reshape(len(each), -1)[:, 0] for each in outputs if each is not None])


def _parents(before: Frame, after: Frame, controller: int) -> Array:
    """For each centre of `after`, the index of the nearest in `before`."""
    offsets = centres(after, controller)[:, None] - centres(before, controller)
    return np.linalg.norm(offsets, axis=2).argmin(axis=1)


def splits(context: PlotContext) -> list[Split]:
    """The splits while the run cools, in order."""
    controller, found = quantiser_of(context.frame), []
    for before, after in zip(context.frames, context.frames[1:], strict=False):
        if controller is None or not after.temperature or after.models <= before.models:
            continue
        critical = before.mappings[controller].critical_temperatures
        assert critical is not None
        parted = np.flatnonzero(np.bincount(_parents(before, after, controller)) > 1)
        found += [Split(before, model, float(critical[model])) for model in parted.tolist()]
    return found


def _direction(context: PlotContext, controller: int) -> Array:
    """The line on which centres of several outputs are shown: the one along which the first two part."""
    every = (centres(frame, controller) for frame in context.frames)
    first = next((each for each in every if len(each) > 1), centres(context.frames[0], controller))
    direction = np.linalg.svd(first - first.mean(axis=0))[2][0]
    return direction * np.sign(direction[np.abs(direction).argmax()])


@plot(
    TREE,
    "Tree of splits",
    whole_run=True,
    needs=lambda frame: quantiser_of(frame) is not None,
    reads=("history", "transitions", "all mappings"),
)
def split_tree(context: PlotContext) -> Scene:
    frames, controller = context.frames, quantiser_of(context.frame) or 0
    direction = _direction(context, controller)
    heights = [centres(frame, controller) @ direction for frame in frames]
    temperatures = [frame.temperature or quench_position(context) for frame in frames]
    # Each row is a point of the lines, or of the dots: T, the height, and the frame at which it appears.
    lines, dots = [], []
    for index, frame in enumerate(frames):
        dots += [(temperatures[index], height, index) for height in heights[index]]
        if index and frame.temperature:
            parents = heights[index - 1][_parents(frames[index - 1], frame, controller)]
            for start, end in zip(parents, heights[index], strict=True):
                lines += [(temperatures[index - 1], start, index), (temperatures[index], end, index)]
                lines.append((np.nan, np.nan, index))
    (line_x, line_y, line_frames), (dot_x, dot_y, dot_frames) = (
        np.array(rows, np.float32).reshape(-1, 3).T for rows in (lines, dots)
    )
    parted = splits(context)
    predictions = Dots(
        [each.predicted for each in parted],
        [heights[each.before.index][each.model] for each in parted],
        "alert",
        shape="diamond",
        label="predicted split",
        frames=np.array([each.before.index for each in parted], int),
        details=[f"predicted at T = {significant(each.predicted)}" for each in parted],
    )
    label = context.label_of(context.frame.mappings[controller].name)
    axis = Axis(label if direction.size == 1 else "position", padded((dot_y.min(), dot_y.max())))
    return Scene(
        "The tree of splits",
        temperature_axis(context),
        axis,
        [
            Line(line_x, line_y, "f1", frames=line_frames),
            predictions,
            Dots(dot_x, dot_y, "temperature", size=0.8, frames=dot_frames, lasting=False),
        ],
        [axis_break(context, axis)],
    )
