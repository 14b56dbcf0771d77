"""A controller from points on its graph: their order, the jumps between them, and the mirror image."""

from typing import NamedTuple

import numpy as np

from da_core import InputError, PiecewiseAffine, Policy
from da_lab.formats.reading import Reading, listed
from da_lab.shapes import Array

# Between two samples, a rise of at least this that is this many times steeper than the slopes around
# it (or than 1) is a jump that the sampling missed.
SMALLEST_LEAP = 0.5
STEEPER = 4.0
# Clicks along a jump in a plot are joined by lines at least this steep.
RISER_SLOPE = 10.0
# They stray sideways by about this share of the jump's height,
WOBBLE = 0.03
# and by no more than this share in all, or beyond the steps on either side.
WIDEST_RISER = 0.25
# Fewer sorted rows than this, one after another, may be chance.
SHORTEST_TABLE = 3


class Points(NamedTuple):
    """A row of x0, f1 and perhaps u2 for each point; its line in the file; and the word for a line."""

    values: Array
    lines: Array
    unit: str

    def take(self, which: Array | slice) -> "Points":
        return Points(self.values[which], self.lines[which], self.unit)

    def span(self) -> str:
        return f"{self.lines.min()} to {self.lines.max()}"


def is_sorted(x: Array) -> bool:
    """Rising or falling."""
    return bool((x[1:] >= x[:-1]).all() or (x[1:] <= x[:-1]).all())


def _turns(y: Array) -> int:
    signs = np.sign(np.diff(y))
    return int(np.count_nonzero(np.diff(signs[signs != 0])))


def _check_one_table(given: Points, merged: Array) -> None:
    """Sorting two mappings into one would make a zigzag of them."""
    for direction in (1, -1):
        starts = np.flatnonzero(direction * np.diff(given.values[:, 0]) < 0) + 1
        if not starts.size or np.diff([0, *starts, len(given.lines)]).min() < SHORTEST_TABLE:
            continue
        parts = np.split(given.values, starts)
        if min(np.ptp(part[:, 0]) for part in parts) < np.ptp(merged[:, 0]) / 2:
            continue
        jumps = [np.sum(np.diff(part[:, 0]) == 0) for part in (merged, *parts)]
        turns = [_turns(part[:, 1]) for part in (merged, *parts)]
        if jumps[0] > sum(jumps[1:]) + 1 or turns[0] > sum(turns[1:]) + 2:
            raise InputError(
                f"{given.unit} {given.lines[starts[0]]}: x0 starts again, as if a second table began. "
                "Keep one mapping in the file, or sort the rows."
            )


def _in_order(given: Points, notes: list[str]) -> Points:
    """Sort by x0. A repeated x0 is a jump; in an unsorted table its sides are told by their neighbours."""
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
    """Runs of points that stand almost above one another."""
    rise = np.abs(np.diff(y))
    stretches: list[list] = []
    for left in np.flatnonzero(rise > RISER_SLOPE * np.diff(x)).tolist():
        if stretches and x[left] - x[stretches[-1][1]] <= WOBBLE * max(stretches[-1][2], rise[left]):
            stretches[-1][1:] = left + 1, max(stretches[-1][2], rise[left])
        else:
            stretches.append([left, left + 1, rise[left]])
    return [slice(first, last + 1) for first, last, _ in stretches]


def _wobbles(points: Points, stretch: slice) -> bool:
    """Whether a stretch is narrow and is no graph of a plain rise or fall."""
    if stretch.stop - stretch.start == 2:
        # The two ends of a jump, the second clicked a little short of the first.
        order = np.diff(points.lines[max(stretch.start - 1, 0) : stretch.stop + 1]).tolist()
        x, y = points.values[stretch].T
        return order in ([2, -1, 2], [-2, 1, -2]) and x[0] < x[1] and abs(y[1] - y[0]) > SMALLEST_LEAP
    x, y = points.values[stretch].T
    height, rises = np.ptp(y), np.diff(y)
    zigzag = min(rises.max(), -rises.min()) > WOBBLE * height
    return height > SMALLEST_LEAP and np.ptp(x) < WIDEST_RISER * height and (zigzag or any(x[2:] == x[:-2]))


