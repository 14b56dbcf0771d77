"""The exact cost J = k²·E[(X1 − X0)²] + E[(X1 − E[X1|Y])²] of a built-in problem, by quadrature.

Let Y be the received signal and p its density. The estimation error of X1 equals that of the noise
W1 = Y1 − X1, so by Brown's identity it is 1 − I, where I = ∫ (∂p/∂y1)²/p is the Fisher information. That form
has no large terms to cancel. X0 is integrated by Gauss–Legendre panels that cross no breakpoint, and Y by the
trapezoid rule, which converges geometrically here. A second, coarser pass gives the error estimate.

No descent runs on this quadrature, so none can exploit its errors. It only chooses among finished
candidates, in the quench with two channels and in `improve`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from da_core.annealing.landscape import Effort
from da_core.frames import Result
from da_core.lazy import lazy
from da_core.limits import InputError
from da_core.mappings import Array, Policy
from da_core.problems import BuiltinProblem, SideChannel
from da_core.quadrature import normal_density, panel_nodes


class Accuracy(NamedTuple):
    """How fine a quadrature is.

    Attributes:
        reach: The source and the noise are followed out to this many standard deviations.
        order: The number of Gauss–Legendre nodes in a panel.
        spacing: The step of the trapezoid rule over Y, with one channel and with two.
    """

    reach: float
    order: int
    spacing: tuple[float, float]


FINE = Accuracy(9.0, 10, (0.08, 0.125))
COARSE = Accuracy(8.0, 7, (0.11, 0.16))
# This one serves only for pictures.
ROUGH = Accuracy(5.5, 4, (0.25, 0.5))
# Within one panel, an output changes by at most this many noise deviations.
PANEL_VARIATION = 1.5
# A panel that has under this share of the allowed length is exact with a third of the nodes.
SHORT_PANEL = 0.02
# Y is summed in tiles of this width, so memory does not grow with the range of the outputs.
TILE = 24.0
# This many nodes of X0 are summed at a time.
CHUNK = 2048
# With a greater total variation than this (one channel, two), scoring would take minutes.
MAX_VARIATION = (3e5, 2e4)
# With a larger output than this, the cost would lose all its digits.
MAX_OUTPUT = 1e7
# The allowance for rounding in sums of order one.
ROUNDING = 2e-14
# Steps are counted, and mappings drawn, within this many σ of the origin.
VISIBLE_SIGMAS = 5.0

# f1, and with a side channel g2, as functions of an array of x0.
Senders = Sequence[Callable[[Array], Array]]


def piece_edges(policy: Policy, reach: float) -> Array:
    """±`reach`, and every breakpoint of any output between them."""
    cuts = np.concatenate([mapping.breakpoints for mapping in policy.outputs])
    return np.unique(np.concatenate([[-reach, reach], cuts[np.abs(cuts) < reach]]))


def source_nodes(
    policy: Policy, sigma: float, accuracy: Accuracy, senders: Senders = ()
) -> tuple[Array, Array, Array]:
    """A quadrature rule for X0 ~ N(0, σ²), whose panels follow the pieces of `policy`.

    If the policy only approximates some `senders`, the outputs are theirs.

    Returns:
        The nodes x0 and their probabilities, each of shape (nodes,); and the outputs, (channels, nodes).
    """
    edges = piece_edges(policy, accuracy.reach * sigma)
    starts, widths = edges[:-1], np.diff(edges)
    with np.errstate(over="ignore", invalid="ignore"):
        steepest = np.max([np.abs(m.slopes[m.piece(starts)]) for m in policy.outputs], axis=0)
        variation, most = steepest * widths, MAX_VARIATION[len(policy.outputs) - 1]
        largest = max(np.abs(mapping(starts)).max() for mapping in policy.outputs)
    if not variation.sum() <= most:
        raise InputError(f"The mapping is too steep to score: it climbs and falls by over {most:g} in all.")
    if not largest <= MAX_OUTPUT:
        raise InputError(f"The mapping is too large to score: it exceeds {MAX_OUTPUT:g}.")
    panels = np.maximum(variation / PANEL_VARIATION, 2 * widths / sigma)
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
    lines = [m.intercepts[i] + m.slopes[i] * x0 for m, i in zip(policy.outputs, pieces, strict=True)]
    return x0, length * normal_density(x0, sigma), np.array([sender(x0) for sender in senders] or lines)


def received(axes: list[Array], mass: Array, outputs: Array) -> tuple[Array, Array]:
    """The density p of Y, and p·E[W1|Y] = −∂p/∂y1, on the grid that has one of `axes` for each channel.

    `mass` and `outputs` are as `source_nodes` returns them. Both results have the shape of the grid.
    """
    density, moment = np.zeros((2, *(axis.size for axis in axes)))
    for start in range(0, mass.size, CHUNK):
        chunk = slice(start, start + CHUNK)
        noise = axes[0][:, None] - outputs[0, chunk]
        likelihood, weights = normal_density(noise), mass[chunk]
        if len(axes) == 2:
            weights = weights[:, None] * normal_density(outputs[1, chunk, None] - axes[1])
        density += likelihood @ weights
        moment += (likelihood * noise) @ weights
    return density, moment


def _fisher(axes: list[Array], mass: Array, outputs: Array, accuracy: Accuracy, effort: Effort) -> float:
    """∫ (∂p/∂y1)²/p, over the tile of each channel that `axes` fixes and over all of every later channel."""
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
    problem: BuiltinProblem, policy: Policy, senders: Senders, accuracy: Accuracy, effort: Effort
) -> tuple[float, float, float]:
    """The control cost k²·E[U1²], the estimation cost E[X2²], and the side channel's power E[U2²]."""
    x0, mass, outputs = source_nodes(policy, problem.sigma, accuracy, senders)
    control = problem.k**2 * float(mass @ (outputs[0] - x0) ** 2)
    power = float(np.sum(mass * outputs[1:] ** 2))
    estimation = float(mass.sum()) - _fisher([], mass, outputs if power else outputs[:1], accuracy, effort)
    return control, max(estimation, 0.0), power


