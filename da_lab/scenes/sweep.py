"""A sweep: the gain over linear across (k, σ) or, where side power varies, the cost against it."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from da_lab.scenes.references import DASHES, overlay_colour
from da_lab.scenes.scene import Axis, Dots, Image, Line, Mark, Scene, guide
from da_lab.shapes import Array
from da_lab.sweeps import Point
from da_lab.text import counted

TITLE = "A click on a point opens its run"
MOST_TICKS = 10
# More cells than this are too small to write on, and more curves than this too many to name.
MOST_WRITTEN = 150
MOST_NAMED = 9

# The places in the sweep of the points at each (k, σ). They are the marks' keys.
Places = dict[tuple[float, float], list[int]]


def _axis(label: str, values: Sequence[float]) -> Axis:
    every = -(-len(values) // MOST_TICKS)
    ticks: dict[float, str] = {place: f"{values[place]:.3g}" for place in range(0, len(values), every)}
    ends = -0.5, len(values) - 0.5
    cells = range(len(values))
    return Axis(label, ends, ticks=ticks, place=lambda value: float(np.interp(value, values, cells, *ends)))


def _rough(gains: Array, pending: Array) -> Array:
    """Cells that are still to come borrow from the nearest that is solved."""
    solved, waiting = np.argwhere(~np.isnan(gains)), np.argwhere(pending)
    if solved.size:
        nearest = solved[np.linalg.norm(waiting[:, None] - solved, axis=2).argmin(axis=1)]
        gains[pending] = gains[tuple(nearest.T)]
    return gains


def _gain_map(points: Sequence[Point], places: Places) -> Scene:
    ks, sigmas = (sorted(set(values)) for values in zip(*places, strict=True))
    keys = np.array([[places[k, sigma][0] for sigma in sigmas] for k in ks])
    gains = 100 * np.array([point.gain for point in points], float)
    texts = np.array(["" if np.isnan(gain) else f"{gain:.0f}" for gain in gains])
    details = np.array(
        [
            f"{p.settings.brief()}: $J$ = {p.cost:.6f}, {counted(p.steps or 0, 'step')}" if p.cost else ""
            for p in points
        ]
    )
    image = Image(
        *(
            np.arange(len(ks)),
            np.arange(len(sigmas)),
            _rough(gains[keys], np.array([p.pending for p in points])[keys]),
            (0, 100),
        ),
        colours=("grid", "f1"),
        bar="gain over linear, %",
        cells=True,
        texts=texts[keys] if len(points) <= MOST_WRITTEN else None,
        details=details[keys],
        keys=keys,
    )
    return Scene(TITLE, _axis("$k$", ks), _axis("$σ$", sigmas), [image])


def _power_curves(points: Sequence[Point], places: Places) -> Scene:
    marks: list[Mark] = []
    beneath: list[Mark] = []
    for style, ((k, sigma), mine) in enumerate(places.items()):
        solved = sorted((power**0.5, key) for key in mine if (power := points[key].side_power) is not None)
        rms, keys = [value for value, _ in solved], [key for _, key in solved]
        costs, colour = [points[key].cost for key in keys], overlay_colour(style)
        label = f"$k$ = {k:g}, $σ$ = {sigma:g}" if len(places) <= MOST_NAMED else ""
        marks += [
            Line(rms, costs, colour, label=label, dash=DASHES[style % len(DASHES)], guide=True),
            Dots(rms, costs, colour, size=1.2, keys=keys),
        ]
        settings = points[mine[0]].settings
        # Where power has a price, the linear cost includes it, and so does not belong beside J.
        if len(places) == 1 and settings.kind.objective(settings.problem) == "J":
            beneath.append(guide(rms, [points[key].linear_cost for key in keys], label="best linear"))
    return Scene(TITLE, Axis("RMS of $u_2$"), Axis("$J$", log=True), marks, beneath)


def sweep_scene(points: Sequence[Point]) -> Scene:
    """A point that has no cost has no number."""
    places: Places = defaultdict(list)
    for key, point in enumerate(points):
        places[point.settings.problem.k, point.settings.problem.sigma].append(key)
    return (_gain_map if len(places) == len(points) else _power_curves)(points, places)
