"""The trials that competed at a transition: a row for each, with its shape and its free energy."""

from da_core import Frame
from da_lab.scenes.captions import free_energy, margin, written_gap
from da_lab.scenes.catalogue import has_models, plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.cell_geometry import borders
from da_lab.scenes.controllers.ranges import input_ranges, output_range
from da_lab.scenes.scene import Axis, Line, Mark, Note, Scene
from da_lab.shapes import Array, Range, count_models, curve, senders
from da_lab.text import literal, significant

TITLE = "The trials"
# There is room for the incumbent and five trials.
ROWS = 6
# A picture of a curve takes these shares of a row's width and height.
CURVE_WIDTH, PICTURE_HEIGHT = 0.24, 0.84
# A picture of cells is narrower, so that it is about square.
CELLS_WIDTH = 0.1
# The two lines of text stand at these heights within a row.
UPPER_TEXT, LOWER_TEXT = 0.42, 0.0
# The side signal is magnified by this factor beside f1, or the trials' side signals would look alike.
SIDE_GAIN = 3


def _latest_contested(context: PlotContext) -> Frame | None:
    """The latest frame that has a contest, up to the state on show."""
    frames = [*context.frames[: context.run_frame.index + 1], *([context.held] if context.held else [])]
    return next((frame for frame in reversed(frames) if frame.contest), None)


def _outline(frame: Frame, controller: int) -> tuple[Array, Array]:
    """The x and y of a trial's picture: the borders of cells, or a curve."""
    sampled = frame.mappings[controller]
    if len(sampled.axes) == 2:
        return borders(frame, controller)
    return curve(frame, sampled.name)


def _rescaled(values: Array, span: Range, start: float, length: float) -> Array:
    return start + length * (values.clip(*span) - span[0]) / (span[1] - span[0] or 1)


def _pictures(frames: list[Frame], controller: int, colours: list[str], width: float) -> list[Mark]:
    """A picture of each frame's controller, one below the other and all to one scale."""
    spans = [*input_ranges(frames, controller), output_range(frames, controller)]
    marks: list[Mark] = []
    for row, (frame, colour) in enumerate(zip(frames, colours, strict=True)):
        bottom = ROWS - 1 - row + (1 - PICTURE_HEIGHT) / 2
        curves = [(_outline(frame, controller), colour)]
        if len(senders(frame)) == 2:
            x, u2 = curve(frame, "g2")
            curves.append(((x, SIDE_GAIN * u2), "side"))
        marks += [
            Line(
                _rescaled(x, spans[0], 0, width),
                _rescaled(y, spans[1], bottom, PICTURE_HEIGHT),
                pen,
                width=0.7 if width == CURVE_WIDTH else 0.35,
                guide=True,
            )
            for (x, y), pen in curves
        ]
    return marks


def _changed_controller(context: PlotContext, incumbent: Frame, winner: Frame) -> int:
    """The index of a controller whose number of models the winner changed; the leading one if possible."""
    leading = context.frame.mappings[context.leading].name
    pairs = zip(incumbent.mappings, winner.mappings, strict=True)
    preferences = [(count_models(old) != count_models(new), new.name == leading) for old, new in pairs]
    return preferences.index(max(preferences))


@plot("trials", "Trials at a transition", needs=has_models, reads=("trials", "cost"))
def trials(context: PlotContext) -> Scene:
    """The trials of the latest transition that had any."""
    axes = Axis("", (-0.01, 1)), Axis("", (0, ROWS))
    if not ((frame := _latest_contested(context)) and (contest := frame.contest)):
        return Scene(
            TITLE, *axes, [Note([0.5], [ROWS / 2], "muted", text="No trial has won so far.", align="center")]
        )
    frames = [contest.holder, *contest.trials[: ROWS - 1]]
    colours = ["text", "f1", *["reference"] * (len(frames) - 2)]
    subject = _changed_controller(context, *frames[:2])
    width = CURVE_WIDTH if len(frames[0].mappings[subject].axes) == 1 else CELLS_WIDTH
    marks = _pictures(frames, subject, colours, width)
    for row, each in enumerate(frames):
        upper, lower = f"{free_energy(each)}, {context.kind.structure(each)}", "the state of the run"
        if row:
            gap = margin(contest, each)
            upper = upper.replace(",", f" ({'+' if gap >= 0 else '−'}{written_gap(gap)}),", 1)
            lower = f"{'won' if row == 1 else 'lost'}: {each.cause}"
        left, bottom = [width + 0.03], ROWS - 1 - row
        colour = "f1" if row == 1 else "text"
        marks += [
            Note(left, [bottom + UPPER_TEXT], colour, text=literal(upper), align="left"),
            Note(left, [bottom + LOWER_TEXT], "muted", text=literal(lower), align="left"),
        ]
    return Scene(f"{TITLE} at $T$ = {significant(frame.temperature)}", *axes, marks)
