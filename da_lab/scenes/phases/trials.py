"""The trials that competed at a transition: a row for each, with its shape and its free energy."""

from da_core import Frame
from da_lab.scenes.captions import free_energy, margin, small
from da_lab.scenes.catalogue import has_models, plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.cell_geometry import borders
from da_lab.scenes.controllers.ranges import input_ranges, output_range
from da_lab.scenes.scene import Axis, Line, Mark, Note, Scene
from da_lab.shapes import Array, Range, curve, senders, size
from da_lab.text import literal, significant

TITLE = "The trials"
# There is room for the holder and five trials. A picture takes this share of a row's width and height.
ROWS = 6
WIDTH, HEIGHT = 0.24, 0.84
# A picture of cells is about square.
CELLS_WIDTH = 0.1
# Where the two lines of text stand in a row.
UPPER, LOWER = 0.42, 0.0
# The side signal is magnified by this factor beside f1, or its rows would not be told apart.
SIDE_GAIN = 3


def _latest(context: PlotContext) -> Frame | None:
    frames = [*context.frames[: context.base.index + 1], *([context.held] if context.held else [])]
    return next((frame for frame in reversed(frames) if frame.contest), None)


def _points(frame: Frame, place: int) -> tuple[Array, Array]:
    """An odd mapping is cut to its positive half."""
    sampled = frame.mappings[place]
    if len(sampled.axes) == 2:
        return borders(frame, place)
    if len(senders(frame)) == 1:
        return senders(frame)[0].trace(0.0, float(sampled.axes[0][-1]))
    return curve(frame, sampled.name)


def _fitted(values: Array, span: Range, start: float, length: float) -> Array:
    return start + length * (values.clip(*span) - span[0]) / (span[1] - span[0] or 1)


def _pictures(frames: list[Frame], place: int, colours: list[str], width: float) -> list[Mark]:
    """One below the other, all to one scale. Of two inputs, they show the borders between the cells."""
    spans = [*input_ranges(frames, place), output_range(frames, place)]
    if len(senders(frames[0])) == 1:
        spans = [(0, high) for _, high in spans]
    marks: list[Mark] = []
    for row, (frame, colour) in enumerate(zip(frames, colours, strict=True)):
        bottom = ROWS - 1 - row + (1 - HEIGHT) / 2
        curves = [(_points(frame, place), colour)]
        if len(senders(frame)) == 2:
            x, u2 = curve(frame, "g2")
            curves.append(((x, SIDE_GAIN * u2), "side"))
        marks += [
            Line(
                _fitted(x, spans[0], 0, width),
                _fitted(y, spans[1], bottom, HEIGHT),
                pen,
                width=0.7 if width == WIDTH else 0.35,
                guide=True,
            )
            for (x, y), pen in curves
        ]
    return marks


def _subject(context: PlotContext, holder: Frame, winner: Frame) -> int:
    """The place in a trial of a controller whose size the winner changed: the leading one, if possible."""
    leading = context.frame.mappings[context.leading].name
    pairs = zip(holder.mappings, winner.mappings, strict=True)
    merits = [(size(old) != size(new), new.name == leading) for old, new in pairs]
    return merits.index(max(merits))


@plot("trials", "Trials at a transition", needs=has_models, reads=("trials", "cost"))
def trials(context: PlotContext) -> Scene:
    """Those of the latest transition that had any."""
    axes = Axis("", (-0.01, 1)), Axis("", (0, ROWS))
    if not ((frame := _latest(context)) and (contest := frame.contest)):
        return Scene(
            TITLE, *axes, [Note([0.5], [ROWS / 2], "muted", text="No trial has won so far.", align="center")]
        )
    frames = [contest.holder, *contest.trials[: ROWS - 1]]
    colours = ["text", "f1", *["reference"] * (len(frames) - 2)]
    subject = _subject(context, *frames[:2])
    width = WIDTH if len(frames[0].mappings[subject].axes) == 1 else CELLS_WIDTH
    marks = _pictures(frames, subject, colours, width)
    for row, each in enumerate(frames):
        upper, lower = f"{free_energy(each)}, {context.kind.structure(each)}", "the state of the run"
        if row:
            above = margin(contest, each)
            upper = upper.replace(",", f" ({'+' if above >= 0 else '−'}{small(above)}),", 1)
            lower = f"{'won' if row == 1 else 'lost'}: {each.cause}"
        place, bottom = [width + 0.03], ROWS - 1 - row
        marks += [
            Note(place, [bottom + UPPER], "f1" if row == 1 else "text", text=literal(upper), align="left"),
            Note(place, [bottom + LOWER], "muted", text=literal(lower), align="left"),
        ]
    return Scene(f"{TITLE} at $T$ = {significant(frame.temperature)}", *axes, marks)
