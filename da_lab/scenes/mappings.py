"""A controller: its output against what it observes."""

from dataclasses import replace
from functools import partial

import numpy as np

from da_core import Frame, InputError
from da_lab.problems.kind import MOST_MAPPINGS
from da_lab.scenes.catalogue import PLOTS, Plot
from da_lab.scenes.scene import Axis, Dots, Image, Line, Mark, Scene, guide, hull
from da_lab.scenes.shown import Shown, per_frame
from da_lab.shapes import Range, box, drawn
from da_lab.text import symbol, written

# Not a plot, but `--plot` takes it for a CSV.
HISTORY = "history"
# The first controller is the subject of the whole page.
FIRST_WIDTH = 1.35
# An axis that grows for a level beyond it reaches this factor of that level.
ROOM = 1.04


@per_frame
def _box(frame: Frame, place: int) -> list[Range]:
    return box(frame.mappings[place])


def ranges_over(frames: list[Frame], place: int) -> tuple[Range, ...]:
    """The range of each input and then the output of one controller, over `frames`."""
    return tuple(map(hull, zip(*(_box(frame, place) for frame in frames), strict=True)))


def _phase(shown: Shown) -> list[Frame]:
    """The known frames of the phase on show. Axes that hold them all move only at a transition."""
    frames, first = shown.frames, shown.base.index
    last = first + 1
    while first and not frames[first].transition:
        first -= 1
    while last < len(frames) and not frames[last].transition:
        last += 1
    return [*frames[first:last], *([shown.held] if shown.held else [])]


@per_frame
def _heights(frame: Frame, place: int) -> Range:
    heights = drawn(frame, frame.mappings[place].name)[1]
    return ROOM * float(np.nanmin(heights)), ROOM * float(np.nanmax(heights))


def _rivals(shown: Shown, name: str) -> list[Mark]:
    """The trials that lost, in the first moment of their contest."""
    contest = (shown.held or shown.base).contest
    losers = contest.trials[1:] if contest and shown.glimpse == 0 else ()
    return [
        Line(*drawn(trial, name), "side", label="" if place else "trials that lost", width=0.7, opacity=0.6)
        for place, trial in enumerate(losers)
        if name in (each.name for each in trial.mappings)
    ]


def mapping(shown: Shown, place: int) -> Scene:
    frame, sampled = shown.frame, shown.frame.mappings[place]
    role = shown.kind.role(shown.problem, frame, place)
    across, up, *scale = role.ranges or ranges_over(_phase(shown), place)
    inputs, output = list(map(symbol, sampled.inputs)), written(sampled, symbol)
    if scale:
        marks: list[Mark] = [Image(sampled.axes[0], sampled.axes[1], sampled.values, scale[0], bar=output)]
        if role.sent:
            marks.append(Dots(*role.sent, "sent", size=0.5))
        # The noise is the same on both channels, so the nearest point sent should look the nearest.
        return Scene(role.title, Axis(inputs[0], across), Axis(inputs[1], up), marks, equal=bool(role.sent))
    if frame.policy and place < len(frame.policy.outputs):
        up = hull([up, *(_heights(each, place) for each in _phase(shown))])
    line = Line(*drawn(frame, sampled.name), role.colour, width=1 if place else FIRST_WIDTH)
    diagonal = [] if role.diagonal is None else [guide(across, across, label=role.diagonal)]
    return Scene(
        role.title,
        Axis(inputs[0], across, halves=True),
        Axis(output, up, halves=role.diagonal is not None),
        [replace(line, label=symbol(sampled.name)) if role.diagonal else line],
        [*diagonal, *_rivals(shown, sampled.name)],
    )


def numbered(place: int) -> str:
    """The name of a controller's plot by its place, for a page that cannot know the controller's own."""
    return f"mapping-{place + 1}"


def _has_mapping(frame: Frame, place: int) -> bool:
    return place < len(frame.mappings)


for _place in range(MOST_MAPPINGS):
    PLOTS[numbered(_place)] = Plot(
        f"Controller {_place + 1}",
        partial(mapping, place=_place),
        needs=partial(_has_mapping, place=_place),
        exported=False,
    )


def mapping_plots(frame: Frame) -> dict[str, int]:
    """Each controller's place, by the name of its plot: its own, unless another plot has that already."""
    names = [each.name for each in frame.mappings]
    return {f"{name}-mapping" if name in (*PLOTS, HISTORY) else name: i for i, name in enumerate(names)}


def offered(frame: Frame) -> dict[str, Plot]:
    """The plots that can be exported from a run with such a frame."""
    mappings = {
        name: replace(PLOTS[numbered(place)], title=written(frame.mappings[place]))
        for name, place in mapping_plots(frame).items()
    }
    return mappings | {name: each for name, each in PLOTS.items() if each.exported and each.needs(frame)}


def named_plot(name: str, frame: Frame) -> Plot:
    if name not in (plots := offered(frame)):
        raise InputError(f"plot must be one of {', '.join(plots)}, not {name!r:.40}.")
    return plots[name]
