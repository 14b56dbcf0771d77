"""F* against T: the branch of each competing structure, their crossings, and a run's path among them.

Close branches cannot be told apart on the scale of F* itself. So the same plot can show each one's gap: how
far its F* lies above that of the lowest branch, on a scale that is logarithmic except near 0.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from da_core import Branch, Frame, PhaseDiagram
from da_lab.problems.kind import Kind
from da_lab.runs.study import Study
from da_lab.scenes.annotations import Named, names_on_curves
from da_lab.scenes.captions import free_energy, written_gap
from da_lab.scenes.catalogue import PLOTS, Plot, has_models
from da_lab.scenes.context import PlotContext
from da_lab.scenes.costs.histories import (
    LOG_MARGIN,
    axis_break,
    free_energy_label,
    quench_position,
    temperature_axis,
)
from da_lab.scenes.phases.run_phases import phases_of
from da_lab.scenes.scene import Axis, Dots, Line, Mark, Note, Scene
from da_lab.shapes import Array, Range
from da_lab.sweeps.studies import Diagram, DiagramOfRun
from da_lab.text import literal, significant

TITLE = "Each structure's free energy"
# The page's switch between F* and the gaps has this name, and this value for the gaps.
SCALE_CHOICE, GAPS = "energy-scale", "gaps"
# A point's key is its branch's index times this, plus the index of its state within the branch.
KEYS_PER_BRANCH = 1000
# A branch is drawn with this many points from one relaxed state to the next.
POINTS_PER_INTERVAL = 4
# The branches of staircases take these colours in turn.
COLOURS = ("f1", "estimator", "cost", "text")
# The axis goes on above the lowest state at the hottest T, by a multiple of the whole fall of F*: at least
# MIN_HEADROOM, and up to MAX_HEADROOM to show where a branch melts.
MIN_HEADROOM, MAX_HEADROOM = 0.35, 2.5
# The temperatures of more crossings than this would leave no room for the names of the branches.
MAX_NAMED_CROSSINGS = 2
# The scale of the gaps is linear up to about this share of F*, which is as far as a branch can be trusted.
GAP_RESOLUTION = 1e-3

# Maps arrays of T and of F* to heights on the plot.
Height = Callable[[Array, Array], Array]


def studies(context: PlotContext) -> list[Study]:
    """The study that gives the branches. Those of a run's own phases must wait until its cooling is over."""
    if context.kind.has_diagram:
        return [Diagram(context.problem)]
    # The study stays in memory with its outcome, so its frames drop their contests, which it does not need.
    firsts = [replace(phase[0], contest=None) for phase in phases_of(context.frames) if phase[0].temperature]
    if not firsts or context.frames[-1].temperature:
        return []
    return [DiagramOfRun(context.settings, tuple(frame.cost for frame in firsts), firsts)]


def diagram_of(context: PlotContext) -> PhaseDiagram | None:
    """The phase diagram, if its study has finished without an error."""
    found = [context.found.get(study) for study in studies(context)]
    return found[0] if found and isinstance(found[0], PhaseDiagram) else None


def state_at(diagram: PhaseDiagram, key: int) -> Frame | None:
    """The relaxed state of the point with this key; None if there is no such point."""
    branch, state = divmod(key, KEYS_PER_BRANCH)
    if 0 <= branch < len(diagram.branches) and state < len(frames := diagram.branches[branch].frames):
        return frames[state]
    return None


def _f_star(frame: Frame) -> float:
    return np.nan if frame.constrained_free_energy is None else frame.constrained_free_energy


def _f_star_along(branch: Branch, temperatures: Array) -> Array:
    """F* by cubic Hermite interpolation, since the slope dF*/dT = I is known. It is NaN beyond the branch."""
    known = np.array([(f.temperature, _f_star(f), f.information) for f in branch.frames[::-1]], float).T
    if len(branch.frames) == 1:
        return np.where(temperatures == known[0], known[1], np.nan)
    return CubicHermiteSpline(*known, extrapolate=False)(temperatures)


def _drawn_temperatures(diagram: PhaseDiagram, branch: Branch) -> Array:
    """The temperatures at which a branch is drawn, hottest first. A gap has a corner at each crossing."""
    relaxed = np.array([frame.temperature for frame in branch.frames])
    between = np.geomspace(relaxed[:-1], relaxed[1:], POINTS_PER_INTERVAL, endpoint=False)[1:]
    corners = [each.temperature for each in diagram.crossings if relaxed[-1] < each.temperature < relaxed[0]]
    return np.unique(np.r_[relaxed, between.ravel(), corners])[::-1]


