"""The tour's figures of why a staircase beats a line."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

import da_core
from da_core import Frame, PiecewiseAffine, Policy, Result, Witsenhausen
from da_lab.scenes.annotations import CALLOUT_COLOUR, Named, callout, names_on_curves
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.mappings import FIRST_LINE_WIDTH, mapping, randomised_mapping
from da_lab.scenes.scene import Align, Area, Axis, Dots, Line, Mark, Note, Scene, guide
from da_lab.scenes.system import cost_bars, flow_scene, sample_range
from da_lab.scenes.tour.common import in_words, mapping_axes, structure, tour_plot, with_marks
from da_lab.shapes import senders
from da_lab.simulation import best_linear_frame
from da_lab.text import significant

# The rows of the block diagram, from the top. A row with a colour is a controller, and gets a box.
DIAGRAM = (
    ("A random number, typically ±{sigma:g}", ""),
    ("The first controller sees it exactly,\nand may push it, for {price:g} × push²", "f1"),
    ("The result is seen with noise of about ±1", ""),
    ("The second controller guesses the\npushed number, and subtracts that for free", "estimator"),
    ("What is left is the error, which costs error²", ""),
)
STAGES_IN_WORDS = ("start", "pushed", "+ noise", "guess", "error")
# The gaps between levels that the reader can try, in standard deviations of the noise.
MIN_GAP, MAX_GAP = 1.0, 14.0
# The curves of the cost against the gap have this many points.
GAP_POINTS = 27
# Before the reader can move it, the gap is drawn at this size.
EXAMPLE_GAP = 10.0
# A staircase with equal gaps has levels out to this many σ.
STAIRCASE_SIGMAS = 6


@tour_plot("system", whole_run=True)
def system(context: PlotContext) -> Scene:
    marks: list[Mark] = []
    for row, (text, colour) in enumerate(DIAGRAM):
        if colour:
            x, y = np.array([[0.03, 0.97, 0.97, 0.03], [-0.45, -0.45, 0.45, 0.45]])
            marks.append(Area(x, y - row, colour, opacity=0.16))
        words = text.format(price=context.problem.k**2, sigma=context.problem.sigma)
        marks.append(Note([0.5], [-row], "text", text=words, align="center", side="level"))
    arrows = -np.array([0.37, 1.63, 2.37, 3.63])
    marks.append(Note(np.full(arrows.size, 0.5), arrows, "muted", text="↓", align="center", side="level"))
    return Scene("Who sees what, and who pays", Axis("", (0, 1)), Axis("", (-4.35, 0.35)), marks)


@lru_cache(maxsize=8)
def obvious_plans(problem: Witsenhausen) -> dict[str, Result]:
    lines = {
        "Never pushing": PiecewiseAffine([], [0], [1]),
        "Pushing all the way to 0": PiecewiseAffine([], [0], [0]),
    }
    return {name: da_core.evaluate(problem, Policy(line)) for name, line in lines.items()}


@tour_plot("plans", whole_run=True)
def plans(context: PlotContext) -> Scene:
    return cost_bars("Two obvious plans, and their average costs", obvious_plans(context.problem))


@tour_plot("lines", whole_run=True)
def lines(context: PlotContext) -> Scene:
    """The two obvious plans as mappings, and some of the lines between them."""
    reach = sample_range(context)
    x = np.array(reach)
    between = [
        Line(x, slope * x, "f1", width=0.6, opacity=0.35, guide=True) for slope in (0.2, 0.4, 0.6, 0.8)
    ]
    scene = mapping_axes("Straight mappings", reach, Line(x, x, "f1"), Line(x, 0 * x, "f1"), *between)
    return with_marks(
        scene,
        *callout(scene, "never push", (0.6 * x[1], 0.6 * x[1]), (0.7, 0.86)),
        *callout(scene, "push all the way to 0", (0.6 * x[1], 0), (0.97, 0.38)),
    )


def _near_mapping(context: PlotContext, title: str, f1: PiecewiseAffine | None) -> Scene:
    """A mapping over the range of the samples, beside the line on which nothing is pushed."""
    reach = sample_range(context)
    scene = mapping_axes(
        title, reach, *([Line(*f1.trace(*reach), "f1", width=FIRST_LINE_WIDTH)] if f1 else [])
    )
    name = Note(
        [0.6 * reach[0]], [0.8 * reach[0]], "muted", text="dotted: no push", align="left", side="below"
    )
    return replace(scene, beneath=[guide(reach, reach), name])


def _with_push(scene: Scene, f1: PiecewiseAffine, x0: float, text: str) -> Scene:
    """Mark the push of one x0, which is the distance from the diagonal to the mapping."""
    x1 = float(f1(x0))
    push = Line([x0, x0], [x0, x1], CALLOUT_COLOUR, width=1.2, guide=True)
    return with_marks(scene, push, *callout(scene, text, (x0, (x0 + x1) / 2), (0.66, 0.86)))


def _bracket(x: float, low: float, high: float, hook: float) -> Line:
    """A bracket that spans from `low` to `high` at `x`, with ends that reach `hook` along the x axis."""
    return Line([x + hook, x, x, x + hook], [low, low, high, high], CALLOUT_COLOUR, width=0.7, guide=True)


def _flow(context: PlotContext, frame: Frame, title: str, verdict: str) -> Scene:
    """Samples on their way through the system, with a `verdict` on their errors."""
    scene = flow_scene(context, frame, title)
    scene = replace(scene, x=replace(scene.x, ticks=dict(enumerate(STAGES_IN_WORDS))))
    spread, beside = 2 * (frame.estimation_cost or 0.0) ** 0.5, len(STAGES_IN_WORDS) - 0.88
    return with_marks(
        scene,
        _bracket(beside, -spread, spread, -0.06),
        *callout(scene, verdict, (beside, spread), (0.97, 0.84)),
    )


@tour_plot("best-line", whole_run=True)
def best_line(context: PlotContext) -> Scene:
    (f1,) = senders(best_linear_frame(context.problem))
    scene = _near_mapping(context, "The best line", f1)
    return _with_push(scene, f1, 2 * context.problem.sigma, "hardly any push")


@tour_plot("line-flow", whole_run=True)
def line_flow(context: PlotContext) -> Scene:
    frame = best_linear_frame(context.problem)
    return _flow(context, frame, "Each thread is one random number", "the noise stays, as error")


@tour_plot("two-levels", whole_run=True)
def two_levels(context: PlotContext) -> Scene:
    first = context.at(0)
    (f1,) = senders(first.frame)
    return _with_push(
        _near_mapping(first, structure(first), f1), f1, 2.4 * context.problem.sigma, "a long push"
    )


@tour_plot("two-level-flow", whole_run=True)
def two_level_flow(context: PlotContext) -> Scene:
    scene = _flow(context, context.frames[0], "The same random numbers", "almost no error")
    return with_marks(scene, *callout(scene, "noise does not bridge this gap", (2, 0), (0.5, 0.13)))


def even_staircase(sigma: float, gap: float) -> PiecewiseAffine:
    """Each x0 goes to the nearest multiple of `gap`."""
    count = int(STAIRCASE_SIGMAS * sigma / gap) + 1
    levels = gap * np.arange(-count, count + 1)
    return PiecewiseAffine(levels[:-1] + gap / 2, levels, 0 * levels)


@lru_cache(maxsize=512)
def even_staircase_cost(problem: Witsenhausen, gap: float) -> Result:
    return da_core.evaluate(problem, Policy(even_staircase(problem.sigma, gap)))


def _gap_marks(scene: Scene, gap: float) -> list[Mark]:
    return [
        _bracket(-1, 0, gap, 0.6),
        guide([-1, gap / 2], [gap, gap]),
        *callout(scene, "the gap", (-1, gap / 2), (0.3, 0.8)),
    ]


@tour_plot("gap", whole_run=True)
def gap_example(context: PlotContext) -> Scene:
    scene = _near_mapping(context, "A staircase", even_staircase(context.problem.sigma, EXAMPLE_GAP))
    return with_marks(scene, *_gap_marks(scene, EXAMPLE_GAP))


@tour_plot("chosen-gap", whole_run=True)
def chosen_gap(context: PlotContext) -> Scene:
    """The axes on which `gap_layers` draws the reader's staircase."""
    return _near_mapping(context, "A staircase", None)


