"""A sweep, as a map or as curves.

A built-in problem shows its gain over the best linear cost across (k, σ), or its cost against the side power
if that varies. A problem file shows its cost against the parameters that vary.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import prod

import numpy as np

from da_core import InputError
from da_lab.problems.bounds import DERIVED
from da_lab.problems.own import MIN_LOG_RATIO
from da_lab.problems.witsenhausen import structure_of
from da_lab.scenes.costs.references import DASHES, overlay_colour
from da_lab.scenes.scene import Axis, Dots, Image, Line, Mark, Scene, fitted_range, guide
from da_lab.shapes import Array
from da_lab.sweeps import Point
from da_lab.text import counted, literal, significant

TITLE = "A click on a point opens its run"
MAX_TICKS = 10
# The colours of the ratio of a cost to its bound end at this.
MAX_RATIO = 2.5
# More cells than this are too small to write on.
MAX_CELLS_WITH_TEXT = 150
MAX_LEGEND_ENTRIES = 9
# A cost is longer than a gain, so it is written on its cell only if there are at most this many columns.
MAX_COLUMNS_WITH_COST = 8

# The indices in the sweep of the points at each (k, σ). These indices are the marks' keys.
PointIndices = dict[tuple[float, float], list[int]]


def _cell_axis(label: str, values: Sequence[float]) -> Axis:
    """An axis with one cell for each of `values`, however they are spaced."""
    stride = -(-len(values) // MAX_TICKS)
    ticks: dict[float, str] = {cell: f"{values[cell]:.3g}" for cell in range(0, len(values), stride)}
    ends = -0.5, len(values) - 0.5
    cells = range(len(values))
    return Axis(label, ends, ticks=ticks, place=lambda value: float(np.interp(value, values, cells, *ends)))


def _filled_from_nearest(values: Array, pending: Array) -> Array:
    """Give each pending cell the value of the nearest solved cell, in place."""
    solved, waiting = np.argwhere(~np.isnan(values)), np.argwhere(pending)
    if solved.size:
        nearest = solved[np.linalg.norm(waiting[:, None] - solved, axis=2).argmin(axis=1)]
        values[pending] = values[tuple(nearest.T)]
    return values


def _ratio_to_bound(point: Point) -> float:
    """A point's cost over the best quick lower bound; NaN if it lacks either."""
    pending = point.settings.kind.derived_bound(point.settings.problem) if point.cost else None
    return point.cost / pending.result().bound if point.cost and pending else np.nan


def _settings_map(points: Sequence[Point], indices: PointIndices, ratios: bool) -> Scene:
    """The gain over the best linear cost, or with `ratios` the ratio of the cost to the lower bound."""
    ks, sigmas = (sorted(set(values)) for values in zip(*indices, strict=True))
    keys = np.array([[indices[k, sigma][0] for sigma in sigmas] for k in ks])
    if ratios:
        values = np.array([_ratio_to_bound(point) for point in points])
    else:
        values = 100 * np.array([point.gain for point in points], float)
    texts = np.array(["" if np.isnan(value) else f"{value:.{int(ratios)}f}" for value in values])
    details = np.array(
        [
            f"{p.settings.brief()}: $J$ = {p.cost:.6f}, {structure_of(p.steps or 0)}" if p.cost else ""
            for p in points
        ]
    )
    image = Image(
        *(
            np.arange(len(ks)),
            np.arange(len(sigmas)),
            _filled_from_nearest(values[keys], np.array([p.pending for p in points])[keys]),
            (1, MAX_RATIO) if ratios else (0, 100),
        ),
        colours=("grid", "f1"),
        bar="cost ÷ lower bound" if ratios else "gain over linear, %",
        cells=True,
        texts=texts[keys] if len(points) <= MAX_CELLS_WITH_TEXT else None,
        details=details[keys],
        keys=keys,
    )
    title = f"Cost ÷ the best quick bound; ours is {DERIVED}" if ratios else TITLE
    return Scene(title, _cell_axis("$k$", ks), _cell_axis("$σ$", sigmas), [image])


def _power_curves(points: Sequence[Point], indices: PointIndices) -> Scene:
    marks: list[Mark] = []
    beneath: list[Mark] = []
    for style, ((k, sigma), members) in enumerate(indices.items()):
        solved = sorted((power**0.5, key) for key in members if (power := points[key].side_power) is not None)
        rms, keys = [value for value, _ in solved], [key for _, key in solved]
        costs, colour = [points[key].cost for key in keys], overlay_colour(style)
        label = f"$k$ = {k:g}, $σ$ = {sigma:g}" if len(indices) <= MAX_LEGEND_ENTRIES else ""
        marks += [
            Line(rms, costs, colour, label=label, dash=DASHES[style % len(DASHES)], guide=True),
            Dots(rms, costs, colour, size=1.2, keys=keys),
        ]
        settings = points[members[0]].settings
        # Where power has a price, the linear cost includes it, and so does not belong beside J.
        if len(indices) == 1 and settings.kind.objective(settings.problem) == "J":
            beneath.append(guide(rms, [points[key].linear_cost for key in keys], label="best linear"))
    return Scene(TITLE, Axis("RMS of $u_2$"), Axis("$J$", log=True), marks, beneath)