def _gap_scale(diagram: PhaseDiagram) -> tuple[Axis, Height]:
    """The axis of the gaps, and the height on it of any state."""
    energies = np.array([_f_star(frame) for branch in diagram.branches for frame in branch.frames])
    size = np.abs(energies).min() or np.abs(energies).max() or 1.0
    unit = 10.0 ** math.floor(math.log10(GAP_RESOLUTION * size))

    def place(gap: Array | float) -> Array:
        return np.arcsinh(np.maximum(gap, 0) / unit)

    def height(temperatures: Array, f_star: Array) -> Array:
        inside = np.clip(temperatures, diagram.coldest, diagram.hottest)
        lowest = np.fmin.reduce([_f_star_along(branch, inside) for branch in diagram.branches])
        return place(f_star - lowest)

    decades = unit * 10.0 ** np.arange(max(math.ceil(math.log10(np.ptp(energies) / unit + 1)), 1) + 1)
    ticks = {0.0: "0"} | {
        float(place(gap)): f"{gap:g}" if gap >= 1e-4 else written_gap(gap) for gap in decades
    }
    top = max(ticks)
    axis = Axis(
        "$F$* above the lowest", (-0.11 * top, 1.1 * top), ticks=ticks, place=lambda x: float(place(x))
    )
    return axis, height


def _energy_height(_temperatures: Array, f_star: Array) -> Array:
    return np.asarray(f_star)


def _branch_lines(kind: Kind, diagram: PhaseDiagram, height: Height) -> list[Line]:
    """A line for each branch. Each point has the key and the hover text of the nearest relaxed state."""
    lines = []
    for number, (branch, colour) in enumerate(zip(diagram.branches, cycle(COLOURS), strict=False)):
        frames, x = branch.frames, _drawn_temperatures(diagram, branch)
        nearest = np.abs(np.log(x[:, None] / [frame.temperature for frame in frames])).argmin(axis=1)
        details = [
            f"{kind.structure(f)} at $T$ = {significant(f.temperature, 2)}: {free_energy(f)}" for f in frames
        ]
        lines.append(
            Line(
                x,
                height(x, _f_star_along(branch, x)),
                "muted" if kind.has_diagram and not branch.steps else colour,
                label=kind.structure(frames[-1]),
                listed=False,
                width=0.65,
                details=[details[state] for state in nearest],
                keys=(KEYS_PER_BRANCH * number + nearest).tolist(),
            )
        )
    return lines


def _bridges(diagram: PhaseDiagram, lines: Sequence[Line]) -> list[Mark]:
    """A dotted line wherever a staircase gains its outer levels between two of the diagram's temperatures."""
    by_steps = {branch.steps: line for branch, line in zip(diagram.branches, lines, strict=True)}
    points = [
        point
        for steps, shorter in by_steps.items()
        if steps and (longer := by_steps.get(steps + 1)) and longer.x[0] < shorter.x[-1]
        for point in ((shorter.x[-1], shorter.y[-1]), (longer.x[0], longer.y[0]), (np.nan, np.nan))
    ]
    x, y = np.reshape(points, (-1, 2)).T
    return [Line(x, y, "muted", label="gains levels", width=0.65, dash="dot", guide=True)] if points else []


def _melting_points(diagram: PhaseDiagram, lines: Sequence[Line]) -> list[Mark]:
    ends = [
        (line.x[0], line.y[0], f"{line.label}: melts above $T$ = {branch.melts_at:g}", (line.keys or [0])[0])
        for branch, line in zip(diagram.branches, lines, strict=True)
        if branch.melts_at
    ]
    if not ends:
        return []
    x, y, details, keys = zip(*ends, strict=True)
    return [Dots(x, y, "text", label="melts", size=0.8, shape="cross", details=details, keys=keys)]


def with_branches(scene: Scene, kind: Kind, diagram: PhaseDiagram, height: Height = _energy_height) -> Scene:
    """The scene with each branch named on its curve, and a diamond at each sharp crossing."""
    lines, sharp = _branch_lines(kind, diagram, height), [c for c in diagram.crossings if not c.gradual]
    x = np.array([each.temperature for each in sharp])
    y = height(x, np.array([each.constrained_free_energy for each in sharp]))
    texts = [f"cross at $T$ = {temperature:g}" for temperature in x]
    crowded = len(sharp) > MAX_NAMED_CROSSINGS
    named = [] if crowded else [Named(x[[i]], y[[i]], "text", text) for i, text in enumerate(texts)]
    named += [Named(line.x, line.y, line.colour, line.label) for line in lines]
    marks = [
        *lines,
        *(_bridges(diagram, lines) if kind.has_diagram else ()),
        *_melting_points(diagram, lines),
        *scene.marks,
        *[Dots(x, y, "text", label="crossing", listed=crowded, shape="diamond", details=texts)] * bool(sharp),
        *names_on_curves(scene, named),
    ]
    return replace(scene, marks=marks)


