"""F* against T: the branch of each competing structure, their crossings, and a run's path among them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from da_core import Branch, Frame, PhaseDiagram
from da_lab.problems.kind import Kind
from da_lab.runs.study import Study
from da_lab.scenes.captions import free_energy
from da_lab.scenes.catalogue import has_models, plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.costs.histories import LOG_MARGIN, free_energy_label, quench_position, temperature_axis
from da_lab.scenes.phases.run_phases import phases_of
from da_lab.scenes.scene import Axis, Dots, Line, Mark, Note, Scene
from da_lab.shapes import Array, Range
from da_lab.sweeps.studies import Diagram, DiagramOfRun
from da_lab.text import literal, significant

TITLE = "Each structure's free energy"
# A point's key is its branch's index times this, plus the index of its state within the branch.
KEYS_PER_BRANCH = 1000
# A branch is drawn with this many points from one relaxed state to the next.
POINTS_PER_INTERVAL = 3
# The axis goes on above the lowest state at the hottest T, by a multiple of the whole fall of F*: at least
# MIN_HEADROOM, and up to MAX_HEADROOM to show where a branch melts.
MIN_HEADROOM, MAX_HEADROOM = 0.35, 2.5
# If there are more crossings of one sort than this, they are marked but not named.
MAX_NAMED_CROSSINGS = 4
# A crossing's name stands this share of the axis below it.
NAME_DROP = 0.12
# Within this factor of the hottest temperature, there is no room for a name to the left of its crossing.
NAME_CLEARANCE = 1.6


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


def _interpolated(branch: Branch) -> tuple[Array, Array]:
    """T and F* along a branch, by cubic Hermite interpolation, since the slope dF*/dT = I is known."""
    rising = branch.frames[::-1]
    known = np.array([(frame.temperature, _f_star(frame), frame.information) for frame in rising], float).T
    if len(rising) == 1:
        return known[0], known[1]
    temperatures = np.geomspace(known[0, :-1], known[0, 1:], POINTS_PER_INTERVAL, endpoint=False).T.ravel()
    temperatures = np.append(temperatures, known[0, -1])
    return temperatures, CubicHermiteSpline(*known)(temperatures)


def _family(kind: Kind, branch: Branch) -> tuple[str, str]:
    """The legend entry and the colour of the family that a branch belongs to."""
    if not kind.has_diagram:
        return "phases, followed", "f1"
    if not branch.steps:
        return "line", "reference"
    return ("step across 0", "side") if branch.steps % 1 else ("jump at 0", "f1")


def _branch_marks(kind: Kind, diagram: PhaseDiagram) -> list[Mark]:
    """A line for each family of branches, and a cross where a branch melts.

    A family is one line with gaps, since each mark adds to the time that a frame takes to draw. Each point
    has the key and the hover text of the nearest relaxed state.
    """
    families, ends = defaultdict(list), []
    for number, branch in enumerate(diagram.branches):
        first, frames = KEYS_PER_BRANCH * number, branch.frames
        details = [
            f"{kind.structure(f)} at $T$ = {significant(f.temperature, 2)}: {free_energy(f)}" for f in frames
        ]
        for step, (x, y) in enumerate(zip(*_interpolated(branch), strict=True)):
            nearest = len(frames) - 1 - round(step / POINTS_PER_INTERVAL)
            families[_family(kind, branch)].append((x, y, details[nearest], first + nearest))
        families[_family(kind, branch)].append((np.nan, np.nan, "", first))
        if branch.melts_at:
            detail = f"{kind.structure(frames[0])}: melts above $T$ = {branch.melts_at:g}"
            ends.append((frames[0].temperature, _f_star(frames[0]), detail, first))

    def columns(points: list[tuple[float, float, str, int]]) -> dict[str, Any]:
        return dict(zip(("x", "y", "details", "keys"), zip(*points, strict=True), strict=True))

    lines = [
        Line(**columns(points), colour=colour, label=name, width=0.65)
        for (name, colour), points in families.items()
    ]
    return [
        *lines,
        *([Dots(**columns(ends), colour="text", label="melts", size=0.8, shape="cross")] if ends else []),
    ]


def _crossing_marks(kind: Kind, diagram: PhaseDiagram, y_range: Range) -> list[Mark]:
    """A dot for each crossing, named by its temperature if sharp, or by the steps after it if gradual."""
    marks: list[Mark] = []
    for gradual in (False, True):
        chosen = [each for each in diagram.crossings if each.gradual == gradual]
        x, y = [each.temperature for each in chosen], [each.constrained_free_energy for each in chosen]
        if gradual:
            texts = [f"{each.after:g} steps" * kind.has_diagram for each in chosen]
            dots = Dots(x, y, "muted", label="gradual", size=0.7, details=["a gradual change"] * len(x))
        else:
            texts = [f"$T$ = {each.temperature:g}" for each in chosen]
            dots = Dots(
                x, y, "text", label="crossing", shape="diamond", details=[f"crossing at {t}" for t in texts]
            )
        marks += [dots] if chosen else []
        for temperature, level, text in (
            zip(x, y, texts, strict=True) if len(chosen) <= MAX_NAMED_CROSSINGS else ()
        ):
            low = level - NAME_DROP * (y_range[1] - y_range[0])
            cramped = temperature * NAME_CLEARANCE > diagram.hottest
            marks.append(
                Note([temperature], [low], dots.colour, text=text, align="center" if cramped else "right")
            )
    return marks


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


def _with_diagram(scene: Scene, kind: Kind, diagram: PhaseDiagram) -> Scene:
    assert scene.y.range is not None
    crossings = _crossing_marks(kind, diagram, scene.y.range)
    return replace(scene, marks=[*_branch_marks(kind, diagram), *scene.marks, *crossings])


def diagram_scene(kind: Kind, diagram: PhaseDiagram) -> Scene:
    """The branches alone, without a run."""
    x_axis = Axis("$T$, falling", (diagram.hottest * LOG_MARGIN, diagram.coldest / LOG_MARGIN), log=True)
    y_axis = Axis("$F$* = $J + T·I$", _y_range(diagram, []))
    return _with_diagram(Scene(TITLE, x_axis, y_axis, []), kind, diagram)


def _run_path(context: PlotContext) -> tuple[Array, Array, Array]:
    """T, F* and the frame index of each point of the run. At a contest, the incumbent comes first."""
    states = [
        (state.temperature or quench_position(context), _f_star(state), frame.index)
        for frame in context.frames
        for state in ((frame.contest.holder, frame) if frame.contest else (frame,))
    ]
    x, y, frames = np.array(states).T
    return x, y, frames


def pointer(context: PlotContext) -> list[Mark]:
    """A dot at the state on show."""
    frame = context.frame
    position = [frame.temperature or quench_position(context)], [_f_star(frame)]
    colour, label = ("cost", "held") if context.held else ("temperature", "")
    return [Dots(*position, colour, size=1.5, label=label)]


def _why_no_branches(context: PlotContext) -> str:
    """Why there are no branches."""
    found = [context.found.get(study) for study in studies(context)]
    if found and isinstance(found[0], Exception):
        return literal(f"No branches. {found[0]}", 120)
    if found:
        return "The branches are being followed…"
    return "The branches come when the cooling is over." if context.schedule else "This run had no cooling."


@plot(
    "branches",
    "Free energy against T",
    whole_run=True,
    needs=has_models,
    reads=("problem", "history", "transitions", "cost"),
    studies=studies,
    pointer=pointer,
)
def branches(context: PlotContext) -> Scene:
    diagram, (x, y, frames) = diagram_of(context), _run_path(context)
    is_frame = np.append(np.diff(frames) > 0, True)
    # A run without cooling starts from a guess, which can lie far above every branch and need not show.
    energies = list(y if context.schedule else y[-1:])
    references = context.kind.references(context.problem)
    y_range = _y_range(
        diagram, energies if np.isfinite(energies).any() else [references[0].cost if references else 1]
    )
    dot = Dots(x[is_frame], y[is_frame], "temperature", size=1.2, frames=frames[is_frame], lasting=False)
    run = Line(x, y, "temperature", label="this run", width=2.4, opacity=0.5, guide=True, frames=frames)
    scene = Scene(TITLE, temperature_axis(context), Axis(free_energy_label(context), y_range), [dot], [run])
    if diagram:
        return _with_diagram(scene, context.kind, diagram)
    assert scene.x.range is not None
    corner = [scene.x.range[0]], [y_range[0]]
    return replace(scene, marks=[dot, Note(*corner, "muted", text=_why_no_branches(context), align="left")])
