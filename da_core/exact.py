"""The exact cost of deterministic mappings.

No descent runs on this quadrature, so none can exploit its errors. It does choose among finished
candidates, in the quench with two channels and in `improve`.

With Y the received signal and p its density, the estimation error of X1 equals that of the noise
W1 = Y1 − X1, so it is 1 − ∫ (∂p/∂y1)²/p. That form has no large terms to cancel. The source is
integrated by Gauss–Legendre panels that cross no breakpoint, and Y by the trapezoid rule, which
converges geometrically here. A second, coarser pass gives the error estimate.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from da_core.annealing.landscape import Effort
from da_core.frames import Result
from da_core.limits import InputError
from da_core.mappings import Array, Policy
from da_core.problems import BuiltinProblem, SideChannel
from da_core.quadrature import normal_density, panel_nodes


class Accuracy(NamedTuple):
    reach: float  # of source and noise, in standard deviations
    order: int  # nodes a panel
    spacing: tuple[float, float]  # of the Y lattice, with one channel and with two


FINE = Accuracy(9.0, 10, (0.08, 0.125))
COARSE = Accuracy(8.0, 7, (0.11, 0.16))
ROUGH = Accuracy(5.5, 4, (0.25, 0.5))  # for pictures
# A panel moves an output by at most this many noise deviations.
PANEL_TRAVEL = 1.5
# Panels this much shorter than allowed are exact with a third of the nodes.
SHORT_PANEL = 0.02
# Y is summed tile by tile, so memory does not grow with the range of the outputs.
TILE = 24.0
CHUNK = 2048
# Beyond these, scoring would take minutes or lose all its digits.
MOST_TRAVEL = (3e5, 2e4)
LARGEST_OUTPUT = 1e7
# Rounding in sums of order one.
ROUNDING = 2e-14
# Steps are counted, and mappings drawn, within this many σ of the origin.
VISIBLE_SIGMAS = 5.0


def piece_edges(policy: Policy, reach: float) -> Array:
    """±`reach`, and every breakpoint of any output between them."""
    cuts = np.concatenate([mapping.breakpoints for mapping in policy.outputs])
    return np.unique(np.concatenate([[-reach, reach], cuts[np.abs(cuts) < reach]]))


def source_nodes(policy: Policy, sigma: float, accuracy: Accuracy) -> tuple[Array, Array, Array]:
    """Nodes x0, their probabilities, and the outputs there (one row a channel)."""
    edges = piece_edges(policy, accuracy.reach * sigma)
    starts, widths = edges[:-1], np.diff(edges)
    with np.errstate(over="ignore", invalid="ignore"):
        steepest = np.max([np.abs(m.slopes[m.piece(starts)]) for m in policy.outputs], axis=0)
        travel, most = steepest * widths, MOST_TRAVEL[len(policy.outputs) - 1]
        largest = max(np.abs(mapping(starts)).max() for mapping in policy.outputs)
    if not travel.sum() <= most:
        raise InputError(f"The mapping is too steep to score: it climbs and falls by over {most:g} in all.")
    if not largest <= LARGEST_OUTPUT:
        raise InputError(f"The mapping is too large to score: it exceeds {LARGEST_OUTPUT:g}.")
    panels = np.maximum(travel / PANEL_TRAVEL, 2 * widths / sigma)
    parts = []
    for chosen, order in (
        (panels < SHORT_PANEL, accuracy.order // 3 + 1),
        (panels >= SHORT_PANEL, accuracy.order),
    ):
        interval, position, share = panel_nodes(panels[chosen], order)
        start, width = starts[chosen][interval], widths[chosen][interval]
        parts.append((start, start + width * position, width * share))
    start, x0, length = (np.concatenate(column) for column in zip(*parts, strict=True))
    pieces = [mapping.piece(start) for mapping in policy.outputs]
    outputs = [m.intercepts[i] + m.slopes[i] * x0 for m, i in zip(policy.outputs, pieces, strict=True)]
    return x0, length * normal_density(x0, sigma), np.array(outputs)


def received(axes: list[Array], mass: Array, outputs: Array) -> tuple[Array, Array]:
    """On a grid of Y: its density p, and p·E[W1|Y]."""
    density, moment = np.zeros((2, *(axis.size for axis in axes)))
    for start in range(0, mass.size, CHUNK):
        chunk = slice(start, start + CHUNK)
        noise = axes[0][:, None] - outputs[0, chunk]
        main = normal_density(noise)
        other = mass[chunk]
        if len(axes) == 2:
            other = other[:, None] * normal_density(outputs[1, chunk, None] - axes[1])
        density += main @ other
        moment += (main * noise) @ other
    return density, moment


def _fisher(axes: list[Array], mass: Array, outputs: Array, accuracy: Accuracy, effort: Effort) -> float:
    """∫ (∂p/∂y1)²/p over the tile fixed by `axes`, splitting it along the channels that remain."""
    spacing = accuracy.spacing[len(outputs) - 1]
    if len(axes) == len(outputs):
        effort.spend()
        density, moment = received(axes, mass, outputs)
        return float(np.sum(moment**2 / (density + 1e-300))) * spacing ** len(axes)
    order = np.argsort(outputs[len(axes)])
    sent = outputs[len(axes), order]
    points = round(TILE / spacing)
    side = points * spacing
    total = 0.0
    for tile in np.unique(np.floor(np.concatenate([sent - accuracy.reach, sent + accuracy.reach]) / side)):
        axis = tile * side + spacing * np.arange(points)
        near = order[slice(*np.searchsorted(sent, [axis[0] - accuracy.reach, axis[-1] + accuracy.reach]))]
        total += _fisher([*axes, axis], mass[near], outputs[:, near], accuracy, effort)
    return total


def _terms(
    problem: BuiltinProblem, policy: Policy, accuracy: Accuracy, effort: Effort
) -> tuple[float, float, float]:
    x0, mass, outputs = source_nodes(policy, problem.sigma, accuracy)
    control = problem.k**2 * float(mass @ (outputs[0] - x0) ** 2)
    power = float(np.sum(mass * outputs[1:] ** 2))
    estimation = float(mass.sum()) - _fisher([], mass, outputs if power else outputs[:1], accuracy, effort)
    return control, max(estimation, 0.0), power


def count_steps(policy: Policy, sigma: float) -> float:
    """See `Frame.steps`."""
    jumps = np.unique(np.concatenate([mapping.jumps() for mapping in policy.outputs]))
    visible = int(np.sum(np.abs(jumps) < VISIBLE_SIGMAS * sigma))
    return (visible + 1) / 2 if visible else 0.0


def evaluate(problem: BuiltinProblem, policy: Policy, *, stop: Callable[[], bool] | None = None) -> Result:
    """Score `policy`, with the conditional mean as the last controller. `stop` is as in `anneal`."""
    side = isinstance(problem, SideChannel)
    if policy.g2 is not None and not side:
        raise InputError("This controller has a side signal, which Witsenhausen's problem cannot send.")
    control, estimation, power = _terms(problem, policy, FINE, Effort(stop))
    rough_control, rough_estimation, _ = _terms(problem, policy, COARSE, Effort(stop))
    difference = abs(control - rough_control) + abs(estimation - rough_estimation)
    return Result(
        cost=control + estimation,
        error_estimate=difference + ROUNDING * (1 + control),
        policy=policy,
        control_cost=control,
        estimation_cost=estimation,
        side_power=power if side else None,
        lam=problem.lam if isinstance(problem, SideChannel) else None,
        steps=count_steps(policy, problem.sigma),
    )
