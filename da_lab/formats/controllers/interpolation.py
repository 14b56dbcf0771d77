"""Turning points on a controller's graph into a piecewise affine mapping, by linear interpolation.

`read_points` sorts the points, restores jumps that sampling missed or that were traced by hand from a plot,
and extends a table that covers one side of 0 as an odd function.
"""

from typing import NamedTuple

import numpy as np

from da_core import InputError, PiecewiseAffine, Policy
from da_lab.formats.reading import ParsedPolicy, listed
from da_lab.shapes import Array

# A segment between two samples is a missed jump if it rises by more than MIN_JUMP, and is
# JUMP_SLOPE_RATIO times steeper than the segments around it (or than a slope of 1).
MIN_JUMP = 0.5
JUMP_SLOPE_RATIO = 4.0
# A plot digitiser gives a "traced jump": several clicks up a vertical line. The segments between those
# clicks are at least this steep.
MIN_TRACED_SLOPE = 10.0
# The clicks scatter sideways by about this share of the jump's height.
CLICK_SCATTER = 0.03
# Their total width, and their overshoot of the steps on either side, are at most this share of the height.
MAX_TRACED_WIDTH = 0.25
# A sorted run of fewer rows than this may be chance, and does not count as a table of its own.
MIN_TABLE_ROWS = 3


class Points(NamedTuple):
    """Points on a graph, each with its place in the file.

    Attributes:
        values: x0, f1 and perhaps u2, shape (points, 2) or (points, 3).
        lines: The number of each point's line in the file, shape (points,).
        unit: What a message calls a line.
    """

    values: Array
    lines: Array
    unit: str

    def take(self, selection: Array | slice) -> "Points":
        return Points(self.values[selection], self.lines[selection], self.unit)

    def line_range(self) -> str:
        return f"{self.lines.min()} to {self.lines.max()}"


def is_sorted(x: Array) -> bool:
    """Whether `x` is monotonic, in either direction."""
    return bool((x[1:] >= x[:-1]).all() or (x[1:] <= x[:-1]).all())


def _count_reversals(y: Array) -> int:
    """How often `y` changes between rising and falling."""
    signs = np.sign(np.diff(y))
    return int(np.count_nonzero(np.diff(signs[signs != 0])))


def _check_one_table(given: Points, merged: Array) -> None:
    """Refuse rows that are several sorted tables end to end, since sorting them would give a zigzag.

    `merged` holds the values of `given`, sorted by x0.
    """
    for direction in (1, -1):
        starts = np.flatnonzero(direction * np.diff(given.values[:, 0]) < 0) + 1
        if not starts.size or np.diff([0, *starts, len(given.lines)]).min() < MIN_TABLE_ROWS:
            continue
        parts = np.split(given.values, starts)
        if min(np.ptp(part[:, 0]) for part in parts) < np.ptp(merged[:, 0]) / 2:
            continue
        jumps = [np.sum(np.diff(part[:, 0]) == 0) for part in (merged, *parts)]
        turns = [_count_reversals(part[:, 1]) for part in (merged, *parts)]
        if jumps[0] > sum(jumps[1:]) + 1 or turns[0] > sum(turns[1:]) + 2:
            raise InputError(
                f"{given.unit} {given.lines[starts[0]]}: x0 starts again, as if a second table began. "
                "Keep one mapping in the file, or sort the rows."
            )


def _sort_points(given: Points, notes: list[str]) -> Points:
    """Sort the points by x0, and drop duplicates.

    A repeated x0 is a jump. If the table was unsorted, the jump's two values are ordered to follow the trend
    of the neighbouring points.
    """
    if (np.diff(given.values[:, 0]) <= 0).all():
        given = given.take(slice(None, None, -1))
    order = np.argsort(given.values[:, 0], kind="stable")
    points = given.take(order[np.sort(np.unique(given.values[order], axis=0, return_index=True)[1])])
    values = points.values
    if values[0, 0] == values[-1, 0]:
        raise InputError(
            f"{given.unit} {given.lines[-1]}: the table needs two or more different values of x0."
        )
    if not is_sorted(given.values[:, 0]):
        _check_one_table(given, values)
        notes.append("The rows were sorted by x0.")
        for left in np.flatnonzero(np.diff(values[:, 0]) == 0).tolist():
            pair = values[left : left + 2, 1:]
            before, after = values[max(left - 1, 0), 1:], values[min(left + 2, len(values) - 1), 1:]
            if np.sum((pair[1] - pair[0]) * (after - before)) < 0:
                pair[:] = pair[::-1].copy()
    return points