def count_steps(policy: Policy, sigma: float) -> float:
    """See `Frame.steps`."""
    jumps = np.unique(np.concatenate([mapping.jumps() for mapping in policy.outputs]))
    visible = int(np.sum(np.abs(jumps) < VISIBLE_SIGMAS * sigma))
    return (visible + 1) / 2 if visible else 0.0


@dataclass(frozen=True, eq=False)
class MMSEEstimator:
    """The last controller, equation (17): E[X1|Y] as a function, with one argument for each channel."""

    sigma: float
    policy: Policy

    # Outputs this close together are pooled at their mean, which changes an estimate by about 1e-5.
    POOL = 1 / 128

    @lazy
    def _pools(self) -> tuple[Array, Array]:
        """The probability of each pool, and its outputs, shape (channels, pools)."""
        _, mass, outputs = source_nodes(self.policy, self.sigma, FINE)
        pool = np.unique(np.round(outputs / self.POOL), axis=1, return_inverse=True)[1].ravel()
        total = np.bincount(pool, mass)
        return total, np.array([np.bincount(pool, mass * row) for row in outputs]) / total

    def is_for(self, sigma: float, policy: Policy) -> bool:
        """Whether this is the conditional mean for that source and those very senders."""
        return sigma == self.sigma and policy.outputs == self.policy.outputs

    def __call__(self, *observed: ArrayLike) -> Array:
        mass, outputs = self._pools
        if len(observed) != len(outputs):
            raise InputError(f"This controller takes {('y', 'y1 and y2')[len(outputs) - 1]}.")
        y = np.array(np.broadcast_arrays(*observed), float)
        log_prior, estimates = np.log(mass) - np.sum(outputs**2, axis=0) / 2, []
        for chunk in np.array_split(y.reshape(len(y), -1).T, 1 + y.size * mass.size // 2**20):
            log_posterior = chunk @ outputs + log_prior
            posterior = np.exp(np.maximum(log_posterior - log_posterior.max(axis=1, keepdims=True), -200))
            estimates.append(posterior @ outputs[0] / posterior.sum(axis=1))
        return np.concatenate(estimates).reshape(y.shape[1:])


def evaluate(
    problem: BuiltinProblem, policy: Policy, *, stop: Callable[[], bool] | None = None, senders: Senders = ()
) -> Result:
    """Score `policy`, with the conditional mean as the estimator. `senders` is as for `source_nodes`."""
    control, estimation, power = _terms(problem, policy, senders, FINE, Effort(stop))
    rough_control, rough_estimation, _ = _terms(problem, policy, senders, COARSE, Effort(stop))
    difference = abs(control - rough_control) + abs(estimation - rough_estimation)
    complete = problem.completed(policy)
    functions: list[Callable[..., Array]] = [*senders, *complete.outputs[len(senders) :]]
    functions.append(MMSEEstimator(problem.sigma, complete))
    return Result(
        cost=control + estimation,
        error_estimate=difference + ROUNDING * (1 + control),
        controllers=dict(zip(problem.CONTROLLERS, functions, strict=True)),
        problem=problem,
        policy=policy,
        control_cost=control,
        estimation_cost=estimation,
        side_power=power if isinstance(problem, SideChannel) else None,
        lam=problem.lam if isinstance(problem, SideChannel) else None,
        steps=count_steps(policy, problem.sigma),
    )