@tour_plot("gap-costs", whole_run=True)
def gap_costs(context: PlotContext) -> Scene:
    gaps = np.linspace(MIN_GAP, MAX_GAP, GAP_POINTS)
    results = [even_staircase_cost(context.problem, gap) for gap in gaps.tolist()]
    push, error = np.array([(each.control_cost, each.estimation_cost) for each in results]).T
    curves = [
        Named(gaps, push + error, "text", "total"),
        Named(gaps, error, "cost", "error"),
        Named(gaps, push, "f1", "push"),
    ]
    top = float((push + error).max())
    marks = [Line(x, y, colour, width=1.3 if colour == "text" else 0.8) for x, y, colour, _ in curves]
    x_axis, y_axis = (
        Axis("the gap; the noise is about 1", (0, MAX_GAP + 0.5)),
        Axis("cost", (-0.03 * top, 1.15 * top)),
    )
    scene = Scene("What it costs", x_axis, y_axis, marks)
    # Dots on these curves would be taken for the reader's own.
    return with_marks(scene, *(mark for mark in names_on_curves(scene, curves) if isinstance(mark, Note)))


def gap_layers(context: PlotContext, gap: float) -> list[list[Mark]]:
    """The marks that the reader's gap adds to `chosen_gap` and to `gap_costs`."""
    stairs = Line(
        *even_staircase(context.problem.sigma, gap).trace(*sample_range(context)),
        "f1",
        width=FIRST_LINE_WIDTH,
    )
    cost, top = (
        even_staircase_cost(context.problem, gap).cost,
        1.04 * even_staircase_cost(context.problem, MIN_GAP).cost,
    )
    align: Align = "left" if gap < MAX_GAP / 2 else "right"
    on_costs = [
        Line([gap, gap], [cost, top], CALLOUT_COLOUR, width=0.5, guide=True),
        Note([gap], [top], CALLOUT_COLOUR, text=f"your gap costs {significant(cost, 2)}", align=align),
        Dots([gap], [cost], CALLOUT_COLOUR, size=1.3),
    ]
    return [[stairs, *_gap_marks(chosen_gap(context), gap)], list(on_costs)]