def _steep_stretches(x: Array, y: Array) -> list[slice]:
    """The runs of consecutive points that lie on a nearly vertical line."""
    rise = np.abs(np.diff(y))
    stretches: list[list] = []
    for left in np.flatnonzero(rise > MIN_TRACED_SLOPE * np.diff(x)).tolist():
        if stretches and x[left] - x[stretches[-1][1]] <= CLICK_SCATTER * max(stretches[-1][2], rise[left]):
            stretches[-1][1:] = left + 1, max(stretches[-1][2], rise[left])
        else:
            stretches.append([left, left + 1, rise[left]])
    return [slice(first, last + 1) for first, last, _ in stretches]


def _doubles_back(points: Points, stretch: slice) -> bool:
    """Whether a steep stretch is narrow and doubles back, which the graph of a smooth rise would not."""
    if stretch.stop - stretch.start == 2:
        # Two points are a traced jump if sorting swapped them: the second click fell just short of the first.
        order = np.diff(points.lines[max(stretch.start - 1, 0) : stretch.stop + 1]).tolist()
        x, y = points.values[stretch].T
        return order in ([2, -1, 2], [-2, 1, -2]) and x[0] < x[1] and abs(y[1] - y[0]) > MIN_JUMP
    x, y = points.values[stretch].T
    height, rises = np.ptp(y), np.diff(y)
    zigzag = min(rises.max(), -rises.min()) > CLICK_SCATTER * height
    return height > MIN_JUMP and np.ptp(x) < MAX_TRACED_WIDTH * height and (zigzag or any(x[2:] == x[:-2]))


def _traced_jump(values: Array, stretch: slice) -> tuple[slice, Array] | None:
    """The clicks of the jump that is traced in a stretch, and the jump's two ends, shape (2, 2).

    Returns None unless the clicks lead from one step to the next.
    """
    x, y = values.T
    height, middle = np.ptp(y[stretch]), np.median(x[stretch])
    half_width = max(CLICK_SCATTER * height, JUMP_SLOPE_RATIO * np.quantile(np.abs(x[stretch] - middle), 0.4))
    near = stretch.start + np.flatnonzero(np.abs(x[stretch] - middle) <= half_width)
    first, last = near[0], near[-1]
    if first == 0 or last == len(x) - 1:
        return None
    steps, low, high = (y[first - 1], y[last + 1]), y[near].min(), y[near].max()
    if max(min(steps) - low, high - max(steps)) > MAX_TRACED_WIDTH * height:
        return None
    ends = (low, high) if steps[0] < steps[1] else (high, low)
    return slice(first, last + 1), np.column_stack([np.full(2, x[near].mean()), ends])


def _straighten_traced_jumps(points: Points, notes: list[str]) -> Points:
    """Replace each traced jump with two points at the same x0."""
    values, keep = points.values.copy(), np.ones(len(points.lines), bool)
    traced, spikes = [], []
    for stretch in _steep_stretches(*points.values.T):
        if not _doubles_back(points, stretch):
            continue
        if jump := _traced_jump(points.values, stretch):
            clicks, ends = jump
            values[[clicks.start, clicks.stop - 1]] = ends
            keep[clicks.start + 1 : clicks.stop - 1] = False
            traced.append(points.take(clicks).line_range())
        elif stretch.start and stretch.stop < len(keep):
            spikes.append(points.take(stretch).line_range())
        elif _count_reversals(values[stretch, 1]):
            raise InputError(
                f"{points.unit} {points.lines[stretch].min()}: the table ends in a zigzag, as if a jump had "
                "been traced there. Give the jump as two rows with the same x0."
            )
    if traced:
        notes.append(
            f"Points along a jump, as traced from a plot, were read as one upright jump: "
            f"{points.unit.lower()} {listed(traced)}."
        )
    if spikes:
        notes.append(f"f1 has a narrow spike, which may be a slip: {points.unit.lower()} {listed(spikes)}.")
    return Points(values, points.lines, points.unit).take(keep)


