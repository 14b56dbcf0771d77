"""F* against T: each competing structure, where they cross, and the way that a run took among them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from da_core import Branch, Frame, PhaseDiagram
from da_lab.problems.kind import Kind
from da_lab.scenes.captions import free_energy
from da_lab.scenes.catalogue import has_models, plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.costs.histories import LOG_MARGIN, falling_axis, free_energy_label, quench_place
from da_lab.scenes.phases.run_phases import phases_of
from da_lab.scenes.scene import Axis, Dots, Line, Mark, Note, Scene
from da_lab.shapes import Array, Range
from da_lab.sweeps.studies import Diagram, DiagramOfRun, Study
from da_lab.text import literal, significant

TITLE = "Each structure's free energy"
# A point's key is its branch's place times this, plus its own place in the branch.
KEYS_A_BRANCH = 1000
# Points drawn from one relaxed state to the next.
BETWEEN = 3
# Above the hottest lowest state, the axis leaves this many times the whole fall of F*: at least the
# first, and up to the second to show where a branch melts.
LEAST_ROOM, MOST_ROOM = 0.35, 2.5
# More crossings of one sort than this are marked, but not named. A name stands this share of the axis lower.
MOST_NAMED = 4
BELOW = 0.12
# Within this factor of the hottest temperature, there is no room for a name to the left.
NEAR_THE_END = 1.6


def studies(context: PlotContext) -> list[Study]:
    """The branches of a run can be followed once its cooling is over."""
    if context.kind.has_diagram:
        return [Diagram(context.problem)]
    # The study is kept with its outcome, and has no use for the contests.
    firsts = [replace(phase[0], contest=None) for phase in phases_of(context.frames) if phase[0].temperature]
    if not firsts or context.frames[-1].temperature:
        return []
    return [DiagramOfRun(context.settings, tuple(frame.cost for frame in firsts), firsts)]


def diagram_of(context: PlotContext) -> PhaseDiagram | None:
    found = [context.found.get(study) for study in studies(context)]
    return found[0] if found and isinstance(found[0], PhaseDiagram) else None


def state_at(diagram: PhaseDiagram, key: int) -> Frame | None:
    """The state that a point stands for."""
    branch, place = divmod(key, KEYS_A_BRANCH)
    if 0 <= branch < len(diagram.branches) and place < len(frames := diagram.branches[branch].frames):
        return frames[place]
    return None


def _height(frame: Frame) -> float:
    return np.nan if frame.constrained_free_energy is None else frame.constrained_free_energy


def _smooth(branch: Branch) -> tuple[Array, Array]:
    """The slope of F* against T is I, so the curve between two relaxed states is known closely."""
    rising = branch.frames[::-1]
    known = np.array([(frame.temperature, _height(frame), frame.information) for frame in rising], float).T
    if len(rising) == 1:
        return known[0], known[1]
    temperatures = np.geomspace(known[0, :-1], known[0, 1:], BETWEEN, endpoint=False).T.ravel()
    temperatures = np.append(temperatures, known[0, -1])
    return temperatures, CubicHermiteSpline(*known)(temperatures)


def _family(kind: Kind, branch: Branch) -> tuple[str, str]:
    """Its name in the legend, and its colour."""
    if not kind.has_diagram:
        return "phases, followed", "f1"
    if not branch.steps:
        return "line", "reference"
    return ("step across 0", "side") if branch.steps % 1 else ("jump at 0", "f1")


def _branches(kind: Kind, diagram: PhaseDiagram) -> list[Mark]:
    """A family is one line with gaps, since each mark adds to the time that a frame takes to draw.

    Each point of it stands for the nearest state that was relaxed.
    """
    families, ends = defaultdict(list), []
    for place, branch in enumerate(diagram.branches):
        first, frames = KEYS_A_BRANCH * place, branch.frames
        details = [
            f"{kind.structure(f)} at $T$ = {significant(f.temperature, 2)}: {free_energy(f)}" for f in frames
        ]
        for step, (x, y) in enumerate(zip(*_smooth(branch), strict=True)):
            nearest = len(frames) - 1 - round(step / BETWEEN)
            families[_family(kind, branch)].append((x, y, details[nearest], first + nearest))
        families[_family(kind, branch)].append((np.nan, np.nan, "", first))
        if branch.melts_at:
            detail = f"{kind.structure(frames[0])}: melts above $T$ = {branch.melts_at:g}"
            ends.append((frames[0].temperature, _height(frames[0]), detail, first))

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


def _crossings(kind: Kind, diagram: PhaseDiagram, span: Range) -> list[Mark]:
    """A sharp crossing is named by its temperature, and a gradual change by the steps that it leads to."""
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
        for across, up, text in zip(x, y, texts, strict=True) if len(chosen) <= MOST_NAMED else ():
            low, cramped = up - BELOW * (span[1] - span[0]), across * NEAR_THE_END > diagram.hottest
            marks.append(
                Note([across], [low], dots.colour, text=text, align="center" if cramped else "right")
            )
    return marks


def _span(diagram: PhaseDiagram | None, heights: Sequence[float]) -> Range:
    """The lowest states, and enough above them. `heights` are more that must show."""
    branches = diagram.branches if diagram else ()
    known = [*heights, *(_height(branch.frames[0]) for branch in branches[:1])]
    top = float(np.nanmax(known))
    low = float(np.nanmin([*known, *(_height(branch.frames[-1]) for branch in branches)]))
    fall = max(top - low, 0.02 * abs(top)) or 1.0
    melts = [_height(branch.frames[0]) for branch in branches if branch.melts_at]
    high = max([top + LEAST_ROOM * fall, *(each for each in melts if each < top + MOST_ROOM * fall)])
    return low - 0.14 * (high - low), high + 0.05 * (high - low)


def _with(scene: Scene, kind: Kind, diagram: PhaseDiagram) -> Scene:
    assert scene.y.range is not None
    return replace(
        scene, marks=[*_branches(kind, diagram), *scene.marks, *_crossings(kind, diagram, scene.y.range)]
    )


def diagram_scene(kind: Kind, diagram: PhaseDiagram) -> Scene:
    """The branches alone, from no run."""
    across = Axis("$T$, falling", (diagram.hottest * LOG_MARGIN, diagram.coldest / LOG_MARGIN), log=True)
    return _with(Scene(TITLE, across, Axis("$F$* = $J + T·I$", _span(diagram, [])), []), kind, diagram)


def _path(context: PlotContext) -> tuple[Array, Array, Array]:
    """T, F* and the frame of each point of the run. At a jump, the state that lost comes first."""
    states = [
        (state.temperature or quench_place(context), _height(state), frame.index)
        for frame in context.frames
        for state in ((frame.contest.holder, frame) if frame.contest else (frame,))
    ]
    x, y, frames = np.array(states).T
    return x, y, frames


def pointer(context: PlotContext) -> list[Mark]:
    frame = context.frame
    place = [frame.temperature or quench_place(context)], [_height(frame)]
    return [
        Dots(
            *place, "cost" if context.held else "temperature", size=1.5, label="held" if context.held else ""
        )
    ]


def _remark(context: PlotContext) -> str:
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
    diagram, (x, y, frames) = diagram_of(context), _path(context)
    own = np.append(np.diff(frames) > 0, True)
    # A guess can be far above every branch.
    heights = list(y if context.schedule else y[-1:])
    references = context.kind.references(context.problem)
    span = _span(
        diagram, heights if np.isfinite(heights).any() else [references[0].cost if references else 1]
    )
    marks: list[Mark] = [Dots(x[own], y[own], "temperature", size=1.2, frames=frames[own], lasting=False)]
    run = Line(x, y, "temperature", label="this run", width=2.4, opacity=0.5, guide=True, frames=frames)
    scene = Scene(TITLE, falling_axis(context), Axis(free_energy_label(context), span), marks, [run])
    if diagram:
        return _with(scene, context.kind, diagram)
    assert scene.x.range is not None
    corner = [scene.x.range[0]], [span[0]]
    return replace(scene, marks=[*marks, Note(*corner, "muted", text=_remark(context), align="left")])