def central_jump(f1: PiecewiseAffine) -> tuple[float, float, float] | None:
    """The first jump right of the origin: its x0, and the outputs just before and after. None for a line."""
    jumps = f1.jumps()[f1.jumps() > 0]
    return (float(jumps[0]), float(f1(jumps[0] - 1e-9)), float(f1(jumps[0]))) if jumps.size else None


@tour_plot("staircase", whole_run=True)
def staircase(context: PlotContext) -> Scene:
    last = context.at(-1)
    scene = in_words(randomised_mapping(last, 0), f"{structure(last)}: short pushes, safe gaps")
    if not (jump := central_jump(senders(last.frame)[0])):
        return scene
    x0, low, high = jump
    assert scene.y.range is not None
    return with_marks(
        scene,
        _bracket(x0 - 1, low, high, 1),
        *callout(
            scene,
            f"a gap of {high - low:.1f};\nthe noise is about 1",
            (x0 - 1, (low + high) / 2),
            (0.33, 0.72),
        ),
        *callout(
            scene, "most numbers\nstart here", (context.problem.sigma, 0.85 * scene.y.range[0]), (0.78, 0.2)
        ),
    )


@tour_plot("bills", whole_run=True)
def bills(context: PlotContext) -> Scene:
    first, last = context.at(0), context.at(-1)
    rows = {"The best line": best_linear_frame(context.problem)}
    return cost_bars(
        "What each pays",
        rows | {f"A staircase of {context.kind.structure(each.frame)}": each.frame for each in (first, last)},
    )


def _has_side_signal(frame: Frame) -> bool:
    return len(senders(frame)) == 2


@tour_plot("side-staircase", whole_run=True, needs=_has_side_signal)
def side_staircase(context: PlotContext) -> Scene:
    last = context.at(-1)
    title = f"Closer levels, at a cost of {significant(last.frame.cost)}"
    reach = sample_range(context)
    return in_words(mapping(last, 0), title).with_ranges(reach, reach)


@tour_plot("side-points", whole_run=True, needs=_has_side_signal)
def side_points(context: PlotContext) -> Scene:
    """The two signals of each step as a point, in a disc whose radius is the noise's deviation."""
    (f1, g2), reach = senders(context.frames[-1]), sample_range(context)
    edges = np.unique(np.r_[reach, np.r_[f1.jumps(), g2.jumps()].clip(*reach)])
    middles = (edges[1:] + edges[:-1]) / 2
    x, y = f1(middles), g2(middles)
    turn = np.append(np.exp(1j * np.linspace(0, 2 * np.pi, 25)), complex(np.nan, np.nan))
    discs = ((x + 1j * y)[:, None] + turn).ravel()
    scene = Scene(
        "What each level sends, with its noise",
        Axis("after the push", reach),
        Axis("the side signal", (0.75 * reach[0], 0.75 * reach[1])),
        [Dots(x, y, "f1", size=0.6)],
        [Area(discs.real, discs.imag, "f1", opacity=0.25), guide(x, y)],
        equal_scale=True,
    )
    if context.frames[-1].silent:
        return scene
    middle = int(np.abs(middles).argmin())
    return with_marks(
        scene, *callout(scene, "neighbours are sent far apart", (x[middle], y[middle]), (0.5, 0.88))
    )
