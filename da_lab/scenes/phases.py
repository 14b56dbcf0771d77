"""The phases of a run: the mapping in each, and its levels as the temperature falls."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from da_core import Frame
from da_lab.scenes.catalogue import has_models, plot
from da_lab.scenes.histories import temperature_range
from da_lab.scenes.mappings import mapping, ranges_over
from da_lab.scenes.scene import Axis, Dots, Panels, Scene, guide, on_common_axes
from da_lab.scenes.shown import Shown, per_frame
from da_lab.shapes import Array, centres, curve, steps
from da_lab.text import significant, symbol

MOST_IN_STRIP = 8
# The quench has no place on a logarithmic axis, so it is drawn this factor past the coldest frame.
PAST_COLDEST = 1.25


def when(frame: Frame) -> str:
    return f"T = {significant(frame.temperature, 2)}"


def phase_ends(frames: Sequence[Frame]) -> list[Frame]:
    """The last frame of each phase, where it is most itself. Too many are thinned evenly."""
    ends = [frame for frame, after in pairwise(frames) if after.transition] + [frames[-1]]
    return [ends[i] for i in np.linspace(0, len(ends) - 1, min(len(ends), MOST_IN_STRIP)).round().astype(int)]


@plot("phases", "Strip of phases", whole_run=True)
def strip(shown: Shown) -> Panels:
    """The paper's Figure 2."""
    ends = phase_ends(shown.frames)
    scenes = on_common_axes([mapping(shown.at(frame.index), shown.leading) for frame in ends])
    return Panels(
        [
            replace(scene, title=f"{when(frame)}, {shown.kind.structure(frame)}")
            for frame, scene in zip(ends, scenes, strict=True)
        ]
    )


@per_frame
def _levels(frame: Frame, place: int) -> Array:
    """Each step's value nearest the origin, where most of its probability is; or each model's centre."""
    sampled = frame.mappings[place]
    if frame.policy:
        return np.array([np.interp(0, x, y) for x, y in steps(*curve(frame, sampled.name))])
    return np.empty(0) if sampled.association is None else centres(sampled)


@plot("levels", "Levels against T", whole_run=True, needs=has_models)
def levels(shown: Shown) -> Scene:
    frames, place, (cold, hot) = shown.frames, shown.leading, temperature_range(shown)
    quench = shown.schedule.coldest / PAST_COLDEST if shown.schedule else (cold * hot) ** 0.5
    across = np.array([frame.temperature or quench for frame in frames], np.float32)
    found = [_levels(frame, place) for frame in frames]
    owner = np.repeat(np.arange(len(frames)), [each.size for each in found])
    x, y = across[owner], np.concatenate(found).astype(np.float32)
    warm = np.array([frame.temperature > 0 for frame in frames])[owner]
    if shown.frame.policy:
        title, axis = (
            "The levels branch as $T$ falls",
            replace(mapping(shown, place).y, label="level of $x_1$"),
        )
    else:
        label = f"each local model's mean {symbol(shown.frame.mappings[place].inputs[0])}"
        title = "The local models branch as $T$ falls"
        axis = Axis(label, ranges_over(list(frames), place)[0], halves=True)
    changes = np.array([frame.index for frame in frames if frame.transition], int).repeat(3)
    uprights = np.tile([*(axis.range or ()), np.nan], changes.size // 3)
    return Scene(
        title,
        Axis("$T$, falling; the quench comes last", (hot, cold), log=True),
        axis,
        [
            Dots(x[warm], y[warm], "f1", size=0.55, frames=owner[warm]),
            Dots(x, y, "temperature", frames=owner, lasting=False),
        ],
        [guide(across[changes], uprights, frames=changes)],
    )
