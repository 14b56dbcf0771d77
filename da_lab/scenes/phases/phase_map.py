"""The phase diagram over k and T, at one σ: the number of levels of the structure whose F* is lowest."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from da_core import InputError
from da_lab.problems.witsenhausen import count_levels, structure_of
from da_lab.runs.study import Study
from da_lab.scenes.catalogue import has_policy, plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.scene import Axis, Dots, Image, Mark, Note, Scene
from da_lab.shapes import Array
from da_lab.sweeps import grid
from da_lab.sweeps.studies import Column, Crossings

RANGE = "0.1:0.8:15"
MAX_COLUMNS = 60
ROWS_PER_DECADE = 20
# This control on the page gives another range of k.
CHOICE = "phase-map-k"
# A phase that spans less than this factor of T has no room for its number of levels.
MIN_NAMED_RATIO = 1.5
# A note is drawn above its point, so the point lies this share of the axis below the middle of its phase.
NAME_DROP = 0.024


def columns(k: Any, sigma: Any) -> list[Crossings]:
    """A study for each column of the map, in order of rising k."""
    problems = [settings.problem for settings in grid({"k": k, "sigma": sigma}, MAX_COLUMNS)]
    if len(problems) < 2:
        raise InputError("The phase diagram needs a range of k, such as 0.1:0.8:15.")
    return [Crossings(problem) for problem in sorted(problems, key=lambda problem: problem.k)]


def _phases(column: Column, low: float, high: float) -> list[tuple[float, float, float]]:
    """The steps of each phase in a column, with its coldest and its hottest temperature."""
    steps = [column.first, *(crossing.after for crossing in column.crossings)]
    borders = [high, *(crossing.temperature for crossing in column.crossings), max(low, column.coldest)]
    return list(zip(steps, borders[1:], borders, strict=False))


def _region_names(ks: Array, middles: Mapping[float, Mapping[int, float]]) -> list[Mark]:
    """A name for each run of neighbouring columns that share a phase, placed in its middle column."""
    notes: list[Mark] = []
    for count, heights in middles.items():
        indices, text = np.array(list(heights)), str(count_levels(count)) if count else "line"
        for region in np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1):
            index = region[region.size // 2]
            notes.append(Note([ks[index]], [heights[index]], "text", text=text, align="center"))
    return notes


def phase_map_scene(studies: Sequence[Crossings], found: Mapping[Study, Any]) -> Scene:
    """The map so far. It is blank in a column that is not yet known, and below a column's coldest T."""
    ks, sigma = np.array([study.problem.k for study in studies]), studies[0].problem.sigma
    known = {
        index: each for index, study in enumerate(studies) if isinstance(each := found.get(study), Column)
    }
    # These ends repeat `da_core`'s range of T for a run, so that the axis stays put while the map fills in.
    low = np.floor(np.log10(min([0.02 * ks[0] ** 2, *(each.coldest for each in known.values())])) * 2) / 2
    high = np.log10(4.0)
    heights = np.linspace(low, high, round(ROWS_PER_DECADE * (high - low)))
    levels, details = np.full((ks.size, heights.size), np.nan), np.full((ks.size, heights.size), "", object)
    middles: dict[float, dict[int, float]] = defaultdict(dict)
    sharp: list[tuple[float, float, str]] = []
    for index, column in known.items():
        for count, cold, hot in _phases(column, 10**low, 10**high):
            inside = (heights >= np.log10(cold)) & (heights <= np.log10(hot))
            levels[index, inside] = count_levels(count)
            details[index, inside] = f"$k$ = {ks[index]:g}: {structure_of(count)}"
            if hot > MIN_NAMED_RATIO * cold:
                middles[count][index] = np.log10(cold * hot) / 2 - NAME_DROP * (high - low)
        sharp += [
            (
                ks[index],
                np.log10(each.temperature),
                f"$k$ = {ks[index]:g}: crossing at $T$ = {each.temperature:g}",
            )
            for each in column.crossings
            if not each.gradual
        ]
    image = Image(
        *(ks, heights, levels, (0, max(np.nanmax(levels, initial=0), 1))),
        colours=("grid", "phase"),
        bar="levels",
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
            *_region_names(ks, middles),
        ],
    )


def _studies(context: PlotContext) -> list[Crossings]:
    return columns(context.choices.get(CHOICE) or RANGE, context.problem.sigma)


@plot(
    "phase-map", "Phases over k and T", whole_run=True, needs=has_policy, reads=("problem",), studies=_studies
)
def phase_map(context: PlotContext) -> Scene:
    return phase_map_scene(_studies(context), context.found)