def _check_jumps(points: Points) -> None:
    """Refuse an x0 that has more values than the two sides of a jump."""
    x = points.values[:, 0]
    if (thrice := np.flatnonzero(x[2:] == x[:-2])).size:
        raise InputError(
            f"{points.unit} {points.lines[thrice[0] + 2]}: x0 = {x[thrice[0]]:g} has more than two different "
            "values."
        )


def _interpolate(x: Array, y: Array, sampled: bool) -> tuple[list[Array], int]:
    """Interpolate the points linearly. If they are `sampled`, replace each missed jump with a true one.

    Returns:
        The breakpoints, intercepts and slopes; and the number of jumps that were restored.
    """
    wide = np.diff(x) > 1e-13 * (1 + np.abs(x[1:]))
    start, end, rise = x[:-1][wide], x[1:][wide], np.diff(y)[wide]
    if not wide.any():
        raise InputError("The table needs two or more different values of x0.")
    slopes = rise / (end - start)
    intercepts = y[:-1][wide] - slopes * start
    # Each side counts with the gentler of its two nearest slopes, since a sample may lie on the jump itself.
    padded = np.pad(np.abs(slopes), 2, constant_values=np.inf)
    neighbour_slopes = np.maximum(np.minimum(padded[:-4], padded[1:-3]), np.minimum(padded[3:-1], padded[4:]))
    reference_slopes = np.maximum(neighbour_slopes, np.minimum(1.0, MIN_JUMP / (end - start)))
    steep = np.abs(slopes) > JUMP_SLOPE_RATIO * reference_slopes
    keep = ~(steep & (np.abs(rise) > MIN_JUMP) & sampled)
    breakpoints = (end[keep][:-1] + start[keep][1:]) / 2
    return [breakpoints, intercepts[keep], slopes[keep]], int(np.sum(np.diff(np.flatnonzero(keep)) > 1))


def _build_policy(values: Array, sampled: bool, notes: list[str]) -> Policy:
    """The policy through sorted points, extended as an odd function if they cover only one side of 0."""
    one_sided = values[0, 0] >= 0 or values[-1, 0] <= 0
    if values[-1, 0] <= 0:
        values = -values[::-1]
    notes.append(
        "It covers one side of 0, so it was mirrored: f1(−x0) = −f1(x0)."
        if one_sided
        else "It was not mirrored."
    )
    if one_sided and values[0, 0] == 0:
        # Mirror the points and not the mapping, so that a jump through the sample at 0 is detected.
        values, one_sided = np.vstack([-values[::-1], values]), False
    notes.append("Straight lines join the rows, and the outermost ones continue beyond the ends.")
    mappings = []
    for name, y in zip(("f1", "u2"), values.T[1:], strict=False):
        pieces, restored = _interpolate(values[:, 0], y, sampled)
        mappings.append(PiecewiseAffine.odd(*pieces) if one_sided else PiecewiseAffine(*pieces))
        if restored:
            notes.append(
                f"{name} leaps between neighbouring rows in {restored} places. Each was read as a jump "
                "halfway between them, since a line drawn across would add cost."
            )
    return Policy(*mappings)


def read_points(points: Points, sampled: bool) -> ParsedPolicy:
    """Read the controller through `points`.

    Unless they are `sampled`, the points are exact corners, and no steep segment is taken for a jump.
    """
    notes: list[str] = []
    points = _sort_points(points, notes)
    if sampled and points.values.shape[1] == 2:
        points = _straighten_traced_jumps(points, notes)
    _check_jumps(points)
    policy = _build_policy(points.values, sampled, notes)
    return ParsedPolicy(policy, tuple(notes))