def _y_range(diagram: PhaseDiagram | None, energies: Sequence[float]) -> Range:
    """A range of F* that holds the lowest states and `energies`, with headroom above."""
    branches = diagram.branches if diagram else ()
    known = [*energies, *(_f_star(branch.frames[0]) for branch in branches[:1])]
    top = float(np.nanmax(known))
    low = float(np.nanmin([*known, *(_f_star(branch.frames[-1]) for branch in branches)]))
    fall = max(top - low, 0.02 * abs(top)) or 1.0
    melts = [_f_star(branch.frames[0]) for branch in branches if branch.melts_at]
    high = max([top + MIN_HEADROOM * fall, *(each for each in melts if each < top + MAX_HEADROOM * fall)])
    return low - 0.14 * (high - low), high + 0.05 * (high - low)


def diagram_scene(kind: Kind, diagram: PhaseDiagram) -> Scene:
    """The branches alone, without a run."""
    x_axis = Axis("$T$, falling", (diagram.hottest * LOG_MARGIN, diagram.coldest / LOG_MARGIN), log=True)
    y_axis = Axis("$F$* = $J + T·I$", _y_range(diagram, []))
    return with_branches(Scene(TITLE, x_axis, y_axis, []), kind, diagram)


def _run_path(context: PlotContext) -> tuple[Array, Array, Array]:
    """T, F* and the frame index of each point of the run. At a contest, the incumbent comes first."""
    states = [
        (state.temperature or quench_position(context), _f_star(state), frame.index)
        for frame in context.frames
        for state in ((frame.contest.holder, frame) if frame.contest else (frame,))
    ]
    x, y, frames = np.array(states).T
    return x, y, frames


def _shows_gaps(context: PlotContext, gaps: bool | None) -> bool:
    return context.choices.get(SCALE_CHOICE) == GAPS if gaps is None else gaps


def pointer(context: PlotContext, gaps: bool | None = None) -> list[Mark]:
    """A dot at the state on show."""
    frame = context.frame
    x, y = np.array([[frame.temperature or quench_position(context)], [_f_star(frame)]])
    if _shows_gaps(context, gaps):
        if (diagram := diagram_of(context)) is None:
            return []
        y = _gap_scale(diagram)[1](x, y)
    colour, label = ("cost", "held") if context.held else ("temperature", "")
    return [Dots(x, y, colour, size=1.5, label=label)]


def _why_no_branches(context: PlotContext) -> str:
    """Why there are no branches."""
    found = [context.found.get(study) for study in studies(context)]
    if found and isinstance(found[0], Exception):
        return literal(f"No branches. {found[0]}", 120)
    if found:
        return "The branches are being followed…"
    return "The branches come when the cooling is over." if context.schedule else "This run had no cooling."


def branches(context: PlotContext, gaps: bool | None = None) -> Scene:
    """The run among the branches. Unless `gaps` says which scale to use, the viewer's choice does."""
    diagram, (x, f_star, frames) = diagram_of(context), _run_path(context)
    # A run without cooling starts from a guess, which can lie far above every branch and need not show.
    energies = list(f_star if context.schedule else f_star[-1:])
    if not np.isfinite(energies).any():
        energies = [*(each.cost for each in context.kind.references(context.problem)), 1][:1]
    axis = Axis(free_energy_label(context), _y_range(diagram, energies))
    axis, height = _gap_scale(diagram) if diagram and _shows_gaps(context, gaps) else (axis, _energy_height)
    y, is_frame = height(x, f_star), np.append(np.diff(frames) > 0, True)
    dot = Dots(x[is_frame], y[is_frame], "temperature", size=1.2, frames=frames[is_frame], lasting=False)
    # The path stops at the break in the axis, and only its dot goes on to T = 0.
    warm = np.where(x > quench_position(context), y, np.nan)
    run = Line(x, warm, "temperature", label="this run", width=2.4, opacity=0.4, guide=True, frames=frames)
    scene = Scene(TITLE, temperature_axis(context), axis, [dot], [run, axis_break(context, axis)])
    if diagram:
        return with_branches(scene, context.kind, diagram, height)
    assert scene.x.range and axis.range
    corner = [scene.x.range[0]], [axis.range[0]]
    return replace(scene, marks=[dot, Note(*corner, "muted", text=_why_no_branches(context), align="left")])


for _name, _title, _gaps in (
    ("branches", "Free energy against T", None),
    ("branch-gaps", "Free energy above the lowest", True),
):
    PLOTS[_name] = Plot(
        _title,
        partial(branches, gaps=_gaps),
        whole_run=True,
        needs=has_models,
        reads=("problem", "history", "transitions", "cost"),
        studies=studies,
        pointer=partial(pointer, gaps=_gaps),
    )
