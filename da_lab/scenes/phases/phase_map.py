"""The phase diagram over k and T, at one σ: the steps of the structure whose F* is lowest."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from da_core import InputError
from da_lab.problems.witsenhausen import structure_of
from da_lab.scenes.catalogue import has_policy, plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.scene import Axis, Dots, Image, Mark, Note, Scene
from da_lab.shapes import Array
from da_lab.sweeps import grid
from da_lab.sweeps.studies import Column, Crossings, Study

RANGE = "0.1:0.8:15"
MOST_COLUMNS = 60
ROWS_A_DECADE = 20
# The choice that gives another range of k.
CHOICE = "phase-map-k"
# A phase that spans less than this factor of T has no room for its number.
LEAST_NAMED = 1.5
# A name stands on its point, so that lies this share of the axis below the middle of its phase.
NAME_DROP = 0.024


def columns(k: Any, sigma: Any) -> list[Crossings]:
    """From left to right."""
    problems = [settings.problem for settings in grid({"k": k, "sigma": sigma}, MOST_COLUMNS)]
    if len(problems) < 2:
        raise InputError("The phase diagram needs a range of k, such as 0.1:0.8:15.")
    return [Crossings(problem) for problem in sorted(problems, key=lambda problem: problem.k)]


def _phases(column: Column, low: float, high: float) -> list[tuple[float, float, float]]:
    """The steps of each phase, and the temperatures that it spans."""
    steps = [column.first, *(crossing.after for crossing in column.crossings)]
    borders = [high, *(crossing.temperature for crossing in column.crossings), max(low, column.coldest)]
    return list(zip(steps, borders[1:], borders, strict=False))


def _names(ks: Array, middles: Mapping[float, Mapping[int, float]]) -> list[Mark]:
    """One for each region: in the middle one of neighbouring columns that have the same steps."""
    notes: list[Mark] = []
    for count, heights in middles.items():
        places, text = np.array(list(heights)), f"{count:g}" if count else "line"
        for region in np.split(places, np.flatnonzero(np.diff(places) > 1) + 1):
            place = region[region.size // 2]
            notes.append(Note([ks[place]], [heights[place]], "text", text=text, align="center"))
    return notes


def phase_map_scene(wanted: Sequence[Crossings], found: Mapping[Study, Any]) -> Scene:
    """A column that is not yet known leaves a gap, and so does a T below the end of its cooling."""
    ks, sigma = np.array([study.problem.k for study in wanted]), wanted[0].problem.sigma
    known = {
        place: each for place, study in enumerate(wanted) if isinstance(each := found.get(study), Column)
    }
    # A run's range of T, as `da_core` has it, so that the axis stays put while the map fills in.
    low = np.floor(np.log10(min([0.02 * ks[0] ** 2, *(each.coldest for each in known.values())])) * 2) / 2
    high = np.log10(4.0)
    heights = np.linspace(low, high, round(ROWS_A_DECADE * (high - low)))
    steps, details = np.full((ks.size, heights.size), np.nan), np.full((ks.size, heights.size), "", object)
    middles: dict[float, dict[int, float]] = defaultdict(dict)
    sharp: list[tuple[float, float, str]] = []
    for place, column in known.items():
        for count, cold, hot in _phases(column, 10**low, 10**high):
            inside = (heights >= np.log10(cold)) & (heights <= np.log10(hot))
            steps[place, inside] = count
            details[place, inside] = f"$k$ = {ks[place]:g}: {structure_of(count)}"
            if hot > LEAST_NAMED * cold:
                middles[count][place] = np.log10(cold * hot) / 2 - NAME_DROP * (high - low)
        sharp += [
            (
                ks[place],
                np.log10(each.temperature),
                f"$k$ = {ks[place]:g}: crossing at $T$ = {each.temperature:g}",
            )
            for each in column.crossings
            if not each.gradual
        ]
    image = Image(
        *(ks, heights, steps, (0, max(np.nanmax(steps, initial=0), 1))),
        colours=("grid", "phase"),
        bar="steps",
        cells=True,
        details=details,
        keys=np.arange(ks.size)[:, None].repeat(heights.size, axis=1),
    )
    x, y, texts = zip(*sharp, strict=True) if sharp else ((), (), ())
    ticks: dict[float, str] = {power: f"{10.0**power:g}" for power in range(int(np.ceil(low)), 1)}
    half = (ks[1] - ks[0]) / 2
    return Scene(
        f"The lowest structure at $σ$ = {sigma:g}. A border without a diamond is gradual",
        Axis("$k$", (ks[0] - half, ks[-1] + half)),
        Axis("$T$", (low, high), ticks=ticks, place=np.log10),
        [
            image,
            Dots(x, y, "text", shape="diamond", label="sharp crossing" * bool(sharp), details=texts),
            *_names(ks, middles),
        ],
    )


def _wanted(context: PlotContext) -> list[Crossings]:
    return columns(context.choices.get(CHOICE) or RANGE, context.problem.sigma)


@plot(
    "phase-map", "Phases over k and T", whole_run=True, needs=has_policy, reads=("problem",), studies=_wanted
)
def phase_map(context: PlotContext) -> Scene:
    return phase_map_scene(_wanted(context), context.found)