def _hover_text(point: Point) -> str:
    if point.cost is None:
        return ""
    unmet = ", a constraint not met" * (point.status == "unmet")
    models = counted(point.models or 0, "model")
    return f"{literal(point.settings.brief())}: $J$ = {point.cost:z.6g}, {models}{unmet}"


def _cost_map(points: Sequence[Point], varied: Mapping[str, Array]) -> Scene:
    (x_name, x), (y_name, y) = ((name, np.unique(varied[name], return_inverse=True)) for name in varied)
    keys = np.zeros((x[0].size, y[0].size), int)
    keys[x[1], y[1]] = range(len(points))
    costs = np.array([point.cost for point in points], float)
    texts = np.array(
        ["" if p.cost is None else significant(p.cost) + "*" * (p.status == "unmet") for p in points]
    )
    low, high = (np.nanmin(costs), np.nanmax(costs)) if np.isfinite(costs).any() else (0, 1)
    has_room = len(points) <= MAX_CELLS_WITH_TEXT and len(keys) <= MAX_COLUMNS_WITH_COST
    image = Image(
        np.arange(x[0].size),
        np.arange(y[0].size),
        _filled_from_nearest(costs[keys], np.array([p.pending for p in points])[keys]),
        (float(low), float(high if high > low else low + (abs(low) or 1))),
        colours=("grid", "cost"),
        bar="$J$" + " (*: a constraint not met)" * any(p.status == "unmet" for p in points),
        cells=True,
        texts=texts[keys] if has_room else None,
        details=np.array(list(map(_hover_text, points)))[keys],
        keys=keys,
    )
    axes = _cell_axis(literal(x_name), x[0].tolist()), _cell_axis(literal(y_name), y[0].tolist())
    return Scene(TITLE, *axes, [image])


def _cost_curves(points: Sequence[Point], varied: Mapping[str, Array]) -> Scene:
    """The cost against the first parameter that varies, with a curve for each combination of the others."""
    (x_name, x), *others = varied.items()
    curves = defaultdict(list)
    for key in np.argsort(x, kind="stable").tolist():
        curves[", ".join(f"{name} = {column[key]:g}" for name, column in others)].append(key)
    marks: list[Mark] = []
    for style, (name, members) in enumerate(curves.items()):
        keys = [key for key in members if points[key].cost is not None]
        costs, colour = [points[key].cost for key in keys], overlay_colour(style)
        label = literal(name) if len(curves) <= MAX_LEGEND_ENTRIES else ""
        details = [_hover_text(points[key]) for key in keys]
        marks += [
            Line(x[keys], costs, colour, label=label, dash=DASHES[style % len(DASHES)], guide=True),
            Dots(x[keys], costs, colour, size=1.2, keys=keys, details=details),
        ]
    if unmet := [key for key, point in enumerate(points) if point.status == "unmet"]:
        costs = [points[key].cost for key in unmet]
        marks.append(
            Dots(x[unmet], costs, "text", size=2, shape="cross", label="a constraint not met", keys=unmet)
        )
    log = bool(x.min() > 0 and x.max() / x.min() >= MIN_LOG_RATIO)
    # The axis holds the points that are still to come, so that it stays put.
    ends = fitted_range([Dots(x, x, "")], "x", log)
    return Scene(TITLE, Axis(literal(x_name), ends, log=log), Axis("$J$"), marks)


def _cost_scene(points: Sequence[Point]) -> Scene:
    """A map if exactly two parameters vary over a full grid, and otherwise curves."""
    rows = [{**p.settings.kind.values(p.settings.problem), "seed": p.settings.seed} for p in points]
    columns = {name: np.array([row[name] for row in rows], float) for name in rows[0]}
    varied = {name: column for name, column in columns.items() if np.ptp(column)}
    full = prod(np.unique(column).size for column in varied.values()) == len(points)
    if len(varied) == 2 and full and len({point.settings for point in points}) == len(points):
        return _cost_map(points, varied)
    return _cost_curves(points, varied or dict([next(iter(columns.items()))]))


def sweep_scene(points: Sequence[Point], ratios: bool = False) -> Scene:
    """The scene that suits these points. A point that is pending or failed gets no number.

    With `ratios`, a map across (k, σ) shows each cost over its lower bound, in place of its gain.
    """
    if len({str(point.settings.origin) for point in points}) > 1:
        raise InputError("These points are of different problems, so they do not make one sweep.")
    if not points[0].settings.kind.has_policy:
        return _cost_scene(points)
    indices: PointIndices = defaultdict(list)
    for key, point in enumerate(points):
        indices[point.settings.problem.k, point.settings.problem.sigma].append(key)
    if len(indices) < len(points):
        return _power_curves(points, indices)
    return _settings_map(points, indices, ratios)