def _riser(values: Array, stretch: slice) -> tuple[slice, Array] | None:
    """The clicks along a jump, and its two ends; None unless they lead from one step to the next."""
    x, y = values.T
    height, middle = np.ptp(y[stretch]), np.median(x[stretch])
    reach = max(WOBBLE * height, STEEPER * np.quantile(np.abs(x[stretch] - middle), 0.4))
    near = stretch.start + np.flatnonzero(np.abs(x[stretch] - middle) <= reach)
    first, last = near[0], near[-1]
    if first == 0 or last == len(x) - 1:
        return None
    steps, low, high = (y[first - 1], y[last + 1]), y[near].min(), y[near].max()
    if max(min(steps) - low, high - max(steps)) > WIDEST_RISER * height:
        return None
    ends = (low, high) if steps[0] < steps[1] else (high, low)
    return slice(first, last + 1), np.column_stack([np.full(2, x[near].mean()), ends])


def _straightened(points: Points, notes: list[str]) -> Points:
    """With each jump that was traced by hand made upright."""
    values, keep = points.values.copy(), np.ones(len(points.lines), bool)
    traced, spikes = [], []
    for stretch in _steep_stretches(*points.values.T):
        if not _wobbles(points, stretch):
            continue
        if riser := _riser(points.values, stretch):
            clicks, ends = riser
            values[[clicks.start, clicks.stop - 1]] = ends
            keep[clicks.start + 1 : clicks.stop - 1] = False
            traced.append(points.take(clicks).span())
        elif stretch.start and stretch.stop < len(keep):
            spikes.append(points.take(stretch).span())
        elif _turns(values[stretch, 1]):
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
    x = points.values[:, 0]
    if (thrice := np.flatnonzero(x[2:] == x[:-2])).size:
        raise InputError(
            f"{points.unit} {points.lines[thrice[0] + 2]}: x0 = {x[thrice[0]]:g} has more than two different "
            "values."
        )


def _mapping(x: Array, y: Array, sampled: bool) -> tuple[list[Array], int]:
    """Breakpoints, intercepts and slopes through the points, and how many missed jumps were restored."""
    wide = np.diff(x) > 1e-13 * (1 + np.abs(x[1:]))
    start, end, rise = x[:-1][wide], x[1:][wide], np.diff(y)[wide]
    if not wide.any():
        raise InputError("The table needs two or more different values of x0.")
    slopes = rise / (end - start)
    intercepts = y[:-1][wide] - slopes * start
    # The gentler slope within two segments on each side, since a sample may lie on the jump itself.
    near = np.pad(np.abs(slopes), 2, constant_values=np.inf)
    around = np.maximum(np.minimum(near[:-4], near[1:-3]), np.minimum(near[3:-1], near[4:]))
    steep = np.abs(slopes) > STEEPER * np.maximum(around, np.minimum(1.0, SMALLEST_LEAP / (end - start)))
    keep = ~(steep & (np.abs(rise) > SMALLEST_LEAP) & sampled)
    breakpoints = (end[keep][:-1] + start[keep][1:]) / 2
    return [breakpoints, intercepts[keep], slopes[keep]], int(np.sum(np.diff(np.flatnonzero(keep)) > 1))


def _joined(values: Array, sampled: bool, notes: list[str]) -> Policy:
    one_sided = values[0, 0] >= 0 or values[-1, 0] <= 0
    if values[-1, 0] <= 0:
        values = -values[::-1]
    notes.append(
        "It covers one side of 0, so it was mirrored: f1(−x0) = −f1(x0)."
        if one_sided
        else "It was not mirrored."
    )
    if one_sided and values[0, 0] == 0:
        # With the mirror image in view, a sample at 0 that lies on a jump is seen as such.
        values, one_sided = np.vstack([-values[::-1], values]), False
    notes.append("Straight lines join the rows, and the outermost ones continue beyond the ends.")
    mappings = []
    for name, y in zip(("f1", "u2"), values.T[1:], strict=False):
        pieces, restored = _mapping(values[:, 0], y, sampled)
        mappings.append(PiecewiseAffine.odd(*pieces) if one_sided else PiecewiseAffine(*pieces))
        if restored:
            notes.append(
                f"{name} leaps between neighbouring rows in {restored} places. Each was read as a jump "
                "halfway between them, since a line drawn across would add cost."
            )
    return Policy(*mappings)


def read_points(points: Points, sampled: bool) -> Reading:
    """Unless they are `sampled`, the points are corners, and every slope between them is meant."""
    notes: list[str] = []
    points = _in_order(points, notes)
    if sampled and points.values.shape[1] == 2:
        points = _straightened(points, notes)
    _check_jumps(points)
    policy = _joined(points.values, sampled, notes)
    return Reading(policy, tuple(notes))
