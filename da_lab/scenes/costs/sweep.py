"""A sweep, as a map or as curves.

For the built-in problems that is the gain over linear across (k, σ) or, where side power varies, the cost
against it. For a problem file it is the cost against the parameters that vary.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import prod

import numpy as np

from da_core import InputError
from da_lab.problems.own import LOGARITHMIC_FROM
from da_lab.scenes.costs.references import DASHES, overlay_colour
from da_lab.scenes.scene import Axis, Dots, Image, Line, Mark, Scene, fitted, guide
from da_lab.shapes import Array
from da_lab.sweeps import Point
from da_lab.text import counted, literal, significant

TITLE = "A click on a point opens its run"
MOST_TICKS = 10
# More cells than this are too small to write on, and more curves than this too many to name.
MOST_WRITTEN = 150
MOST_NAMED = 9
# A cost is written on its cell only if there are at most so many columns, since it is longer than a gain.
MOST_COLUMNS_WRITTEN = 8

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


def _detail(point: Point) -> str:
    if point.cost is None:
        return ""
    unmet = ", a constraint not met" * (point.status == "unmet")
    models = counted(point.models or 0, "model")
    return f"{literal(point.settings.brief())}: $J$ = {point.cost:z.6g}, {models}{unmet}"


def _cost_map(points: Sequence[Point], varied: Mapping[str, Array]) -> Scene:
    (across, x), (up, y) = ((name, np.unique(column, return_inverse=True)) for name, column in varied.items())
    keys = np.zeros((x[0].size, y[0].size), int)
    keys[x[1], y[1]] = range(len(points))
    costs = np.array([point.cost for point in points], float)
    texts = np.array(
        ["" if p.cost is None else significant(p.cost) + "*" * (p.status == "unmet") for p in points]
    )
    low, high = (np.nanmin(costs), np.nanmax(costs)) if np.isfinite(costs).any() else (0, 1)
    image = Image(
        np.arange(x[0].size),
        np.arange(y[0].size),
        _rough(costs[keys], np.array([p.pending for p in points])[keys]),
        (float(low), float(high if high > low else low + (abs(low) or 1))),
        colours=("grid", "cost"),
        bar="$J$" + " (*: a constraint not met)" * any(p.status == "unmet" for p in points),
        cells=True,
        texts=texts[keys] if len(points) <= MOST_WRITTEN and len(keys) <= MOST_COLUMNS_WRITTEN else None,
        details=np.array(list(map(_detail, points)))[keys],
        keys=keys,
    )
    return Scene(TITLE, _axis(literal(across), x[0].tolist()), _axis(literal(up), y[0].tolist()), [image])


def _cost_curves(points: Sequence[Point], varied: Mapping[str, Array]) -> Scene:
    """Against the first that varies, with a curve for each combination of the others."""
    (across, x), *others = varied.items()
    curves = defaultdict(list)
    for key in np.argsort(x, kind="stable").tolist():
        curves[", ".join(f"{name} = {column[key]:g}" for name, column in others)].append(key)
    marks: list[Mark] = []
    for style, (name, mine) in enumerate(curves.items()):
        keys = [key for key in mine if points[key].cost is not None]
        costs, colour = [points[key].cost for key in keys], overlay_colour(style)
        label = literal(name) if len(curves) <= MOST_NAMED else ""
        marks += [
            Line(x[keys], costs, colour, label=label, dash=DASHES[style % len(DASHES)], guide=True),
            Dots(x[keys], costs, colour, size=1.2, keys=keys, details=[_detail(points[key]) for key in keys]),
        ]
    if unmet := [key for key, point in enumerate(points) if point.status == "unmet"]:
        costs = [points[key].cost for key in unmet]
        marks.append(
            Dots(x[unmet], costs, "text", size=2, shape="cross", label="a constraint not met", keys=unmet)
        )
    log = bool(x.min() > 0 and x.max() / x.min() >= LOGARITHMIC_FROM)
    # The axis holds the points that are still to come, so that it stays put.
    ends = fitted([Dots(x, x, "")], "x", log)
    return Scene(TITLE, Axis(literal(across), ends, log=log), Axis("$J$"), marks)


def _costs(points: Sequence[Point]) -> Scene:
    rows = [{**p.settings.kind.values(p.settings.problem), "seed": p.settings.seed} for p in points]
    columns = {name: np.array([row[name] for row in rows], float) for name in rows[0]}
    varied = {name: column for name, column in columns.items() if np.ptp(column)}
    full = prod(np.unique(column).size for column in varied.values()) == len(points)
    if len(varied) == 2 and full and len({point.settings for point in points}) == len(points):
        return _cost_map(points, varied)
    return _cost_curves(points, varied or dict([next(iter(columns.items()))]))


def sweep_scene(points: Sequence[Point]) -> Scene:
    """A point that has no cost has no number."""
    if len({str(point.settings.origin) for point in points}) > 1:
        raise InputError("These points are of different problems, so they do not make one sweep.")
    if not points[0].settings.kind.has_policy:
        return _costs(points)
    places: Places = defaultdict(list)
    for key, point in enumerate(points):
        places[point.settings.problem.k, point.settings.problem.sigma].append(key)
    return (_gain_map if len(places) == len(points) else _power_curves)(points, places)
